//! Reads XML element by element, within the limits on size and nesting.

use std::borrow::Cow;

use quick_xml::events::{BytesStart, Event};
use quick_xml::{Reader, XmlVersion};

use super::{Text, limits};
use crate::{Error, Result};

/// A node that is handed to a reader of XML.
pub(crate) enum XmlNode<'a> {
    Element(Element<'a>),
    Comment(&'a str),
}

/// An opening tag.
pub(crate) struct Element<'a> {
    tag: &'a BytesStart<'a>,
    /// The depth of nesting; 0 for the root.
    pub depth: usize,
    pub line: u64,
    remedy: &'static str,
}

impl<'a> Element<'a> {
    pub fn name(&self) -> &str {
        self.tag.local_name().into_inner()
    }

    /// The values of the named attributes.
    pub fn attributes<const N: usize>(
        &self,
        names: [&str; N],
    ) -> Result<[Option<Cow<'a, str>>; N]> {
        let mut values = [const { None }; N];
        for attribute in self.tag.attributes().with_checks(false) {
            let attribute = attribute.map_err(|error| self.malformed(error))?;
            let Some(index) = names.iter().position(|&name| name == attribute.key.0) else {
                continue;
            };
            let value = attribute.normalized_value(XmlVersion::Implicit1_0);
            if values[index].replace(value.map_err(|error| self.malformed(error))?).is_some() {
                return Err(
                    self.malformed(format!("the attribute {} is given twice", names[index]))
                );
            }
        }
        Ok(values)
    }

    pub fn malformed(&self, cause: impl ToString) -> Error {
        malformed(cause, self.remedy)
    }
}

/// Calls `visit` for each node until it returns false, and places any error at its line. `remedy`
/// says how a valid file is made.
pub(crate) fn read(
    text: Text,
    remedy: &'static str,
    mut visit: impl FnMut(XmlNode<'_>) -> Result<bool>,
) -> Result<()> {
    let (mut reader, mut buffer) = (Reader::from_reader(text), Vec::new());
    let (mut depth, mut has_root) = (0usize, false);
    loop {
        buffer.clear();
        reader.get_mut().begin("tag or comment", limits::LINE_BYTES);
        let event = reader.read_event_into(&mut buffer);
        let line = reader.get_ref().line();
        let goes_on = match &event {
            Ok(Event::Eof) if depth == 0 && has_root => Ok(false),
            Ok(Event::Eof) => Err(cut_short()),
            Ok(Event::Start(_)) if depth >= limits::NESTING => {
                let cause = format!("elements nest deeper than the limit of {}", limits::NESTING);
                Err(Error::input(cause).help(remedy))
            }
            Ok(Event::Start(tag) | Event::Empty(tag)) => {
                let element = Element { tag, depth, line, remedy };
                has_root = true;
                depth += usize::from(matches!(event, Ok(Event::Start(_))));
                visit(XmlNode::Element(element))
            }
            Ok(Event::End(_)) => {
                depth = depth.saturating_sub(1);
                Ok(true)
            }
            Ok(Event::Comment(comment)) => visit(XmlNode::Comment(comment)),
            Ok(_) => Ok(true),
            Err(quick_xml::Error::Io(error)) => Err(reader.get_ref().explain(error)),
            Err(quick_xml::Error::Syntax(_)) if reader.get_mut().ahead()?.is_empty() => {
                Err(cut_short())
            }
            Err(error) => Err(malformed(error, remedy)),
        };
        if !goes_on.map_err(|error| reader.get_ref().fault(error))? {
            return Ok(());
        }
    }
}

fn cut_short() -> Error {
    Error::input("the file is cut short: it ends before its outermost element is closed")
        .help("let the program that writes it finish, or copy the file again")
}

fn malformed(cause: impl ToString, remedy: &'static str) -> Error {
    let cause: String = cause.to_string().chars().take(200).filter(|c| !c.is_control()).collect();
    Error::input(format!("the XML is malformed: {cause}")).help(remedy)
}
