//! Classes of traffic: what a vehicle sends, and how often.

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use crate::grid::GridSettings;
use crate::random::Stream;
use crate::units::bytes_in_subframe;
use crate::{Error, Result, limits};

/// A class of vehicles with the same messages. Repeat `[[class]]` for each.
#[derive(Debug, Clone, Serialize, Deserialize, JsonSchema)]
#[serde(default)]
pub(crate) struct Class {
    /// The name in tables and charts; by default the rate, such as `3 Mbps`.
    pub name: Option<String>,
    /// The target rate, q.
    #[schemars(range(min = 0.001, max = 10_000))]
    pub rate_mbps: f64,
    /// The size of a message; by default what q − ε carries in 1 ms. The `shannon` decoder needs
    /// capacity for it; the other decoders stand for a size of their own.
    #[schemars(range(min = 1, max = 2_000_000))]
    pub packet_bytes: Option<u64>,
    /// The class's share of the vehicles, relative to the other classes.
    #[schemars(range(min = 0, max = 1e9))]
    pub share: f64,
    /// The width of a grant, for allocators that do not choose it.
    #[schemars(range(min = 1, max = limits::SUBCHANNELS))]
    pub subchannels: usize,
    /// The time between messages, a multiple of the window; by default one window.
    #[schemars(range(min = 1, max = 100_000))]
    pub period_ms: Option<u64>,
}

impl Default for Class {
    fn default() -> Self {
        Self {
            name: None,
            rate_mbps: 3.0,
            packet_bytes: None,
            share: 1.0,
            subchannels: 1,
            period_ms: None,
        }
    }
}

impl Class {
    pub fn name(&self) -> String {
        self.name.clone().unwrap_or_else(|| format!("{} Mbps", self.rate_mbps))
    }

    pub fn packet_bytes(&self, epsilon_mbps: f64) -> u64 {
        self.packet_bytes.unwrap_or(bytes_in_subframe(self.rate_mbps - epsilon_mbps))
    }

    pub fn period_windows(&self, grid: &GridSettings) -> u64 {
        self.period_ms.map_or(1, |period_ms| period_ms / grid.window_ms())
    }
}

/// `epsilon_mbps` is none if no message is ever sent.
pub(crate) fn validate(
    classes: &[Class],
    grid: &GridSettings,
    epsilon_mbps: Option<f64>,
) -> Result<()> {
    if classes.iter().all(|class| class.share == 0.0) {
        return Err(Error::setting("class[0].share", "is 0, as are all others")
            .help("give a class a share above 0"));
    }
    for (number, class) in classes.iter().enumerate() {
        let fault = |key: &str, cause: String, help: String| {
            Err(Error::setting(format!("class[{number}].{key}"), cause).help(help))
        };
        if classes[..number].iter().any(|earlier| earlier.name() == class.name()) {
            return fault(
                "name",
                format!("= {:?} is taken", class.name()),
                "give each class its own name".into(),
            );
        }
        if class.subchannels > grid.subchannels {
            let cause =
                format!("= {} is more than the grid's {}", class.subchannels, grid.subchannels);
            return fault("subchannels", cause, "lower it, or raise grid.subchannels".into());
        }
        let window_ms = grid.window_ms();
        if let Some(period_ms) =
            class.period_ms.filter(|ms| ms % window_ms != 0 || ms / window_ms > u8::MAX.into())
        {
            let help = format!("use 1 to {} windows of {window_ms} ms (grid.subframes)", u8::MAX);
            return fault(
                "period_ms",
                format!("= {period_ms} is not a possible number of windows"),
                help,
            );
        }
        if let Some(epsilon_mbps) =
            epsilon_mbps.filter(|&epsilon_mbps| class.packet_bytes(epsilon_mbps) == 0)
        {
            let cause = format!(
                "= {} less ε = {epsilon_mbps} leaves a message of no bytes",
                class.rate_mbps
            );
            return fault(
                "rate_mbps",
                cause,
                "set packet_bytes, or lower allocation.epsilon_mbps".into(),
            );
        }
    }
    Ok(())
}

/// The class of vehicle 0, 1, 2 and so on, by Sainte-Laguë's method: however many vehicles come,
/// each class has its share as nearly as can be.
pub(crate) fn deal(classes: &[Class]) -> impl Iterator<Item = usize> + use<> {
    let shares: Vec<f64> = classes.iter().map(|class| class.share).collect();
    let mut dealt = vec![0.0; shares.len()];
    std::iter::from_fn(move || {
        let turn = |class: usize| (dealt[class] + 0.5) / shares[class];
        let next = (0..shares.len()).min_by(|&a, &b| turn(a).total_cmp(&turn(b)))?;
        dealt[next] += 1.0;
        Some(next)
    })
}

/// Gives vehicles their classes as they appear. The order of [`deal`] repeats, as do lanes and a
/// trace's flows, so it is shuffled lest one class drive one way.
pub(crate) struct Deck {
    dealer: Box<dyn Iterator<Item = usize> + Send + Sync>,
    rng: Option<Stream>,
    ready: Vec<u8>,
    is_fresh: bool,
}

impl Deck {
    /// Later arrivals draw from a batch of at least this many.
    const BATCH: usize = 32;

    /// With no `rng`, nothing is shuffled.
    pub fn new(classes: &[Class], rng: Option<Stream>) -> Self {
        Self { dealer: Box::new(deal(classes)), rng, ready: Vec::new(), is_fresh: true }
    }

    /// The first draw has the exact shares.
    pub fn draw(&mut self, count: usize) -> Vec<u8> {
        if self.ready.len() < count {
            let more =
                if std::mem::take(&mut self.is_fresh) { count } else { count.max(Self::BATCH) };
            self.ready.extend(self.dealer.by_ref().take(more).map(|class| class as u8));
            if let Some(rng) = &mut self.rng {
                rng.shuffle(&mut self.ready);
            }
        }
        self.ready.drain(..count).collect()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn shares_are_exact_and_do_not_follow_the_vehicles_numbers() {
        let classes = [3.0, 1.0].map(|share| Class { share, ..Class::default() });
        let mut deck = Deck::new(&classes, Some(Stream::new(1)));
        let at_start = deck.draw(2000);
        let one_by_one: Vec<u8> = (0..1984).flat_map(|_| deck.draw(1)).collect();
        for drawn in [at_start, one_by_one] {
            let of_second_class =
                |step| drawn.iter().step_by(step).filter(|&&class| class == 1).count();
            assert_eq!(4 * of_second_class(1), drawn.len());
            assert!((210..290).contains(&of_second_class(2)));
        }
    }
}
