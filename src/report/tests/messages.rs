//! The figures about messages, cells and variants.

use super::fixture::{WrittenReport, outcomes, plan, receiving, record};
use crate::access::accounts::CellCounts;
use crate::metrics::record::{
    AllocationCounts, MessageCounts, NetworkCounts, Outcomes, Reception, RunRecord, Unsent,
};
use crate::report::plan::PlannedClass;
use crate::report::settings::FigureSettings;

/// Two vehicles for 10 s. Of 200 messages, 20 were not sent and 160 arrived, with 250 bytes each.
pub(super) fn with_messages() -> RunRecord {
    let messages = MessageCounts {
        copies_sent: 0,
        by_flow: Vec::new(),
        made: 200,
        sent: 180,
        subchannel_sum: Some(270),
        received_bytes: 160 * 250,
        unsent: Unsent { expired: 12, throttled: 1, uncovered: 4, overtaken: 5, oversized: 3 },
        latency_us: vec![(750, 120), (20_250, 40)],
        latency_sum_us: 120 * 750 + 40 * 20_150,
        by_class: vec![Outcomes([160, 20, 0, 0, 20, 0])],
        by_border: vec![outcomes(60, 100), outcomes(100, 100)],
        line_of_sight: Some(50),
    };
    let reception = Reception {
        in_range: messages.by_class[0],
        by_distance: vec![outcomes(90, 100), outcomes(70, 100)],
        messages: Some(messages),
        ..Reception::default()
    };
    let allocations = AllocationCounts { total: 10, sum_rate_sum_mbps: 50.0, ..Default::default() };
    RunRecord { vehicle_s: 20.0, allocations, ..record(reception) }
}

#[test]
fn latency_goodput_and_unsent_messages_follow_their_definitions() {
    let written = WrittenReport::new(&plan(&["a"], 2), |_, _| Some(with_messages()));
    let metrics = |columns| written.cells("metrics.csv", 0, columns);
    assert_eq!(metrics("latency_mean_ms,latency_p99_ms,goodput_kbps"), "5.6,20.25,16");
    assert_eq!(metrics("messages_per_vehicle_s,subchannels_per_message"), "10,1.5");
    assert_eq!(metrics("line_of_sight,handovers"), "0.25,");
    assert_eq!(written.cells("latency.csv", 0, "time_ms,count,share_above"), "0.75,240,0.25");
    assert_eq!(written.cells("classes.csv", 0, "class,due,prr,unserved"), "cam,400,0.8,40");
    let reasons = "expired,throttled,uncovered,overtaken,oversized";
    assert_eq!(written.cells("summary.csv", 0, reasons), "24,2,8,10,6");
    assert!(written.warns("3.5 % of the messages due expired") && !written.warns("held back"));
    assert!(written.warns("2.5 % of the messages due were overtaken"));
    let table = written.report.to_string();
    assert!(
        table.contains("latency (ms)") && table.contains("16.0") && !table.contains("sum rate")
    );
}

#[test]
fn the_main_cause_of_loss_says_why_messages_were_not_sent() {
    let written = WrittenReport::new(&plan(&["a"], 1), |_, _| {
        let mut record = with_messages();
        let reception = record.reception.as_mut()?;
        reception.in_range = Outcomes([160, 30, 0, 0, 10, 0]);
        reception.messages.as_mut()?.unsent = Unsent { throttled: 28, ..Unsent::default() };
        Some(record)
    });
    assert!(written.report.to_string().contains("throttled (70 %)"));
}

#[test]
fn the_loss_to_conflicts_leaves_out_weak_signals_and_unsent_messages() {
    let mut plan = plan(&["a"], 2);
    let (name, chart) = ("f".into(), "conflict_loss".into());
    plan.figures = vec![FigureSettings { name, chart, ..FigureSettings::default() }];
    let written = WrittenReport::new(&plan, |_, run| {
        // Received, unserved, half duplex, weak signal, collision and hidden node.
        let by_distance = vec![Outcomes([37, 16, 1, 40, 2, 4 + 100 * run as u64])];
        Some(record(Reception { by_distance, ..Reception::default() }))
    });
    assert_eq!(written.cells("f.csv", 0, "x,y"), "50,0.38");
}

#[test]
fn a_figure_that_was_not_recorded_is_empty() {
    let written = WrittenReport::new(&plan(&["a"], 1), |_, _| Some(receiving(1, 2)));
    assert_eq!(written.cells("summary.csv", 0, "expired,oversized"), ",");
    assert_eq!(written.cells("metrics.csv", 0, "latency_mean_ms,goodput_kbps"), ",");
    assert!(!written.report.to_string().contains("latency"));
}

#[test]
fn a_scheme_without_a_grid_has_no_figures_about_grants() {
    let mut plan = plan(&["csma", "mikp"], 1);
    plan.scenarios[0].allocators[0].is_gridless = true;
    let written = WrittenReport::new(&plan, |_, _| Some(with_messages()));
    let summary = |row| written.cells("summary.csv", row, "prr,sum_rate_mbps,allocations,type2");
    assert_eq!([summary(0), summary(1)], ["0.8,,,", "0.8,5,10,0"]);
    let columns = "reassignments,reassignments_per_s,subchannels_per_message";
    assert_eq!(written.cells("metrics.csv", 0, columns), ",,");
    assert_eq!(written.cells("rates.csv", 0, "target_mbps,in_window,served"), ",,");
    assert_eq!(written.cells("differences.csv", 2, "measure,difference"), "sum_rate_mbps,");
}

#[test]
fn a_cells_signalling_is_counted_and_given_per_second() {
    let cell = CellCounts {
        site_m: [500.0, -20.0],
        vehicle_s: 15.0,
        handovers: 2,
        reports: 150,
        grants: 30,
        grants_lost: 1,
    };
    let cells = vec![CellCounts { handovers: 1, ..CellCounts::default() }, cell];
    let network = NetworkCounts { cells, fallback_vehicle_s: 4.0, uncovered_vehicle_s: 5.0 };
    let written = WrittenReport::new(&plan(&["a"], 2), |_, _| {
        Some(RunRecord { network: Some(network.clone()), ..with_messages() })
    });
    let columns = "cell,x_m,y_m,vehicles,reports,reports_per_s,grants_lost_per_s";
    assert_eq!(written.cells("cells.csv", 1, columns), "1,500,-20,1.5,300,15,0.1");
    let columns = "handovers,fallback_share,uncovered_share";
    assert_eq!(written.cells("metrics.csv", 0, columns), "6,0.2,0.25");
    assert_eq!(written.cells("prr_border.csv", 0, "from_m,to_m,prr"), "0,50,0.6");
}

#[test]
fn a_variant_has_its_name_in_tables_and_its_label_for_readers() {
    let mut plan = plan(&["quick"], 1);
    let variant = &mut plan.scenarios[0].allocators[0];
    (variant.variant_of, variant.label) = (Some("exact".into()), Some("Exact, 1 ms".into()));
    variant.classes = Some(vec![PlannedClass { name: "own".into(), target_mbps: 7.0 }]);
    let written = WrittenReport::new(&plan, |_, _| Some(with_messages()));
    assert_eq!(written.cells("rates.csv", 0, "allocator,class,target_mbps"), "quick,own,7");
    assert!(written.report.to_string().contains("Exact, 1 ms, of 10 allocations: 0 % infeasible"));
}
