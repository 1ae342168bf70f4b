//! What a column's whole numbers count, and how each is written as text. Times are written as
//! dates and clocks, so that no reader takes them for numbers in some other unit.

use std::fmt::{self, Write};

use jiff::SignedDuration;
use jiff::civil::{Date, DateTime};
use parquet::basic::{ConvertedType, LogicalType, TimeUnit};
use parquet::schema::types::ColumnDescriptor;

use super::arrow::ArrowSchema;

const EPOCH: DateTime = Date::constant(1970, 1, 1).at(0, 0, 0, 0);

/// What a column's integers count. `decimals` is the number of digits after the point, and a time
/// is then in seconds.
#[derive(Debug, Clone, Copy)]
pub(super) enum Count {
    Number {
        decimals: i32,
    },
    /// Days since 1970.
    Days,
    /// A time since 1970.
    Moment {
        decimals: u32,
    },
    /// A time of day, or a duration.
    Clock {
        decimals: u32,
    },
}

impl Count {
    pub fn of(column: &ColumnDescriptor, arrow: &ArrowSchema) -> Self {
        let decimals = |unit: &TimeUnit| match unit {
            TimeUnit::MILLIS => 3,
            TimeUnit::MICROS => 6,
            TimeUnit::NANOS => 9,
        };
        match (column.logical_type_ref(), column.converted_type()) {
            (Some(LogicalType::Time(time)), _) => Self::Clock { decimals: decimals(&time.unit) },
            (Some(LogicalType::Timestamp(time)), _) => {
                Self::Moment { decimals: decimals(&time.unit) }
            }
            (_, ConvertedType::TIME_MILLIS) => Self::Clock { decimals: 3 },
            (_, ConvertedType::TIME_MICROS) => Self::Clock { decimals: 6 },
            (_, ConvertedType::TIMESTAMP_MILLIS) => Self::Moment { decimals: 3 },
            (_, ConvertedType::TIMESTAMP_MICROS) => Self::Moment { decimals: 6 },
            (_, ConvertedType::DATE) => Self::Days,
            (_, ConvertedType::DECIMAL) => Self::Number { decimals: column.type_scale() },
            _ => arrow
                .duration_decimals(column.name())
                .map_or(Self::Number { decimals: 0 }, |decimals| Self::Clock { decimals }),
        }
    }

    pub fn write(self, out: &mut String, value: i128) -> fmt::Result {
        let nanoseconds = |decimals: u32| value.saturating_mul(10i128.pow(9 - decimals));
        let after_epoch = |nanoseconds: i128| {
            let seconds = (nanoseconds / 1_000_000_000).clamp(-1 << 50, 1 << 50) as i64;
            EPOCH.saturating_add(SignedDuration::new(seconds, (nanoseconds % 1_000_000_000) as i32))
        };
        match self {
            Self::Number { decimals: 0 } => write!(out, "{value}"),
            Self::Number { decimals } => write!(out, "{value}e-{decimals}"),
            Self::Days => {
                write!(out, "{}", after_epoch(nanoseconds(0).saturating_mul(86_400)).date())
            }
            Self::Moment { decimals } => write!(out, "{}", after_epoch(nanoseconds(decimals))),
            Self::Clock { decimals } => {
                let (sign, size) = (if value < 0 { "-" } else { "" }, nanoseconds(decimals));
                let (seconds, fraction) =
                    (size.unsigned_abs() / 1_000_000_000, size.unsigned_abs() % 1_000_000_000);
                let (hours, minutes) = (seconds / 3600, seconds / 60 % 60);
                write!(out, "{sign}{hours:02}:{minutes:02}:{:02}.{fraction:09}", seconds % 60)
            }
        }
    }
}

/// An `INTERVAL`, as DuckDB writes it: months, days and milliseconds. A month has no fixed length.
pub(super) fn write_interval(out: &mut String, bytes: &[u8]) -> fmt::Result {
    let parts: Vec<u32> = bytes.as_chunks().0.iter().copied().map(u32::from_le_bytes).collect();
    match parts[..] {
        [0, days, milliseconds] => {
            let total_ms = i128::from(days) * 86_400_000 + i128::from(milliseconds);
            Count::Clock { decimals: 3 }.write(out, total_ms)
        }
        _ => out.write_str("an interval of months"),
    }
}
