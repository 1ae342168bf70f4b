//! Prints the matrices of the paper's worked example: four vehicles in two overlapping clusters.
//!
//!     cargo run --example paper_matrices

use sidelink::allocator::Problem;
use sidelink::allocator::matrices::Matrices;

fn main() -> sidelink::Result<()> {
    // The paper counts vehicles from 1, and this crate from 0.
    let clusters = vec![vec![0, 1, 2], vec![0, 1, 3]];
    // The matrices depend only on the clusters and the number of subframes, so any rates will do.
    let (subframes, subchannels) = (3, 3);
    let capacity_mbps = vec![vec![3.0; subframes * subchannels]; 4];
    let problem = Problem::new(subframes, subchannels, 1.6, vec![3.0; 4], clusters, capacity_mbps)?;

    let matrices = Matrices::new(&problem);
    println!("Type II: a row for each pair that shares a cluster, and so may not share a subframe");
    println!("G- =\n{}G+ =\n{}", matrices.g_minus, matrices.g_plus);
    println!("Type III: a row for each subframe, against all earlier ones");
    println!("Q- =\n{}Q+ =\n{}", matrices.q_minus, matrices.q_plus);
    println!("Type IV: a row for each pair of hidden partners, who may not share a subchannel");
    print!("H- =\n{}H+ =\n{}", matrices.h_minus, matrices.h_plus);
    Ok(())
}
