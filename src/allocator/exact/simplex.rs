//! A small revised simplex method, for columns of noughts and ones, with a dense inverse.
//!
//! It maximises c·x subject to A·x = b and x ≥ 0. No proof rests on its accuracy: it only proposes
//! prices, and any prices give a valid bound.

use std::rc::Rc;

use super::basis::{Basis, PIVOT, TOLERANCE, add_multiple};
use super::budget::Budget;

/// A column of A, with its cost and what it stands for.
#[derive(Debug)]
pub(super) struct LpColumn<T> {
    pub cost: f64,
    /// The rows in which the column has a 1.
    pub rows: Vec<u16>,
    pub meaning: T,
}

/// All that is needed to return to a basis: the columns other than the unit vectors, and which
/// columns are basic.
pub(super) struct SavedBasis<T> {
    columns: Vec<Rc<LpColumn<T>>>,
    basis: Vec<usize>,
}

/// The linear programme and the solver's state. The first columns are the identity, which is a
/// feasible basis, as b is positive.
pub(super) struct Simplex<T> {
    size: usize,
    columns: Vec<Rc<LpColumn<T>>>,
    /// A copy of every column's `rows` in one array, for speed. Each is padded to `width` entries
    /// with the dummy row `size`.
    packed: Vec<u16>,
    width: usize,
    reduced_costs: Vec<f64>,
    /// Devex reference weights.
    weights: Vec<f64>,
    /// Columns that must be 0.
    banned: Vec<bool>,
    basis: Basis,
    duals: Vec<f64>,
    /// Each column's entry in the leaving row.
    entries: Vec<f64>,
}

impl<T: Default> Simplex<T> {
    pub fn new(rhs: Vec<f64>, unit_costs: impl Iterator<Item = f64>) -> Self {
        let size = rhs.len();
        let mut simplex = Self {
            size,
            columns: unit_costs.enumerate().map(unit).collect(),
            packed: Vec::new(),
            width: 1,
            reduced_costs: Vec::new(),
            weights: Vec::new(),
            banned: vec![false; size],
            basis: Basis::new(rhs),
            duals: vec![0.0; size],
            entries: Vec::new(),
        };
        simplex.repack();
        simplex
    }

    /// Changes the costs of the first unit columns.
    pub fn set_unit_costs(&mut self, costs: impl Iterator<Item = f64>) {
        costs.enumerate().for_each(|(row, cost)| self.columns[row] = unit((row, cost)));
        self.reprice();
    }
}

fn unit<T: Default>((row, cost): (usize, f64)) -> Rc<LpColumn<T>> {
    Rc::new(LpColumn { cost, rows: vec![row as u16], meaning: T::default() })
}

impl<T> Simplex<T> {
    pub fn duals(&self) -> &[f64] {
        &self.duals
    }

    /// The basic columns, and their values.
    pub fn solution(&self) -> impl Iterator<Item = (&LpColumn<T>, f64)> {
        self.basis
            .columns
            .iter()
            .zip(&self.basis.values)
            .map(|(&column, &value)| (&*self.columns[column], value))
    }

    pub fn add(&mut self, column: LpColumn<T>) {
        self.reduced_costs.push(reduced_cost(&column, &self.duals));
        self.weights.push(1.0);
        self.banned.push(false);
        self.packed.extend(padded(&column.rows, self.size, self.width));
        let is_wider = column.rows.len() > self.width;
        self.columns.push(Rc::new(column));
        if is_wider {
            self.repack();
        }
    }

    /// Bans some columns. It then drops those that are not basic and are banned or have a poor
    /// reduced cost, to leave about `most`.
    pub fn restrict(&mut self, is_banned: impl Fn(&T) -> bool, most: usize, budget: &mut Budget) {
        budget.spend(40 * self.columns.len());
        let mut costs = self.reduced_costs[self.size..].to_vec();
        let least = match most < costs.len() {
            true => *costs.select_nth_unstable_by(most, |a, b| b.total_cmp(a)).1,
            false => f64::NEG_INFINITY,
        };
        let mut place = vec![None; self.columns.len()];
        self.basis.columns.iter().enumerate().for_each(|(row, &column)| place[column] = Some(row));
        let mut kept = self.size;
        for (column, place) in place.into_iter().enumerate().skip(self.size) {
            let banned = is_banned(&self.columns[column].meaning);
            if place.is_some() || !banned && self.reduced_costs[column] >= least {
                place.into_iter().for_each(|row| self.basis.columns[row] = kept);
                self.columns.swap(kept, column);
                self.banned[kept] = banned;
                kept += 1;
            }
        }
        self.columns.truncate(kept);
        self.banned.truncate(kept);
        self.repack();
    }

    pub fn saved_basis(&self) -> SavedBasis<T> {
        SavedBasis {
            columns: self.columns[self.size..].to_vec(),
            basis: self.basis.columns.clone(),
        }
    }

    pub fn restore(&mut self, saved_basis: &SavedBasis<T>, budget: &mut Budget) {
        self.columns.truncate(self.size);
        self.columns.extend_from_slice(&saved_basis.columns);
        self.banned = vec![false; self.columns.len()];
        self.basis.columns.clone_from(&saved_basis.basis);
        self.basis.invert(|column| &self.columns[column].rows, budget);
        self.repack();
    }

    /// Drives out banned columns by the dual method, then optimises by the primal one.
    pub fn optimise(&mut self, budget: &mut Budget) {
        if self.basis.exchanges > 20 * self.size {
            self.basis.invert(|column| &self.columns[column].rows, budget);
            self.reprice();
        }
        let most_pivots = 20 * self.size;
        let mut pivots = 0;
        while let Some(row) = self.basis.most_infeasible_row(&self.banned, budget) {
            self.load_row(row, budget);
            pivots += 1;
            match self.dual_ratio_test(row).filter(|_| pivots < most_pivots && !budget.is_spent()) {
                Some(column) => {
                    self.basis.load_direction(&self.columns[column].rows);
                    self.pivot(row, column, budget);
                }
                None => {
                    self.basis.reset();
                    self.reprice();
                }
            }
        }
        for _ in 0..most_pivots {
            let Some(column) = self.steepest_column().filter(|_| !budget.is_spent()) else { break };
            self.basis.load_direction(&self.columns[column].rows);
            let Some(row) = self.basis.primal_ratio_test(&self.banned) else { break };
            self.load_row(row, budget);
            self.pivot(row, column, budget);
        }
    }

    fn steepest_column(&self) -> Option<usize> {
        let (mut best, mut best_slope) = (None, 0.0);
        for (column, (&cost, &weight)) in self.reduced_costs.iter().zip(&self.weights).enumerate() {
            if cost * cost.abs() > best_slope * weight && cost > TOLERANCE && !self.banned[column] {
                (best, best_slope) = (Some(column), cost * cost / weight);
            }
        }
        best
    }

    /// The column to enter in a dual pivot. Columns with a positive reduced cost are left to the
    /// primal method.
    fn dual_ratio_test(&self, row: usize) -> Option<usize> {
        let sign = self.basis.values[row].signum();
        let (mut best, mut best_ratio) = (None, f64::INFINITY);
        for (column, (&cost, &entry)) in self.reduced_costs.iter().zip(&self.entries).enumerate() {
            let (room, slope) = (cost.abs() + TOLERANCE, entry * sign);
            if room < best_ratio * slope && slope > PIVOT && cost < PIVOT && !self.banned[column] {
                (best, best_ratio) = (Some(column), room / slope);
            }
        }
        best
    }

    fn load_row(&mut self, row: usize, budget: &mut Budget) {
        let pivot_row = self.basis.load_row(row);
        let entry = |rows: &[u16]| rows.iter().map(|&row| pivot_row[usize::from(row)]).sum::<f64>();
        self.entries.clear();
        self.entries.extend(self.packed.chunks_exact(self.width).map(entry));
        budget.spend(self.packed.len() / 2 + 3 * self.columns.len() + 8 * self.size);
    }

    /// Brings `column` into the basis at `row`. Call `load_row` and `Basis::load_direction` first.
    fn pivot(&mut self, row: usize, column: usize, budget: &mut Budget) {
        let pivot = self.basis.direction[row];
        let step = self.reduced_costs[column] / pivot;
        add_multiple(&mut self.duals, step, &self.basis.pivot_row);
        add_multiple(&mut self.reduced_costs, -step, &self.entries);
        self.reduced_costs[column] = 0.0;
        let scale = self.weights[column].min(1e6) / (pivot * pivot);
        for (weight, entry) in self.weights.iter_mut().zip(&self.entries) {
            let reference = entry * entry * scale;
            *weight = if reference > *weight { reference } else { *weight };
        }
        self.weights[self.basis.columns[row]] = scale.max(1.0);
        self.basis.exchange(row, column, budget);
    }

    fn repack(&mut self) {
        self.width = self.columns.iter().map(|column| column.rows.len()).max().unwrap_or(1);
        self.packed.clear();
        for column in &self.columns {
            self.packed.extend(padded(&column.rows, self.size, self.width));
        }
        self.reprice();
    }

    /// Works out duals and reduced costs afresh.
    fn reprice(&mut self) {
        let costs: Vec<f64> =
            self.basis.columns.iter().map(|&column| self.columns[column].cost).collect();
        self.duals = self.basis.duals(&costs);
        self.reduced_costs = self.columns.iter().map(|c| reduced_cost(c, &self.duals)).collect();
        self.basis.columns.iter().for_each(|&column| self.reduced_costs[column] = 0.0);
        self.weights = vec![1.0; self.columns.len()];
    }
}

fn reduced_cost<T>(column: &LpColumn<T>, duals: &[f64]) -> f64 {
    column.rows.iter().fold(column.cost, |cost, &row| cost - duals[usize::from(row)])
}

fn padded(rows: &[u16], padding: usize, width: usize) -> impl Iterator<Item = u16> {
    rows.iter().copied().chain(std::iter::repeat(padding as u16)).take(width)
}
