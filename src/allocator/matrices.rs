//! The matrices G±, Q± and H± with which the paper writes Types II, III and IV.
//!
//! Abanto-Leon, Koppelaar and Heemstra de Groot, arXiv 1807.04829, equations 5c to 5e. They are
//! for study: no allocator uses them.
//!
//! ```
//! use sidelink::allocator::{Problem, matrices::Matrices};
//!
//! // Vehicles 0 and 2 are hidden from each other, with vehicle 1 between them.
//! let clusters = vec![vec![0, 1], vec![1, 2]];
//! let problem = Problem::new(2, 1, 0.0, vec![1.0; 3], clusters, vec![vec![1.0; 2]; 3])?;
//! let matrices = Matrices::new(&problem);
//! assert_eq!(matrices.h_minus.to_rows(), [[1, 0, 0]]);
//! assert_eq!(matrices.h_plus.to_rows(), [[0, 0, 1]]);
//! # Ok::<(), sidelink::Error>(())
//! ```

#[cfg(test)]
mod tests;

use std::fmt;
use std::ops::Range;

use super::Problem;

/// A matrix of noughts and ones.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Matrix {
    columns: usize,
    /// The columns of each row's ones, which are adjacent in all of the paper's matrices.
    ones: Vec<Range<usize>>,
}

impl Matrix {
    /// The numbers of rows and of columns.
    pub fn shape(&self) -> (usize, usize) {
        (self.ones.len(), self.columns)
    }

    /// The columns in which the row has a 1.
    ///
    /// # Panics
    /// If there is no such row.
    pub fn ones(&self, row: usize) -> impl Iterator<Item = usize> + use<> {
        self.ones[row].clone()
    }

    /// Every entry, row by row.
    pub fn to_rows(&self) -> Vec<Vec<u8>> {
        let row =
            |ones: &Range<usize>| (0..self.columns).map(|c| ones.contains(&c).into()).collect();
        self.ones.iter().map(row).collect()
    }

    /// A matrix with one row for each index, whose only 1 is in that column.
    fn selecting(columns: usize, indices: impl Iterator<Item = usize>) -> Self {
        Self { columns, ones: indices.map(|index| index..index + 1).collect() }
    }
}

/// Prints one line for each row.
impl fmt::Display for Matrix {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.to_rows().iter().try_for_each(|row| {
            writeln!(f, "{}", row.iter().map(u8::to_string).collect::<Vec<_>>().join(" "))
        })
    }
}

/// The six matrices of a problem. Pairs of vehicles are in ascending order.
#[derive(Debug, Clone, PartialEq, Eq)]
#[non_exhaustive]
pub struct Matrices {
    /// G⁻, P × N: the first vehicle of each pair that shares a cluster.
    pub g_minus: Matrix,
    /// G⁺, P × N: the second vehicle of each pair that shares a cluster.
    pub g_plus: Matrix,
    /// Q⁻, L × L: the identity. The Q⁻ and Q⁺ that the paper prints do not give its Q; these do.
    pub q_minus: Matrix,
    /// Q⁺, L × L: ones below the diagonal.
    pub q_plus: Matrix,
    /// H⁻, U × N: the first vehicle of each pair of hidden partners. The paper prints the transpose.
    pub h_minus: Matrix,
    /// H⁺, U × N: the second vehicle of each pair of hidden partners.
    pub h_plus: Matrix,
}

impl Matrices {
    /// Builds the matrices. This looks at every pair of vehicles, so its time grows with N².
    pub fn new(problem: &Problem) -> Self {
        let (vehicles, subframes) = (problem.vehicles(), problem.subframes);
        let pairs = (0..vehicles).flat_map(|a| (a + 1..vehicles).map(move |b| (a, b)));
        let halves = |is_listed: &dyn Fn(usize, usize) -> bool| {
            let listed: Vec<_> = pairs.clone().filter(|&(a, b)| is_listed(a, b)).collect();
            let first = Matrix::selecting(vehicles, listed.iter().map(|pair| pair.0));
            (first, Matrix::selecting(vehicles, listed.iter().map(|pair| pair.1)))
        };
        let (g_minus, g_plus) = halves(&|a, b| problem.topology.share_a_cluster(a, b));
        let (h_minus, h_plus) = halves(&|a, b| problem.topology.are_hidden_partners(a, b));
        let q_minus = Matrix::selecting(subframes, 0..subframes);
        let q_plus =
            Matrix { columns: subframes, ones: (0..subframes).map(|row| 0..row).collect() };
        Self { g_minus, g_plus, q_minus, q_plus, h_minus, h_plus }
    }
}
