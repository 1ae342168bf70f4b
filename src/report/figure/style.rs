//! Colours, dashes and markers. Any one of the three tells neighbouring series apart.

use plotters::style::RGBAColor;

/// Okabe and Ito's colours for colour-blind readers, with indigo for their faint yellow.
const COLOURS: [u32; 7] = [0x0072b2, 0xd55e00, 0x009e73, 0xcc79a7, 0x332288, 0xe69f00, 0x56b4e9];
/// Lengths drawn and skipped in turn; empty for a solid line.
pub(in crate::report) const DASHES_PX: [&[f64]; 6] = [
    &[],
    &[8.0, 4.0],
    &[2.0, 3.0],
    &[9.0, 3.0, 2.0, 3.0],
    &[4.5, 3.0],
    &[9.0, 2.5, 2.0, 2.5, 2.0, 2.5],
];
const MARKERS: [Marker; 8] = [
    Marker::Circle,
    Marker::Square,
    Marker::Up,
    Marker::Diamond,
    Marker::Down,
    Marker::Cross,
    Marker::Star,
    Marker::Plus,
];

/// An opaque colour from `0xrrggbb`.
pub(in crate::report) const fn colour(rgb: u32) -> RGBAColor {
    RGBAColor((rgb >> 16) as u8, (rgb >> 8) as u8, rgb as u8, 1.0)
}

#[derive(Debug, Clone, Copy, PartialEq)]
pub(in crate::report) struct Style {
    pub colour: RGBAColor,
    pub dashes_px: &'static [f64],
    pub marker: Marker,
    pub is_hollow: bool,
    pub radius_px: f64,
    /// From 0 to 1: shifts the markers along a curve, so that equal curves all show theirs.
    pub stagger: f64,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(in crate::report) enum Marker {
    Circle,
    Square,
    Up,
    Diamond,
    Down,
    Cross,
    Star,
    Plus,
    Left,
    Right,
    Hourglass,
    BowTie,
}

impl Style {
    /// The style of a series. The first 16 differ in their markers alone.
    pub fn nth(index: usize) -> Self {
        Self {
            colour: colour(COLOURS[index % COLOURS.len()]),
            dashes_px: DASHES_PX[index % DASHES_PX.len()],
            marker: MARKERS[index % MARKERS.len()],
            is_hollow: index / MARKERS.len() % 2 == 1,
            radius_px: 4.0,
            stagger: (index as f64 * 0.382).fract(),
        }
    }

    /// Black with small markers, for figures that come from elsewhere.
    pub fn foreign(index: usize) -> Self {
        Self {
            colour: colour(0),
            radius_px: 2.5,
            dashes_px: DASHES_PX[(index + 4) % DASHES_PX.len()],
            ..Self::nth(index)
        }
    }

    pub fn marked(marker: Marker, rgb: u32) -> Self {
        Self { colour: colour(rgb), marker, ..Self::nth(0) }
    }

    pub fn sized(self, radius_px: f64) -> Self {
        Self { radius_px, ..self }
    }
}

impl Marker {
    /// The corners around (0, 0), with y downwards, for about the area of a unit circle.
    pub(super) fn outline(self) -> Vec<(f64, f64)> {
        let (corners, radii, first_deg): (usize, &[f64], f64) = match self {
            Self::Circle => (16, &[1.0], 0.0),
            Self::Square => (4, &[1.25], 45.0),
            Self::Up => (3, &[1.4], 0.0),
            Self::Diamond => (4, &[1.3], 0.0),
            Self::Down => (3, &[1.4], 180.0),
            Self::Cross => (12, &[0.5, 1.35, 1.35], 0.0),
            Self::Star => (10, &[1.5, 0.65], 0.0),
            Self::Plus => (12, &[0.5, 1.35, 1.35], 45.0),
            Self::Left => (3, &[1.4], 270.0),
            Self::Right => (3, &[1.4], 90.0),
            Self::Hourglass => return vec![(-1.0, -1.2), (1.0, -1.2), (-1.0, 1.2), (1.0, 1.2)],
            Self::BowTie => return vec![(-1.2, -1.0), (-1.2, 1.0), (1.2, -1.0), (1.2, 1.0)],
        };
        let corner = |index: usize| {
            let angle = (first_deg + 360.0 * index as f64 / corners as f64).to_radians();
            let radius = radii[index % radii.len()];
            (radius * angle.sin(), -radius * angle.cos())
        };
        (0..corners).map(corner).collect()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn sixteen_series_can_be_told_apart_without_colour() {
        let looks: Vec<_> = (0..16).map(Style::nth).map(|it| (it.marker, it.is_hollow)).collect();
        assert!((0..16).all(|index| !looks[..index].contains(&looks[index])));
    }
}
