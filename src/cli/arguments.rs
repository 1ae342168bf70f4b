//! The commands and their options. The doc comments here are the text of `--help`.

use std::path::PathBuf;

use clap::{Args, Parser, Subcommand};

use crate::base::limits;
use crate::study::experiment::Shard;
use crate::{Config, Result};

/// Compares V2X sidelink resource allocators: one TOML file in, tables and charts out
#[derive(Parser)]
#[command(
    name = "sidelink",
    version,
    after_help = "\
Examples:
  sidelink example highway > highway.toml
  sidelink run highway.toml
  sidelink run highway.toml --set mobility.density_per_km=200 --out dense

Exit status: 0 on success, 2 for bad usage or input, 1 otherwise."
)]
pub(super) struct Arguments {
    #[command(subcommand)]
    pub command: Command,
}

#[derive(Subcommand)]
pub(super) enum Command {
    /// Run an experiment, and write its tables, charts and page
    #[command(after_help = "\
The same command goes on where it stopped, and simulates only runs that are new.

Examples:
  sidelink run highway.toml
  sidelink run highway.toml --set runs=30 --set allocators=mikp,mode4
  sidelink run highway.toml --set 'sweep.mobility.density_per_km=[100,200]'
  sidelink run study.toml --shard 0/3 --out results")]
    Run(RunArguments),
    /// Draw the tables, charts and page again from a folder's stored runs
    #[command(
        after_help = "Examples:\n  sidelink report output/highway\n  sidelink report output/highway --figures paper.toml"
    )]
    Report {
        /// A folder that `sidelink run` has written
        #[arg(value_name = "DIR")]
        folder: PathBuf,
        /// Go without runs that are missing or damaged
        #[arg(long)]
        partial: bool,
        /// Also write each `[[figure]]` and `[[table]]` of this file, with its overlays and labels
        #[arg(long, value_name = "FILE")]
        figures: Option<PathBuf>,
        #[command(flatten)]
        threads: Threads,
        /// Print only notes, warnings and errors
        #[arg(long, short)]
        quiet: bool,
    },
    /// Tell one message's story: its birth, its resource, and why a receiver got it or not
    #[command(after_help = "\
It simulates the stored run again, and checks that it comes out the same. The logs and the page's
replay name senders, messages and receivers.

Examples:
  sidelink explain output/highway --allocator mode4 --run 0 --sender 17 --message 42
  sidelink explain output/highway --allocator mode4 --run 0 --sender 17 --message 42 --receiver 20")]
    Explain(ExplainArguments),
    /// Fit a path loss and its shadowing to a measured curve of PRR against distance
    #[command(after_help = "\
The config describes the measurement: its radios, messages and traffic. Every second distance is
held out of the fit, and the error there is simulated with the config's first allocator.

Example:
  sidelink fit field.toml measured.csv --out fitted")]
    Fit(FitArguments),
    /// Validate a config and its files, count its runs, and print it with every default
    #[command(after_help = "Example:\n  sidelink check highway.toml --set runs=30")]
    Check {
        /// The experiment's TOML file
        config: PathBuf,
        #[command(flatten)]
        overrides: Overrides,
    },
    /// List the bundled configs, or print one
    #[command(after_help = "Example:\n  sidelink example sumo > sumo.toml")]
    Example {
        /// The config to print
        name: Option<String>,
    },
    /// Solve allocation problems, one JSON object a line, and print one answer a line
    #[command(after_help = "\
Examples:
  sidelink allocate problems.jsonl --allocator exact
  sidelink allocate - --allocator exact --set allocation.on_infeasible=relax")]
    Allocate(AllocateArguments),
    /// Print an allocation problem as a 0-1 programme, for Gurobi, CPLEX or HiGHS
    #[command(
        after_help = "Example:\n  sidelink export problems.jsonl --id 7 --format mps > 7.mps"
    )]
    Export(ExportArguments),
    /// Print a script that submits an experiment as a Slurm job array
    #[command(
        after_help = "Example:\n  sidelink slurm > slurm.sh\n  bash slurm.sh 20 study.toml results"
    )]
    Slurm,
    /// Print the config's JSON Schema, for editors
    #[command(after_help = "Example:\n  sidelink schema > sidelink.schema.json")]
    Schema,
    /// Print a completion script for a shell
    #[command(after_help = "Example:\n  source <(sidelink completions bash)")]
    Completions {
        /// The shell
        shell: clap_complete::Shell,
    },
}

#[derive(Args)]
pub(super) struct RunArguments {
    /// The experiment's TOML file
    pub config: PathBuf,
    /// The result folder [default: output/NAME]
    #[arg(long, short, value_name = "DIR")]
    pub out: Option<PathBuf>,
    #[command(flatten)]
    pub overrides: Overrides,
    #[command(flatten)]
    pub threads: Threads,
    /// Print only notes, warnings and errors
    #[arg(long, short)]
    pub quiet: bool,
    /// Do only share I (from 0) of N, and leave the report to `sidelink report`
    #[arg(long, value_name = "I/N")]
    pub shard: Option<Shard>,
    /// Let the config start programs: the `external` allocator, and SUMO
    #[arg(long)]
    pub allow_external: bool,
}

#[derive(Args)]
pub(super) struct ExplainArguments {
    /// A folder that `sidelink run` has written
    #[arg(value_name = "DIR")]
    pub folder: PathBuf,
    /// The allocator or variant
    #[arg(long, value_name = "NAME")]
    pub allocator: String,
    /// The run, counted from 0
    #[arg(long, value_name = "N")]
    pub run: u64,
    /// The sender's name, as in the logs; for a further flow, VEHICLE/FLOW
    #[arg(long, value_name = "NAME", allow_negative_numbers = true)]
    pub sender: String,
    /// The number of the sender's message, as in the logs
    #[arg(long, value_name = "N")]
    pub message: u32,
    /// Give this vehicle's link budget and interferers [default: a line for each in range]
    #[arg(long, value_name = "NAME", allow_negative_numbers = true)]
    pub receiver: Option<String>,
    /// The scenario, as in summary.csv, if there are several
    #[arg(long, value_name = "NAME")]
    pub scenario: Option<String>,
    #[command(flatten)]
    pub threads: Threads,
    /// Let the folder's config start programs: the `external` allocator, and SUMO
    #[arg(long)]
    pub allow_external: bool,
}

#[derive(Args)]
pub(super) struct FitArguments {
    /// The TOML file of the setting that was measured
    pub config: PathBuf,
    /// A table with the columns distance_m and prr, or from_m, to_m and prr
    pub measured: PathBuf,
    /// The column of the PRR, if it has another name
    #[arg(long, value_name = "NAME")]
    pub column: Option<String>,
    /// The folder for the table of path loss, and for the run that checks it
    #[arg(long, short, value_name = "DIR", default_value = "output/fit")]
    pub out: PathBuf,
    #[command(flatten)]
    pub overrides: Overrides,
    #[command(flatten)]
    pub threads: Threads,
    /// Show no progress
    #[arg(long, short)]
    pub quiet: bool,
    /// Let the config start programs: the `external` allocator, and SUMO
    #[arg(long)]
    pub allow_external: bool,
}

#[derive(Args)]
pub(super) struct AllocateArguments {
    /// The problems; - is standard input
    pub file: PathBuf,
    /// The allocator, such as exact or mikp
    #[arg(long, value_name = "NAME")]
    pub allocator: String,
    /// Decides the allocator's random draws [default: 1]
    #[arg(long, value_name = "N")]
    pub seed: Option<u64>,
    #[command(flatten)]
    pub overrides: Overrides,
    #[command(flatten)]
    pub threads: Threads,
    /// Let the `external` allocator start the program of allocation.external.command
    #[arg(long)]
    pub allow_external: bool,
}

#[derive(Args)]
pub(super) struct ExportArguments {
    /// The problems; - is standard input
    pub file: PathBuf,
    /// The file format
    #[arg(long, default_value = "lp", value_parser = ["lp", "mps"])]
    pub format: String,
    /// The problem to print, if the file has several
    #[arg(long)]
    pub id: Option<String>,
    #[command(flatten)]
    pub overrides: Overrides,
}

#[derive(Args)]
pub(super) struct Threads {
    /// The most threads to use; it changes no result [default: one for each core]
    #[arg(long, value_name = "N", value_parser = clap::value_parser!(u64).range(1..=limits::THREADS as u64))]
    threads: Option<u64>,
}

impl Threads {
    /// The number of threads, or 0 for one on each core.
    pub fn count(&self) -> usize {
        self.threads.unwrap_or(0) as usize
    }
}

#[derive(Args)]
pub(super) struct Overrides {
    /// Set a dotted config key to a TOML value or a bare string; may be repeated
    #[arg(long, value_name = "KEY=VALUE", value_parser = key_and_value)]
    set: Vec<(String, String)>,
}

impl Overrides {
    pub fn apply(&self, config: Config) -> Result<Config> {
        self.set.iter().try_fold(config, |config, (key, value)| config.set(key, value))
    }
}

fn key_and_value(text: &str) -> Result<(String, String), &'static str> {
    let (key, value) =
        text.split_once('=').ok_or("write KEY=VALUE, such as radio.tx_power_dbm=20")?;
    Ok((key.into(), value.into()))
}
