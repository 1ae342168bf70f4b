//! The units of durations. Parquet has no such type, so pandas, Polars and pyarrow store plain
//! counts, and name the unit in a copy of their Arrow schema: a FlatBuffer, in base64.

use parquet::file::metadata::FileMetaData;

/// Fields of Arrow's tables `Message`, `Schema`, `Field` and `Duration`.
const MESSAGE_HEADER: usize = 2;
const SCHEMA_FIELDS: usize = 1;
const FIELD_NAME: usize = 0;
const FIELD_TYPE_TAG: usize = 2;
const FIELD_TYPE: usize = 3;
const DURATION_UNIT: usize = 0;
const DURATION_TAG: u8 = 18;
/// Arrow counts its units from seconds, and leaves out this one, its default.
const MILLISECONDS: u8 = 1;

pub(super) struct ArrowSchema(Vec<u8>);

impl ArrowSchema {
    /// The file's Arrow schema; empty if it has none.
    pub fn of(file: &FileMetaData) -> Self {
        let entry = file.key_value_metadata().into_iter().flatten();
        let text = entry.filter(|it| it.key == "ARROW:schema").find_map(|it| it.value.as_deref());
        Self(from_base64(text.unwrap_or_default()))
    }

    /// If the column is a duration: how many of its digits are fractions of a second.
    pub fn duration_decimals(&self, column: &str) -> Option<u32> {
        // A length comes first, and since Arrow 0.15 a marker before that.
        let message = self.follow(if self.0.starts_with(&[0xff; 4]) { 8 } else { 4 })?;
        let schema = self.follow(self.field(message, MESSAGE_HEADER)?)?;
        let list = self.follow(self.field(schema, SCHEMA_FIELDS)?)?;
        let mut fields = (1..=self.length(list)?).map_while(|nth| self.follow(list + 4 * nth));
        let field = fields.find(|&field| self.name(field) == Some(column.as_bytes()))?;
        if *self.0.get(self.field(field, FIELD_TYPE_TAG)?)? != DURATION_TAG {
            return None;
        }
        let duration = self.follow(self.field(field, FIELD_TYPE)?)?;
        let unit =
            self.field(duration, DURATION_UNIT).map_or(Some(&MILLISECONDS), |at| self.0.get(at));
        unit.filter(|&&unit| unit <= 3).map(|&unit| 3 * u32::from(unit))
    }

    fn name(&self, field: usize) -> Option<&[u8]> {
        let text = self.follow(self.field(field, FIELD_NAME)?)?;
        self.0.get(text + 4..)?.get(..self.length(text)?)
    }

    fn bytes<const N: usize>(&self, at: usize) -> Option<[u8; N]> {
        self.0.get(at..)?.first_chunk().copied()
    }

    fn length(&self, at: usize) -> Option<usize> {
        Some(u32::from_le_bytes(self.bytes(at)?) as usize)
    }

    /// Where the offset that is stored here points.
    fn follow(&self, at: usize) -> Option<usize> {
        at.checked_add(self.length(at)?)
    }

    /// Where a table has the field with this number. `None` if the field has its default.
    fn field(&self, table: usize, number: usize) -> Option<usize> {
        let short = |at| Some(usize::from(u16::from_le_bytes(self.bytes(at)?)));
        let index = table.checked_add_signed(-(i32::from_le_bytes(self.bytes(table)?) as isize))?;
        let (entry, index_bytes) = (4 + 2 * number, short(index)?);
        let offset = short(index + entry).filter(|&offset| entry < index_bytes && offset > 0)?;
        Some(table + offset)
    }
}

fn from_base64(text: &str) -> Vec<u8> {
    const DIGITS: &[u8] = b"ABCDEFGHIJKLMNOPQRSTUVWXYZabcdefghijklmnopqrstuvwxyz0123456789+/";
    let (mut bytes, mut held, mut held_bits) = (Vec::new(), 0usize, 0);
    for digit in text.bytes().filter_map(|byte| memchr::memchr(byte, DIGITS)) {
        (held, held_bits) = ((held & 0xff) << 6 | digit, held_bits + 6);
        if held_bits >= 8 {
            held_bits -= 8;
            bytes.push((held >> held_bits) as u8);
        }
    }
    bytes
}
