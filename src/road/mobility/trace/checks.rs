//! The faults and limits that are the same in every format.

use super::time::to_s;
use crate::base::limits;
use crate::input::{limits as file_limits, quoted};
use crate::{Error, Result};

pub(super) fn too_crowded() -> Error {
    Error::input(format!("the trace passes the limit of {} vehicles at one time", limits::VEHICLES))
        .help("cut the trace to the area that you need")
}

/// Checks a new vehicle's name, and that there is room for it beside the `known` ones.
pub(super) fn check_newcomer(name: &str, known: usize) -> Result<()> {
    if name.is_empty() {
        return Err(Error::input("the id is empty").help("name the vehicle, or delete the entry"));
    }
    if name.len() > file_limits::NAME_BYTES {
        let cause = format!(
            "the id {} passes the limit of {} bytes",
            quoted(name),
            file_limits::NAME_BYTES
        );
        return Err(Error::input(cause).help("shorten it"));
    }
    if known >= file_limits::TRACE_VEHICLES {
        return Err(Error::input(format!("the trace passes the limit of {known} vehicles in all"))
            .help("cut the trace to the time and the area that you need"));
    }
    Ok(())
}

/// Checks a new type's name, and that there is room for it beside the `known` ones.
pub(super) fn check_type(name: &str, known: usize) -> Result<()> {
    let cause = if name.len() > file_limits::NAME_BYTES {
        format!("the type {} passes the limit of {} bytes", quoted(name), file_limits::NAME_BYTES)
    } else if known >= file_limits::TRACE_VEHICLES {
        format!("the trace passes the limit of {known} types")
    } else {
        return Ok(());
    };
    Err(Error::input(cause).help("give fewer and shorter types, or none"))
}

pub(super) fn check_order(name: &str, before_us: i64, now_us: i64) -> Result<()> {
    if now_us == before_us {
        let cause =
            format!("duplicate id: {} is in two places at {} s", quoted(name), to_s(now_us));
        return Err(Error::input(cause).help(
            "list each vehicle once at each time; if the times are rounded, write more digits",
        ));
    }
    refuse_backwards(before_us, now_us)
        .map_err(|error| error.during(format!("for {}", quoted(name))))
}

pub(super) fn refuse_backwards(before_us: i64, now_us: i64) -> Result<()> {
    if now_us >= before_us {
        return Ok(());
    }
    let (before_s, now_s) = (to_s(before_us), to_s(now_us));
    Err(Error::input(format!("time runs backwards, from {before_s} s to {now_s} s"))
        .help("sort the trace by time"))
}
