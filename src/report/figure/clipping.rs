//! Cuts lines and areas at the edge of a plot, since `plotters` would bend them along it.

use super::Xy;

/// Lets a mark that lies on the edge stay, whatever the rounding.
const SLACK_PX: f64 = 0.3;

/// An upright rectangle, in pixels.
#[derive(Debug, Clone, Copy)]
pub(super) struct PlotArea {
    pub top_left: Xy,
    pub bottom_right: Xy,
}

impl PlotArea {
    /// How far a point lies inside each of the four edges.
    fn depths(&self, (x, y): Xy) -> [f64; 4] {
        let ((left, top), (right, bottom)) = (self.top_left, self.bottom_right);
        [x - left, y - top, right - x, bottom - y].map(|depth| depth + SLACK_PX)
    }

    pub fn contains(&self, at: Xy) -> bool {
        self.depths(at).iter().all(|&depth| depth >= 0.0)
    }

    /// The part of a straight line that lies inside (Liang and Barsky).
    pub fn segment(&self, from: Xy, to: Xy) -> Option<[Xy; 2]> {
        let (mut enters, mut leaves) = (0.0f64, 1.0f64);
        for (first, last) in self.depths(from).into_iter().zip(self.depths(to)) {
            match (first < 0.0, last < 0.0) {
                (true, true) => return None,
                (true, false) => enters = enters.max(first / (first - last)),
                (false, true) => leaves = leaves.min(first / (first - last)),
                (false, false) => {}
            }
        }
        (enters <= leaves).then(|| [between(from, to, enters), between(from, to, leaves)])
    }

    /// The unbroken parts of a line that lie inside.
    pub fn line(&self, points: &[Xy]) -> Vec<Vec<Xy>> {
        if points.iter().all(|&at| self.contains(at)) {
            return vec![points.to_vec()];
        }
        let mut parts: Vec<Vec<Xy>> = Vec::new();
        for [from, to] in points.windows(2).filter_map(|pair| self.segment(pair[0], pair[1])) {
            match parts.last_mut().filter(|part| part.last() == Some(&from)) {
                Some(part) => part.push(to),
                None => parts.push(vec![from, to]),
            }
        }
        parts
    }

    /// The part of a polygon that lies inside (Sutherland and Hodgman).
    pub fn polygon(&self, corners: Vec<Xy>) -> Vec<Xy> {
        (0..4).fold(corners, |corners, edge| {
            let mut kept = Vec::with_capacity(corners.len());
            for (&from, &to) in corners.iter().zip(corners.iter().cycle().skip(1)) {
                let (first, last) = (self.depths(from)[edge], self.depths(to)[edge]);
                kept.extend((first >= 0.0).then_some(from));
                if (first < 0.0) != (last < 0.0) {
                    kept.push(between(from, to, first / (first - last)));
                }
            }
            kept
        })
    }
}

/// Interpolates between two points, in a form that is exact at both ends.
pub(super) fn between(from: Xy, to: Xy, part: f64) -> Xy {
    (from.0 * (1.0 - part) + to.0 * part, from.1 * (1.0 - part) + to.1 * part)
}

#[cfg(test)]
mod tests {
    use super::*;

    const AREA: PlotArea = PlotArea { top_left: (0.0, 0.0), bottom_right: (100.0, 100.0) };

    fn rounded(points: &[Xy]) -> Vec<Xy> {
        points.iter().map(|(x, y)| (x.round(), y.round())).collect()
    }

    #[test]
    fn a_line_that_leaves_and_returns_keeps_its_slopes() {
        let parts = AREA.line(&[(0.0, 50.0), (10.0, 50.0), (50.0, 150.0), (90.0, 50.0)]);
        assert_eq!(rounded(&parts[0]), [(0.0, 50.0), (10.0, 50.0), (30.0, 100.0)]);
        assert_eq!(rounded(&parts[1]), [(70.0, 100.0), (90.0, 50.0)]);
        assert!(AREA.line(&[(-20.0, 10.0), (10.0, -20.0)]).is_empty());
    }

    #[test]
    fn a_triangle_loses_the_tip_that_sticks_out() {
        let cut = AREA.polygon(vec![(10.0, 50.0), (50.0, 150.0), (90.0, 50.0)]);
        assert_eq!(rounded(&cut), [(10.0, 50.0), (30.0, 100.0), (70.0, 100.0), (90.0, 50.0)]);
    }
}
