//! A table that grows row by row, as CSV or as Parquet.

use std::fs::File;
use std::io;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use parquet::basic::{Compression, ZstdLevel};
use parquet::data_type::{ByteArray, ByteArrayType, DoubleType, FloatType, Int64Type};
use parquet::errors::Result as ParquetResult;
use parquet::file::properties::WriterProperties;
use parquet::file::writer::SerializedFileWriter;
use parquet::schema::parser::parse_message_type;
use rustc_hash::FxHashMap;
use schemars::JsonSchema;
use serde::{Deserialize, Serialize, Serializer};

use crate::base::atomic::Draft;
use crate::base::escape::inert;
use crate::{Error, Result};

/// Parquet's rows are held in memory until there are this many.
const GROUP_ROWS: usize = 1 << 18;

#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, Hash, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "kebab-case")]
pub(crate) enum LogFormat {
    #[default]
    Csv,
    Parquet,
}

impl LogFormat {
    pub(super) fn extension(self) -> &'static str {
        match self {
            Self::Csv => "csv",
            Self::Parquet => "parquet",
        }
    }

    /// Escapes a user's text for a cell. Only CSV needs that, since spreadsheets open it.
    pub(super) fn text(self, text: &str) -> String {
        if self == Self::Csv { inert(text) } else { text.into() }
    }
}

#[derive(Clone, Copy)]
pub(super) enum LogValue<'a> {
    Empty,
    Whole(u64),
    Real(f64),
    /// A coordinate in metres, which CSV rounds to the centimetre.
    Coordinate(f64),
    Single(f32),
    Text(&'a str),
}

impl Serialize for LogValue<'_> {
    fn serialize<S: Serializer>(&self, out: S) -> std::result::Result<S::Ok, S::Error> {
        match *self {
            Self::Empty => out.serialize_none(),
            Self::Whole(value) => out.serialize_u64(value),
            Self::Real(value) => out.collect_str(&value),
            Self::Coordinate(value_m) => out.collect_str(&format_args!("{value_m:.2}")),
            Self::Single(value) => out.serialize_f32(value),
            Self::Text(text) => out.serialize_str(text),
        }
    }
}

/// A column's type in Parquet.
#[derive(Clone, Copy)]
pub(super) enum ColumnType {
    Int64,
    Double,
    Float,
    Text,
}

pub(super) struct LogTable {
    path: PathBuf,
    draft: Draft,
    writer: Writer,
}

enum Writer {
    Csv(Box<csv::Writer<File>>),
    Parquet(Box<ParquetWriter>),
}

impl LogTable {
    pub fn create(path: &Path, format: LogFormat, columns: &[(&str, ColumnType)]) -> Result<Self> {
        let draft = Draft::create(path)?;
        let start = || -> io::Result<Writer> {
            let file = draft.handle()?;
            if format == LogFormat::Parquet {
                return Ok(Writer::Parquet(Box::new(ParquetWriter::new(file, columns)?)));
            }
            let mut writer = csv::WriterBuilder::new().has_headers(false).from_writer(file);
            writer.write_record(columns.iter().map(|&(name, _)| name))?;
            Ok(Writer::Csv(Box::new(writer)))
        };
        let writer = start().map_err(|error| Error::writing(path, &error))?;
        Ok(Self { path: path.into(), draft, writer })
    }

    pub fn push(&mut self, row: &[LogValue]) -> Result<()> {
        match &mut self.writer {
            Writer::Csv(writer) => writer.serialize(row).map_err(io::Error::from),
            Writer::Parquet(writer) => writer.push(row).map_err(io::Error::from),
        }
        .map_err(|error| Error::writing(&self.path, &error))
    }

    pub fn publish(self) -> Result<()> {
        match self.writer {
            Writer::Csv(mut writer) => writer.flush(),
            Writer::Parquet(writer) => writer.close().map_err(io::Error::from),
        }
        .map_err(|error| Error::writing(&self.path, &error))?;
        self.draft.publish()
    }
}

struct ParquetWriter {
    file: SerializedFileWriter<File>,
    columns: Vec<LogColumn>,
}

/// One column of the group of rows that is not yet written. Only the list for the column's type is
/// used.
struct LogColumn {
    column_type: ColumnType,
    /// Parquet's definition levels: 1 for each row that has a value, and 0 for an empty one.
    levels: Vec<i16>,
    wholes: Vec<i64>,
    reals: Vec<f64>,
    singles: Vec<f32>,
    texts: Vec<ByteArray>,
    /// Rows with the same text share its bytes.
    known_texts: FxHashMap<String, ByteArray>,
}

impl ParquetWriter {
    fn new(file: File, columns: &[(&str, ColumnType)]) -> ParquetResult<Self> {
        let field = |(name, column_type): &(&str, ColumnType)| match column_type {
            ColumnType::Int64 => format!("optional int64 {name};"),
            ColumnType::Double => format!("optional double {name};"),
            ColumnType::Float => format!("optional float {name};"),
            ColumnType::Text => format!("optional binary {name} (STRING);"),
        };
        let fields: String = columns.iter().map(field).collect();
        let schema = Arc::new(parse_message_type(&format!("message log {{ {fields} }}"))?);
        let compression = Compression::ZSTD(ZstdLevel::default());
        let properties = Arc::new(WriterProperties::builder().set_compression(compression).build());
        Ok(Self {
            file: SerializedFileWriter::new(file, schema, properties)?,
            columns: columns.iter().map(|&(_, column_type)| LogColumn::new(column_type)).collect(),
        })
    }

    fn push(&mut self, row: &[LogValue]) -> ParquetResult<()> {
        self.columns.iter_mut().zip(row).for_each(|(column, &cell)| column.push(cell));
        if self.columns[0].levels.len() < GROUP_ROWS { Ok(()) } else { self.write_group() }
    }

    fn write_group(&mut self) -> ParquetResult<()> {
        let mut group = self.file.next_row_group()?;
        for column in &mut self.columns {
            let full = std::mem::replace(column, LogColumn::new(column.column_type));
            let mut out = group.next_column()?.expect("the schema has these columns");
            let levels = Some(full.levels.as_slice());
            match full.column_type {
                ColumnType::Int64 => {
                    out.typed::<Int64Type>().write_batch(&full.wholes, levels, None)
                }
                ColumnType::Double => {
                    out.typed::<DoubleType>().write_batch(&full.reals, levels, None)
                }
                ColumnType::Float => {
                    out.typed::<FloatType>().write_batch(&full.singles, levels, None)
                }
                ColumnType::Text => {
                    out.typed::<ByteArrayType>().write_batch(&full.texts, levels, None)
                }
            }?;
            out.close()?;
        }
        group.close().map(drop)
    }

    fn close(mut self) -> ParquetResult<()> {
        if !self.columns[0].levels.is_empty() {
            self.write_group()?;
        }
        self.file.close().map(drop)
    }
}

impl LogColumn {
    fn new(column_type: ColumnType) -> Self {
        let (levels, wholes, reals, singles, texts, known_texts) = Default::default();
        Self { column_type, levels, wholes, reals, singles, texts, known_texts }
    }

    fn push(&mut self, cell: LogValue) {
        self.levels.push(i16::from(!matches!(cell, LogValue::Empty)));
        match cell {
            LogValue::Empty => {}
            LogValue::Whole(value) => self.wholes.push(value as i64),
            LogValue::Real(value) | LogValue::Coordinate(value) => self.reals.push(value),
            LogValue::Single(value) => self.singles.push(value),
            LogValue::Text(text) => {
                let known = self.known_texts.get(text).cloned();
                self.texts.push(known.unwrap_or_else(|| {
                    self.known_texts.entry(text.into()).or_insert(text.into()).clone()
                }));
            }
        }
    }
}
