//! Who takes part: roadside units, the types of a trace, and vehicles without a radio.

use std::io::Write;

use tempfile::TempDir;

use super::{column, huddle, only, study};
use crate::common::{assert_near, number};

const ONE_SECOND: &str =
    "duration_s = 1.5\nwarmup_s = 0.5\nallocators = ['ordered']\nradio.shadowing_db = 0\n";

fn on_trace(table: &str, more: &str) -> TempDir {
    let mut file = tempfile::NamedTempFile::new().unwrap();
    file.write_all(table.as_bytes()).unwrap();
    study(&format!("{ONE_SECOND}{more}"), &[&format!("mobility.path={}", file.path().display())])
}

#[test]
fn a_roadside_unit_sends_as_its_class_and_reaches_farther_from_a_mast() {
    // At 600 m WINNER+ B1 loses 114.7 dB, which is 1.2 dB too much. Twice the height gains 5.2 dB.
    let text = |height_m: f64| {
        format!(
            "{ONE_SECOND}mobility.positions_m = [[0, 0]]\nmetrics.range_m = 700\n\
             class = [{{ name = 'car' }}, {{ name = 'mast', share = 0, period_ms = 200 }}]\n\
             roadside = [{{ position_m = [600, 0], class = 'mast', antenna_height_m = {height_m} }}]"
        )
    };
    let [low, high] = [1.5, 3.0].map(|height_m| study(&text(height_m), &[]));
    assert_eq!(column(&high, "classes.csv", "due"), [10.0, 5.0]);
    assert_eq!([&low, &high].map(|it| column(it, "classes.csv", "prr")), [[0.0; 2], [1.0; 2]]);
}

#[test]
fn beside_a_trace_in_degrees_a_roadside_unit_is_placed_in_degrees() {
    // A thousandth of a degree of latitude is 111 m.
    let table = "time,id,lon,lat\n0,a,11.0,49.0\n2,a,11.0001,49.0\n";
    let folder = on_trace(table, "roadside = [{ position_m = [11.0, 49.001] }]");
    assert_eq!(number(&super::bin(&folder, 100.0), "due"), 20.0);
}

#[test]
fn the_types_of_a_trace_choose_the_classes() {
    let rows = |time_s| format!("{time_s},a,0,0,car\n{time_s},b,50,0,bus\n{time_s},c,90,0,van\n");
    let classes = "mobility.coordinates = 'metres'\nclass = [{ name = 'any' }, { name = 'bus', types = ['bus'], period_ms = 200 }]";
    let folder = on_trace(&format!("time,id,x,y,type\n{}{}", rows(0), rows(2)), classes);
    // Each message is due at the two others.
    assert_eq!(column(&folder, "classes.csv", "due"), [40.0, 10.0]);
}

#[test]
fn vehicles_without_a_radio_neither_send_nor_count_as_receivers() {
    let summary =
        only(&study(ONE_SECOND, &[&huddle(200), "mobility.equipped_share=0.3"]), "summary.csv");
    let vehicles = number(&summary, "vehicles");
    // Three standard deviations of the binomial distribution.
    assert_near(vehicles, 60.0, 19.5);
    assert_eq!(number(&summary, "due"), 10.0 * vehicles * (vehicles - 1.0));
}

#[test]
fn a_released_config_can_still_name_its_unnamed_class_by_the_default_rate() {
    let config = "duration_s = 1.2\nroadside = [{ position_m = [0, 5], class = '3 Mbps' }]";
    assert_eq!(only(&study(config, &[&huddle(2)]), "classes.csv")["class"], "3 Mbps");
}
