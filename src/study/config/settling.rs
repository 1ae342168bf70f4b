//! How long a scheme keeps one choice, and so how long it needs to forget how a run began.

use super::Settings;
use crate::access::{CongestionControl, Scheme, Supply};
use crate::base::units::ns_to_s;
use crate::report::plan::{Settling, SlowCause};
use crate::study::registry::Descriptor;

/// Vehicles all select at once at the start, with nothing sensed. After this many mean lives of a
/// reservation, fewer than 2 % still hold that first choice.
const RESERVATION_LIVES: f64 = 4.0;
/// An allocator that improves on the standing grants has converged after this many allocations.
const ALLOCATIONS: f64 = 4.0;
/// Two time constants of ETSI's linear control on a channel near its target load.
const ADAPTIVE_S: f64 = 25.0;
/// The other controls look back one second at most.
const OTHER_CONTROL_S: f64 = 5.0;
const SHORTEST_S: f64 = 1.0;

/// What a sensing scheme remembers, and how long it keeps a resource.
struct Reservations {
    sensing_s: f64,
    /// The mean time between two selections; infinite if a resource is kept for ever.
    life_s: f64,
    is_kept: bool,
}

impl Settings {
    /// Resolves `warmup_s = "auto"`, after which `duration_s` includes the warm-up as usual.
    pub(super) fn add_warmup(&mut self, warmup_s: f64) {
        (self.warmup_s, self.duration_s) = (warmup_s, self.duration_s + warmup_s);
        self.add_warmup_to_pinned(warmup_s);
    }

    /// How long the scheme needs to settle, rounded up to whole seconds.
    pub fn settling(&self, scheme: &Scheme) -> Settling {
        let mut needs = vec![(SHORTEST_S.max(self.message_gap_s()), None)];
        if let Some(it) = self.reservations(scheme) {
            let lives_s = if it.life_s.is_finite() { RESERVATION_LIVES * it.life_s } else { 0.0 };
            let is_slow = it.is_kept && it.life_s.is_finite() && !scheme.is_network();
            needs.push((it.sensing_s + lives_s, is_slow.then_some(SlowCause::KeptReservations)));
        }
        if !scheme.is_network() {
            needs.extend(match self.congestion.control {
                CongestionControl::None => None,
                CongestionControl::Adaptive => Some((ADAPTIVE_S, Some(SlowCause::AdaptiveControl))),
                _ => Some((OTHER_CONTROL_S, None)),
            });
        }
        if self.allocates_periodically(scheme) {
            let delay_s = self.allocation.delay_ms as f64 / 1e3;
            // With a period of minutes, only the first allocation is worth waiting for.
            let period_s = self.allocation.period_ms as f64 / 1e3;
            needs.push((delay_s + (ALLOCATIONS * period_s).min(60.0), None));
        }
        let of_pinned = self.pinned.iter().map(|it| it.settings.settling(it.descriptor.scheme));
        needs.extend(of_pinned.map(|it| (it.time_s, it.slow_cause)));
        let longest = needs.into_iter().max_by(|a, b| a.0.total_cmp(&b.0));
        let (time_s, slow_cause) = longest.expect("the list starts with one");
        Settling { time_s: (time_s - 1e-9).ceil(), slow_cause }
    }

    /// How long one bad choice of resource goes on losing messages, up to the counted time.
    pub fn burst_s(&self, allocator: &Descriptor) -> f64 {
        let scheme = allocator.scheme;
        let is_regular = self.patterns().iter().any(|it| it.is_regular() && !it.is_silent());
        let choice_s = match self.reservations(scheme).filter(|_| !scheme.is_network()) {
            Some(reservations) => reservations.life_s,
            // Two hidden senders with the same period and phase meet every time.
            None if scheme.supply == Supply::Contention && is_regular => f64::INFINITY,
            None if allocator.is_built_in("fixed") => 0.0,
            None if !self.allocates_periodically(scheme) => 0.0,
            None => self.allocation.period_ms as f64 / 1e3,
        };
        let of_pinned = self.pinned.iter().map(|it| it.settings.burst_s(&it.descriptor));
        of_pinned
            .fold(choice_s, f64::max)
            .max(self.message_gap_s())
            .min(self.duration_s - self.warmup_s)
    }

    fn allocates_periodically(&self, scheme: &Scheme) -> bool {
        scheme.supply == Supply::Policy || scheme.is_network() && !self.has_dynamic_grants()
    }

    /// The usual time between messages in the slowest class.
    fn message_gap_s(&self) -> f64 {
        ns_to_s(self.patterns().iter().map(|it| it.usual_gap_ns()).max().unwrap_or(0))
    }

    /// The reservations of the scheme, or of the network's fallback; `None` if it makes none.
    fn reservations(&self, scheme: &Scheme) -> Option<Reservations> {
        let fallback = || self.network.as_ref()?.fallback_scheme();
        let name = if scheme.is_network() { fallback()? } else { scheme.name };
        let (mode4, mode2) = (&self.allocation.mode4, &self.allocation.mode2);
        let (common, sensing_ms) = match name {
            "mode4" => (&mode4.common, mode4.sensing_ms),
            "mode2" if !mode2.is_dynamic() => (&mode2.common, mode2.sensing_ms),
            _ => return None,
        };
        // The counter runs down by one with each message.
        let gap_s = common.reservation_ms.map_or(0.0, |ms| ms / 1e3).max(self.message_gap_s());
        let standard_count = 10.0 * 0.1 / gap_s.clamp(0.02, 0.1);
        let count = common.counter.map_or(standard_count, |[a, b]| 0.5 * f64::from(a + b));
        Some(Reservations {
            sensing_s: sensing_ms as f64 / 1e3,
            life_s: count * gap_s / (1.0 - common.keep_probability),
            is_kept: common.keep_probability >= 0.5,
        })
    }
}
