//! Turns bytes into UTF-8 with `\n` for every line end.

use std::io;

use encoding_rs::{Encoding, UTF_8, UTF_16BE, UTF_16LE, WINDOWS_1252};
use encoding_rs_io::DecodeReaderBytesBuilder;

use super::source::{self, Bytes};

/// Transcodes UTF-16, marked or not, and drops a byte-order mark. Other bytes pass unchanged.
pub(super) fn without_utf16(mut bytes: Bytes) -> io::Result<Bytes> {
    let start = source::beginning(&mut bytes)?;
    let unmarked = if Encoding::for_bom(&start).is_some() { None } else { unmarked_utf16(&start) };
    let mut builder = DecodeReaderBytesBuilder::new();
    Ok(Box::new(builder.encoding(unmarked).utf8_passthru(true).strip_bom(true).build(bytes)))
}

/// Detects UTF-16 without a byte-order mark: ASCII in UTF-16 has a zero in every other byte.
fn unmarked_utf16(start: &[u8]) -> Option<&'static Encoding> {
    let zeros = |first| start.iter().skip(first).step_by(2).filter(|&&byte| byte == 0).count();
    match (zeros(0), zeros(1)) {
        (0, 1..) => Some(UTF_16LE),
        (1.., 0) => Some(UTF_16BE),
        _ => None,
    }
}

/// Decodes UTF-8 piece by piece, and takes any byte that is not UTF-8 as Windows-1252.
///
/// Whatever the true code page is, numbers and keywords read rightly and different names stay
/// different, since only their letters outside ASCII are affected.
#[derive(Debug, Default)]
pub(super) struct TextDecoder {
    /// The start of a character whose rest is in the next piece.
    unfinished: Vec<u8>,
    after_carriage_return: bool,
    pub has_legacy_bytes: bool,
}

impl TextDecoder {
    /// Appends the piece's text. An empty piece marks the end of the file.
    pub fn decode(&mut self, piece: &[u8], out: &mut String) {
        let mut bytes = std::mem::take(&mut self.unfinished);
        bytes.extend_from_slice(piece);
        let mut rest = &bytes[..];
        while !rest.is_empty() {
            let (valid, invalid) = rest.split_at(Encoding::utf8_valid_up_to(rest));
            self.append(&UTF_8.decode_without_bom_handling(valid).0, out);
            let Some((byte, after)) = invalid.split_at_checked(1) else { return };
            let may_go_on = invalid.len() < 4
                && str::from_utf8(invalid).is_err_and(|error| error.error_len().is_none());
            if may_go_on && !piece.is_empty() {
                self.unfinished = invalid.to_vec();
                return;
            }
            self.has_legacy_bytes = true;
            self.append(&WINDOWS_1252.decode_without_bom_handling(byte).0, out);
            rest = after;
        }
    }

    fn append(&mut self, mut text: &str, out: &mut String) {
        while !text.is_empty() {
            if std::mem::take(&mut self.after_carriage_return) {
                text = text.strip_prefix('\n').unwrap_or(text);
            }
            let Some(end) = memchr::memchr(b'\r', text.as_bytes()) else {
                return out.push_str(text);
            };
            out.push_str(&text[..end]);
            out.push('\n');
            self.after_carriage_return = true;
            text = &text[end + 1..];
        }
    }
}

/// Whether the text seems to be in another script, misread as Windows-1252. That gives runs of
/// accented letters, where Western words have only single ones.
pub(super) fn looks_garbled(text: &str) -> bool {
    text.split(|letter: char| letter.is_ascii()).any(|run| run.chars().count() >= 3)
}
