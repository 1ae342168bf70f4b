//! Which settings modes 4 and 2 cannot work with, and which their standards do not allow.

use super::rules::interval_ns;
use super::settings::SensingSettings;
use crate::base::units::{NS_PER_MS, ns_to_ms};
use crate::engine::world::World;
use crate::radio::grid::Technology;
use crate::study::config::Settings;
use crate::{Error, Result};

/// `key` is the setting that names the scheme.
pub(in crate::access) fn check_technology(
    scheme: &str,
    settings: &Settings,
    key: &str,
) -> Result<()> {
    let (needed, grid, other) = match (scheme, settings.grid.technology) {
        ("mode2", Technology::Lte) => ("nr", "LTE", "mode4"),
        ("mode4", Technology::Nr) => ("lte", "NR", "mode2"),
        _ => return Ok(()),
    };
    Err(Error::setting(key, format!("names {scheme}, which does not exist on an {grid} grid")).help(format!(
        "use {other}, or set grid.technology = \"{needed}\". To compare both, set it in a [variant.NAME] with allocator = \"{scheme}\""
    )))
}

pub(super) fn mode4_notes(world: &World) -> Vec<String> {
    let settings = &world.settings.allocation.mode4;
    let is_allowed = |ms: u64| matches!(ms, 20 | 50) || ms.is_multiple_of(100) && ms <= 1000;
    let mut notes = interval_notes(
        world,
        &settings.common,
        "mode4",
        is_allowed,
        "20, 50, and 100 to 1000 in steps of 100",
    );
    if settings.common.t1_ms > 4.0 || !(20.0..=100.0).contains(&settings.common.t2_ms) {
        notes.push(
            "allocation.mode4: the standard allows a t1_ms up to 4, and a t2_ms from 20 to 100"
                .into(),
        );
    }
    if world.patterns.iter().any(|pattern| pattern.copies > 2) {
        notes.push(
            "mode4 sends more than two copies here, which the standard does not allow".into(),
        );
    }
    notes
}

pub(super) fn mode2_notes(world: &World) -> Vec<String> {
    let settings = &world.settings.allocation.mode2;
    let is_allowed =
        |ms: u64| settings.is_dynamic() || ms < 100 || ms.is_multiple_of(100) && ms <= 1000;
    interval_notes(
        world,
        &settings.common,
        "mode2",
        is_allowed,
        "1 to 99, and 100 to 1000 in steps of 100",
    )
}

fn interval_notes(
    world: &World,
    settings: &SensingSettings,
    scheme: &str,
    is_allowed: impl Fn(u64) -> bool,
    allowed: &str,
) -> Vec<String> {
    let intervals_ns = world.patterns.iter().map(|pattern| interval_ns(settings, pattern));
    let odd =
        intervals_ns.filter(|&ns| !ns.is_multiple_of(NS_PER_MS) || !is_allowed(ns / NS_PER_MS));
    odd.map(|ns| {
        format!(
            "{scheme} reserves every {} ms here, but the standard allows only {allowed}; allocation.{scheme}.reservation_ms sets the interval",
            ns_to_ms(ns)
        )
    })
    .collect()
}
