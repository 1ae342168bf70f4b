//! Several flows in a station, queues, messages in parts, and jitter.

use std::collections::BTreeSet;

use super::{case, column, log, only, share, study};
use crate::common::{assert_near, in_project, number, rows};

/// One station that sends, and one 20 m away that only listens.
const PAIR: &str = "
mobility.positions_m = [[0, 0]]
roadside = [{ position_m = [20, 0], class = 'listener' }]
class = [{ name = 'own', packet_bytes = 100 }, { name = 'listener', share = 0, traffic = 'none' }]
radio.shadowing_db = 0
";

#[test]
fn every_flow_is_due_at_its_own_rate_and_the_network_loses_next_to_nothing() {
    let folder = case("flows", &["runs=1"]);
    let flows = rows(&folder, "flows.csv");
    assert_eq!(flows.len(), 8);
    for row in flows {
        assert_eq!(row["due"], if row["flow"] == "status" { "18000" } else { "36000" });
        let is_network = ["min-interference", "mikp"].contains(&row["allocator"].as_str());
        assert!(number(&row, "prr") > if is_network { 0.999 } else { 0.9 }, "{row:?}");
    }
}

#[test]
fn a_station_never_sends_two_flows_at_once() {
    for allocator in ["random", "mode2", "csma"] {
        let sets = ["runs=1", "output.log_transmissions=true", "flow.period_ms=5", "duration_s=5"];
        let folder = case("flows", &[&sets[..], &[&format!("allocators={allocator}")]].concat());
        let sent: Vec<_> = log(&folder, "transmissions.csv")
            .into_iter()
            .filter(|it| !it["time_ms"].is_empty())
            .collect();
        let moments: BTreeSet<_> = sent.iter().map(|it| (&it["vehicle"], &it["time_ms"])).collect();
        assert!(sent.len() > 1000 && moments.len() == sent.len(), "{allocator}");
    }
}

#[test]
fn of_two_flows_that_want_one_slot_the_more_urgent_gets_it() {
    for (priority, expected) in [(4, [0.0, 1.0]), (6, [1.0, 0.0])] {
        let flow = format!(
            "flow=[{{ name = 'other', class = 'own', packet_bytes = 100, priority = {priority} }}]"
        );
        let grants = ["{ subframe = 7, subchannels = [0] }"; 2].join(", ");
        let grants = format!("allocation.fixed.grants=[{grants}]");
        let folder = study(PAIR, &["allocators=fixed", &grants, "duration_s=2", &flow]);
        let sending = rows(&folder, "flows.csv").into_iter().filter(|it| it["flow"] != "listener");
        assert_eq!(sending.map(|it| share(&it, "received")).collect::<Vec<_>>(), expected);
    }
}

#[test]
fn with_a_queue_poisson_messages_wait_for_a_standing_grant_as_in_m_d_1() {
    let sets = [
        "allocators=ordered",
        "duration_s=1000",
        "grid.subframes=20",
        "class.0.traffic=aperiodic",
        "class.0.period_ms=40",
        "class.0.min_gap_ms=0",
        "class.0.deadline_ms=2000",
    ];
    // Without one, a turn is used if any message came in its 20 ms.
    let alone = only(&study(PAIR, &sets), "summary.csv");
    assert_near(number(&alone, "prr"), (1.0 - (-0.5f64).exp()) / 0.5, 0.01);
    let folder = study(PAIR, &[&sets[..], &["class.0.queue_messages=100"]].concat());
    assert_eq!(number(&only(&folder, "summary.csv"), "prr"), 1.0);
    // The wait is D / 2 (1 - ρ), and then half a slot's rounding and the slot itself.
    assert_near(number(&only(&folder, "metrics.csv"), "latency_mean_ms"), 20.5, 0.8);
}

#[test]
fn a_message_in_parts_counts_only_where_all_arrive() {
    let table = format!("radio.bler_table={:?}", in_project("tests/cases/one-in-ten.csv"));
    // A frame holds 4065 bytes, and a block of MCS 7 on three subchannels 421.
    for sets in [
        ["allocators=csma", "class.0.packet_bytes=10000"],
        ["allocators=mode4", "class.0.packet_bytes=1200"],
        ["allocators=ordered", "class.0.packet_bytes=1200"],
    ] {
        let common =
            ["radio.decoder=bler", &table, "duration_s=600", "class.0.mcs=7", "grid.subchannels=3"];
        let dynamic = ["allocation.grants=dynamic", "allocation.delay_ms=4"];
        let folder = study(PAIR, &[&sets[..], &common, &dynamic].concat());
        assert_near(number(&only(&folder, "summary.csv"), "prr"), 0.9f64.powi(3), 0.02);
        assert_eq!(column(&folder, "metrics.csv", "copies_per_message"), [3.0], "{sets:?}");
    }
}

#[test]
fn with_jitter_two_hidden_senders_meet_by_chance_and_not_always_or_never() {
    let config = "
        allocators = ['csma']
        runs = 3
        duration_s = 100
        mobility.positions_m = [[0, 0], [600, 0]]
        roadside = [{ position_m = [300, 0], class = 'listener' }]
        class = [{ name = 'own', packet_bytes = 1000, period_ms = 50, jitter_ms = 50 },
                 { name = 'listener', share = 0, traffic = 'none' }]
        radio = { shadowing_db = 0, decoder = 'threshold' }
        metrics.range_m = 400";
    // Frames of 1.424 ms overlap if they start within that time of each other.
    for prr in column(&study(config, &[]), "per_run.csv", "prr") {
        assert_near(prr, 1.0 - 2.0 * 1.424 / 50.0, 0.02);
    }
}

#[test]
fn a_queue_costs_a_sensing_vehicle_neither_messages_nor_copies() {
    let sets = [
        "allocators=mode2",
        "grid.technology=nr",
        "duration_s=60",
        "class.0.traffic=aperiodic",
        "class.0.period_ms=50",
        "class.0.deadline_ms=500",
        "class.0.queue_messages=20",
        "class.0.copies=3",
    ];
    let folder = study(PAIR, &sets);
    assert_eq!(column(&folder, "summary.csv", "prr"), [1.0]);
    assert_near(column(&folder, "metrics.csv", "copies_per_message")[0], 3.0, 0.05);
}

#[test]
fn a_queue_that_outruns_its_dynamic_grants_still_gets_one_message_through_for_each() {
    let sets = ["allocators=ordered", "allocation.grants=dynamic", "class.0.period_ms=20"];
    let queue = ["class.0.deadline_ms=100", "class.0.queue_messages=5"];
    // An exchange takes 20 to 25 ms and the slot up to 8 more, so one in 33 ms gets a grant at least.
    let prr = column(&study(PAIR, &[&sets[..], &queue].concat()), "summary.csv", "prr")[0];
    assert!(prr > 20.0 / 34.0, "{prr}");
}
