//! What `benches/speed.rs` needs from inside the crate.

use std::hint::black_box;
use std::sync::{Arc, Mutex};
use std::time::Instant;

use serde::{Deserialize, Serialize};

use crate::access::World;
use crate::allocator::{Allocation, Allocator, Problem, registry};
use crate::application::{Application, Received, Station};
use crate::base::random::Stream;
use crate::base::space::TILE;
use crate::base::vector::{Lanes, exp2, log2, max, normal, scramble, vectorised};
use crate::engine::{Logs, Run};
use crate::metrics::LinkPath;
use crate::study::experiment::thread_pool;
use crate::{Config, Experiment, Result};

/// How a run is made.
#[derive(Debug, Clone, Default, Serialize, Deserialize)]
#[serde(default)]
pub struct Method {
    /// The number of threads. With one, times are that thread's processor time, where the system
    /// reports it.
    pub threads: usize,
    /// Whether the scalar reference works out the receptions.
    pub is_reference: bool,
    /// Whether the config's buildings are left out.
    pub drops_buildings: bool,
    /// Whether the time is that of the event loop alone, without what it hands to other threads.
    /// This works once in a process.
    pub times_serial_part: bool,
}

/// One timed run.
#[derive(Debug, Clone, Serialize, Deserialize)]
pub struct Timed {
    /// The time to read the config's files.
    pub load_s: f64,
    /// The time from the first event to the finished record.
    pub run_s: f64,
    /// `run_s` by the wall clock.
    pub wall_s: f64,
    /// The number of vehicles that took part.
    pub vehicles: u64,
    /// The number of links that were worked out one by one, for signal or interference.
    pub links: u64,
    /// For each distance bin: the pairs that were due, and their PRR.
    pub bins: Vec<(u64, f64)>,
    /// The wall-clock time of each periodic allocation.
    pub allocations_s: Vec<f64>,
}

/// Times the first run of the config's first allocator.
pub fn time_run(config: Config, method: &Method) -> Result<Timed> {
    let start = Instant::now();
    let prepared = Experiment::new(config).application("counter", |_| Ok(Counter(0))).prepare()?;
    let (name, mut world) = (prepared.first().0, Arc::clone(prepared.first().1));
    let load_s = start.elapsed().as_secs_f64();
    if method.drops_buildings {
        world =
            Arc::new(World::new(world.settings.clone(), world.source.clone(), None, world.scheme)?);
    }
    let (world, times_s) = (&*world, Arc::new(Mutex::new(Vec::new())));
    let make_allocator = &|| {
        let inner = registry::make(name, &world.setup())?;
        Ok(Box::new(Stopwatch { inner, times_s: Arc::clone(&times_s) }) as _)
    };
    let link_path = if method.is_reference { LinkPath::Reference } else { LinkPath::Vector };
    let timed = || {
        let (logs, on_progress) = (&mut Logs::default(), &|_| Ok(()));
        let execute = || {
            Run { world, number: 0, make_allocator, policy: None, logs, link_path, on_progress }
                .execute()
        };
        processor_time(execute)
    };
    let (run, run_s) = if method.times_serial_part {
        // A thread outside the pool sleeps through each parallel loop, so its time is the serial part.
        let pool = rayon::ThreadPoolBuilder::new().num_threads(method.threads).build_global();
        pool.map_err(|error| crate::Error::failure(error.to_string()))?;
        timed()
    } else {
        thread_pool(method.threads)?.install(timed)
    };
    let (record, links) = run?;
    let bins = record.reception.iter().flat_map(|reception| &reception.by_distance);
    Ok(Timed {
        load_s,
        run_s: if method.threads == 1 || method.times_serial_part { run_s } else { record.wall_s },
        wall_s: record.wall_s,
        vehicles: record.vehicles,
        links,
        bins: bins.filter_map(|bin| Some((bin.due(), bin.prr()?))).collect(),
        allocations_s: times_s.lock().expect("no thread panicked").clone(),
    })
}

/// This thread's time on a processor, which other programs hardly change; on systems other than
/// Linux, the wall-clock time.
fn processor_time<T>(work: impl FnOnce() -> T) -> (T, f64) {
    let used_ns = || {
        let statistics = std::fs::read_to_string("/proc/thread-self/schedstat").ok()?;
        statistics.split(' ').next()?.parse::<f64>().ok().filter(|&used_ns| used_ns > 0.0)
    };
    // The system updates the figure when the thread yields.
    let fresh_ns = || {
        std::thread::yield_now();
        used_ns()
    };
    let (before_ns, start, result) = (fresh_ns(), Instant::now(), work());
    let wall_s = start.elapsed().as_secs_f64();
    (result, before_ns.zip(fresh_ns()).map_or(wall_s, |(before, after)| 1e-9 * (after - before)))
}

/// The application `counter`, which sends a beacon in each period and counts all that it receives.
struct Counter(u64);

impl Application for Counter {
    type Payload = u64;

    fn start(&mut self, station: &mut Station<u64>) -> Result<()> {
        let phase_s = station.period_s() * station.random();
        station.set_timer(phase_s, 0);
        Ok(())
    }

    fn timer(&mut self, station: &mut Station<u64>, _: u64) -> Result<()> {
        station.send(self.0);
        station.set_timer(station.period_s(), 0);
        Ok(())
    }

    fn receive(&mut self, _: &mut Station<u64>, message: &Received<u64>) -> Result<()> {
        self.0 += u64::from(black_box(message.payload).is_some());
        Ok(())
    }
}

struct Stopwatch {
    inner: Box<dyn Allocator>,
    times_s: Arc<Mutex<Vec<f64>>>,
}

impl Allocator for Stopwatch {
    fn allocate(&mut self, problem: &Problem, rng: &mut Stream) -> Result<Allocation> {
        let (start, allocation) = (Instant::now(), self.inner.allocate(problem, rng));
        self.times_s.lock().expect("no thread panicked").push(start.elapsed().as_secs_f64());
        allocation
    }

    fn admit(
        &mut self,
        problem: &Problem,
        arrivals: &[usize],
        rng: &mut Stream,
    ) -> Result<Allocation> {
        self.inner.admit(problem, arrivals, rng)
    }
}

/// The instruction set that the vector loops use here.
pub fn instruction_set() -> &'static str {
    #[cfg(all(target_arch = "x86_64", not(instructions = "baseline")))]
    if cfg!(instructions = "avx512") && is_x86_feature_detected!("avx512vl") {
        return "AVX-512";
    } else if is_x86_feature_detected!("avx2") {
        return "AVX2";
    }
    "the processor's baseline"
}

/// A lower bound on the time for one link: a distance, a two-slope gain, a keyed log-normal draw, a
/// sum and a decision, on data that stay in the cache.
pub fn bare_link_s() -> f64 {
    const MESSAGES: u32 = 1_000_000;
    let places_m: [Lanes<f32>; 2] = [
        std::array::from_fn(|lane| 10.0 * lane as f32),
        std::array::from_fn(|lane| (lane % 4) as f32),
    ];
    let run = || black_box(bare_loop(black_box(&places_m), MESSAGES, &mut [0.0; TILE]));
    processor_time(run).1 / (f64::from(MESSAGES) * TILE as f64)
}

vectorised! {
    fn bare_loop(places_m: &[Lanes<f32>; 2], messages: u32, totals: &mut Lanes<f32>) -> u32 {
        let mut received = 0u32;
        for message in 0..messages {
            let (x_m, key) = ((message % 1024) as f32, scramble(message));
            for lane in 0..TILE {
                let (dx_m, dy_m) = (places_m[0][lane] - x_m, places_m[1][lane]);
                let octaves = log2(max(dx_m * dx_m + dy_m * dy_m, 9.0));
                let power = exp2(normal(scramble(key.wrapping_add(lane as u32))) - max(octaves, 2.0 * octaves - 15.0));
                received = received.wrapping_add(u32::from(power > 3.0 * totals[lane]));
                totals[lane] = 0.5 * totals[lane] + power;
            }
        }
        received
    }
}
