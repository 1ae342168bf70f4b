//! Reports of made-up records, whose figures can be worked out by hand.

mod figures;
pub(super) mod fixture;
mod measures;
mod messages;

use std::fs;

use fixture::{WrittenReport, outcomes, plan, receiving, record};

use super::{is_output, write};
use crate::Error;
use crate::metrics::record::{AllocationCounts, ClassRates, Reception, RunRecord};

/// Student's t at 97.5 %, for one and two degrees of freedom.
const T1: f64 = 12.706_205;
const T2: f64 = 4.302_653;

#[test]
fn prr_is_pooled_and_its_interval_comes_from_the_runs() {
    let runs = [(70, 100), (160, 200), (90, 100)];
    let written = WrittenReport::new(&plan(&["a"], 3), |_, run| {
        Some(RunRecord { vehicles: 10 + run as u64, ..receiving(runs[run].0, runs[run].1) })
    });
    let columns = "runs,vehicles,due,received,prr,collision,sum_rate_mbps";
    assert_eq!(written.cells("summary.csv", 0, columns), "3,11,400,320,0.8,80,");
    let ci95 = written.figure("summary.csv", 0, "prr_ci95");
    assert!((ci95 - T2 * 0.1 / 3f64.sqrt()).abs() < 1e-6);
    assert_eq!(written.report.warnings(), [""; 0]);
}

#[test]
fn differences_pair_the_runs_that_both_allocators_have() {
    let received = [[Some(50), Some(10), Some(90)], [Some(48), None, Some(86)]];
    let written = WrittenReport::new(&plan(&["a", "b"], 3), |allocator, run| {
        Some(receiving(received[allocator][run]?, 100))
    });
    let columns = "allocator,baseline,measure,runs,difference";
    assert_eq!(written.cells("differences.csv", 0, columns), "a,b,prr,2,0.03");
    assert_eq!(written.cells("differences.csv", 1, columns), "b,a,prr,2,-0.03");
    assert!((written.figure("differences.csv", 0, "difference_ci95") - T1 * 0.01).abs() < 1e-6);
    assert_eq!(written.cells("summary.csv", 1, "runs"), "2");
    assert!(written.warns("lacks 1 run of 6 (b)"));
}

#[test]
fn a_ratio_of_nothing_is_empty_and_the_last_bin_ends_at_the_greatest_distance() {
    let by_distance = vec![outcomes(0, 0); 4];
    let written = WrittenReport::new(&plan(&["a"], 1), |_, _| {
        Some(record(Reception { by_distance: by_distance.clone(), ..Reception::default() }))
    });
    assert_eq!(written.cells("summary.csv", 0, "due,prr,prr_ci95"), "0,,");
    assert_eq!(written.cells("prr.csv", 3, "from_m,to_m,prr"), "300,350,");
    assert_eq!(written.cells("rates.csv", 0, "target_mbps,mean_mbps,served"), "3,,");
    assert!(written.text("prr.svg").contains("no data"));
    assert!(written.warns("no message was due") && written.warns("one run"));
}

#[test]
fn the_range_at_90_percent_is_interpolated_but_never_across_an_empty_bin() {
    let cases = [
        ([Some(100), Some(95), Some(75), Some(99)], "175,0"),
        ([Some(100), Some(99), Some(95), Some(90)], "350,1"),
        ([Some(100), None, Some(50), None], "100,1"),
        ([Some(80), Some(99), None, None], "0,0"),
        ([None, None, Some(50), None], ","),
    ];
    let written = WrittenReport::new(&plan(&["a", "b", "c", "d", "e"], 1), |case, _| {
        let bins = cases[case].0.map(|bin| bin.map_or(outcomes(0, 0), |got| outcomes(got, 100)));
        Some(record(Reception { by_distance: bins.to_vec(), ..Reception::default() }))
    });
    for (row, (_, expected)) in cases.into_iter().enumerate() {
        assert_eq!(written.cells("metrics.csv", row, "range90_m,range90_is_lower_bound"), expected);
    }
}

#[test]
fn fairness_load_and_signalling_follow_their_definitions() {
    // Two senders, with PRRs of 1 and 0.5, for 10 s. They find 25 % and 35 % of the grid busy.
    let ones_at = |places: [usize; 2]| (0..=places[1]).map(move |it| places.contains(&it).into());
    let reception = Reception {
        sender_prr: ones_at([500, 1000]).collect(),
        sender_prr_sum: 1.5,
        sender_prr_square_sum: 1.25,
        busy_ratio: ones_at([25, 35]).collect(),
        busy_ratio_sum: 0.6,
        inter_reception_ms: vec![(100, 3), (300, 1)],
        ..Reception::default()
    };
    let written = WrittenReport::new(&plan(&["a"], 2), |_, _| {
        let allocations = AllocationCounts { reassignments: 30, ..AllocationCounts::default() };
        Some(RunRecord { vehicle_s: 20.0, allocations, ..record(reception.clone()) })
    });
    let metrics = |columns| written.cells("metrics.csv", 0, columns);
    assert_eq!(metrics("jain_index,sender_prr_p5,busy_ratio"), "0.9,0.5,0.3");
    assert_eq!(metrics("reassignments_per_s,reassignments_per_vehicle_s"), "3,1.5");
    assert_eq!(metrics("inter_reception_mean_ms,inter_reception_p99_ms"), "150,300");
    assert_eq!(written.cells("inter_reception.csv", 0, "time_ms,count,share_above"), "100,6,0.25");
    assert_eq!(written.cells("busy_ratio.csv", 0, "busy_ratio,share_at_most"), "0.25,0.5");
}

#[test]
fn skipped_allocations_count_as_infeasible_but_lower_no_rate() {
    let mut plan = plan(&["exact"], 4);
    plan.scenarios[0].snapshot = true;
    let written = WrittenReport::new(&plan, |_, run| {
        let mut record = RunRecord { rates: vec![ClassRates::default()], ..RunRecord::default() };
        record.allocations.total = 1;
        if run == 0 {
            (record.allocations.infeasible, record.allocations.skipped) = (1, 1);
            return Some(record);
        }
        record.allocations.sum_rate_sum_mbps = 10.0 * run as f64;
        let rates = &mut record.rates[0];
        (rates.allocations, rates.requests, rates.served, rates.in_window) = (1, 4, 3, 2);
        (rates.mean_sum_mbps, rates.max_sum_mbps) = (run as f64, 4.0);
        Some(record)
    });
    assert_eq!(written.cells("summary.csv", 0, "sum_rate_mbps,allocations,infeasible"), "20,4,1");
    assert_eq!(
        written.cells("rates.csv", 0, "mean_mbps,max_mbps,in_window,served"),
        "2,4,0.5,0.75"
    );
    assert!(written.report.to_string().contains("exact, of 4 allocations: 25.0 % infeasible"));
    assert!(written.warns("skipped in 1 of 4 allocations") && !written.warns("no message"));
}

#[test]
fn a_new_report_removes_its_stale_files_but_none_of_the_users() {
    let mut plan = plan(&["a"], 1);
    let written = WrittenReport::new(&plan, |_, _| Some(receiving(1, 2)));
    let folder = written.folder.path();
    let names = || fs::read_dir(folder).unwrap().map(|it| it.unwrap().file_name());
    assert!(names().any(|name| name == "prr.png"));
    assert!(names().all(|name| is_output(name.to_str().unwrap())));

    for own in ["map.png", "notes.csv"] {
        fs::write(folder.join(own), "mine").unwrap();
    }
    plan.scenarios[0].snapshot = true;
    write(folder, &plan, &|_, _, _| Ok(None)).unwrap();
    assert!(names().all(|name| name != "prr.png" && name != "metrics.csv"));
    assert_eq!([written.text("map.png"), written.text("notes.csv")], ["mine", "mine"]);
}

#[test]
fn a_damaged_run_stops_the_report_before_anything_is_written() {
    let folder = tempfile::tempdir().unwrap();
    let load = |_, allocator, _| Err(Error::input(format!("damaged {allocator}")));
    let error = write(folder.path(), &plan(&["a", "b", "c"], 2), &load).unwrap_err();
    assert_eq!(error.to_string(), "damaged 0");
    assert_eq!(fs::read_dir(folder.path()).unwrap().count(), 0);
}
