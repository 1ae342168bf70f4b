//! Swept config keys and their values in words and units, for axes, legends and titles.

/// A key's suffix, and its unit. A suffix is listed before any shorter one that it ends in.
const UNITS: [(&str, &str); 19] = [
    ("_db_per_m", "dB/m"),
    ("_per_km", "vehicles/km"),
    ("_kmh", "km/h"),
    ("_m", "m"),
    ("_us", "µs"),
    ("_ms", "ms"),
    ("_s", "s"),
    ("_db", "dB"),
    ("_dbi", "dBi"),
    ("_dbm", "dBm"),
    ("_kbps", "kbps"),
    ("_mbps", "Mbps"),
    ("_hz", "Hz"),
    ("_khz", "kHz"),
    ("_mhz", "MHz"),
    ("_ghz", "GHz"),
    ("_deg", "°"),
    ("_bytes", "bytes"),
    ("_rbs", "RBs"),
];

/// Keys, without their unit, whose own words would mislead.
const PHRASES: [(&str, &str); 15] = [
    ("delay_mean", "Mean delay"),
    ("spacing_error_max", "Greatest spacing error"),
    ("spacing_error_rms", "RMS spacing error"),
    ("class.period", "Message period"),
    ("class.packet", "Message size"),
    ("class.sizes", "Message sizes"),
    ("class.subchannels", "Subchannels per message"),
    ("grid.subframes", "Subframes per period"),
    ("grid.subchannel", "Subchannel width"),
    ("grid.subcarrier", "Subcarrier spacing"),
    ("grid.channel", "Channel width"),
    ("metrics.range", "Range"),
    ("mobility.length", "Road length"),
    ("mobility.path", "Trace"),
    ("network.coverage", "Cell radius"),
];

/// Tables whose name adds nothing to a label, unless it is followed by one of [`VAGUE_WORDS`].
const OMITTED_TABLES: [&str; 9] = [
    "mobility",
    "radio",
    "grid",
    "class",
    "allocation",
    "metrics",
    "network",
    "variant",
    "application",
];
const VAGUE_WORDS: [&str; 6] = ["model", "path", "period", "step", "delay", "name"];

const SPELLINGS: [(&str, &str); 18] = [
    ("aifsn", "AIFSN"),
    ("bler", "BLER"),
    ("cam", "CAM"),
    ("cbr", "CBR"),
    ("csma", "802.11p"),
    ("cw", "CW"),
    ("epsilon", "ε"),
    ("los", "LOS"),
    ("mcs", "MCS"),
    ("mode2", "mode 2"),
    ("mode4", "mode 4"),
    ("nlos", "NLOS"),
    ("rms", "RMS"),
    ("rsrp", "RSRP"),
    ("sinr", "SINR"),
    ("t1", "T1"),
    ("t2", "T2"),
    ("tx", "transmit"),
];

/// A key as the label of an axis, such as `Transmit power (dBm)`.
pub(super) fn axis_label(key: &str) -> String {
    match words_and_unit(key) {
        (words, Some(unit)) => format!("{words} ({unit})"),
        (words, None) => words,
    }
}

/// A key's value in words: `Transmit power: 23 dBm`, or `100 vehicles/km` where the unit says it
/// all.
pub(super) fn value_label(key: &str, value: &str) -> String {
    let number = value.parse::<f64>().is_ok().then(|| value.replace('-', "−"));
    match (words_and_unit(key), number) {
        ((_, Some(unit @ "vehicles/km")), Some(number)) => format!("{number} {unit}"),
        ((words, Some(unit)), Some(number)) => format!("{words}: {number} {unit}"),
        ((words, Some(unit)), None) => format!("{words}: {value} {unit}"),
        ((words, None), _) => format!("{words}: {value}"),
    }
}

fn words_and_unit(key: &str) -> (String, Option<&'static str>) {
    let with_unit =
        UNITS.iter().find_map(|&(end, unit)| Some((key.strip_suffix(end)?, Some(unit))));
    let (name, unit) = with_unit.unwrap_or((key, None));
    if let Some(&(_, phrase)) = PHRASES.iter().find(|&&(known, _)| known == name) {
        return (phrase.to_owned(), unit);
    }
    let is_clear = |rest: &str| {
        !VAGUE_WORDS.contains(&rest) && !rest.starts_with(|c: char| c.is_ascii_digit())
    };
    let telling = name
        .split_once('.')
        .filter(|&(table, rest)| OMITTED_TABLES.contains(&table) && is_clear(rest));
    let spelt = |word| SPELLINGS.iter().find(|&&(known, _)| known == word).map_or(word, |it| it.1);
    let words: Vec<&str> =
        telling.map_or(name, |(_, rest)| rest).split(['.', '_']).map(spelt).collect();
    let mut phrase = words.join(" ");
    if let Some(first) = phrase.get_mut(..1) {
        first.make_ascii_uppercase();
    }
    (phrase, unit)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_swept_key_becomes_words_and_a_unit() {
        for (key, label) in [
            ("mobility.density_per_km", "Density (vehicles/km)"),
            ("allocation.period_ms", "Allocation period (ms)"),
            ("class.period_ms", "Message period (ms)"),
            ("grid.subchannels", "Subchannels"),
            ("class.1.mcs", "Class 1 MCS"),
            ("allocation.epsilon_mbps", "ε (Mbps)"),
            ("allocation.mode4.t2_ms", "Mode 4 T2 (ms)"),
            ("congestion.control", "Congestion control"),
        ] {
            assert_eq!(axis_label(key), label);
        }
        assert_eq!(value_label("radio.tx_power_dbm", "-3"), "Transmit power: −3 dBm");
        assert_eq!(value_label("mobility.density_per_km", "50"), "50 vehicles/km");
    }
}
