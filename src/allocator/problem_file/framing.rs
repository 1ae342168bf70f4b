//! Cuts a stream into its JSON objects: one a line, pretty-printed, or in an array.

use std::io::BufRead;
use std::path::Path;

use crate::input::{Text, limits, quoted};
use crate::{Error, Result};

pub(super) struct Objects {
    text: Text,
    is_in_array: bool,
    has_content: bool,
}

impl Objects {
    pub fn new(text: Text) -> Self {
        Self { text, is_in_array: false, has_content: false }
    }

    pub fn path(&self) -> &Path {
        self.text.path()
    }

    /// The next object's first line and its text, which the JSON parser has yet to check. It
    /// reads no further than the closing brace, so a program on a pipe gets its answer at once.
    pub fn next_object(&mut self) -> Result<Option<(u64, String)>> {
        if !self.skip_to_object()? {
            return Ok(None);
        }
        self.text.begin("problem", limits::PROBLEM_BYTES);
        let (mut json, mut scanner) = (String::new(), Scanner::default());
        loop {
            let ahead = self.text.ahead()?;
            let end = ahead.bytes().position(|byte| scanner.ends_with(byte));
            let length = end.map_or(ahead.len(), |end| end + 1);
            json.push_str(&ahead[..length]);
            self.text.consume(length);
            if scanner.depth > limits::NESTING {
                let cause = format!("brackets nest deeper than the limit of {}", limits::NESTING);
                let remedy = "a problem needs five levels at most";
                return Err(self.text.fault(Error::input(cause).help(remedy)));
            }
            if end.is_some() || length == 0 {
                return Ok(Some((self.text.line(), json)));
            }
        }
    }

    /// Skips blanks, comment lines and an array's punctuation. Returns false at the end of the
    /// file.
    fn skip_to_object(&mut self) -> Result<bool> {
        let mut line = String::new();
        loop {
            self.text.begin("line", limits::LINE_BYTES);
            let Some(next) = self.text.ahead()?.chars().next() else {
                return self.check_end().map(|()| false);
            };
            self.has_content |= matches!(next, '{' | '[');
            match next {
                '{' => return Ok(true),
                '[' if !self.is_in_array => self.is_in_array = true,
                ']' if self.is_in_array => self.is_in_array = false,
                // Files that are joined together keep their byte-order marks.
                ',' | '\u{feff}' => {}
                _ if next.is_whitespace() => {}
                _ => {
                    self.text.next_line(&mut line)?;
                    if ["#", "//", "```"].iter().any(|mark| line.starts_with(mark)) {
                        continue;
                    }
                    let cause = format!("{} is not a JSON object", quoted(&line));
                    return Err(self.text.fault(Error::input(cause).help(super::posed::FORM)));
                }
            }
            self.text.consume(next.len_utf8());
        }
    }

    fn check_end(&self) -> Result<()> {
        let error = if self.is_in_array {
            Error::input("the file is cut short: its array is never closed").help("end it with ]")
        } else if !self.has_content {
            Error::input("the file holds no problem").help(super::posed::FORM)
        } else {
            return Ok(());
        };
        Err(self.text.fault(error))
    }
}

/// Follows strings and brackets to find where an object ends.
#[derive(Default)]
struct Scanner {
    depth: usize,
    is_in_string: bool,
    is_escaped: bool,
}

impl Scanner {
    /// Whether this byte closes the object, or shows that it is not worth reading on.
    fn ends_with(&mut self, byte: u8) -> bool {
        if self.is_in_string {
            let was_escaped = std::mem::take(&mut self.is_escaped);
            self.is_escaped = byte == b'\\' && !was_escaped;
            self.is_in_string = byte != b'"' || was_escaped;
            return byte == b'\n';
        }
        match byte {
            b'"' => self.is_in_string = true,
            b'{' | b'[' => self.depth += 1,
            b'}' | b']' => self.depth -= 1,
            _ => {}
        }
        self.depth == 0 || self.depth > limits::NESTING
    }
}
