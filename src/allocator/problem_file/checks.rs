//! The ranges and limits of a problem's optional fields.

use std::collections::BTreeSet;
use std::ops::RangeInclusive;

use crate::allocator::context::{GAIN_LIMIT_DB, MOST_COPIES};
use crate::allocator::flows::Flow;
use crate::allocator::radio_model::ListedGains;
use crate::allocator::{MessageTiming, Problem, RadioModel};
use crate::base::limits;
use crate::base::space::Point;
use crate::{Error, Result};

const MOST_GAIN_POINTS: usize = 10_000;
/// Enough for each size of message in each class.
const MOST_LINK_BUDGETS: usize = 100 * limits::CLASSES;
const LONGEST_MS: f64 = 1e10;
const LEVEL_DB: RangeInclusive<f64> = -(GAIN_LIMIT_DB as f64)..=GAIN_LIMIT_DB as f64;

pub(super) fn check_context(problem: &Problem) -> Result<()> {
    let Problem { context, subframes, subchannels, .. } = problem;
    let vehicles = problem.vehicles();
    let is_near = |point: &Point| point.iter().all(|part| part.abs() <= limits::COORDINATE_M);
    let near = format!("two numbers within ±{}", limits::COORDINATE_M);
    check_list("vehicle_ids", &context.ids, vehicles, "a number", |_| true)?;
    check_list(
        "widths",
        &context.widths,
        vehicles,
        &format!("from 1 to {subchannels}"),
        |width| (1..=*subchannels).contains(width),
    )?;
    check_list("packet_bytes", &context.packet_bytes, vehicles, "a number", |_| true)?;
    check_list("positions_m", &context.positions_m, vehicles, &near, is_near)?;
    check_list("velocities_mps", &context.velocities_mps, vehicles, &near, is_near)?;
    check_list("current_grants", &context.current_grants, vehicles, "inside the grid", |grant| {
        grant.is_none_or(|grant| grant.fits(*subframes, *subchannels))
    })?;
    check_list("fixed", &context.fixed, vehicles, "true or false", |_| true)?;
    check_list("duty", &context.duty, vehicles, "above 0, and at most 1", |&d| {
        d > 0.0 && d <= 1.0
    })?;
    let budgets = problem.radio().map_or(0, |radio| radio.link_budgets.len());
    let rule =
        format!("a place in radio.link_budgets, of which there are {budgets}, counted from 0");
    check_list("link_budget_of", &context.budget_of, vehicles, &rule, |&place| place < budgets)?;
    if budgets > 1 && context.budget_of.len() != vehicles {
        return Err(Error::input(format!(
            "radio has {budgets} link budgets, but link_budget_of is missing"
        ))
        .help("give each vehicle's place in radio.link_budgets, counted from 0"));
    }
    check_range("ring_m", context.ring_m, 1.0..=limits::COORDINATE_M)?;
    check_range("position_error_m", Some(context.position_error_m), 0.0..=10_000.0)?;
    check_range("subchannel_mhz", context.subchannel_mhz, 0.015..=400.0)?;
    check_range("target_range_m", context.target_range_m, 0.001..=100_000.0)?;
    if let Some([from_s, until_s]) = context.in_force_s {
        check_range("in_force_s[0]", Some(from_s), 0.0..=1e7)?;
        check_range("in_force_s[1]", Some(until_s), from_s..=1e7)?;
    }
    problem.radio().map_or(Ok(()), |radio| check_radio(radio, *subchannels))?;
    if context.twins && !vehicles.is_multiple_of(2) {
        return Err(Error::input(format!("twins is true, but there are {vehicles} entries"))
            .help("give two entries for each vehicle, one after the other"));
    }
    let is_copy = |&number: &u8| usize::from(number) < MOST_COPIES;
    let rule = format!("from 0 to {}", MOST_COPIES - 1);
    check_list("copy_numbers", &context.copy_numbers, vehicles, &rule, is_copy)?;
    check_schedule(problem)?;
    check_copies(problem)
}

fn check_schedule(problem: &Problem) -> Result<()> {
    let schedule = &problem.context.schedule;
    let is_length = |time_ms: f64| time_ms > 0.0 && time_ms <= LONGEST_MS;
    let is_timing = |it: &MessageTiming| {
        is_length(it.interval_ms)
            && is_length(it.deadline_ms)
            && it.birth_ms.is_none_or(|birth_ms| birth_ms.abs() <= LONGEST_MS)
    };
    let rule = format!("an interval_ms and a deadline_ms above 0, and no time beyond {LONGEST_MS}");
    check_list("message_timing", &schedule.messages, problem.vehicles(), &rule, is_timing)?;
    check_range("slot_ms", schedule.slot_ms, 0.001..=1000.0)?;
    check_range("copy_span_ms", schedule.copy_span_ms, 0.0..=LONGEST_MS)?;
    let subframes = problem.subframes();
    let lists = [
        ("subframe_starts_ms", schedule.subframe_starts_ms.len()),
        ("contested_subframes", schedule.contested.len()),
    ];
    for (field, length) in lists.into_iter().filter(|&(_, length)| length > 0) {
        check_length(field, length, subframes..=subframes)?;
    }
    let mut end_ms = 0.0;
    for subframe in 0..subframes {
        let start_ms = problem.subframe_start_ms(subframe);
        let field = format!("subframe_starts_ms[{subframe}]");
        check_range(&field, Some(start_ms), (end_ms - 1e-6_f64).max(0.0)..=LONGEST_MS)?;
        end_ms = start_ms + problem.slot_ms();
    }
    check_range("grant_period_ms", schedule.grant_period_ms, end_ms - 1e-6..=LONGEST_MS)
}

/// Only the copies of one message may share an id.
fn check_copies(problem: &Problem) -> Result<()> {
    let (ids, mut seen, mut vehicle) = (&problem.context.ids, BTreeSet::new(), 0);
    while let Some(id) = ids.get(vehicle) {
        let copies = problem.copies(vehicle).len();
        if (vehicle..vehicle + copies).any(|copy| problem.copy_number(copy) >= MOST_COPIES) {
            return Err(Error::input(format!("vehicle_ids lists {id} {copies} times"))
                .help(format!("neighbours with one id are copies of a message, of which the limit is {MOST_COPIES}")));
        }
        if !seen.insert(id) {
            return Err(Error::input(format!("vehicle_ids lists {id} twice"))
                .help("give each vehicle its own id, and list the copies of a message together"));
        }
        vehicle += copies;
    }
    Ok(())
}

/// The fields `stations`, `addressees` and `least_copy_gaps`, as a file gives them.
pub(super) struct ListedFlows {
    pub stations: Vec<usize>,
    pub addressees: Vec<Option<Vec<usize>>>,
    pub least_copy_gaps: Vec<usize>,
}

impl ListedFlows {
    /// Checks the lists, and returns each vehicle's flow. An addressee may be any vehicle of its
    /// station.
    pub fn checked(&self, problem: &Problem) -> Result<Vec<Flow>> {
        let vehicles = problem.vehicles();
        let rule =
            format!("one of the {vehicles} vehicles, counted from 0, that is its own station");
        let is_station = |&station: &usize| self.stations.get(station) == Some(&station);
        check_list("stations", &self.stations, vehicles, &rule, is_station)?;
        let rule = format!("null, or a list of some of the {vehicles} vehicles, counted from 0");
        let are_known = |them: &Option<Vec<usize>>| them.iter().flatten().all(|&it| it < vehicles);
        check_list("addressees", &self.addressees, vehicles, &rule, are_known)?;
        let rule = "a number of slots, from 1";
        check_list("least_copy_gaps", &self.least_copy_gaps, vehicles, rule, |&gap| gap > 0)?;
        check_same_for_copies("stations", &self.stations, problem)?;
        check_same_for_copies("addressees", &self.addressees, problem)?;
        check_same_for_copies("least_copy_gaps", &self.least_copy_gaps, problem)?;
        let station = |&vehicle: &usize| {
            self.stations.get(vehicle).copied().unwrap_or(problem.copies(vehicle).start) as u32
        };
        let flow = |vehicle: usize| Flow {
            station: station(&vehicle),
            addressees: (self.addressees.get(vehicle).and_then(Option::as_ref))
                .map(|them| them.iter().map(station).collect()),
            least_copy_gap: self.least_copy_gaps.get(vehicle).copied().unwrap_or(1),
        };
        Ok((0..vehicles).map(flow).collect())
    }
}

fn check_same_for_copies<T: PartialEq>(field: &str, list: &[T], problem: &Problem) -> Result<()> {
    let mut with_firsts = (0..list.len()).map(|copy| (copy, problem.copies(copy).start));
    match with_firsts.find(|&(copy, first)| list[copy] != list[first]) {
        Some((copy, first)) => Err(Error::input(format!(
            "{field}[{copy}] differs from {field}[{first}], but they are copies of one message"
        ))
        .help("give both the same, or give a further flow an id of its own in vehicle_ids")),
        None => Ok(()),
    }
}

fn check_radio(radio: &RadioModel, subchannels: usize) -> Result<()> {
    check_range("radio.noise_dbm", Some(radio.noise_dbm), -200.0..=0.0)?;
    check_range("radio.sensitivity_dbm", Some(radio.sensitivity_dbm), -200.0..=0.0)?;
    check_range("radio.shadowing_db", Some(radio.shadowing_db), 0.0..=20.0)?;
    check_range("radio.fading_shape", radio.fading_shape, 0.5..=100.0)?;
    check_range("radio.adjacent_leak", Some(radio.adjacent_leak), 0.0..=1.0)?;
    check_length("radio.mean_gain_db", radio.mean_gain_db.len(), 2..=MOST_GAIN_POINTS)?;
    let mut before_m = 0.0;
    for (place, &(distance_m, gain_db)) in radio.mean_gain_db.iter().enumerate() {
        if distance_m <= before_m * (1.0 + 1e-9)
            || !(1e-3..=limits::COORDINATE_M).contains(&distance_m)
        {
            return Err(Error::input(format!(
                "radio.mean_gain_db[{place}] is at {distance_m} m, which is out of order or range"
            ))
            .help(format!(
                "give [distance in m, gain in dB] by rising distance, from 0.001 to {} m",
                limits::COORDINATE_M
            )));
        }
        check_range(&format!("radio.mean_gain_db[{place}][1]"), Some(gain_db), LEVEL_DB)?;
        before_m = distance_m;
    }
    check_length("radio.link_budgets", radio.link_budgets.len(), 1..=MOST_LINK_BUDGETS)?;
    radio.link_budgets.iter().enumerate().try_for_each(|(place, budget)| {
        let field = |name: &str| format!("radio.link_budgets[{place}].{name}");
        check_range(&field("tx_power_dbm"), Some(budget.tx_power_dbm), -50.0..=60.0)?;
        check_range(&field("decoder_spread_db"), Some(budget.decoder_spread_db), 0.0..=200.0)?;
        for (mcs, by_width) in budget.needed_sinr_by_mcs_db.iter().enumerate() {
            let field = field(&format!("needed_sinr_by_mcs_db[{mcs}]"));
            check_length(&field, by_width.len(), subchannels..=limits::SUBCHANNELS)?;
        }
        let widths = budget.needed_sinr_db.len();
        check_length(&field("needed_sinr_db"), widths, subchannels..=limits::SUBCHANNELS)
    })
}

/// Checks the gains, and sorts them by pair. Any vehicle of a station stands for the station.
pub(super) fn checked_gains(
    problem: &Problem,
    mut gains: Vec<(u32, u32, f32)>,
) -> Result<ListedGains> {
    let vehicles = problem.vehicles();
    for (place, (a, b, gain_db)) in gains.iter_mut().enumerate() {
        let station = |v: u32| ((v as usize) < vehicles).then(|| problem.station(v as usize));
        let pair = station(*a).zip(station(*b)).filter(|(a, b)| a != b);
        let Some((first, second)) = pair.filter(|_| gain_db.abs() <= GAIN_LIMIT_DB) else {
            return Err(Error::input(format!("map_gains_db[{place}] = [{a}, {b}, {gain_db}] is out of range"))
                .help(format!("give two different vehicles of the {vehicles}, counted from 0, and a gain within ±{GAIN_LIMIT_DB} dB")));
        };
        (*a, *b) = (first.min(second) as u32, first.max(second) as u32);
    }
    gains.sort_by_key(|&(a, b, _)| (a, b));
    gains.dedup();
    match gains.windows(2).find(|two| (two[0].0, two[0].1) == (two[1].0, two[1].1)) {
        Some(&[(a, b, _), _]) => Err(Error::input(format!(
            "map_gains_db gives vehicles {a} and {b} two different gains"
        ))
        .help("list each pair once: its gain is the same in both directions")),
        _ => Ok(ListedGains(gains)),
    }
}

fn check_range(field: &str, value: Option<f64>, allowed: RangeInclusive<f64>) -> Result<()> {
    match value.filter(|value| !allowed.contains(value)) {
        Some(value) => Err(Error::input(format!("{field} = {value} is out of range"))
            .help(format!("give a number from {} to {}", allowed.start(), allowed.end()))),
        None => Ok(()),
    }
}

fn check_length(field: &str, length: usize, allowed: RangeInclusive<usize>) -> Result<()> {
    if allowed.contains(&length) {
        return Ok(());
    }
    Err(Error::input(format!("{field} has {length} entries")).help(format!(
        "the limit is {} to {}",
        allowed.start(),
        allowed.end()
    )))
}

/// An optional list must have a valid entry for each vehicle.
fn check_list<T>(
    field: &str,
    list: &[T],
    vehicles: usize,
    rule: &str,
    is_valid: impl Fn(&T) -> bool,
) -> Result<()> {
    if !list.is_empty() && list.len() != vehicles {
        let cause = format!("{field} has {} entries for {vehicles} vehicles", list.len());
        return Err(Error::input(cause).help("give one for each entry of demand_mbps"));
    }
    match list.iter().position(|entry| !is_valid(entry)) {
        Some(index) => Err(Error::input(format!("{field}[{index}] is out of range"))
            .help(format!("it must be {rule}"))),
        None => Ok(()),
    }
}
