//! What `benches/speed.rs` needs from inside the crate.

use std::hint::black_box;
use std::time::Instant;

use crate::allocator::registry;
use crate::engine::{Logs, Run};
use crate::experiment::thread_pool;
use crate::metrics::LinkPath;
use crate::space::TILE;
use crate::vector::{Lanes, exp2, log2, max, normal, scramble, vectorised};
use crate::{Config, Experiment, Result};

/// One timed run, from its first event to its record.
#[derive(Debug, Clone, serde::Serialize, serde::Deserialize)]
pub struct Timed {
    /// Wall-clock time.
    pub wall_s: f64,
    /// Links of messages that were worked out one by one, for signal or interference.
    pub links: u64,
    /// For each distance bin.
    pub prr: Vec<f64>,
}

/// Times the first run of the config's first allocator.
pub fn time_run(config: Config, threads: usize, is_reference: bool) -> Result<Timed> {
    let world = &Experiment::new(config).prepare()?.worlds[0][0];
    let link_path = if is_reference { LinkPath::Reference } else { LinkPath::Vector };
    let (record, links) = thread_pool(threads)?.install(|| {
        let make_allocator = &|| registry::make(&world.settings.allocators[0], &world.setup());
        Run {
            world,
            number: 0,
            make_allocator,
            logs: &mut Logs::default(),
            link_path,
            on_progress: &|_| Ok(()),
        }
        .execute()
    })?;
    let bins = record.reception.iter().flat_map(|reception| &reception.by_distance);
    Ok(Timed { wall_s: record.wall_s, links, prr: bins.filter_map(|bin| bin.prr()).collect() })
}

/// The time for one link of the floor: a distance, a two-slope gain, a keyed log-normal draw, a
/// sum and a decision, on data that stay in the cache.
pub fn bare_link_s() -> f64 {
    const MESSAGES: u32 = 1_000_000;
    let places_m: [Lanes<f32>; 2] = [
        std::array::from_fn(|lane| 10.0 * lane as f32),
        std::array::from_fn(|lane| (lane % 4) as f32),
    ];
    let (mut totals, start) = ([0.0; TILE], Instant::now());
    black_box(bare_loop(black_box(&places_m), MESSAGES, &mut totals));
    start.elapsed().as_secs_f64() / (f64::from(MESSAGES) * TILE as f64)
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
