//! What became of a message at all its receivers, or in full at one.

use unicode_width::UnicodeWidthStr;

use super::{time, when_and_where};
use crate::access::World;
use crate::base::escape::visible;
use crate::cli::counted;
use crate::engine::FoundMessage;
use crate::radio::Outcome;
use crate::radio::inspection::{CopyReception, Interferer, PairReception};
use crate::report::choices;
use crate::{Error, Result};

pub(super) fn of_all(world: &World, found: &FoundMessage) -> Vec<String> {
    let range_m = world.settings.metrics.range_m;
    let in_range: Vec<_> =
        found.receptions.iter().filter(|(_, pair)| pair.distance_m < range_m as f32).collect();
    let tally = Outcome::ALL.into_iter().filter_map(|outcome| {
        let count = in_range.iter().filter(|(_, pair)| pair.outcome == outcome).count();
        (count > 0).then(|| format!("{count} {}", outcome.name()))
    });
    let mut lines = vec!["Receivers".to_owned()];
    if in_range.is_empty() {
        lines.push(format!("No vehicle is within {range_m} m."));
        return lines;
    }
    let (vehicles, tally) = (counted(in_range.len() as u64, "vehicle"), tally.collect::<Vec<_>>());
    lines.push(format!("{vehicles} within {range_m} m: {}.", tally.join(", ")));
    let heading = [
        "receiver",
        "distance_m",
        "power_dbm",
        "sinr_db",
        "outcome",
        "line_of_sight",
        "interferer",
    ];
    let row = |(name, pair): &&(String, PairReception)| {
        let strongest = pair.heard().and_then(|copy| copy.interferers.first());
        vec![
            name.clone(),
            format!("{:.1}", pair.distance_m),
            pair.deciding().map_or("-".into(), |copy| level(copy.power_dbm)),
            pair.heard().map_or("-".into(), |copy| level(copy.sinr_db)),
            pair.outcome.name().into(),
            if pair.has_line_of_sight { "yes" } else { "no" }.into(),
            strongest.map_or("-", |it| &found.interferer_names[&it.sent.sender_id]).into(),
        ]
    };
    let rows = [heading.map(String::from).into()].into_iter().chain(in_range.iter().map(row));
    lines.extend(aligned(rows.collect(), 1..4));
    lines.push("Add --receiver NAME for a link budget and each interferer.".into());
    lines
}

pub(super) fn of_one(
    world: &World,
    found: &FoundMessage,
    sender: &str,
    receiver: &str,
) -> Result<Vec<String>> {
    let Some((_, pair)) = found.receptions.iter().find(|(name, _)| name == receiver) else {
        let cause = if receiver == sender {
            "is the sender".to_owned()
        } else if let Some(distance_m) = found.distances_m.get(receiver) {
            format!("is {distance_m:.1} m from the sender, where [metrics] counts no reception")
        } else {
            "is not on the road with a radio when the message is born".to_owned()
        };
        let near = found.receptions.iter().map(|(name, _)| name.as_str());
        let fault = Error::input(format!("{receiver:?} {cause}")).at("--receiver");
        return Err(fault.help(choices(receiver, near)));
    };
    let is_in_range = pair.distance_m < world.settings.metrics.range_m as f32;
    let mut lines = vec![
        format!("At {receiver}: {}", pair.outcome.name()),
        format!(
            "{:.1} m from the sender, {} line of sight{}.",
            pair.distance_m,
            if pair.has_line_of_sight { "in" } else { "without" },
            if is_in_range { "" } else { ", and beyond metrics.range_m" },
        ),
    ];
    for (number, copy) in (1..).zip(&pair.copies) {
        lines.push(String::new());
        lines.extend((pair.copies.len() > 1).then(|| format!("Copy {number}")));
        lines.extend(budget(world, copy));
        lines.extend(interferers(world, found, copy));
        lines.push(verdict(world, copy));
    }
    let (number, airtime_ns) =
        (pair.deciding_copy + 1, world.format_of(&found.fate.message).airtime_ns);
    match pair.deciding() {
        None => lines.push("Nothing arrived, since the message was never sent.".into()),
        Some(copy) if pair.outcome == Outcome::Received => {
            if copy.outcome != Outcome::Received {
                lines.push(format!("Combined, the SINRs of copies 1 to {number} are enough."));
            }
            let end_ns = found.fate.copies()[pair.deciding_copy].0 + airtime_ns;
            let latency = time(end_ns - found.fate.message.birth_ns);
            lines.push(format!("The message arrived {latency} after its birth."));
        }
        Some(_) if pair.copies.len() > 1 => {
            lines.push("Every copy was lost, and the first names the cause.".into());
        }
        Some(_) => {}
    }
    Ok(lines)
}

fn budget(world: &World, copy: &CopyReception) -> Vec<String> {
    let mut rows = Vec::new();
    let mut add = |name: &str, value: f32, unit: &str| {
        rows.push(vec![name.to_owned(), level(value), unit.to_owned()]);
    };
    add("Transmit power", copy.tx_power_dbm, "dBm");
    add("Antenna gains", 2.0 * world.settings.radio.antenna_gain_dbi as f32, "dB");
    add("Path loss", -copy.path_loss_db, "dB");
    add("Shadowing", copy.shadowing_db, "dB");
    add("Fading", copy.fading_db, "dB");
    add("Received power", copy.power_dbm, "dBm");
    if copy.outcome != Outcome::HalfDuplex {
        add("Sensitivity", copy.sensitivity_dbm, "dBm");
        add("Noise", copy.noise_dbm, "dBm");
        if let Some(power_dbm) = copy.interference_dbm {
            let unit = if world.has_grid() { "dBm" } else { "dBm, at the frame's worst moment" };
            add("Interference", power_dbm, unit);
        }
        add("SNR", copy.snr_db, "dB");
        add("SINR", copy.sinr_db, "dB");
        let drawn = format!("dB, drawn around {} dB", level(copy.median_needed_sinr_db));
        let is_drawn = world.channel.decoder_spread_db() > 0.0;
        add("SINR needed", copy.needed_sinr_db, if is_drawn { &drawn } else { "dB" });
    }
    aligned(rows, 1..2)
}

fn interferers(world: &World, found: &FoundMessage, copy: &CopyReception) -> Vec<String> {
    if copy.outcome == Outcome::HalfDuplex {
        return Vec::new();
    }
    let row = |it: &Interferer| {
        let overlap = format!("overlaps {:.0} % of the frame", 100.0 * it.overlap);
        let remarks = [
            Some(format!("sent {}", when_and_where(world, it.sent.start_ns, it.sent.mask))),
            (!world.has_grid()).then_some(overlap),
            it.is_leak.then(|| "in-band emission only".into()),
            it.is_hidden.then(|| "hidden from the sender".into()),
            it.is_locked.then(|| "the receiver was locked on it".into()),
        ];
        vec![
            found.interferer_names[&it.sent.sender_id].clone(),
            format!("{:.1}", it.distance_m),
            level(it.power_dbm),
            remarks.into_iter().flatten().collect::<Vec<_>>().join("; "),
        ]
    };
    let far =
        |power_dbm| vec!["far senders".into(), "-".into(), level(power_dbm), "in groups".into()];
    let mut rows: Vec<_> =
        copy.interferers.iter().map(row).chain(copy.lumped_dbm.map(far)).collect();
    if rows.is_empty() {
        return vec!["No other transmission disturbs it.".into()];
    }
    rows.insert(0, ["interferer", "distance_m", "power_dbm"].map(String::from).into());
    [vec![String::new()], aligned(rows, 1..3), vec![String::new()]].concat()
}

fn verdict(world: &World, copy: &CopyReception) -> String {
    let short_of = |db: f32| format!("{} dB below what is needed", level(copy.needed_sinr_db - db));
    match copy.outcome {
        Outcome::Received => {
            format!(
                "Decoded, with {} dB of SINR to spare.",
                level(copy.sinr_db - copy.needed_sinr_db)
            )
        }
        Outcome::HalfDuplex => "Lost: the receiver was sending, and cannot listen then.".into(),
        Outcome::WeakSignal if copy.power_dbm < copy.sensitivity_dbm => format!(
            "Lost: the power is {} dB below the sensitivity.",
            level(copy.sensitivity_dbm - copy.power_dbm)
        ),
        _ if copy.needed_sinr_db.is_infinite() => {
            "Lost: it is among the blocks that radio.bler_table loses at any SINR.".into()
        }
        Outcome::WeakSignal if copy.snr_db < copy.needed_sinr_db => {
            format!("Lost: even without interference, the SNR is {}.", short_of(copy.snr_db))
        }
        Outcome::WeakSignal => "Lost: the control channel is too weak to be decoded.".into(),
        _ if copy.sinr_db < copy.needed_sinr_db => {
            format!("Lost: interference leaves the SINR {}.", short_of(copy.sinr_db))
        }
        _ if world.has_grid() && copy.is_control_lost => {
            "Lost: interference on its first subchannel drowns the control channel.".into()
        }
        _ if !copy.is_locked => "Lost: the receiver had locked on another frame.".into(),
        _ => "Lost to interference.".into(),
    }
}

/// Writes a level to a hundredth of a dB. Adding zero turns −0 into 0.
fn level(db: f32) -> String {
    format!("{:.2}", (db * 100.0).round() / 100.0 + 0.0)
}

/// Sets the columns in `figures` flush right, and the others flush left.
fn aligned(rows: Vec<Vec<String>>, figures: std::ops::Range<usize>) -> Vec<String> {
    let width = |cell: &String| visible(cell).width();
    let widest = |column: usize| rows.iter().filter_map(|row| row.get(column)).map(width).max();
    let widths: Vec<usize> = (0..).map_while(widest).collect();
    let cell = |(column, text): (usize, &String)| {
        let padding = " ".repeat(widths[column] - width(text));
        if figures.contains(&column) { padding + text } else { format!("{text}{padding}") }
    };
    rows.iter().map(|row| row.iter().enumerate().map(cell).collect::<Vec<_>>().join("  ")).collect()
}
