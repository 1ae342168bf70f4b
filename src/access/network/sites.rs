//! Where the network's sites stand, and which of them serves a place.

mod table;

use super::NetworkSettings;
use crate::base::limits;
use crate::base::space::{Bounds, Index, Point};
use crate::base::units::ms_to_ns;
use crate::road::frame::Places;
use crate::road::mobility::{Corners, Source};
use crate::{Error, Result};

#[derive(Clone)]
pub(crate) struct Sites {
    /// The sites' positions. There is at least one.
    pub positions_m: Vec<Point>,
    /// What the user should know about how the sites and the holes were placed.
    pub notes: Vec<String>,
    /// The coverage holes, in the vehicles' metres.
    pub holes_m: Vec<Corners>,
    index: Index,
    /// The `[network]` table, as the config gives it.
    pub settings: NetworkSettings,
}

impl Sites {
    pub fn new(settings: &NetworkSettings, source: &Source) -> Result<Self> {
        let (frame, mut notes) = (source.frame(), Vec::new());
        let positions_m = match (&settings.sites_m, &settings.path) {
            (Some(sites), _) => {
                let key_of = |number| format!("network.sites_m[{number}]");
                frame.points_m(Places::in_config("sites", &key_of), sites, &mut notes)?
            }
            (_, Some(path)) => {
                let mut sites_m = table::read_m(path, &frame, &mut notes)?;
                // An outage names its site by row number, so rows may be dropped only if there is
                // no outage.
                if settings.outage.is_empty() {
                    notes.extend(table::drop_repeats(&mut sites_m));
                }
                sites_m
            }
            _ => spaced(settings.site_spacing_m, source)?,
        };
        if let Some(number) =
            settings.outage.iter().position(|outage| outage.site >= positions_m.len())
        {
            let cause = format!("is not one of the {} sites", positions_m.len());
            return Err(Error::setting(format!("network.outage[{number}].site"), cause)
                .help("count them from 0"));
        }
        let key_of = |number| format!("network.holes_m[{number}]");
        let holes = Places::in_config("holes", &key_of);
        Ok(Self {
            holes_m: frame.rectangles_m(holes, &settings.holes_m, &mut notes)?,
            index: Index::new(source.plane(), &positions_m),
            positions_m,
            notes,
            settings: settings.clone(),
        })
    }

    /// Whether the point lies in a coverage hole. On a ring, a hole may reach across the seam.
    fn is_in_a_hole(&self, [x_m, y_m]: Point) -> bool {
        let ring_m = self.index.plane.ring_m;
        self.holes_m.iter().any(|[low_m, high_m]| {
            let spans = |x_m: &f64| (low_m[0]..=high_m[0]).contains(x_m);
            (low_m[1]..=high_m[1]).contains(&y_m)
                && [x_m, x_m - ring_m, x_m + ring_m].iter().any(spans)
        })
    }

    pub(super) fn distance_m(&self, site: usize, point_m: Point) -> f64 {
        self.index.plane.distance_m(self.positions_m[site], point_m)
    }

    /// The nearest of the sites that `may_serve`, and its distance.
    fn nearest(&self, point_m: Point, may_serve: impl Fn(usize) -> bool) -> Option<(usize, f64)> {
        let mut best: Option<(usize, f64)> = None;
        let visit = |tile: usize, best: &mut Option<(usize, f64)>| {
            for site in self.index.members(tile).iter().map(|&site| site as usize) {
                let distance_m = self.distance_m(site, point_m);
                if best.is_none_or(|(other, other_m)| (distance_m, site) < (other_m, other))
                    && may_serve(site)
                {
                    *best = Some((site, distance_m));
                }
            }
        };
        let first = self.index.tile_near(point_m)?;
        visit(first, &mut best);
        self.index.walk(&mut |_, node| {
            let gap_m = node.bounds.gap_m(&Bounds::point(point_m), self.index.plane);
            let may_be_nearer = best.is_none_or(|(_, best_m)| gap_m <= best_m);
            if may_be_nearer && node.tiles == 1 && node.first_tile != first {
                visit(node.first_tile, &mut best);
            }
            may_be_nearer
        });
        best
    }

    /// The site that serves a vehicle now; `current` is the one that did so far.
    pub(super) fn serving(
        &self,
        point_m: Point,
        current: Option<usize>,
        now_ns: u64,
    ) -> Option<usize> {
        let NetworkSettings { outage, coverage_m, hysteresis_m, .. } = &self.settings;
        if self.is_in_a_hole(point_m) {
            return None;
        }
        let works = |site: usize| {
            let span_ns = |from_s: f64, to_s: f64| ms_to_ns(1e3 * from_s)..ms_to_ns(1e3 * to_s);
            !outage
                .iter()
                .any(|it| it.site == site && span_ns(it.from_s, it.to_s).contains(&now_ns))
        };
        let coverage_m = coverage_m.unwrap_or(f64::INFINITY);
        let (nearest, nearest_m) =
            self.nearest(point_m, works).filter(|&(_, m)| m <= coverage_m)?;
        let may_stay = |&site: &usize| {
            works(site)
                && self.distance_m(site, point_m) <= coverage_m.min(nearest_m + hysteresis_m)
        };
        Some(current.filter(may_stay).unwrap_or(nearest))
    }

    /// The distance from the line halfway between the two nearest sites; none with one site.
    pub fn border_distance_m(&self, point_m: Point) -> Option<f64> {
        let (first, first_m) = self.nearest(point_m, |_| true)?;
        let (second, second_m) = self.nearest(point_m, |site| site != first)?;
        // On a ring the two sites may be nearer to each other the other way round.
        let [a, b] =
            [first, second].map(|site| self.index.plane.offset_m(point_m, self.positions_m[site]));
        let apart_m = crate::base::space::length([a[0] - b[0], a[1] - b[1]]);
        Some((second_m * second_m - first_m * first_m) / (2.0 * apart_m.max(1e-9)))
    }

    /// Gives each site in turn the colour, out of `colours`, whose nearest user is farthest away.
    pub(super) fn coloured(&self, colours: usize) -> Vec<usize> {
        let mut given: Vec<usize> = Vec::new();
        for &site_m in &self.positions_m {
            let mut nearest_m = vec![f64::INFINITY; colours];
            for (other, &colour) in given.iter().enumerate().filter(|_| colours > 1) {
                nearest_m[colour] = nearest_m[colour].min(self.distance_m(other, site_m));
            }
            given.push(
                (0..colours)
                    .rev()
                    .max_by(|&a, &b| nearest_m[a].total_cmp(&nearest_m[b]))
                    .unwrap_or(0),
            );
        }
        given
    }
}

/// A grid of sites around the middle of the map. On a ring the spacing is fitted to close evenly.
fn spaced(spacing_m: Option<f64>, source: &Source) -> Result<Vec<Point>> {
    let ([low_m, high_m], ring_m) = (source.bounds_m(), source.plane().ring_m);
    let counts = [0, 1]
        .map(|axis| spacing_m.map_or(1.0, |m| ((high_m[axis] - low_m[axis]) / m).round().max(1.0)));
    if counts[0] * counts[1] > limits::SITES as f64 {
        return Err(Error::setting(
            "network.site_spacing_m",
            format!("makes {} sites", counts[0] * counts[1]),
        )
        .help(format!("the limit is {}: widen the spacing", limits::SITES)));
    }
    let along = |axis: usize| {
        let step_m = if axis == 0 && ring_m.is_finite() {
            ring_m / counts[0]
        } else {
            spacing_m.unwrap_or(0.0)
        };
        let middle_m = 0.5 * (low_m[axis] + high_m[axis]);
        (0..counts[axis] as usize)
            .map(move |nth| middle_m + (nth as f64 + 0.5 - 0.5 * counts[axis]) * step_m)
    };
    Ok(along(1).flat_map(|y_m| along(0).map(move |x_m| [x_m, y_m])).collect())
}
