//! The parts of a GeoJSON object, read straight into their final form. A tree of JSON values would
//! take over fifty times the text's size.

use std::fmt;

use serde::de::{DeserializeSeed, Deserializer, IgnoredAny, MapAccess, SeqAccess, Visitor};

use crate::base::space::Point;
use crate::input::limits;

/// A feature's properties beyond this many are ignored.
const MOST_TAGS: usize = 10_000;

/// A reader for one part of a GeoJSON object. It handles the kinds of JSON value that it expects,
/// and any other kind gives the default.
pub(super) trait Part<'de>: Sized {
    type Value: Default;

    fn object<A: MapAccess<'de>>(self, mut entries: A) -> Result<Self::Value, A::Error> {
        while entries.next_entry::<IgnoredAny, IgnoredAny>()?.is_some() {}
        Ok(Self::Value::default())
    }

    fn list<A: SeqAccess<'de>>(self, mut items: A) -> Result<Self::Value, A::Error> {
        while items.next_element::<IgnoredAny>()?.is_some() {}
        Ok(Self::Value::default())
    }

    fn text(self, _text: &str) -> Self::Value {
        Self::Value::default()
    }

    fn number(self, _number: f64) -> Self::Value {
        Self::Value::default()
    }
}

/// Hands a value of any kind to a [`Part`].
pub(super) struct Any<P>(pub P);

impl<'de, P: Part<'de>> DeserializeSeed<'de> for Any<P> {
    type Value = P::Value;

    fn deserialize<D: Deserializer<'de>>(self, deserializer: D) -> Result<P::Value, D::Error> {
        deserializer.deserialize_any(self)
    }
}

impl<'de, P: Part<'de>> Visitor<'de> for Any<P> {
    type Value = P::Value;

    fn expecting(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.write_str("any JSON value")
    }

    fn visit_map<A: MapAccess<'de>>(self, entries: A) -> Result<P::Value, A::Error> {
        self.0.object(entries)
    }

    fn visit_seq<A: SeqAccess<'de>>(self, items: A) -> Result<P::Value, A::Error> {
        self.0.list(items)
    }

    fn visit_str<E>(self, text: &str) -> Result<P::Value, E> {
        Ok(self.0.text(text))
    }

    fn visit_bool<E>(self, value: bool) -> Result<P::Value, E> {
        Ok(self.0.text(if value { "true" } else { "false" }))
    }

    fn visit_f64<E>(self, number: f64) -> Result<P::Value, E> {
        Ok(self.0.number(number))
    }

    fn visit_i64<E>(self, number: i64) -> Result<P::Value, E> {
        Ok(self.0.number(number as f64))
    }

    fn visit_u64<E>(self, number: u64) -> Result<P::Value, E> {
        Ok(self.0.number(number as f64))
    }

    fn visit_unit<E>(self) -> Result<P::Value, E> {
        Ok(P::Value::default())
    }
}

/// Reads text, a number or a Boolean as text. Anything else gives an empty string.
pub(super) struct Word;

impl Part<'_> for Word {
    type Value = String;

    fn text(self, text: &str) -> String {
        text[..text.floor_char_boundary(limits::NAME_BYTES)].into()
    }

    fn number(self, number: f64) -> String {
        number.to_string()
    }
}

/// Collects an object's plain entries, with their keys in lower case. Those below `tags` count
/// too, as Overpass writes them, and those below `properties`, as in a `crs`.
pub(super) struct Tags<'a>(pub &'a mut Vec<(String, String)>);

impl<'de> Part<'de> for Tags<'_> {
    type Value = ();

    fn object<A: MapAccess<'de>>(self, mut entries: A) -> Result<(), A::Error> {
        while let Some(key) = entries.next_key_seed(Any(Word))? {
            if key == "tags" || key == "properties" {
                entries.next_value_seed(Any(Tags(self.0)))?;
                continue;
            }
            let value = entries.next_value_seed(Any(Word))?;
            if !value.is_empty() && self.0.len() < MOST_TAGS {
                self.0.push((key.to_lowercase(), value));
            }
        }
        Ok(())
    }
}

/// The member `coordinates`, by how deeply it nests.
#[derive(Default)]
pub(super) enum Nest {
    #[default]
    Misshapen,
    Empty,
    Number(f64),
    Position(Point),
    Line(Vec<Point>),
    Lines(Vec<Vec<Point>>),
    Polygons(Vec<Vec<Vec<Point>>>),
}

pub(super) struct Coordinates;

impl<'de> Part<'de> for Coordinates {
    type Value = Nest;

    fn number(self, number: f64) -> Nest {
        Nest::Number(number)
    }

    fn list<A: SeqAccess<'de>>(self, mut items: A) -> Result<Nest, A::Error> {
        let mut nest = Nest::Empty;
        while let Some(item) = items.next_element_seed(Any(Self))? {
            nest = nest.with(item);
        }
        // A new `Vec` has room for four items, which wastes much memory over millions of short
        // lists.
        match &mut nest {
            Nest::Number(_) => nest = Nest::Misshapen,
            Nest::Line(points) => points.shrink_to_fit(),
            Nest::Lines(lines) => lines.shrink_to_fit(),
            _ => {}
        }
        Ok(nest)
    }
}

impl Nest {
    /// The list so far, with one more item.
    fn with(self, item: Self) -> Self {
        fn pushed<T>(mut list: Vec<T>, item: T) -> Vec<T> {
            list.push(item);
            list
        }
        match (self, item) {
            (Self::Empty, Self::Number(x)) => Self::Number(x),
            (Self::Number(x), Self::Number(y)) => Self::Position([x, y]),
            // A third number is a height or a measure, and is ignored.
            (position @ Self::Position(_), _) => position,
            (Self::Empty, Self::Position(point)) => Self::Line(vec![point]),
            (Self::Line(points), Self::Position(point)) => Self::Line(pushed(points, point)),
            (Self::Empty, Self::Line(line)) => Self::Lines(vec![line]),
            (Self::Lines(lines), Self::Line(line)) => Self::Lines(pushed(lines, line)),
            (Self::Empty, Self::Lines(rings)) => Self::Polygons(vec![rings]),
            (Self::Polygons(all), Self::Lines(rings)) => Self::Polygons(pushed(all, rings)),
            (list @ (Self::Empty | Self::Lines(_) | Self::Polygons(_)), Self::Empty) => list,
            _ => Self::Misshapen,
        }
    }
}
