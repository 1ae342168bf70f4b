//! The colour, dashes and marker of each allocator. They do not depend on what else is listed.

use std::collections::HashMap;

use super::figure::{DASHES_PX, Marker, Style};
use crate::report::plan::Plan;

/// Name, colour, marker and dashes. Each has a marker of its own, for print in grey.
const BUILT_IN: [(&str, u32, Marker, usize); 12] = [
    ("min-interference", 0x0072b2, Marker::Circle, 0),
    ("mikp", 0xd55e00, Marker::Square, 1),
    ("mode4", 0x009e73, Marker::Up, 2),
    ("max-reuse", 0xcc79a7, Marker::Diamond, 3),
    ("ordered", 0xe69f00, Marker::Down, 4),
    ("random", 0x6f6f6f, Marker::Cross, 5),
    ("exact", 0x332288, Marker::Star, 0),
    ("mode2", 0x56b4e9, Marker::Left, 4),
    ("csma", 0x882255, Marker::Plus, 3),
    ("reuse-distance", 0x999933, Marker::Right, 1),
    ("external", 0x8c510a, Marker::Hourglass, 5),
    ("fixed", 0x44aa99, Marker::BowTie, 2),
];
/// The looks of the forms of `mikp`, whose markers are hollow.
const MIKP_FORMS: [(&str, u32, Marker, usize); 4] = [
    ("mikp-ordered", 0xb8860b, Marker::Left, 2),
    ("mikp-greedy", 0x2a9d8f, Marker::Right, 3),
    ("mikp-matching", 0xb5179e, Marker::Hourglass, 4),
    ("mikp-literal", 0x7f4f24, Marker::BowTie, 5),
];
/// The colours of variants and of users' own allocators, whose markers are hollow.
const OTHERS_RGB: [u32; 9] =
    [0x7b3fbf, 0xe3242b, 0x00a5b5, 0x5b8c00, 0x1c2f5e, 0xe83e9c, 0xa6761d, 0x0b5d3b, 0x7a8cff];

pub(super) struct Looks {
    /// The index of the look of each allocator that is not built in.
    places: HashMap<String, usize>,
}

impl Looks {
    /// Assigns the looks. Variants follow the order in which the config defines them, listed or
    /// not. An allocator of the user's own gets a look from its name, and another only if that look
    /// is taken.
    pub fn of(plan: &Plan) -> Self {
        let config = plan.config.parse::<toml::Table>().unwrap_or_default();
        let variants = config.get("variant").and_then(toml::Value::as_table);
        let names = variants.into_iter().flat_map(|it| it.keys().cloned());
        let mut places: HashMap<String, usize> =
            names.filter(|name| built_in(name).is_none()).zip(0..).collect();
        for allocator in plan.scenarios.iter().flat_map(|scenario| &scenario.allocators) {
            let name = &allocator.name;
            if built_in(name).is_none() && !places.contains_key(name) {
                let start =
                    name.bytes().fold(0, |sum, byte| (31 * sum + usize::from(byte)) % 65_521);
                let first_round = (0..8).map(|step| (start + step) % 8);
                let free =
                    first_round.chain(8..).find(|place| places.values().all(|it| it != place));
                places.insert(name.clone(), free.unwrap_or(0));
            }
        }
        Self { places }
    }

    pub fn style(&self, name: &str) -> Style {
        match self.places.get(name) {
            Some(&place) => {
                let Style { marker, stagger, .. } = Style::nth(place);
                Style {
                    dashes_px: DASHES_PX[place % DASHES_PX.len()],
                    is_hollow: true,
                    stagger: (stagger + 0.19).fract(),
                    ..Style::marked(marker, OTHERS_RGB[place % OTHERS_RGB.len()])
                }
            }
            None => built_in(name).unwrap_or(Style::foreign(0)),
        }
    }
}

fn built_in(name: &str) -> Option<Style> {
    let mut all = BUILT_IN.iter().chain(&MIKP_FORMS).enumerate();
    let (index, &(_, rgb, marker, dashes)) = all.find(|(_, look)| look.0 == name)?;
    Some(Style {
        dashes_px: DASHES_PX[dashes],
        is_hollow: index >= BUILT_IN.len(),
        stagger: Style::nth(index).stagger,
        ..Style::marked(marker, rgb)
    })
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::report::tests::fixture::plan;

    fn looks(allocators: &[&str]) -> Looks {
        let config = "[variant.keep]\n[variant.mode4]\n[variant.fast]\n[variant.nr]".to_owned();
        Looks::of(&Plan { config, ..plan(allocators, 1) })
    }

    #[test]
    fn a_look_does_not_depend_on_what_else_is_listed() {
        let all = looks(&["random", "keep", "nr", "mine", "mikp"]);
        for name in ["mikp", "nr", "mine"] {
            assert_eq!(looks(&[name]).style(name), all.style(name), "{name}");
        }
        assert_eq!(Some(all.style("mode4")), built_in("mode4"));
    }

    #[test]
    fn all_built_in_allocators_and_eight_others_differ_in_colour_and_in_grey() {
        assert!(crate::access::names().all(|name| built_in(name).is_some()));
        let mut names: Vec<&str> = crate::access::names().map(|name| name as &str).collect();
        names.extend(["keep", "fast", "nr", "a", "i", "q", "mine", "yours"]);
        let looks = looks(&names);
        let styles: Vec<Style> = names.iter().map(|name| looks.style(name)).collect();
        for (index, one) in styles.iter().enumerate() {
            for other in &styles[..index] {
                assert_ne!(one.colour, other.colour, "{}", names[index]);
                assert_ne!((one.marker, one.is_hollow), (other.marker, other.is_hollow));
            }
        }
    }
}
