//! Reads a Parquet table row by row, holding a few thousand rows of the wanted columns at a time.
//!
//! Cells are handed on as text, so that one reader serves this form and CSV alike.

mod arrow;
mod counts;

use std::fmt::Write;
use std::fs::File;
use std::io::{self, Read};
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::path::{Path, PathBuf};

use parquet::basic::ConvertedType;
use parquet::column::reader::{ColumnReader, ColumnReaderImpl};
use parquet::data_type::DataType;
use parquet::errors::{ParquetError, Result as ParquetResult};
use parquet::file::reader::{FileReader, SerializedFileReader};
use parquet::schema::types::ColumnDescPtr;

use self::arrow::ArrowSchema;
use self::counts::{Count, write_interval};
use super::header::{self, Layout, Place};
use super::number::DecimalMark;
use super::{Rows, limits, quoted, source};
use crate::{Error, Result};

const MAGIC: &[u8] = b"PAR1";
const BATCH_ROWS: usize = 4096;

/// Whether the file is Parquet, compressed with gzip or not. Faults are left to its reader.
pub(crate) fn is_parquet(path: &Path) -> bool {
    let unpacked = source::open(path).ok().and_then(|stored| source::gunzip(stored).ok());
    let start = unpacked.and_then(|mut bytes| source::beginning(&mut bytes).ok());
    start.is_some_and(|start| start.starts_with(MAGIC))
}

pub(super) struct ParquetTable {
    path: PathBuf,
    file: SerializedFileReader<File>,
    /// The cells of each column of the layout, if the table has it.
    columns: Vec<Option<Cells>>,
    next_group: usize,
    unread_in_group: usize,
    batch_rows: usize,
    row_in_batch: usize,
    /// The current row, counted from 1.
    row: u64,
}

/// One column of the current batch.
struct Cells {
    place: Place,
    schema: ColumnDescPtr,
    count: Count,
    reader: Option<ColumnReader>,
    text: String,
    /// Where each cell starts in `text`, and where the last one ends.
    bounds: Vec<usize>,
}

impl ParquetTable {
    pub fn open(path: &Path, layout: Layout<'_>) -> Result<Self> {
        Self::new(path, layout).map_err(|error| error.at(path.display()))
    }

    fn new(path: &Path, layout: Layout<'_>) -> Result<Self> {
        let (stored, bytes) = seekable(path).map_err(|error| source::explain(&error))?;
        let file = guarded(|| SerializedFileReader::new(stored))?;
        check_size(&file, bytes)?;
        let schema = file.metadata().file_metadata().schema_descr();
        let headings: Vec<String> = schema.columns().iter().map(|c| c.path().string()).collect();
        let arrow = ArrowSchema::of(file.metadata().file_metadata());
        let cells = |place: Place| {
            let schema = schema.column(place.field);
            if schema.max_rep_level() > 0 {
                return Err(Error::input(format!(
                    "the column {} holds lists",
                    quoted(schema.name())
                ))
                .help("write one row for each vehicle at each time"));
            }
            let count = Count::of(&schema, &arrow);
            Ok(Cells {
                place,
                schema,
                count,
                reader: None,
                text: String::new(),
                bounds: Vec::new(),
            })
        };
        let places = header::places_among(&headings, layout)?.into_iter();
        let columns = places.map(|place| place.map(cells).transpose()).collect::<Result<_>>()?;
        Ok(Self {
            path: path.to_owned(),
            file,
            columns,
            next_group: 0,
            unread_in_group: 0,
            batch_rows: 0,
            row_in_batch: 0,
            row: 0,
        })
    }

    /// Reads the next batch of rows. Returns false at the end of the file.
    fn read_batch(&mut self) -> ParquetResult<bool> {
        while self.unread_in_group == 0 {
            if self.next_group == self.file.num_row_groups() {
                return Ok(false);
            }
            let group = self.file.get_row_group(self.next_group)?;
            self.next_group += 1;
            self.unread_in_group = group.metadata().num_rows().try_into()?;
            for cells in self.columns.iter_mut().flatten() {
                cells.reader = Some(group.get_column_reader(cells.place.field)?);
            }
        }
        (self.batch_rows, self.row_in_batch) = (self.unread_in_group.min(BATCH_ROWS), 0);
        self.unread_in_group -= self.batch_rows;
        self.columns.iter_mut().flatten().try_for_each(|cells| cells.read(self.batch_rows))?;
        Ok(true)
    }
}

impl Rows for ParquetTable {
    fn next_row(&mut self) -> Result<bool> {
        self.row += 1;
        self.row_in_batch += 1;
        if self.row_in_batch < self.batch_rows {
            return Ok(true);
        }
        guarded(|| self.read_batch()).map_err(|error| self.fault(error))
    }

    fn has_header(&self) -> bool {
        true
    }

    fn name(&self, column: usize) -> Option<&str> {
        self.columns[column].as_ref().map(|cells| cells.place.name.as_str())
    }

    fn text(&self, column: usize) -> &str {
        let Some(Cells { text, bounds, .. }) = &self.columns[column] else { return "" };
        text[bounds[self.row_in_batch]..bounds[self.row_in_batch + 1]].trim()
    }

    fn decimal_mark(&self) -> DecimalMark {
        DecimalMark::Unknown
    }

    fn whereabouts(&self) -> String {
        format!("row {}", self.row)
    }

    fn fault(&self, error: Error) -> Error {
        error.at(format_args!("{}, {}", self.path.display(), self.whereabouts()))
    }
}

impl Cells {
    fn read(&mut self, rows: usize) -> ParquetResult<()> {
        let count = self.count;
        let whole = |out: &mut String, value: i128| count.write(out, value);
        let Some(mut reader) = self.reader.take() else { return Ok(()) };
        match &mut reader {
            ColumnReader::BoolColumnReader(r) => self.fill(r, rows, |out, v| write!(out, "{v}")),
            ColumnReader::Int32ColumnReader(r) => {
                self.fill(r, rows, |out, &v| whole(out, v.into()))
            }
            ColumnReader::Int64ColumnReader(r) => {
                self.fill(r, rows, |out, &v| whole(out, v.into()))
            }
            ColumnReader::Int96ColumnReader(r) => self.fill(r, rows, |out, v| {
                Count::Moment { decimals: 9 }.write(out, v.to_nanos().into())
            }),
            ColumnReader::FloatColumnReader(r) => self.fill(r, rows, |out, v| write!(out, "{v}")),
            ColumnReader::DoubleColumnReader(r) => self.fill(r, rows, |out, v| write!(out, "{v}")),
            ColumnReader::ByteArrayColumnReader(r) => {
                // One byte past the limit is enough for the name to be refused.
                self.fill(r, rows, |out, v| {
                    let kept = &v.data()[..v.len().min(limits::NAME_BYTES + 1)];
                    out.write_str(&String::from_utf8_lossy(kept))
                })
            }
            ColumnReader::FixedLenByteArrayColumnReader(r) => {
                let is_decimal = self.schema.converted_type() == ConvertedType::DECIMAL;
                let is_interval = self.schema.converted_type() == ConvertedType::INTERVAL;
                self.fill(r, rows, |out, v| match v.data() {
                    bytes if is_interval => write_interval(out, bytes),
                    [top, rest @ ..] if is_decimal && rest.len() < 16 => {
                        let shifted_in = |sum: i128, &byte: &u8| sum << 8 | i128::from(byte);
                        whole(out, rest.iter().fold((*top as i8).into(), shifted_in))
                    }
                    // Such as a UUID. The prefix keeps it from being read as a number.
                    bytes => write!(
                        out,
                        "0x{}",
                        super::hexadecimal(&bytes[..bytes.len().min(limits::NAME_BYTES)])
                    ),
                })
            }
        }?;
        self.reader = Some(reader);
        Ok(())
    }

    fn fill<T: DataType>(
        &mut self,
        reader: &mut ColumnReaderImpl<T>,
        rows: usize,
        show: impl Fn(&mut String, &T::T) -> std::fmt::Result,
    ) -> ParquetResult<()> {
        let (mut levels, mut values) = (Vec::new(), Vec::new());
        if reader.read_records(rows, Some(&mut levels), None, &mut values)?.0 != rows {
            return Err(ParquetError::EOF("a column has too few rows".into()));
        }
        self.text.clear();
        self.bounds = vec![0];
        let mut values = values.iter();
        for row in 0..rows {
            let is_null = levels.get(row).is_some_and(|&level| level < self.schema.max_def_level());
            if !is_null && let Some(value) = values.next() {
                show(&mut self.text, value).expect("a String takes any text");
            }
            self.bounds.push(self.text.len());
        }
        Ok(())
    }
}

/// The file and its length. Parquet is read from its end, so one in gzip is unpacked first.
fn seekable(path: &Path) -> io::Result<(File, u64)> {
    let mut start = Vec::new();
    File::open(path)?.take(MAGIC.len() as u64).read_to_end(&mut start)?;
    let mut file = File::open(path)?;
    if start != MAGIC {
        let mut unpacked = source::gunzip(Box::new(file))?.take(limits::FILE_BYTES);
        file = tempfile::tempfile()?;
        io::copy(&mut unpacked, &mut file)?;
    }
    let bytes = file.metadata()?.len();
    Ok((file, bytes))
}

/// Refuses a table that is too large, since a few bytes of Parquet can stand for any number of
/// rows.
fn check_size(file: &SerializedFileReader<File>, stored_bytes: u64) -> Result<()> {
    let limit =
        (limits::SMALL_FILE_BYTES + limits::EXPANSION * stored_bytes).min(limits::FILE_BYTES);
    let sizes =
        file.metadata().row_groups().iter().map(|group| {
            group.num_rows().unsigned_abs().max(group.total_byte_size().unsigned_abs())
        });
    let cause = if file.metadata().file_metadata().schema_descr().num_columns() > limits::COLUMNS {
        format!("the table passes the limit of {} columns", limits::COLUMNS)
    } else if sizes.fold(0, u64::saturating_add) > limit {
        format!("unpacked, the table passes the limit of {}", limits::in_words(limit))
    } else {
        return Ok(());
    };
    Err(Error::input(cause).help("keep only the rows and the columns that you need"))
}

/// Runs a read of the `parquet` crate, and turns its errors, and its panics on some damaged files,
/// into the user's error.
fn guarded<T>(read: impl FnOnce() -> ParquetResult<T>) -> Result<T> {
    let cause = match catch_unwind(AssertUnwindSafe(read)) {
        Ok(Ok(value)) => return Ok(value),
        Ok(Err(error)) => error.to_string(),
        Err(_) => "its pages do not agree".into(),
    };
    let cause: String = cause.chars().take(200).filter(|c| !c.is_control()).collect();
    Err(Error::input(format!(
        "the Parquet file is cut short, damaged or cannot be unpacked: {cause}"
    ))
    .help("write it again, with no compression or with snappy, gzip, lz4 or zstd"))
}
