//! A grant's power, MCS and copies cost what the same settings of a class do.

use sidelink::allocator::{Allocation, Allocator, Grant, Problem, Stream};
use sidelink::{Config, Experiment, Report};
use tempfile::TempDir;

use crate::common::{assert_has, assert_near, in_project, number, rows};

/// 40 vehicles on 20 slots, so that both noise and interference decide receptions.
const ROAD: &str = "
duration_s = 2
allocators = ['mine']
mobility = { length_m = 2000, density_per_km = 20 }
grid = { subframes = 20, subchannels = 5, subchannel_rbs = 10 }
radio.sensitivity_dbm = -110
metrics.range_m = 600
class = [{ packet_bytes = 190, period_ms = 100, mcs = 7 }]
";

type Rule = fn(&Problem, usize) -> Option<Grant>;

struct ByRule(Rule);

impl Allocator for ByRule {
    fn allocate(&mut self, problem: &Problem, _: &mut Stream) -> sidelink::Result<Allocation> {
        let mut allocation = Allocation::empty(problem);
        for vehicle in 0..problem.vehicles() {
            self.0(problem, vehicle).into_iter().for_each(|it| allocation.grant(vehicle, it));
        }
        Ok(allocation)
    }

    fn admit(
        &mut self,
        problem: &Problem,
        _: &[usize],
        rng: &mut Stream,
    ) -> sidelink::Result<Allocation> {
        self.allocate(problem, rng)
    }
}

fn on_width(problem: &Problem, vehicle: usize, width: usize) -> Grant {
    let slot = problem.id(vehicle) as usize + problem.copy_number(vehicle);
    Grant::new(slot % problem.subframes(), 0..width)
}

fn plain(problem: &Problem, vehicle: usize) -> Option<Grant> {
    Some(on_width(problem, vehicle, problem.width(vehicle)))
}

fn try_run(config: &str, sets: &[&str], rule: Rule) -> sidelink::Result<(TempDir, Report)> {
    let mut pairs = sets.iter().map(|set| set.split_once('=').unwrap());
    let config = pairs.try_fold(Config::parse(config)?, |it, (key, value)| it.set(key, value))?;
    let folder = tempfile::tempdir().unwrap();
    let report = Experiment::new(config).allocator("mine", move || ByRule(rule)).run(&folder)?;
    Ok((folder, report))
}

fn outcomes(sets: &[&str], rule: Rule) -> [f64; 5] {
    let row = &rows(try_run(ROAD, sets, rule).unwrap().0, "summary.csv")[0];
    ["received", "unserved", "half_duplex", "weak_signal", "collision"].map(|it| number(row, it))
}

#[test]
fn a_grants_power_gives_what_the_same_power_of_a_class_does() {
    let quiet: Rule = |problem, vehicle| Some(plain(problem, vehicle)?.with_tx_power_dbm(8.0));
    for grants in ["allocation.grants='standing'", "allocation.grants='dynamic'"] {
        let by_grant = outcomes(&[grants], quiet);
        assert_eq!(by_grant, outcomes(&[grants, "class.tx_power_dbm=8"], plain));
        assert!(by_grant[0] < 0.9 * outcomes(&[grants], plain)[0]);
    }
}

#[test]
fn the_power_of_a_grant_moves_its_sinr_and_its_rate_by_as_many_db() {
    // Four subchannels have 10 dB each at 23 dBm, and need 5.
    let case = std::fs::read_to_string(in_project("tests/cases/grant-width.toml")).unwrap();
    let case = case.split("[scenario").next().unwrap();
    let rules: [(Rule, f64, f64); 2] = [
        (|problem, it| Some(plain(problem, it)?.with_tx_power_dbm(18.5)), 5.5, 1.0),
        (|problem, it| Some(plain(problem, it)?.with_tx_power_dbm(17.5)), 4.5, 0.0),
    ];
    for (rule, sinr_db, prr) in rules {
        let sets = ["allocators=mine", "radio.sensitivity_dbm=-120"];
        let (folder, _) = try_run(case, &sets, rule).unwrap();
        assert_eq!(number(&rows(&folder, "summary.csv")[0], "prr"), prr);
        let rate_mbps = 4.0 * 2.0 * (1.0 + 10f64.powf(sinr_db / 10.0)).log2();
        assert_near(number(&rows(&folder, "rates.csv")[0], "mean_mbps"), rate_mbps, 0.2);
    }
}

#[test]
fn a_grants_mcs_gives_what_the_same_mcs_of_a_class_does() {
    fn at<const MCS: usize>(problem: &Problem, vehicle: usize) -> Option<Grant> {
        let width = problem.link_budget(vehicle)?.width_at(MCS)?;
        Some(on_width(problem, vehicle, width).with_mcs(MCS))
    }
    for technology in ["grid.technology='lte'", "grid.technology='nr'"] {
        let usual = outcomes(&[technology], plain);
        for (rule, of_class) in [(at::<3> as Rule, "class.mcs=3"), (at::<19>, "class.mcs=19")] {
            let by_grant = outcomes(&[technology], rule);
            assert_eq!(by_grant, outcomes(&[technology, of_class], plain));
            assert_ne!(by_grant, usual);
        }
    }
}

#[test]
fn a_needlessly_high_mcs_costs_receptions_under_every_decoder() {
    let padded: Rule = |problem, vehicle| Some(plain(problem, vehicle)?.with_mcs(19));
    for decoder in ["mcs", "threshold", "shannon"].map(|it| format!("radio.decoder='{it}'")) {
        let sets = [&decoder, "class.tx_power_dbm=10"];
        assert!(outcomes(&sets, padded)[0] < 0.9 * outcomes(&sets, plain)[0]);
    }
}

#[test]
fn a_message_that_does_not_fit_at_its_mcs_is_lost_with_a_warning() {
    let (_, report) =
        try_run(ROAD, &[], |it, vehicle| Some(plain(it, vehicle)?.with_mcs(0))).unwrap();
    assert_eq!(report.rows()[0].prr, Some(0.0));
    assert_has(&report.warnings().join("\n"), &["did not fit their grant", "at its MCS"]);
}

#[test]
fn a_copy_that_is_left_out_is_not_on_the_air() {
    let first_only: Rule =
        |problem, vehicle| plain(problem, vehicle).filter(|_| problem.copy_number(vehicle) == 0);
    let once = outcomes(&[], plain);
    assert_eq!(outcomes(&["class.copies=2"], first_only), once);
    assert!(outcomes(&["class.copies=2"], plain)[2] != once[2]);
}

#[test]
fn a_copy_that_is_left_out_does_not_hold_up_the_next_message() {
    let first_only: Rule =
        |problem, vehicle| plain(problem, vehicle).filter(|_| problem.copy_number(vehicle) == 0);
    let queued = ["class.queue_messages=4", "class.deadline_ms=300", "class.traffic=aperiodic"];
    assert_eq!(
        outcomes(&[&queued[..], &["class.copies=2"]].concat(), first_only),
        outcomes(&queued, plain)
    );
}

#[test]
fn a_new_power_alone_is_told_back_and_is_no_reassignment() {
    let falling: Rule = |problem, vehicle| {
        let before_dbm = problem.current_grant(vehicle).and_then(Grant::tx_power_dbm);
        Some(plain(problem, vehicle)?.with_tx_power_dbm(before_dbm.map_or(23.0, |it| it - 5.0)))
    };
    let (folder, report) = try_run(ROAD, &[], falling).unwrap();
    assert!(report.rows()[0].prr < try_run(ROAD, &[], plain).unwrap().1.rows()[0].prr);
    assert_eq!(number(&rows(&folder, "metrics.csv")[0], "reassignments_per_s"), 0.0);
}

#[test]
fn a_choice_beyond_the_classes_limits_names_the_vehicle_and_the_cause() {
    let no_mcs = "class=[{ packet_bytes = 190 }]";
    let cases: [(Rule, &[&str], &str); 4] = [
        (
            |it, v| Some(plain(it, v)?.with_tx_power_dbm(23.1)),
            &[],
            "23.1, but its class allows -50 to 23",
        ),
        (|it, v| Some(plain(it, v)?.with_tx_power_dbm(f64::NAN)), &[], "tx_power_dbm = NaN"),
        (|it, v| Some(plain(it, v)?.with_mcs(21)), &[], "the table has 0 to 20"),
        (|it, v| Some(plain(it, v)?.with_mcs(5)), &[no_mcs], "set class.mcs"),
    ];
    for (rule, sets, cause) in cases {
        assert_has(&try_run(ROAD, sets, rule).unwrap_err().to_string(), &["vehicle 0", cause]);
    }
}
