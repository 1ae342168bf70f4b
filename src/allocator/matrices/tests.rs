//! Equations 5b to 5e, written out with dense Kronecker products.

use proptest::prelude::*;

use super::{Matrices, Matrix};
use crate::allocator::exact::tests::small_problem;
use crate::allocator::{Allocation, Grant, Problem, Stream, check};
use crate::input::testing::seeded;

type Dense = Vec<Vec<f64>>;

fn dense(matrix: &Matrix) -> Dense {
    matrix.to_rows().into_iter().map(|row| row.into_iter().map(f64::from).collect()).collect()
}

fn identity(size: usize) -> Dense {
    (0..size).map(|row| (0..size).map(|column| f64::from(row == column)).collect()).collect()
}

/// (A ⊗ B) x
fn kronecker_times(a: &Dense, b: &Dense, x: &[f64]) -> Vec<f64> {
    let row = |a: &[f64], b: &[f64]| {
        let entries: Vec<f64> = a.iter().flat_map(|a| b.iter().map(move |b| a * b)).collect();
        hadamard(&entries, x).iter().sum()
    };
    a.iter().flat_map(|a| b.iter().map(move |b| row(a, b))).collect()
}

fn hadamard(a: &[f64], b: &[f64]) -> Vec<f64> {
    assert_eq!(a.len(), b.len());
    a.iter().zip(b).map(|(a, b)| a * b).collect()
}

/// The number of blocks of this length in which an equation's left side is not 0.
fn broken(left_side: &[f64], block: usize) -> u64 {
    left_side.chunks(block).filter(|block| block.iter().any(|&entry| entry != 0.0)).count() as u64
}

/// How many vehicles, pairs in a subframe, vehicles, and pairs in a subframe break 5b to 5e.
fn broken_equations(problem: &Problem, x: &[f64]) -> [u64; 4] {
    let (n, l, k) = (problem.vehicles(), problem.subframes(), problem.subchannels());
    let m = Matrices::new(problem);
    let c: Vec<f64> = (0..n * l).flat_map(|i| problem.capacity_mbps(i / l, i % l)).collect();
    let rates = kronecker_times(&identity(n), &vec![vec![1.0; k * l]], &hadamard(&c, x));
    let is_outside =
        |&v: &usize| (rates[v] - problem.demand_mbps(v)).abs() > problem.epsilon_mbps() + 1e-9;
    // The paper would let a vehicle with q ≤ ε go unserved.
    let is_unserved = |&v: &usize| !x[v * k * l..][..k * l].contains(&1.0);
    let xs = kronecker_times(&identity(n * l), &vec![vec![1.0; k]], x);
    let g = |g| kronecker_times(&dense(g), &identity(l), &xs);
    let q = |q| kronecker_times(&identity(n), &dense(q), &xs);
    let h = |h| kronecker_times(&dense(h), &identity(k * l), x);
    [
        (0..n).filter(|v| is_outside(v) || is_unserved(v)).count() as u64,
        broken(&hadamard(&g(&m.g_plus), &g(&m.g_minus)), 1),
        broken(&hadamard(&q(&m.q_plus), &q(&m.q_minus)), l),
        broken(&hadamard(&h(&m.h_plus), &h(&m.h_minus)), k),
    ]
}

#[test]
fn the_worked_example_has_the_papers_matrices() {
    let clusters = vec![vec![0, 1, 2], vec![0, 1, 3]];
    let problem = Problem::new(3, 3, 0.0, vec![1.0; 4], clusters, vec![vec![1.0; 9]; 4]).unwrap();
    let m = Matrices::new(&problem);
    assert_eq!(m.g_minus.to_string(), "1 0 0 0\n1 0 0 0\n1 0 0 0\n0 1 0 0\n0 1 0 0\n");
    assert_eq!(m.g_plus.to_string(), "0 1 0 0\n0 0 1 0\n0 0 0 1\n0 0 1 0\n0 0 0 1\n");
    assert_eq!(m.g_plus.shape(), (5, 4));
    assert_eq!(m.h_minus.to_rows(), [[0, 0, 1, 0]]);
    assert_eq!(m.h_plus.to_rows(), [[0, 0, 0, 1]]);
    let mut q = [[0; 3]; 3];
    for row in 0..3 {
        m.q_minus.ones(row).for_each(|i| m.q_plus.ones(row).for_each(|j| q[i][j] += 1));
    }
    assert_eq!(q, [[0, 0, 0], [1, 0, 0], [1, 1, 0]], "Q is the transpose of Q⁻, times Q⁺");
}

proptest! {
    #![proptest_config(seeded(400))]

    #[test]
    fn the_papers_equations_and_the_checker_count_the_same_violations(seed: u64) {
        let mut rng = Stream::new(seed);
        let problem = small_problem(&mut rng);
        let (l, k) = (problem.subframes(), problem.subchannels());
        let mut allocation = Allocation::empty(&problem);
        let mut x = vec![0.0; problem.vehicles() * l * k];
        for vehicle in 0..problem.vehicles() {
            for _ in 0..[0, 1, 1, 1, 1, 1, 2, 3][rng.below(8)] {
                let grant = Grant::new(rng.below(l), [rng.below(k), rng.below(k)]);
                allocation.extend(vehicle, grant);
                grant.subchannels().for_each(|s| x[(vehicle * l + grant.subframe()) * k + s] = 1.0);
            }
        }
        let found = check(&problem, &allocation);
        let counted = [found.type1, found.type2, found.type3, found.type4];
        prop_assert_eq!(broken_equations(&problem, &x), counted);
    }
}
