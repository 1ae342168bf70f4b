//! Confidence intervals over independent runs, and the statistics of histograms.

pub(crate) mod crossing;
pub(crate) mod losses;

use std::collections::BTreeMap;

use statrs::distribution::{ContinuousCDF, Normal, StudentsT};

/// A figure, and the half-width of its 95 % interval if two runs or more gave one.
#[derive(Debug, Clone, Copy, PartialEq)]
pub(crate) struct Estimate {
    pub value: f64,
    pub ci95: Option<f64>,
}

impl Estimate {
    pub fn low(self) -> f64 {
        self.value - self.ci95.unwrap_or(0.0)
    }

    pub fn high(self) -> f64 {
        self.value + self.ci95.unwrap_or(0.0)
    }
}

/// The mean and spread of one figure over runs, by Welford's update.
#[derive(Debug, Clone, Copy, Default)]
pub(crate) struct Spread {
    count: u64,
    mean: f64,
    squared_deviations: f64,
}

impl Spread {
    pub fn add(&mut self, value: f64) {
        self.count += 1;
        let step = value - self.mean;
        self.mean += step / self.count as f64;
        self.squared_deviations += step * (value - self.mean);
    }

    pub fn count(&self) -> u64 {
        self.count
    }

    /// The sample standard deviation; none for a single value.
    pub fn deviation(&self) -> Option<f64> {
        ratio(self.squared_deviations, self.count as f64 - 1.0).map(f64::sqrt)
    }

    /// The mean over the runs, with its interval.
    pub fn mean(&self) -> Option<Estimate> {
        self.around((self.count > 0).then_some(self.mean))
    }

    /// Gives the runs' interval to a figure that was pooled over them.
    pub fn around(&self, pooled: Option<f64>) -> Option<Estimate> {
        Some(Estimate { value: pooled?, ci95: self.ci95() })
    }

    /// The half-width of the 95 % Student-t interval of the mean; none for a single run.
    fn ci95(&self) -> Option<f64> {
        let freedom = self.count.saturating_sub(1) as f64;
        let quantile = t_quantile(0.975, freedom)?;
        Some(quantile * (self.squared_deviations / freedom / self.count as f64).sqrt())
    }
}

impl FromIterator<f64> for Spread {
    fn from_iter<I: IntoIterator<Item = f64>>(values: I) -> Self {
        let mut spread = Self::default();
        values.into_iter().for_each(|value| spread.add(value));
        spread
    }
}

/// A quantile of Student's t; none without a degree of freedom.
pub(crate) fn t_quantile(probability: f64, freedom: f64) -> Option<f64> {
    // Inverting the beta function loses accuracy out here, where Fisher's expansion has plenty.
    if freedom > 10_000.0 {
        let z = Normal::standard().inverse_cdf(probability);
        return Some(z + (z.powi(3) + z) / (4.0 * freedom));
    }
    Some(StudentsT::new(0.0, 1.0, freedom).ok()?.inverse_cdf(probability))
}

/// A quotient; none if there is nothing to divide by.
pub(crate) fn ratio(part: f64, whole: f64) -> Option<f64> {
    (whole > 0.0).then(|| part / whole)
}

/// [`ratio`] for counts.
pub(crate) fn share(part: u64, whole: u64) -> Option<f64> {
    ratio(part as f64, whole as f64)
}

/// How often each whole number occurred.
#[derive(Debug, Clone, Default)]
pub(crate) struct Histogram {
    counts: BTreeMap<u64, u64>,
    total: u64,
}

/// One value that occurred, with the shares of all values up to it and beyond it.
#[derive(Debug, Clone, Copy, PartialEq)]
pub(crate) struct Step {
    pub value: u64,
    pub count: u64,
    pub share_at_most: f64,
    pub share_above: f64,
}

impl Histogram {
    /// Adds pairs of a value and its count.
    pub fn add(&mut self, counts: impl IntoIterator<Item = (u64, u64)>) {
        for (value, count) in counts.into_iter().filter(|&(_, count)| count > 0) {
            *self.counts.entry(value).or_default() += count;
            self.total += count;
        }
    }

    pub fn total(&self) -> u64 {
        self.total
    }

    pub fn mean(&self) -> Option<f64> {
        let sum = self.counts.iter().map(|(&value, &count)| value as f64 * count as f64).sum();
        ratio(sum, self.total as f64)
    }

    /// The least value that at least this share of all values do not exceed.
    pub fn quantile(&self, share: f64) -> Option<u64> {
        self.steps().find(|step| step.share_at_most >= share).map(|step| step.value)
    }

    /// The distribution, by ascending value.
    pub fn steps(&self) -> impl Iterator<Item = Step> + '_ {
        let mut so_far = 0;
        self.counts.iter().map(move |(&value, &count)| {
            so_far += count;
            Step {
                value,
                count,
                share_at_most: so_far as f64 / self.total as f64,
                share_above: (self.total - so_far) as f64 / self.total as f64,
            }
        })
    }
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;
    use proptest::test_runner::RngSeed;

    use super::*;

    #[test]
    fn quantiles_are_those_of_the_t_table() {
        let table = [(1, 12.706), (2, 4.303), (4, 2.776), (29, 2.045), (1000, 1.962)];
        for (freedom, expected) in table.into_iter().chain([(10_000, 1.960), (9_999_999, 1.960)]) {
            let quantile = t_quantile(0.975, f64::from(freedom)).unwrap();
            assert!((quantile - expected).abs() < 5e-4, "{freedom}: {quantile}");
        }
    }

    #[test]
    fn one_run_has_no_interval_and_no_run_has_no_mean() {
        assert_eq!(Spread::from_iter([0.5]).mean(), Some(Estimate { value: 0.5, ci95: None }));
        assert_eq!(Spread::default().mean(), None);
    }

    #[test]
    fn a_histogram_gives_the_mean_quantiles_and_tail_of_its_values() {
        let mut histogram = Histogram::default();
        histogram.add([(100, 90), (300, 1), (900, 0)]);
        histogram.add([(200, 9)]);
        assert_eq!(histogram.mean(), Some(111.0));
        assert_eq!([0.9, 0.99, 1.0].map(|q| histogram.quantile(q).unwrap()), [100, 200, 300]);
        let tail: Vec<f64> = histogram.steps().map(|step| step.share_above).collect();
        assert_eq!(tail, [0.1, 0.01, 0.0]);
    }

    proptest! {
        #![proptest_config(ProptestConfig {
            rng_seed: RngSeed::Fixed(1),
            failure_persistence: None,
            ..ProptestConfig::default()
        })]

        #[test]
        fn five_runs_give_the_textbook_interval(values in prop::array::uniform5(0.0..1e3f64)) {
            let mean = values.iter().sum::<f64>() / 5.0;
            let variance = values.iter().map(|value| (value - mean).powi(2)).sum::<f64>() / 4.0;
            let estimate = Spread::from_iter(values).mean().unwrap();
            prop_assert!((estimate.value - mean).abs() < 1e-9);
            prop_assert!((estimate.ci95.unwrap() - 2.776445 * (variance / 5.0).sqrt()).abs() < 1e-3);
        }
    }
}
