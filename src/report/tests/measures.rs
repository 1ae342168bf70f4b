//! Flows, and the measures of applications.

use super::T1;
use super::fixture::{WrittenReport, outcomes, plan, record};
use crate::application::measure::{Better, MeasureValue};
use crate::metrics::record::{FlowCounts, MessageCounts, Reception, RunRecord};
use crate::report::plan::{Plan, PlannedApplication};
use crate::report::{check_measure, check_tables};

fn with_platoon() -> Plan {
    let mut plan = plan(&["mode2", "csma"], 2);
    for allocator in &mut plan.scenarios[0].allocators {
        let measures =
            vec![("platoon.error_m".into(), Some(Better::Less)), ("platoon.rare".into(), None)];
        allocator.applications = vec![PlannedApplication { name: "platoon".into(), measures }];
        allocator.further_flows = vec!["platoon".into()];
    }
    plan
}

#[test]
fn a_flow_has_its_own_reception_latency_and_copies() {
    let written = WrittenReport::new(&with_platoon(), |_, run| {
        let received = [10, 30][run];
        let flow = FlowCounts {
            outcomes: outcomes(received, 50),
            made: 5,
            sent: 4,
            copies_sent: 6,
            latency_sum_us: received * [2000, 6000][run],
        };
        let by_flow = vec![FlowCounts::default(), flow];
        let messages = MessageCounts { sent: 4, copies_sent: 6, by_flow, ..Default::default() };
        Some(record(Reception { messages: Some(messages), ..Default::default() }))
    });
    let columns = "flow,due,prr,collision,latency_mean_ms,copies_per_message,messages_made";
    assert_eq!(written.cells("flows.csv", 0, columns), "cam,0,,0,,,0");
    assert_eq!(written.cells("flows.csv", 1, columns), "platoon,100,0.4,60,5,1.5,10");
    assert_eq!(written.cells("metrics.csv", 0, "copies_per_message"), "1.5");
    assert!(written.text("flows.svg").contains("platoon"));
}

#[test]
fn a_measure_gets_an_interval_a_paired_difference_and_a_leader() {
    let mut plan = with_platoon();
    plan.tables = vec![toml::from_str("name = 't'\ncolumns = ['error_m']").unwrap()];
    check_tables(&plan, &plan.tables).unwrap();
    let written = WrittenReport::new(&plan, |allocator, run| {
        let value = [[3.0, 5.0], [1.0, 3.0]][allocator][run];
        let measures = vec![MeasureValue { name: "platoon.error_m".into(), value }];
        Some(RunRecord { measures, ..record(Reception::default()) })
    });
    let columns = "application,measure,value,runs";
    assert_eq!(written.cells("applications.csv", 0, columns), "platoon,error_m,4,2");
    assert_eq!(written.cells("applications.csv", 1, columns), "platoon,rare,,0");
    assert!((written.figure("applications.csv", 0, "ci95") - T1).abs() < 1e-5);
    let columns = "allocator,measure,difference,difference_ci95";
    assert_eq!(written.cells("differences.csv", 4, columns), "mode2,platoon.error_m,2,0");
    assert_eq!(written.cells("per_run.csv", 1, "platoon.error_m"), "5");
    assert!(written.text("t.md").lines().any(|line| line.contains("csma") && line.contains("**")));
    assert!(written.warns("platoon.rare had nothing to measure"));
}

#[test]
fn an_unknown_measure_is_refused_with_the_choices() {
    let error = check_measure(&with_platoon(), "search.measure", "platoon.eror_m").unwrap_err();
    assert!(error.to_string().contains("did you mean platoon.error_m?"), "{error}");
}
