//! Compares an allocator of your own with the built-in ones.
//!
//!     cargo run --release --example own_allocator

use sidelink::allocator::{Allocation, Allocator, Grant, Problem, Stream};
use sidelink::{Config, Experiment};

/// Gives every stretch of road its own subchannels, and its vehicles successive subframes.
struct Zones {
    zone_m: f64,
}

impl Allocator for Zones {
    fn allocate(&mut self, problem: &Problem, _: &mut Stream) -> sidelink::Result<Allocation> {
        let east_m = |vehicle: usize| problem.position_m(vehicle).map_or(0.0, |[x_m, _]| x_m);
        let mut vehicles: Vec<usize> = (0..problem.vehicles()).collect();
        vehicles.sort_by(|&a, &b| east_m(a).total_cmp(&east_m(b)));

        let mut allocation = Allocation::empty(problem);
        for (rank, vehicle) in vehicles.into_iter().enumerate() {
            let (zone, width) = ((east_m(vehicle) / self.zone_m) as usize, problem.width(vehicle));
            let first = zone % (problem.subchannels() / width) * width;
            allocation.grant(vehicle, Grant::new(rank % problem.subframes(), first..first + width));
        }
        Ok(allocation)
    }
}

const CONFIG: &str = r#"
name = "zones"
runs = 3
duration_s = 5
allocators = ["zones", "min-interference", "mode4"]
mobility.density_per_km = 200
"#;

fn main() -> sidelink::Result<()> {
    let experiment =
        Experiment::new(Config::parse(CONFIG)?).allocator("zones", || Zones { zone_m: 300.0 });
    println!("{}", experiment.run("output/zones")?);
    Ok(())
}
