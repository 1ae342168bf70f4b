//! Maps are tested from file to obstruction, against losses worked out by hand.

mod files;
mod frames;
mod outlines;
mod rays;
mod shortcuts;

use super::*;
use crate::Result;
use crate::input::testing::file;
use crate::road::mobility::{MobilitySettings, Model, Source};

/// Two vehicles, on either side of [`HOUSE`].
const ENDS: [Point; 2] = [[500.0, 5.0], [600.0, 5.0]];
/// Two walls and 20 m between the ends: 26 dB.
const HOUSE: &str = "540,0 560,0 560,10 540,10";

fn parked(positions_m: &[Point]) -> Source {
    let settings = MobilitySettings {
        model: Model::Static,
        positions_m: positions_m.into(),
        ..Default::default()
    };
    Source::open(&settings, 1000, &[]).unwrap()
}

fn traced(table: &str) -> Source {
    let (saved, mut settings) =
        (file(table), MobilitySettings { model: Model::Trace, ..Default::default() });
    settings.trace.path = Some(saved.path().into());
    Source::open(&settings, 1000, &[]).unwrap()
}

/// Opens the content as a map, with settings written as TOML.
fn open_for(source: &Source, content: impl AsRef<[u8]>, settings: &str) -> Result<Buildings> {
    let saved = file(content);
    Atlas::default().open(
        &BuildingsSettings { path: saved.path().into(), ..toml::from_str(settings).unwrap() },
        source,
    )
}

fn open(content: impl AsRef<[u8]>, settings: &str) -> Result<Buildings> {
    open_for(&parked(&ENDS), content, settings)
}

/// A polygon file of buildings with these shapes.
fn shapes(shapes: &[&str]) -> String {
    let lines: String = shapes
        .iter()
        .map(|shape| format!("<poly id=\"a\" type=\"building\" shape=\"{shape}\"/>\n"))
        .collect();
    format!("<additional>\n{lines}</additional>\n")
}

/// The loss between two points, to a hundredth of a dB.
fn loss_db(buildings: &Buildings, [a_m, b_m]: [Point; 2]) -> f32 {
    (buildings.between(a_m, b_m).loss_db() * 100.0).round() / 100.0
}

fn has_note(buildings: &Buildings, words: &str) -> bool {
    buildings.notes().iter().any(|note| note.contains(words))
}
