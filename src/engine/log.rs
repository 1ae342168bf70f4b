//! A run's optional files: its problems, transmissions and receptions.

mod table;

use std::path::{Path, PathBuf};

use self::table::ColumnType::{self, Double, Float, Int64, Text};
pub(crate) use self::table::LogFormat;
use self::table::{LogTable, LogValue};
use crate::access::{Batch, Fate};
use crate::allocator::{Problem, problem_file};
use crate::base::atomic::Draft;
use crate::base::space::TILE;
use crate::base::units::{NS_PER_MS, ns_to_ms};
use crate::engine::world::World;
use crate::radio::grid::set_bits;
use crate::radio::{Delivery, Waveform};
use crate::road::fleet::Fleet;
use crate::study::config::OutputSettings;
use crate::{Error, Result};

const TRANSMISSIONS: [(&str, ColumnType); 11] = [
    ("window_ms", Int64),
    ("time_ms", Double),
    ("vehicle", Text),
    ("class", Text),
    ("x_m", Double),
    ("y_m", Double),
    ("subframe", Int64),
    ("subchannels", Text),
    ("message", Int64),
    ("birth_ms", Double),
    ("bytes", Int64),
];
const RECEPTIONS: [(&str, ColumnType); 6] = [
    ("window_ms", Int64),
    ("sender", Text),
    ("receiver", Text),
    ("distance_m", Float),
    ("outcome", Text),
    ("message", Int64),
];

/// The files appear under their names only when the run has finished.
#[derive(Default)]
pub(crate) struct Logs {
    problems: ProblemLog,
    messages: MessageLogs,
}

#[derive(Default)]
pub(super) struct ProblemLog(Option<Draft>);

#[derive(Default)]
pub(super) struct MessageLogs {
    transmissions: Option<LogTable>,
    receptions: Option<LogTable>,
}

impl Logs {
    pub const FOLDERS: [&str; 2] = ["problems", "logs"];

    /// The paths of the problems, transmissions and receptions that are asked for.
    pub fn paths(folder: &Path, stem: &str, output: &OutputSettings) -> [Option<PathBuf>; 3] {
        let ([problems, logs], extension) = (Self::FOLDERS, output.log_format.extension());
        [
            (output.save_problems, problems, "jsonl".into()),
            (output.log_transmissions, logs, format!("transmissions.{extension}")),
            (output.log_receptions, logs, format!("receptions.{extension}")),
        ]
        .map(|(wanted, subfolder, ending)| {
            wanted.then(|| folder.join(subfolder).join(format!("{stem}.{ending}")))
        })
    }

    pub fn create(paths: [Option<PathBuf>; 3], format: LogFormat) -> Result<Self> {
        for path in paths.iter().flatten() {
            path.parent()
                .map_or(Ok(()), std::fs::create_dir_all)
                .map_err(|error| Error::writing(path, &error))?;
        }
        let [problems, transmissions, receptions] = paths;
        let table = |path: Option<PathBuf>, columns: &[_]| {
            path.map(|path| LogTable::create(&path, format, columns)).transpose()
        };
        Ok(Self {
            problems: ProblemLog(problems.as_deref().map(Draft::create).transpose()?),
            messages: MessageLogs {
                transmissions: table(transmissions, &TRANSMISSIONS)?,
                receptions: table(receptions, &RECEPTIONS)?,
            },
        })
    }

    pub fn finish(self) -> Result<()> {
        self.problems.0.map_or(Ok(()), Draft::publish)?;
        let tables = [self.messages.transmissions, self.messages.receptions];
        tables.into_iter().flatten().try_for_each(LogTable::publish)
    }

    /// The two are written by different threads.
    pub(super) fn parts(&mut self) -> (&mut ProblemLog, &mut MessageLogs) {
        (&mut self.problems, &mut self.messages)
    }
}

impl ProblemLog {
    pub fn add(&mut self, time_ns: u64, cell: Option<usize>, problem: &Problem) -> Result<()> {
        let cell = cell.map_or(String::new(), |cell| format!("-cell{cell}"));
        self.add_named(&format!("{}ms{cell}", time_ns / NS_PER_MS), problem)
    }

    pub fn add_named(&mut self, id: &str, problem: &Problem) -> Result<()> {
        self.0
            .as_mut()
            .map_or(Ok(()), |draft| draft.append(|file| problem_file::write(id, problem, file)))
    }
}

impl MessageLogs {
    pub fn wants_receptions(&self) -> bool {
        self.receptions.is_some()
    }

    pub fn add(
        &mut self,
        world: &World,
        batch: &Batch,
        fleet: &Fleet,
        deliveries: &[Delivery],
    ) -> Result<()> {
        if self.transmissions.is_none() && self.receptions.is_none() {
            return Ok(());
        }
        let names = (0..batch.scene.ids.len())
            .map(|place| {
                world.settings.output.log_format.text(&fleet.name(batch.scene.id_at(place)))
            })
            .collect();
        let rows = LogRows { world, batch, names };
        self.transmissions.iter_mut().try_for_each(|table| rows.write_transmissions(table))?;
        self.receptions.iter_mut().try_for_each(|table| rows.write_receptions(table, deliveries))
    }
}

struct LogRows<'a> {
    world: &'a World,
    batch: &'a Batch,
    /// By place.
    names: Vec<String>,
}

impl LogRows<'_> {
    /// The start of the grid's period in which the message was due.
    fn period_ms(&self, fate: &Fate) -> u64 {
        (fate.due_ns - fate.due_ns % self.world.grid().period_ns()) / NS_PER_MS
    }

    /// A message that was never sent has a row too, with no time, subframe or subchannels.
    fn write_transmissions(&self, table: &mut LogTable) -> Result<()> {
        let (world, grid, format) =
            (self.world, self.world.grid(), self.world.settings.output.log_format);
        let classes: Vec<String> =
            world.settings.class.iter().map(|class| format.text(&class.name())).collect();
        for (due, fate) in
            self.batch.due.iter().zip(&self.batch.fates).filter(|(due, _)| due.is_counted)
        {
            let (place, message) = (due.sender_place as usize, &fate.message);
            let [x_m, y_m] = self.batch.scene.position_at(place).map(LogValue::Coordinate);
            let sent = world.format_of(message);
            for copy in (0..fate.copies().len().max(1)).map(|copy| fate.copies().get(copy)) {
                let on_grid = copy.filter(|_| world.channel.waveform == Waveform::Slots);
                let subchannels = on_grid.map(|&(_, mask)| {
                    set_bits(mask).map(|it| it.to_string()).collect::<Vec<_>>().join(" ")
                });
                let subframe =
                    |&(start_ns, _): &(u64, _)| start_ns / grid.slot_ns % grid.slots as u64;
                table.push(&[
                    LogValue::Whole(self.period_ms(fate)),
                    copy.map_or(LogValue::Empty, |&(start_ns, _)| {
                        LogValue::Real(ns_to_ms(start_ns))
                    }),
                    LogValue::Text(&self.names[place]),
                    LogValue::Text(&classes[usize::from(message.class)]),
                    x_m,
                    y_m,
                    on_grid.map(subframe).map_or(LogValue::Empty, LogValue::Whole),
                    subchannels.as_deref().map_or(LogValue::Empty, LogValue::Text),
                    LogValue::Whole(message.number.into()),
                    LogValue::Real(ns_to_ms(message.birth_ns)),
                    LogValue::Whole(sent.bytes),
                ])?;
            }
        }
        Ok(())
    }

    fn write_receptions(&self, table: &mut LogTable, deliveries: &[Delivery]) -> Result<()> {
        let horizon_m = self.world.settings.metrics.horizon_m() as f32;
        for delivery in deliveries {
            let (due, fate) =
                (&self.batch.due[delivery.message], &self.batch.fates[delivery.message]);
            let period_ms = self.period_ms(fate);
            for lane in (0..TILE).filter(|&lane| delivery.distances_m[lane] < horizon_m) {
                table.push(&[
                    LogValue::Whole(period_ms),
                    LogValue::Text(&self.names[due.sender_place as usize]),
                    LogValue::Text(&self.names[delivery.tile * TILE + lane]),
                    LogValue::Single(delivery.distances_m[lane]),
                    LogValue::Text(delivery.outcomes[lane].name()),
                    LogValue::Whole(fate.message.number.into()),
                ])?;
            }
        }
        Ok(())
    }
}
