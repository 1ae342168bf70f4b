//! The basis of the simplex method, with its dense inverse.

use super::budget::Budget;

/// Smaller pivots are taken for zero.
pub(super) const PIVOT: f64 = 1e-7;
/// Smaller reduced costs and infeasibilities are taken for zero.
pub(super) const TOLERANCE: f64 = 1e-9;

/// The basic columns and their inverse matrix. The programme's first columns must be the identity
/// matrix.
pub(super) struct Basis {
    size: usize,
    rhs: Vec<f64>,
    /// The basic column of each row, and its value.
    pub columns: Vec<usize>,
    pub values: Vec<f64>,
    /// The inverse of the basis matrix, column by column.
    inverse: Vec<f64>,
    /// The entering column, in terms of the basis.
    pub direction: Vec<f64>,
    /// The leaving row of the inverse, and then a 0.
    pub pivot_row: Vec<f64>,
    /// The number of pivots since the inverse was last built afresh. Each adds rounding errors.
    pub exchanges: usize,
}

impl Basis {
    /// The basis of the unit columns.
    pub fn new(rhs: Vec<f64>) -> Self {
        let size = rhs.len();
        let mut inverse = vec![0.0; size * size];
        inverse.iter_mut().step_by(size + 1).for_each(|entry| *entry = 1.0);
        Self {
            size,
            values: rhs.clone(),
            rhs,
            columns: (0..size).collect(),
            inverse,
            direction: vec![0.0; size],
            pivot_row: vec![0.0; size + 1],
            exchanges: 0,
        }
    }

    pub fn reset(&mut self) {
        *self = Self::new(std::mem::take(&mut self.rhs));
    }

    /// Builds the inverse afresh. A column that would make it singular is replaced by a unit column.
    pub fn invert<'a>(&mut self, rows_of: impl Fn(usize) -> &'a [u16], budget: &mut Budget) {
        let (units, others): (Vec<usize>, Vec<usize>) =
            self.columns.iter().partition(|&&column| column < self.size);
        self.reset();
        let mut is_open = vec![true; self.size];
        units.into_iter().for_each(|row| is_open[row] = false);
        for column in others {
            self.load_direction(rows_of(column));
            let magnitude = |row: usize| self.direction[row].abs();
            let open = (0..self.size).filter(|&row| is_open[row] && magnitude(row) > PIVOT);
            if let Some(row) = open.max_by(|&a, &b| magnitude(a).total_cmp(&magnitude(b))) {
                is_open[row] = false;
                self.exchange(row, column, budget);
            }
        }
    }

    /// The dual values, given the costs of the basic columns.
    pub fn duals(&self, costs: &[f64]) -> Vec<f64> {
        let dual =
            |vector: &[f64]| vector.iter().zip(costs).map(|(entry, cost)| entry * cost).sum();
        self.inverse.chunks_exact(self.size).map(dual).collect()
    }

    /// Sets `direction` for the entering column, which has ones in these rows.
    pub fn load_direction(&mut self, rows: &[u16]) {
        self.direction.fill(0.0);
        for &row in rows {
            add_multiple(&mut self.direction, 1.0, &self.inverse[usize::from(row) * self.size..]);
        }
    }

    pub fn load_row(&mut self, row: usize) -> &[f64] {
        let entries = self.inverse[row..].iter().step_by(self.size);
        self.pivot_row.iter_mut().zip(entries).for_each(|(target, &entry)| *target = entry);
        &self.pivot_row
    }

    /// The leaving row: the first that limits a move along `direction`.
    pub fn primal_ratio_test(&self, banned: &[bool]) -> Option<usize> {
        let (mut best, mut best_ratio) = (None, f64::INFINITY);
        for (row, (&slope, &value)) in self.direction.iter().zip(&self.values).enumerate() {
            let slope = if banned[self.columns[row]] { slope.abs() } else { slope };
            // The tolerance makes the larger pivot win a tie.
            let room = value.max(0.0) + TOLERANCE / 1000.0;
            if room < best_ratio * slope && slope > PIVOT {
                (best, best_ratio) = (Some(row), room / slope);
            }
        }
        best
    }

    /// The leaving row, by the dual steepest-edge rule. A row is infeasible if its value is
    /// negative, or if its column is banned and its value is not 0.
    pub fn most_infeasible_row(&self, banned: &[bool], budget: &mut Budget) -> Option<usize> {
        let excess = |row: usize| match banned[self.columns[row]] {
            true => self.values[row].abs(),
            false => -self.values[row],
        };
        let (mut best, mut best_slope) = (None, 0.0);
        for row in (0..self.size).filter(|&row| excess(row) > TOLERANCE) {
            let entries = self.inverse[row..].iter().step_by(self.size);
            let slope = excess(row) * excess(row) / entries.map(|entry| entry * entry).sum::<f64>();
            budget.spend(self.size);
            if slope > best_slope {
                (best, best_slope) = (Some(row), slope);
            }
        }
        best
    }

    /// Makes `column` the basic column of `row`. `direction` must have been loaded for that column.
    pub fn exchange(&mut self, row: usize, column: usize, budget: &mut Budget) {
        let per_pivot = 1.0 / self.direction[row];
        let mut changed = 0;
        for vector in self.inverse.chunks_exact_mut(self.size).chain([&mut self.values[..]]) {
            let step = vector[row] * per_pivot;
            if step.abs() > 1e-14 {
                add_multiple(vector, -step, &self.direction);
                changed += 1;
            }
            vector[row] = step;
        }
        self.columns[row] = column;
        self.exchanges += 1;
        budget.spend(changed * (4 + self.size / 6) + 3 * self.size);
    }
}

#[inline]
pub(super) fn add_multiple(target: &mut [f64], factor: f64, source: &[f64]) {
    target.iter_mut().zip(source).for_each(|(target, source)| *target += factor * source);
}
