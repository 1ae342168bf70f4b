//! Conversions between the units that users write and those that the model computes in.

pub(crate) const LIGHT_SPEED_MPS: f64 = 299_792_458.0;

/// The clock counts nanoseconds.
pub(crate) const NS_PER_MS: u64 = 1_000_000;

pub(crate) fn ms_to_ns(time_ms: f64) -> u64 {
    (time_ms * NS_PER_MS as f64).round() as u64
}

pub(crate) fn ns_to_ms(time_ns: u64) -> f64 {
    time_ns as f64 / NS_PER_MS as f64
}

pub(crate) fn ns_to_s(time_ns: u64) -> f64 {
    time_ns as f64 / 1e9
}

/// Converts a power ratio to dB, or mW to dBm.
pub(crate) fn ratio_to_db(ratio: f64) -> f64 {
    10.0 * ratio.log10()
}

/// Converts dB to a power ratio, or dBm to mW.
pub(crate) fn db_to_ratio(db: f64) -> f64 {
    10f64.powf(db / 10.0)
}

pub(crate) fn kmh_to_mps(speed_kmh: f64) -> f64 {
    speed_kmh / 3.6
}

pub(crate) fn seconds_to_ms(seconds: f64) -> u64 {
    (seconds * 1000.0).round() as u64
}

/// Shannon's capacity, c = B·log2(1 + SINR).
pub(crate) fn capacity_mbps(bandwidth_mhz: f64, sinr: f64) -> f64 {
    bandwidth_mhz * (1.0 + sinr).log2()
}

/// The whole bytes that a rate carries in 1 ms.
pub(crate) fn bytes_in_subframe(rate_mbps: f64) -> u64 {
    (125.0 * rate_mbps + 1e-6) as u64
}
