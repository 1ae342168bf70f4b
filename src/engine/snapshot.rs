//! A run without a road, as in the paper: fixed clusters, drawn SINRs, and one allocation.

use std::time::Instant;

use super::replay::{SHOWN_VEHICLES, add_clusters_and_conflicts};
use super::{Run, checked};
use crate::access::WorldSettings;
use crate::access::accounts::Accounts;
use crate::allocator::Problem;
use crate::allocator::snapshot::{Placement, SnapshotSettings};
use crate::base::random::{Purpose, Stream};
use crate::base::units::capacity_mbps;
use crate::metrics::record::RunRecord;
use crate::metrics::sample::{Frame, Sample, ShownVehicle};
use crate::road::class;
use crate::{Error, Result};

pub(super) fn run(run: Run) -> Result<RunRecord> {
    let settings = &run.world.settings;
    let Some(snapshot) = &settings.snapshot else {
        return Err(Error::failure("a run needs a road or a snapshot"));
    };
    let classes = place_classes(settings, snapshot, &mut run.stream(Purpose::Classes));
    let problem = draw_problem(settings, snapshot, &classes, &mut run.stream(Purpose::Snapshot))?;
    run.logs.parts().0.add_named(&format!("run-{}", run.number), &problem)?;

    let mut allocator = (run.make_allocator)()?;
    let start = Instant::now();
    let allocation =
        checked(allocator.allocate(&problem, &mut run.stream(Purpose::Allocator))?, &problem)?;
    let mut accounts = Accounts::new(settings.class.len());
    accounts.solve_s = start.elapsed().as_secs_f64();
    accounts.add_allocation(&problem, &allocation, &classes);
    let mut record = RunRecord { vehicles: classes.len() as u64, ..accounts.into() };
    if run.number == 0 {
        let describe = |vehicle: usize| ShownVehicle {
            name: vehicle.to_string(),
            class: classes[vehicle].into(),
            position_m: None,
            grant: allocation.grants()[vehicle],
            lost_to_conflicts: None,
            is_roadside: false,
        };
        let vehicles = (0..classes.len().min(SHOWN_VEHICLES)).map(describe).collect();
        let mut frame = Frame { on_road: classes.len(), vehicles, ..Frame::default() };
        add_clusters_and_conflicts(&mut frame, &problem, |vehicle| {
            (vehicle < SHOWN_VEHICLES).then_some(vehicle)
        });
        record.sample = Some(Sample { frames: vec![frame], ..Sample::default() });
    }
    (run.on_progress)(1)?;
    Ok(record)
}

fn place_classes(
    settings: &WorldSettings,
    snapshot: &SnapshotSettings,
    rng: &mut Stream,
) -> Vec<u8> {
    let mut classes: Vec<u8> = class::deal(&settings.class)
        .take(settings.clustering.fixed_vehicles())
        .map(|class| class as u8)
        .collect();
    match snapshot.placement {
        Placement::Random => rng.shuffle(&mut classes),
        Placement::InOrder => classes.sort_unstable(),
    }
    classes
}

fn draw_problem(
    settings: &WorldSettings,
    snapshot: &SnapshotSettings,
    classes: &[u8],
    rng: &mut Stream,
) -> Result<Problem> {
    let grid = settings.grid.grid();
    let class_of = |&class: &u8| &settings.class[usize::from(class)];
    let demands_mbps: Vec<f64> = classes.iter().map(|class| class_of(class).rate_mbps()).collect();
    let mean_mbps = demands_mbps.iter().sum::<f64>() / classes.len() as f64;
    let draw_row = |demand_mbps: &f64| {
        let gain = snapshot.draw_vehicle_gain(demand_mbps - mean_mbps, rng);
        let draw = |_| capacity_mbps(grid.subchannel_mhz, gain * snapshot.draw_sinr(rng));
        (0..grid.slots * grid.subchannels).map(draw).collect()
    };
    let capacities_mbps = demands_mbps.iter().map(draw_row).collect();
    let mut problem = Problem::new(
        grid.slots,
        grid.subchannels,
        settings.allocation.epsilon_mbps,
        demands_mbps,
        settings.clustering.fixed.clone().unwrap_or_default(),
        capacities_mbps,
    )?;
    problem.context.widths =
        classes.iter().map(|class| class_of(class).subchannels.unwrap_or(1)).collect();
    problem.context.overflow = settings.allocation.overflow;
    Ok(problem.with_surplus(settings.surplus))
}
