//! The command line: arguments, progress and exit status. It is public only for `main.rs`
//! and the Python package.

mod allocate;
mod arguments;
mod examples;
mod explain;
mod fit;
mod progress;
mod signals;

use std::ffi::OsString;
use std::fmt::Display;
use std::io::{self, ErrorKind, Write};
use std::path::Path;
use std::process::ExitCode;

use clap::{CommandFactory, Parser};

use self::arguments::{Arguments, Command, Overrides, RunArguments};
use self::progress::Progress;
use crate::base::escape::visible;
use crate::report::plan::Plan;
use crate::study::experiment;
use crate::{Config, Error, Experiment, Report, Result};

/// Runs the command that the process was started with.
pub fn main() -> ExitCode {
    main_with(std::env::args_os()).into()
}

/// Runs a command, whose first word is the program's name. Returns the exit status.
pub fn main_with(words: impl IntoIterator<Item = OsString>) -> u8 {
    signals::survive_file_size_limit();
    match execute(Arguments::parse_from(words).command) {
        Ok(()) => 0,
        Err(error) => {
            tell(format_args!("error: {error}"));
            if error.is_bad_input() { 2 } else { 1 }
        }
    }
}

fn execute(command: Command) -> Result<()> {
    match command {
        Command::Run(arguments) => run(&arguments),
        Command::Report { folder, partial, figures, threads, quiet } => {
            let pool = experiment::thread_pool(threads.count())?;
            let figures = figures.map(Config::load).transpose()?;
            show(&pool.install(|| experiment::redraw(&folder, partial, figures.as_ref()))?, quiet)
        }
        Command::Explain(arguments) => explain::explain(&arguments),
        Command::Fit(arguments) => fit::fit(&arguments),
        Command::Check { config, overrides } => check(&config, &overrides),
        Command::Example { name: None } => print(examples::list()),
        Command::Example { name: Some(name) } => print(examples::text(&name)?),
        Command::Allocate(arguments) => allocate::allocate(&arguments),
        Command::Export(arguments) => allocate::export(&arguments),
        Command::Slurm => print(include_str!("../examples/slurm.sh")),
        Command::Schema => print(format_args!("{:#}\n", crate::study::config::schema::of_file())),
        Command::Completions { shell } => {
            let mut script = Vec::new();
            clap_complete::generate(shell, &mut Arguments::command(), "sidelink", &mut script);
            print(String::from_utf8_lossy(&script))
        }
    }
}

fn run(arguments: &RunArguments) -> Result<()> {
    let config = arguments.overrides.apply(Config::load(&arguments.config)?)?;
    let experiment = Experiment::new(config)
        .threads(arguments.threads.count())
        .allow_external(arguments.allow_external);
    let prepared = experiment.prepare()?;
    let folder = arguments.out.clone().unwrap_or_else(|| prepared.default_folder());
    let progress = Progress::new(arguments.quiet);
    signals::on_interrupt(format!(
        "Stopped. The finished runs are kept in {}: repeat the command to go on from there.",
        folder.display()
    ));
    let Some(shard) = arguments.shard else {
        return show(&experiment.complete(&prepared, &folder, &progress)?, arguments.quiet);
    };
    experiment.simulate(&prepared, &folder, Some(shard), &progress)?;
    if !arguments.quiet {
        tell(format_args!(
            "Shard {}/{} is done. When all are, run: sidelink report {}",
            shard.index,
            shard.count,
            folder.display()
        ));
    }
    Ok(())
}

fn check(path: &Path, overrides: &Overrides) -> Result<()> {
    let prepared = Experiment::new(overrides.apply(Config::load(path)?)?).prepare()?;
    let plan = prepared.plan();
    plan.notes.iter().for_each(|note| tell(format_args!("warning: {note}")));
    let more =
        if prepared.is_adaptive() { ", and more for tuning, precision or a search" } else { "" };
    let runs = run_count(plan);
    print(format_args!("# This config is valid, and means {runs}{more}.\n{}", plan.config))
}

/// The number of runs in words, such as `12 runs: 2 scenarios × 3 allocators × 2 replications`
fn run_count(plan: &Plan) -> String {
    let shapes: Vec<(u64, u64)> = plan
        .scenarios
        .iter()
        .map(|scenario| (scenario.allocators.len() as u64, scenario.runs))
        .collect();
    let total = counted(shapes.iter().map(|(allocators, runs)| allocators * runs).sum(), "run");
    let scenarios = counted(shapes.len() as u64, "scenario");
    if shapes.iter().any(|shape| *shape != shapes[0]) {
        return format!("{total} in {scenarios}");
    }
    format!(
        "{total}: {scenarios} × {} × {}",
        counted(shapes[0].0, "allocator"),
        counted(shapes[0].1, "replication")
    )
}

fn counted(count: u64, noun: &str) -> String {
    format!("{count} {noun}{}", if count == 1 { "" } else { "s" })
}

fn show(report: &Report, is_quiet: bool) -> Result<()> {
    report.warnings().iter().for_each(|warning| tell(format_args!("warning: {warning}")));
    if is_quiet { Ok(()) } else { print(format_args!("{}\n", report.to_string().trim_end())) }
}

/// Writes to standard output. A reader that has seen enough, such as `head`, is no failure.
fn print(text: impl Display) -> Result<()> {
    let mut out = io::stdout().lock();
    match write!(out, "{text}").and_then(|()| out.flush()) {
        Err(error) if error.kind() == ErrorKind::BrokenPipe => std::process::exit(0),
        written => written
            .map_err(|error| Error::failure(format!("cannot write to standard output: {error}"))),
    }
}

/// Writes lines to standard error. If that fails, there is nobody left to tell.
fn tell(text: impl Display) {
    for line in text.to_string().lines() {
        let _ = writeln!(io::stderr(), "{}", visible(line));
    }
}
