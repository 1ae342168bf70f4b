//! Opens a file and undoes its compression, which is detected from the content.

use std::fs::File;
use std::io::{self, BufReader, Cursor, ErrorKind, Read};
use std::path::Path;

use flate2::bufread::MultiGzDecoder;

use super::{bundled, limits};
use crate::{Error, Result};

pub(super) type Bytes = Box<dyn Read + Send>;

const GZIP: &[u8] = b"\x1f\x8b";
const REPACK: &str = "unpack it, or compress it with gzip";
/// Files that people offer by mistake: how they begin, what they are, and the remedy.
const FOREIGN: &[(&[u8], &str, &str)] = &[
    (b"PK\x03\x04", "a zip archive or a workbook", "unpack it, or save the sheet as CSV"),
    (b"\xd0\xcf\x11\xe0", "an Excel workbook", "save the sheet as CSV"),
    (b"PAR1", "a Parquet file", "only a trace may be Parquet: write this file as text"),
    (b"MATLAB 5", "a MATLAB file", "write it as CSV, with writematrix"),
    (b"BZh9", "compressed with bzip2", REPACK),
    (b"\xfd7zXZ", "compressed with xz", REPACK),
    (b"\x28\xb5\x2f\xfd", "compressed with zstd", REPACK),
    (b"7z\xbc\xaf", "a 7-Zip archive", REPACK),
    (b"\xff\xfe\0\0", "in UTF-32", "save it as UTF-8"),
    (GZIP, "compressed twice", "unpack it once"),
];

/// The file's bytes as they are stored.
pub(super) fn open(path: &Path) -> Result<Bytes> {
    if bundled::is_bundled(path) {
        return Ok(Box::new(bundled::bytes(path)?));
    }
    if path.is_dir() {
        return Err(Error::input("this is a folder").at(path.display()).help("name a file"));
    }
    Ok(Box::new(File::open(path).map_err(|error| unreadable(path, &error))?))
}

pub(super) fn unreadable(path: &Path, error: &io::Error) -> Error {
    let fault = match error.kind() {
        ErrorKind::NotFound => Error::input("there is no such file").help("correct the path"),
        _ => explain(error),
    };
    fault.at(path.display())
}

/// Turns an I/O error of any reader in this layer into a message for the user.
pub(super) fn explain(error: &io::Error) -> Error {
    if let Some(worded) = error.get_ref().and_then(|inner| inner.downcast_ref::<Error>()) {
        return worded.clone();
    }
    let again = "copy or write the file again";
    match error.kind() {
        ErrorKind::UnexpectedEof => Error::input("the compressed file is cut short").help(again),
        ErrorKind::InvalidInput | ErrorKind::InvalidData => {
            Error::input(format!("the compressed file is damaged: {error}")).help(again)
        }
        _ => Error::input(format!("cannot read the file: {error}"))
            .help("check the path and the file's permissions"),
    }
}

/// Undoes gzip, if the bytes begin as it does.
pub(super) fn gunzip(mut stored: Bytes) -> io::Result<Bytes> {
    if beginning(&mut stored)?.starts_with(GZIP) {
        let compressed = BufReader::with_capacity(1 << 15, stored.take(u64::MAX));
        stored = Box::new(Gunzip { decoder: MultiGzDecoder::new(compressed), produced: 0 });
    }
    Ok(stored)
}

/// Undoes gzip, and refuses formats that are not text.
pub(super) fn decompress(stored: Bytes) -> io::Result<Bytes> {
    let mut stored = gunzip(stored)?;
    let start = beginning(&mut stored)?;
    match FOREIGN.iter().find(|(magic, ..)| start.starts_with(magic)) {
        Some((_, what, remedy)) => {
            Err(io::Error::other(Error::input(format!("the file is {what}")).help(*remedy)))
        }
        None => Ok(stored),
    }
}

/// The first few bytes, which stay in the stream.
pub(super) fn beginning(bytes: &mut Bytes) -> io::Result<Vec<u8>> {
    let mut start = Vec::new();
    bytes.take(16).read_to_end(&mut start)?;
    let rest = std::mem::replace(bytes, Box::new(io::empty()));
    *bytes = Box::new(Cursor::new(start.clone()).chain(rest));
    Ok(start)
}

/// A gzip decoder that stops once the data grows more than any real file does.
struct Gunzip {
    /// `Take` serves to count the compressed bytes.
    decoder: MultiGzDecoder<BufReader<io::Take<Bytes>>>,
    produced: u64,
}

impl Read for Gunzip {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let consumed = u64::MAX - self.decoder.get_ref().get_ref().limit();
        if self.produced > limits::SMALL_FILE_BYTES + limits::EXPANSION * consumed {
            let cause = format!(
                "the decompressed size passes the limit of {} times the file's size",
                limits::EXPANSION
            );
            let remedy = "if the file is sound, unpack it first";
            return Err(io::Error::other(Error::input(cause).help(remedy)));
        }
        let length = self.decoder.read(buffer)?;
        self.produced += length as u64;
        Ok(length)
    }
}
