//! Which vehicles have a message due in which window, and what that message needs.

use super::fleet::Fleet;
use crate::class::Class;
use crate::config::Settings;
use crate::random::Key;

/// A class's messages, worked out once.
pub(super) struct Sending {
    pub efficiency: f32,
    pub width: usize,
    pub period_windows: u64,
}

pub(super) struct Calendar {
    pub classes: Vec<Sending>,
    /// Spreads a class with a long period over the windows of that period.
    phase_key: Key,
    window_ms: u64,
}

impl Calendar {
    pub fn new(settings: &Settings, phase_key: Key) -> Self {
        let sending = |class: &Class| Sending {
            efficiency: settings
                .grid
                .efficiency(class.packet_bytes(settings.allocation.epsilon_mbps)),
            width: class.subchannels,
            period_windows: class.period_windows(&settings.grid),
        };
        Self {
            classes: settings.class.iter().map(sending).collect(),
            phase_key,
            window_ms: settings.grid.window_ms(),
        }
    }

    pub fn due(&self, fleet: &Fleet, vehicle: usize, start_ms: u64) -> Option<&Sending> {
        let class = &self.classes[usize::from(fleet.classes[vehicle])];
        let phase = || {
            self.phase_key.with(fleet.traffic.ids[vehicle]).below(class.period_windows as usize)
                as u64
        };
        (class.period_windows == 1 || start_ms / self.window_ms % class.period_windows == phase())
            .then_some(class)
    }
}
