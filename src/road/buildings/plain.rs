//! The plain ray test, against which the index and the shortcuts are measured. It cuts the ray at
//! every wall of every building, and asks of each piece whether its middle is inside.

use std::ops::ControlFlow;

use super::lattice::Passage;
use super::walls::is_inside;
use super::{Buildings, Obstruction};
use crate::base::space::{Plane, Point};
use crate::road::mobility::{NO_CORNERS, including};

impl Buildings {
    pub fn plainly_between(&self, a_m: Point, b_m: Point) -> Obstruction {
        self.along(self.standpoint(a_m).0, self.standpoint(b_m).0, |from_m, to_m, visit| {
            let rectangle = including(including(NO_CORNERS, from_m), to_m);
            for edges in self.lattice.buildings_within(rectangle) {
                if let Some(passage) = passage(from_m, to_m, edges) {
                    visit(passage)?;
                }
            }
            ControlFlow::Continue(())
        })
    }
}

fn passage(from_m: Point, to_m: Point, edges: &[[Point; 2]]) -> Option<Passage> {
    let minus = |a: Point, b: Point| [a[0] - b[0], a[1] - b[1]];
    let cross = |a: Point, b: Point| a[0] * b[1] - a[1] * b[0];
    let ray = minus(to_m, from_m);
    let mut cuts = vec![0.0, 1.0];
    for &[a_m, b_m] in edges {
        let (wall, start) = (minus(b_m, a_m), minus(a_m, from_m));
        let shares = [cross(start, wall), cross(start, ray)].map(|area| area / cross(ray, wall));
        if shares.iter().all(|share| (0.0..=1.0).contains(share)) {
            cuts.push(shares[0]);
        }
    }
    cuts.sort_by(f64::total_cmp);
    cuts.dedup_by(|a, b| (*a - *b).abs() < 1e-12);
    let middle =
        |cut: &[f64]| [0, 1].map(|axis| from_m[axis] + 0.5 * (cut[0] + cut[1]) * ray[axis]);
    let pieces: Vec<_> =
        cuts.windows(2).map(|cut| (is_inside(middle(cut), edges), cut[1] - cut[0])).collect();
    let inside: f64 = pieces.iter().filter(|piece| piece.0).map(|piece| piece.1).sum();
    let passage = Passage {
        walls: pieces.windows(2).filter(|pair| pair[0].0 != pair[1].0).count() as u32,
        inside_m: inside * Plane::OPEN.distance_m(from_m, to_m),
        holds_an_end: pieces[0].0 || pieces[pieces.len() - 1].0,
    };
    (passage.inside_m > 0.0).then_some(passage)
}
