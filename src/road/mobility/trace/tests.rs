//! Traces are tested from file to traffic, against positions worked out by hand.

mod exports;
mod faults;
mod forms;
mod logs;
mod motion;
mod ns2;
mod parquet;
mod sumo;

use super::*;
use crate::base::space::Point;
use crate::input::testing::file;

/// Opens the text as a trace, with settings written as TOML.
fn open_for(content: impl AsRef<[u8]>, settings: &str, duration_ms: u64) -> Result<Trace> {
    open_path(file(content).path(), settings, duration_ms)
}

fn open_path(path: &Path, settings: &str, duration_ms: u64) -> Result<Trace> {
    let settings = TraceSettings { path: Some(path.into()), ..toml::from_str(settings).unwrap() };
    Trace::open(&settings, duration_ms, &[])
}

fn open(content: &str, settings: &str) -> Trace {
    open_for(content, settings, 60_000).unwrap()
}

/// Floating-car XML from steps such as `"1.5: a 10 20, b 0 0"`, one element a line.
fn fcd(steps: &[&str]) -> String {
    let mut xml = String::from("<fcd-export>\n");
    for (time, vehicles) in steps.iter().map(|step| step.rsplit_once(':').unwrap()) {
        xml += &format!("<timestep time=\"{time}\">\n");
        for vehicle in vehicles.split_terminator(',') {
            let pairs = ["id", "x", "y", "speed", "angle"].iter().zip(vehicle.split_whitespace());
            let attributes: String =
                pairs.map(|(name, value)| format!(" {name}=\"{value}\"")).collect();
            xml += &format!("<vehicle{attributes}/>\n");
        }
        xml += "</timestep>\n";
    }
    xml + "</fcd-export>\n"
}

/// The position, speed and heading of one vehicle.
type State = (Point, f64, Point);

/// Everyone on the road at this time, rounded to a millionth.
fn scene(trace: &Trace, time_ms: u64) -> Vec<(String, State)> {
    let mut replay = trace.play().unwrap();
    let traffic = replay.at(time_ms).unwrap();
    let round = |value: f64| (value * 1e6).round() / 1e6;
    let state = |index: usize| {
        let (position, heading) = (traffic.positions_m[index], traffic.headings[index]);
        (position.map(round), round(traffic.speeds_mps[index]), heading.map(round))
    };
    (0..traffic.len()).map(|index| (replay.name(traffic.ids[index]), state(index))).collect()
}

fn state(trace: &Trace, name: &str, time_ms: u64) -> Option<State> {
    scene(trace, time_ms).into_iter().find(|(other, _)| other == name).map(|(_, state)| state)
}

fn position(trace: &Trace, name: &str, time_ms: u64) -> Option<Point> {
    state(trace, name, time_ms).map(|(position, ..)| position)
}

fn names(trace: &Trace, time_ms: u64) -> Vec<String> {
    scene(trace, time_ms).into_iter().map(|(name, _)| name).collect()
}

fn has_note(trace: &Trace, words: &str) -> bool {
    trace.notes().iter().any(|note| note.contains(words))
}

const EAST: Point = [1.0, 0.0];
const NORTH: Point = [0.0, 1.0];
