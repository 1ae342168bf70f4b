//! A file as a stream of clean UTF-8 that knows its line number and keeps to the size limits.

use std::io::{self, BufRead, Read};
use std::path::{Path, PathBuf};

use super::encoding::{self, TextDecoder};
use super::limits;
use super::source::{self, Bytes};
use crate::{Error, Result};

const PIECE_BYTES: usize = 1 << 16;

/// Decompressed and decoded text, in which every line ends with `\n`.
pub(crate) struct Text {
    path: PathBuf,
    bytes: Bytes,
    decoder: TextDecoder,
    piece: Vec<u8>,
    decoded: String,
    /// How much of `decoded` has been consumed.
    used: usize,
    /// Why nothing more will be decoded. A failure waits here until the text before it has been
    /// consumed, so that it is reported at the right line.
    end: Option<Result<()>>,
    line: u64,
    consumed: u64,
    size_limit: u64,
    item: Item,
}

/// A line, a tag or a problem: what a reader holds in memory at one time.
struct Item {
    what: &'static str,
    line: u64,
    start: u64,
    limit: u64,
}

impl Text {
    pub fn open(path: &Path) -> Result<Self> {
        Self::new(path, source::open(path)?)
    }

    /// Reads from `stored`, which messages call `path`.
    pub fn new(path: &Path, stored: impl Read + Send + 'static) -> Result<Self> {
        let bytes = source::decompress(Box::new(stored))
            .and_then(encoding::without_utf16)
            .map_err(|error| source::explain(&error).at_line(path, 1))?;
        Ok(Self {
            path: path.to_owned(),
            bytes,
            decoder: TextDecoder::default(),
            piece: vec![0; PIECE_BYTES],
            decoded: String::new(),
            used: 0,
            end: None,
            line: 1,
            consumed: 0,
            size_limit: limits::FILE_BYTES,
            item: Item { what: "line", line: 1, start: 0, limit: limits::LINE_BYTES },
        })
    }

    pub fn limit_to_small_file(&mut self) {
        self.size_limit = limits::SMALL_FILE_BYTES;
    }

    pub fn limit_to_map(&mut self) {
        self.size_limit = limits::MAP_BYTES;
    }

    pub fn path(&self) -> &Path {
        &self.path
    }

    /// Whether bytes that are not UTF-8 have been met.
    pub fn has_legacy_bytes(&self) -> bool {
        self.decoder.has_legacy_bytes
    }

    /// Marks the start of something that the reader will hold in memory, of at most `limit` bytes.
    pub fn begin(&mut self, what: &'static str, limit: u64) {
        self.item = Item { what, line: self.line, start: self.consumed, limit };
    }

    /// The line on which the latest item, or the latest line, began.
    pub fn line(&self) -> u64 {
        self.item.line
    }

    /// Places an error at [`Text::line`].
    pub fn fault(&self, error: Error) -> Error {
        error.at_line(&self.path, self.line())
    }

    /// Turns an error that came through [`BufRead`] into a message with its line.
    pub fn explain(&self, error: &io::Error) -> Error {
        self.fault(source::explain(error))
    }

    /// The text ahead, without consuming it: enough to tell a format by. It ends with a whole
    /// line, if it has one.
    pub fn preview(&mut self) -> Result<&str> {
        while self.decoded.len() - self.used < PIECE_BYTES && self.end.is_none() {
            self.decode_piece();
        }
        let ahead = &self.decoded[self.used..];
        if let Some(Err(error)) = &self.end {
            let line = self.line + ahead.matches('\n').count() as u64;
            return Err(error.clone().at_line(&self.path, line));
        }
        let cut = ahead.rfind('\n').filter(|_| self.end.is_none());
        Ok(cut.map_or(ahead, |end| &ahead[..end]))
    }

    /// Replaces `line` with the next line, without its end. False at the end of the file.
    pub fn next_line(&mut self, line: &mut String) -> Result<bool> {
        self.begin("line", limits::LINE_BYTES);
        line.clear();
        self.append_line(line)
    }

    /// Adds the next line to the current item. False at the end of the file.
    pub fn append_line(&mut self, line: &mut String) -> Result<bool> {
        let start = self.consumed;
        loop {
            let ahead = self.ahead()?;
            if let Some(end) = memchr::memchr(b'\n', ahead.as_bytes()) {
                line.push_str(&ahead[..end]);
                self.consume(end + 1);
                return Ok(true);
            }
            let length = ahead.len();
            if length == 0 {
                return Ok(self.consumed > start);
            }
            line.push_str(ahead);
            self.consume(length);
        }
    }

    /// Some of the text ahead, waiting for no more than is needed; empty at the end of the file.
    pub fn ahead(&mut self) -> Result<&str> {
        if self.used == self.decoded.len() {
            self.refill()?;
        }
        Ok(&self.decoded[self.used..])
    }

    fn refill(&mut self) -> Result<()> {
        self.check_limits()?;
        self.decoded.clear();
        self.used = 0;
        while self.decoded.is_empty() {
            match &self.end {
                Some(end) => return end.clone().map_err(|e| e.at_line(&self.path, self.line)),
                None => self.decode_piece(),
            }
        }
        Ok(())
    }

    fn check_limits(&self) -> Result<()> {
        let (what, limit) = if self.consumed - self.item.start > self.item.limit {
            (self.item.what, self.item.limit)
        } else if self.consumed > self.size_limit {
            ("file", self.size_limit)
        } else {
            return Ok(());
        };
        let cause = format!("this {what} is longer than the limit of {}", limits::in_words(limit));
        Err(self.fault(Error::input(cause).help("check that this is the right file")))
    }

    fn decode_piece(&mut self) {
        match self.bytes.read(&mut self.piece) {
            Ok(length) => {
                let piece = &self.piece[..length];
                let zero = memchr::memchr(0, piece);
                self.decoder.decode(&piece[..zero.unwrap_or(length)], &mut self.decoded);
                if zero.is_some() {
                    let cause = "there is a NUL byte here, so the file is damaged or is not text";
                    self.end = Some(Err(Error::input(cause).help("save it again as plain text")));
                } else if length == 0 {
                    self.end = Some(Ok(()));
                }
            }
            Err(error) if error.kind() == io::ErrorKind::Interrupted => {}
            Err(error) => self.end = Some(Err(source::explain(&error))),
        }
    }
}

impl BufRead for Text {
    fn fill_buf(&mut self) -> io::Result<&[u8]> {
        if self.used == self.decoded.len() {
            self.refill().map_err(io::Error::other)?;
        }
        Ok(&self.decoded.as_bytes()[self.used..])
    }

    fn consume(&mut self, length: usize) {
        let bytes = &self.decoded.as_bytes()[self.used..self.used + length];
        self.line += memchr::memchr_iter(b'\n', bytes).count() as u64;
        self.used += length;
        self.consumed += length as u64;
    }
}

impl Read for Text {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let length = self.fill_buf()?.read(buffer)?;
        self.consume(length);
        Ok(length)
    }
}
