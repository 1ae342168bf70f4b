//! `allocate` and `export`: the commands that work on problem files.

use std::io::Write;
use std::sync::mpsc::{self, SyncSender};
use std::sync::{Arc, Mutex, Once};
use std::time::Instant;

use indexmap::IndexSet;
use serde::Serialize;
use serde_json::Value;

use super::arguments::{AllocateArguments, ExportArguments, Overrides};
use super::print;
use crate::access::World;
use crate::allocator::export::Format;
use crate::allocator::external::unknown_fields_warning;
use crate::allocator::problem_file::{self, PosedProblem};
use crate::allocator::registry;
use crate::allocator::{self, Allocation, Allocator, Grant, Problem, Status, Stream, Violations};
use crate::base::random::Purpose;
use crate::engine::checked;
use crate::study::experiment;
use crate::{Config, Error, Result};

/// How far reading may run ahead of printing, in problems for each thread.
const READ_AHEAD: usize = 8;

#[derive(Serialize)]
struct PrintedAnswer<'a> {
    id: &'a Value,
    status: Status,
    sum_rate_mbps: Option<f64>,
    bound_mbps: Option<f64>,
    solve_s: f64,
    grants: &'a [Option<Grant>],
    /// The violations of the problem as posed.
    violations: Option<Violations>,
    #[serde(skip_serializing_if = "Option::is_none")]
    relaxed_epsilon_mbps: Option<f64>,
    #[serde(skip_serializing_if = "Option::is_none")]
    served_without_conflict: Option<usize>,
    #[serde(skip_serializing_if = "Option::is_none")]
    proved_gap: Option<f64>,
}

/// The settings of `--set`, over the defaults.
struct ProblemDefaults {
    config: Config,
    world: World,
    /// The subchannel bandwidth for a problem that does not give its own.
    default_subchannel_mhz: f64,
}

impl ProblemDefaults {
    fn new(overrides: &Overrides) -> Result<Self> {
        // Nothing is sent, so the message's size must not limit ε.
        let config = overrides.apply(Config::parse("class = [{ packet_bytes = 190 }]")?)?;
        let settings = config.study()?.scenarios.swap_remove(0).settings;
        let world = World::new(settings.of_world(), None, None, &crate::access::NETWORK)
            .map_err(|error| config.locate(error, None))?;
        Ok(Self { config, default_subchannel_mhz: world.grid().subchannel_mhz, world })
    }

    /// Applies the keys that the user has set to a problem, which otherwise keeps its own terms.
    fn impose(&self, problem: &mut Problem) {
        let settings = &self.world.settings.allocation;
        if self.config.overrides("allocation.surplus") {
            problem.surplus = self.world.settings.surplus;
        }
        if self.config.overrides("allocation.epsilon_mbps") {
            problem.epsilon_mbps = settings.epsilon_mbps;
        }
        if self.config.overrides("allocation.overflow") {
            problem.context.overflow = settings.overflow;
        }
    }

    /// Gives a problem with positions what a simulation would tell of the range, the timing and
    /// the radio, where it says nothing itself or the user has set a key.
    fn complete(&mut self, problem: &mut Problem) -> Result<()> {
        let (settings, context) = (&self.world.settings, &mut problem.context);
        if context.positions_m.is_empty() {
            return Ok(());
        }
        let is_set = |keys: &[&str]| keys.iter().any(|key| self.config.overrides(key));
        if context.target_range_m.is_none()
            || is_set(&["allocation.target_range_m", "metrics.range_m"])
        {
            context.target_range_m = Some(settings.target_range_m);
        }
        if is_set(&["allocation.position_error_m"]) {
            context.position_error_m = settings.allocation.position_error_m;
        }
        if context.in_force_s.is_none() || is_set(&["allocation.delay_ms", "allocation.period_ms"])
        {
            let from_ms = settings.allocation.delay_ms;
            let times_ms = [from_ms, from_ms + settings.allocation.period_ms];
            context.in_force_s = Some(times_ms.map(|time_ms| time_ms as f64 / 1e3));
        }
        if context.radio.is_none() || is_set(&["radio"]) {
            let mut messages = IndexSet::new();
            let mut place = |v| messages.insert_full((problem.packet_bytes(v), problem.width(v))).0;
            problem.context.budget_of = (0..problem.vehicles()).map(&mut place).collect();
            let radio = self.world_for(problem)?.radio_model(&Vec::from_iter(messages));
            problem.context.radio = Some(Arc::new(radio));
        }
        Ok(())
    }

    /// The world of the settings, with the problem's subchannels.
    fn world_for(&mut self, problem: &Problem) -> Result<&World> {
        let (grid, subchannels) = (self.world.grid(), problem.subchannels());
        let subchannel_mhz = problem.subchannel_mhz().unwrap_or(self.default_subchannel_mhz);
        if (grid.subchannels, grid.subchannel_mhz) != (subchannels, subchannel_mhz) {
            let mut settings = self.world.settings.clone();
            settings.grid.subchannels = subchannels;
            (settings.grid.subchannel_mhz, settings.grid.subchannel_rbs) =
                (Some(subchannel_mhz), None);
            self.world = World::new(settings, None, None, &crate::access::NETWORK)?;
        }
        Ok(&self.world)
    }
}

type Task = (u64, PosedProblem, SyncSender<Result<String>>);

/// Solves each problem of the file. Answers are printed in the problems' order, each as soon as it
/// is ready, so a program can hold a dialogue.
pub(super) fn allocate(arguments: &AllocateArguments) -> Result<()> {
    let mut defaults = ProblemDefaults::new(&arguments.overrides)?;
    let is_external = arguments.allocator == "external";
    if is_external && !arguments.allow_external {
        return Err(defaults.world.settings.allocation.external.refusal());
    }
    let pool = experiment::thread_pool(arguments.threads.count())?;
    // A child may remember things, so one child must see all problems in order.
    let workers = if is_external { 1 } else { pool.current_num_threads() };
    let handles_infeasible = defaults.config.overrides("allocation.on_infeasible");
    let setup = defaults.world.settings.allocation.setup(handles_infeasible);
    let allocators = (0..workers)
        .map(|_| registry::make(&arguments.allocator, &setup))
        .collect::<Result<Vec<_>>>()?;
    let problems = problem_file::read(&arguments.file)?;
    let (path, seed) =
        (problems.path().to_owned(), arguments.seed.unwrap_or(defaults.world.settings.seed));

    let (tasks, waiting) = mpsc::channel::<Task>();
    let waiting = Mutex::new(waiting);
    let next_task = || waiting.lock().ok()?.recv().ok();
    let work = |mut allocator: Box<dyn Allocator>| {
        while let Some((number, posed, reply)) = next_task() {
            let rng = &mut Stream::derive(seed, number, Purpose::Allocator);
            let line = pool.install(|| answer(allocator.as_mut(), &posed, rng));
            if reply.send(line.map_err(|error| error.at_line(&path, posed.line))).is_err() {
                return;
            }
        }
    };
    std::thread::scope(|scope| {
        for allocator in allocators {
            scope.spawn(|| work(allocator));
        }
        let (replies, in_order) =
            mpsc::sync_channel::<mpsc::Receiver<Result<String>>>(READ_AHEAD * workers);
        let printer = scope.spawn(|| {
            in_order
                .into_iter()
                .map_while(|reply| reply.recv().ok())
                .try_for_each(|line| print(line?))
        });
        let mut read = Ok(());
        for (number, posed) in (0..).zip(problems) {
            let completed = posed.and_then(|mut posed| {
                defaults.impose(&mut posed.problem);
                defaults.complete(&mut posed.problem).map(|()| posed)
            });
            let Ok(posed) = completed.map_err(|error| read = Err(error)) else { break };
            let (reply, awaited) = mpsc::sync_channel(1);
            if replies.send(awaited).is_err() || tasks.send((number, posed, reply)).is_err() {
                break;
            }
        }
        drop((tasks, replies));
        printer.join().unwrap_or_else(|panic| std::panic::resume_unwind(panic)).and(read)
    })
}

fn answer(allocator: &mut dyn Allocator, posed: &PosedProblem, rng: &mut Stream) -> Result<String> {
    let (problem, start) = (&posed.problem, Instant::now());
    let allocation: Allocation = checked(allocator.allocate(problem, rng)?, problem)?;
    let solve_s = start.elapsed().as_secs_f64();
    if !allocation.unknown_fields.is_empty() {
        static WARNED: Once = Once::new();
        let warning = unknown_fields_warning(&allocation.unknown_fields, "");
        WARNED.call_once(|| drop(writeln!(std::io::stderr(), "warning: {warning}")));
    }
    // Proofs at a wider ε say nothing for the problem as posed.
    let verdict = allocation.verdict;
    let is_as_posed = verdict.relaxed_epsilon_mbps.is_none()
        && !verdict.fell_back
        && verdict.served_in_nearest.is_none();
    let status = match (verdict.infeasible_as_posed, is_as_posed) {
        (_, true) => verdict.status,
        (true, false) => Status::Infeasible,
        (false, false) => Status::Heuristic,
    };
    let has_grants = !is_as_posed || !matches!(status, Status::Infeasible | Status::Unknown);
    let answer = PrintedAnswer {
        id: &posed.id,
        status,
        sum_rate_mbps: has_grants.then(|| allocation.sum_rate_mbps(problem)),
        bound_mbps: allocation.bound_mbps().filter(|_| is_as_posed),
        solve_s,
        grants: allocation.grants(),
        violations: has_grants.then(|| allocator::check(problem, &allocation)),
        relaxed_epsilon_mbps: verdict.relaxed_epsilon_mbps,
        served_without_conflict: verdict.served_in_nearest,
        proved_gap: verdict.proved_gap,
    };
    serde_json::to_string(&answer)
        .map(|line| line + "\n")
        .map_err(|error| Error::failure(error.to_string()))
}

pub(super) fn export(arguments: &ExportArguments) -> Result<()> {
    let defaults = ProblemDefaults::new(&arguments.overrides)?;
    let problems = problem_file::read(&arguments.file)?;
    let path = problems.path().to_owned();
    let is_wanted = |posed: &PosedProblem| {
        arguments
            .id
            .as_ref()
            .is_none_or(|id| posed.id == **id || id.parse::<Value>().is_ok_and(|id| id == posed.id))
    };
    let wanted = problems.filter(|posed| posed.as_ref().map_or(true, is_wanted));
    match wanted.take(2).collect::<Result<Vec<_>>>()?.as_mut_slice() {
        [] => Err(Error::input("the file has no such problem")
            .at(path.display())
            .help("give --id the id of one of its problems")),
        [posed] => {
            defaults.impose(&mut posed.problem);
            let format = if arguments.format == "mps" { Format::Mps } else { Format::Lp };
            let mut text = Vec::new();
            allocator::export::write(&posed.problem, format, &mut text)
                .map_err(|error| error.at_line(&path, posed.line))?;
            print(String::from_utf8_lossy(&text))
        }
        [first, second, ..] => {
            Err(Error::input("this is a second problem, and a programme holds one")
                .at_line(&path, second.line)
                .help(format!("choose one by an id of its own, such as --id {}", first.id)))
        }
    }
}
