//! Dates with a time of day, as logs and spreadsheets write them.

use jiff::civil::DateTime;
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

const MONTHS: [&str; 12] = [
    "january",
    "february",
    "march",
    "april",
    "may",
    "june",
    "july",
    "august",
    "september",
    "october",
    "november",
    "december",
];
const WEEKDAYS: [&str; 7] =
    ["monday", "tuesday", "wednesday", "thursday", "friday", "saturday", "sunday"];
/// Zones with their hours east of Greenwich. CST, IST and BST each name several, so are left out.
const ZONES: [(&str, i64); 13] = [
    ("z", 0),
    ("utc", 0),
    ("gmt", 0),
    ("cet", 1),
    ("cest", 2),
    ("eet", 2),
    ("eest", 3),
    ("jst", 9),
    ("kst", 9),
    ("est", -5),
    ("edt", -4),
    ("pst", -8),
    ("pdt", -7),
];

/// Which comes first in a date such as 03/04/2021.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "kebab-case")]
pub(crate) enum DateOrder {
    /// Tell from the dates, and stop if in doubt.
    Auto,
    /// 3 April.
    DayFirst,
    /// 4 March.
    MonthFirst,
}

/// A moment as it is written, before its date is checked against the calendar.
#[derive(Debug, Clone, Copy)]
pub(crate) struct CalendarTime {
    year: u32,
    /// The day and the month, in the order that `order` gives.
    parts: [u32; 2],
    /// `Auto` if the text does not show which comes first.
    pub order: DateOrder,
    /// The time from midnight UTC. A time with no zone is taken to be in UTC.
    of_day_us: i64,
}

impl CalendarTime {
    pub fn parse(text: &str) -> Option<Self> {
        let text = text.trim().to_ascii_lowercase();
        let text = spread_out(&text).unwrap_or(text);
        let (before, of_day_us, after) = split_at_clock(&text)?;
        // C's asctime puts the year after the time.
        let is_year = |word: &&str| word.len() == 4 && word.bytes().all(|b| b.is_ascii_digit());
        let late_year = after.split_whitespace().next_back().filter(is_year);
        let after = after.strip_suffix(late_year.unwrap_or_default())?;
        let (year, parts, order) = date(before.trim_end_matches(['t', ':', '_']), late_year)?;
        Some(Self { year, parts, order, of_day_us: with_suffixes(of_day_us, after)? })
    }

    /// Microseconds since 1970. `order` is used if the text shows no order. `None` for a day that
    /// the calendar lacks.
    pub fn unix_us(self, order: DateOrder) -> Option<i64> {
        let order = if self.order == DateOrder::Auto { order } else { self.order };
        let [first, second] = self.parts.map(|part| i8::try_from(part).unwrap_or(0));
        let (day, month) =
            if order == DateOrder::DayFirst { (first, second) } else { (second, first) };
        let midnight = DateTime::new(self.year.try_into().ok()?, month, day, 0, 0, 0, 0).ok()?;
        let epoch = DateTime::new(1970, 1, 1, 0, 0, 0, 0).ok()?;
        Some(midnight.duration_since(epoch).as_secs() * 1_000_000 + self.of_day_us)
    }
}

/// Microseconds since 1970, for `2021-03-04T10:00:00.5` with no zone. Long logs and Parquet have
/// this form, and it is read several times faster here than as a [`CalendarTime`].
pub(crate) fn plain_iso_us(text: &str) -> Option<i64> {
    let has_no_zone = text.get(19..)?.bytes().all(|byte| byte == b'.' || byte.is_ascii_digit());
    let is_extended = text.as_bytes()[4] == b'-' && text.as_bytes()[16] == b':';
    let moment: DateTime = (has_no_zone && is_extended).then(|| text.parse().ok())??;
    let elapsed = moment.duration_since(DateTime::constant(1970, 1, 1, 0, 0, 0, 0));
    // jiff reads a leap second as the second before it.
    (&text[17..19] != "60").then(|| (elapsed.as_nanos() + 500).div_euclid(1000) as i64)
}

/// Rewrites ISO 8601's basic form, 20210304T100000, in the extended form.
fn spread_out(text: &str) -> Option<String> {
    let digits = |part: &&str| part.bytes().all(|byte| byte.is_ascii_digit());
    let date = text.get(..8).filter(digits)?;
    let rest = text[8..].trim_start_matches(['t', ' ', '_', '-']);
    let clock = match rest.get(..6).filter(digits) {
        Some(clock) => format!("{}:{}:{}", &clock[..2], &clock[2..4], &rest[4..]),
        None => rest.into(),
    };
    Some(format!("{}-{}-{} {clock}", &date[..4], &date[4..6], &date[6..]))
}

/// The text before the time of day, that time, and the text after it.
fn split_at_clock(text: &str) -> Option<(&str, i64, &str)> {
    let hour_start =
        |colon: usize| text[..colon].trim_end_matches(|c: char| c.is_ascii_digit()).len();
    let mut colons = text.match_indices(':').map(|(colon, _)| (hour_start(colon), colon));
    // A web server's log has a colon after the year too.
    let (start, _) = colons.find(|(start, colon)| (1..=2).contains(&(colon - start)))?;
    let rest = &text[start..];
    let after = rest.trim_start_matches(|c: char| c.is_ascii_digit() || ":.,".contains(c));
    let mut parts = rest[..rest.len() - after.len()].splitn(3, ':');
    let [hours, minutes] = [parts.next()?, parts.next()?].map(|part| part.parse::<i64>().ok());
    let seconds: f64 = parts.next().unwrap_or("0").replace(',', ".").parse().ok()?;
    let (hours, minutes) = (hours?, minutes?);
    let is_valid = hours <= 24 && minutes < 60 && seconds < 61.0;
    is_valid.then(|| {
        (
            &text[..start],
            (hours * 60 + minutes) * 60_000_000 + (seconds * 1e6).round() as i64,
            after,
        )
    })
}

/// Applies AM or PM, and a zone.
fn with_suffixes(mut of_day_us: i64, suffixes: &str) -> Option<i64> {
    const HOUR_US: i64 = 3_600_000_000;
    // A zone's name in brackets follows the offset that it stands for.
    let mut rest = suffixes.split(['[', '(']).next()?.trim();
    for (word, hours) in [("am", 0), ("a.m.", 0), ("pm", 12), ("p.m.", 12)] {
        if let Some(after) = rest.strip_prefix(word).filter(|_| of_day_us < 13 * HOUR_US) {
            (of_day_us, rest) = (of_day_us % (12 * HOUR_US) + hours * HOUR_US, after.trim());
        }
    }
    let east_us = match rest.split_once(['+', '-']) {
        _ if rest.is_empty() => 0,
        None => ZONES.iter().find(|(name, _)| *name == rest)?.1 * HOUR_US,
        Some((name, offset)) if ["", "utc", "gmt"].contains(&name.trim()) => {
            let digits = offset.split_whitespace().next()?.replace(':', "");
            let value: i64 = digits.parse::<u16>().ok().filter(|_| digits.len() <= 4)?.into();
            let minutes =
                if digits.len() <= 2 { 60 * value } else { value / 100 * 60 + value % 100 };
            minutes * 60_000_000 * if rest[name.len()..].starts_with('-') { -1 } else { 1 }
        }
        Some(_) => return None,
    };
    Some(of_day_us - east_us)
}

/// The year, the other two numbers, and their order.
fn date(text: &str, late_year: Option<&str>) -> Option<(u32, [u32; 2], DateOrder)> {
    let abbreviates = |word: &str, name: &str| word.len() >= 3 && name.starts_with(word);
    let words = text
        .split(['-', '/', '.', ',', ' '])
        .chain(late_year)
        .filter(|word| !word.is_empty() && !WEEKDAYS.iter().any(|name| abbreviates(word, name)));
    let [a, b, c] = words.collect::<Vec<_>>()[..] else { return None };
    let number = |word: &str| word.parse::<u32>().ok().filter(|_| word.len() <= 4);
    let month =
        |word: &str| (1..).zip(MONTHS).find_map(|(n, name)| abbreviates(word, name).then_some(n));
    if a.len() == 4
        && let Some(year) = number(a)
    {
        return Some((year, [month(b).or(number(b))?, number(c)?], DateOrder::MonthFirst));
    }
    let year = match (c.len(), number(c)?) {
        (2, short) => short + if short < 69 { 2000 } else { 1900 },
        (4, year) => year,
        _ => return None,
    };
    let (parts, order) = match (month(a), month(b)) {
        (Some(month), _) => ([month, number(b)?], DateOrder::MonthFirst),
        (_, Some(month)) => ([number(a)?, month], DateOrder::DayFirst),
        // 21-03-04 may have its year at either end.
        _ if c.len() == 2 && text.contains('-') => return None,
        _ => match [number(a)?, number(b)?] {
            // No country writes dots and the month first.
            parts if parts[0] > 12 || text.contains('.') => (parts, DateOrder::DayFirst),
            parts if parts[1] > 12 => (parts, DateOrder::MonthFirst),
            parts => (parts, DateOrder::Auto),
        },
    };
    Some((year, parts, order))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn one_moment_reads_the_same_however_it_is_written() {
        // `date -u -d 2021-03-14T15:09:26 +%s`
        const UNIX_US: i64 = 1_615_734_566_000_000;
        let read = |text| CalendarTime::parse(text)?.unix_us(DateOrder::Auto);
        for text in [
            "2021-03-14T15:09:26Z",
            "2021-03-14 15:09:26",
            "2021-03-14 16:09:26.000+01",
            "2021-03-14T20:39:26+05:30[Asia/Kolkata]",
            "2021/3/14 10:09:26 -0500",
            "2021-03-14 16:09:26 CET",
            "20210314T150926Z",
            "20210314150926",
            "14.03.2021 15:09:26,0",
            "14/03/2021, 15:09:26",
            "3/14/21 3:09:26 PM",
            "14-Mar-2021 15:09:26",
            "March 14, 2021 3:09:26 pm",
            "Sun, 14 Mar 2021 15:09:26 GMT",
            "Sun Mar 14 15:09:26 UTC 2021",
            "14/Mar/2021:15:09:26 +0000",
        ] {
            assert_eq!(read(text), Some(UNIX_US), "{text}");
        }
        assert_eq!(plain_iso_us("2021-03-14T15:09:26.25"), Some(UNIX_US + 250_000));
        assert_eq!(plain_iso_us("2021-03-14 16:09:26+01"), None);
        assert_eq!(read("1/13/1970 12:00:00.25 AM"), Some(12 * 86_400_000_000 + 250_000));
        for text in ["2021-02-29 10:00:00", "21-03-14 10:00:00", "10:00:00", "2021-03-14 10:00 xyz"]
        {
            assert_eq!(read(text), None, "{text}");
        }
    }
}
