//! Gives vehicles their classes, by the classes' shares.

use crate::base::random::Stream;

/// The class of vehicle 0, 1, 2 and so on, by Sainte-Laguë's method: however many vehicles come,
/// each class has its share as nearly as can be.
pub(crate) fn deal(shares: Vec<f64>) -> impl Iterator<Item = usize> {
    let mut dealt = vec![0.0; shares.len()];
    std::iter::from_fn(move || {
        let turn = |class: usize| (dealt[class] + 0.5) / shares[class];
        let next = (0..shares.len()).min_by(|&a, &b| turn(a).total_cmp(&turn(b)))?;
        dealt[next] += 1.0;
        Some(next)
    })
}

/// Gives vehicles their classes as they appear. The order of [`deal`] repeats, as do lanes and a
/// trace's flows, so it is shuffled. Otherwise one class might drive all one way.
pub(super) struct Deck {
    dealer: Box<dyn Iterator<Item = usize> + Send + Sync>,
    rng: Option<Stream>,
    ready: Vec<u8>,
    is_fresh: bool,
}

impl Deck {
    /// Later arrivals draw from a batch of at least this many.
    const BATCH: usize = 32;

    /// With no `rng`, the classes are not shuffled.
    pub fn new(shares: Vec<f64>, rng: Option<Stream>) -> Self {
        Self { dealer: Box::new(deal(shares)), rng, ready: Vec::new(), is_fresh: true }
    }

    /// The classes of `count` new vehicles. The first call gives the exact shares.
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
        let mut deck = Deck::new(vec![3.0, 1.0], Some(Stream::new(1)));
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
