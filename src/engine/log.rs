//! A run's optional files: its problems, transmissions and receptions. The logs can also follow one
//! message, for `sidelink explain`.

mod receptions;
mod settings;
mod story;
mod table;
mod transmissions;

use std::path::{Path, PathBuf};

pub(crate) use self::settings::OutputSettings;
pub(crate) use self::story::{FoundMessage, Story};
pub(crate) use self::table::LogFormat;
use self::table::LogTable;
use crate::access::Batch;
use crate::access::World;
use crate::access::journal::{Journal, UncountedCopy};
use crate::allocator::{Problem, problem_file};
use crate::base::atomic::Draft;
use crate::base::units::NS_PER_MS;
use crate::radio::{Air, Delivery};
use crate::road::fleet::Fleet;
use crate::{Error, Result};

/// A run's logs. The files appear under their names only when the run has finished.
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
    /// Copies of uncounted messages that may yet turn out to overlap a counted one.
    uncounted: Vec<UncountedCopy>,
    story: Option<Story>,
    format: LogFormat,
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
                transmissions: table(transmissions, &transmissions::COLUMNS)?,
                receptions: table(receptions, &receptions::COLUMNS)?,
                format,
                ..MessageLogs::default()
            },
        })
    }

    /// Logs that write no file, and fill in the story.
    pub fn following(story: Story) -> Self {
        let messages = MessageLogs { story: Some(story), ..MessageLogs::default() };
        Self { messages, ..Self::default() }
    }

    pub fn into_story(self) -> Option<Story> {
        self.messages.story
    }

    pub fn finish(self) -> Result<()> {
        self.problems.0.map_or(Ok(()), Draft::publish)?;
        let tables = [self.messages.transmissions, self.messages.receptions];
        tables.into_iter().flatten().try_for_each(LogTable::publish)
    }

    /// Borrows the problem log and the message logs separately.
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

    /// Tells the journal what to keep, and takes its entries. Call this before each step.
    pub fn drain(&mut self, journal: &mut Journal) {
        journal.keeps_uncounted = self.transmissions.is_some();
        self.uncounted.append(&mut journal.uncounted);
        if let Some(story) = &mut self.story {
            journal.followed.get_or_insert_with(|| story.sender.clone());
            story.decisions.append(&mut journal.decisions);
        }
    }

    /// Logs a batch, whose messages were received in `air` with these `deliveries`.
    pub fn add(
        &mut self,
        world: &World,
        batch: &Batch,
        fleet: &Fleet,
        air: &Air,
        deliveries: &[Delivery],
    ) -> Result<()> {
        if let Some(story) = &mut self.story {
            story.add(world, batch, fleet, air);
        }
        if self.transmissions.is_none() && self.receptions.is_none() {
            return Ok(());
        }
        let flows =
            world.settings.class.iter().map(|class| self.format.text(&class.name())).collect();
        let mut rows =
            BatchRows { world, batch, fleet, format: self.format, names: Vec::new(), flows };
        rows.names =
            (0..batch.scene.stations()).map(|it| rows.name_of(batch.scene.id_at(it))).collect();
        if let Some(table) = &mut self.transmissions {
            transmissions::write(table, &rows, &mut self.uncounted)?;
        }
        self.receptions.iter_mut().try_for_each(|it| receptions::write(it, &rows, air, deliveries))
    }
}

/// What both logs need to write a batch.
struct BatchRows<'a> {
    world: &'a World,
    batch: &'a Batch,
    fleet: &'a Fleet<'a>,
    format: LogFormat,
    /// The stations' names, by place in the scene.
    names: Vec<String>,
    /// By class: its name, which for a further flow is the flow's.
    flows: Vec<String>,
}

impl BatchRows<'_> {
    /// The station's name, escaped for a cell of the table.
    fn name_of(&self, id: u32) -> String {
        self.format.text(&self.fleet.name(id))
    }
}

/// The start of the grid's period that this time is in.
fn period_ms(world: &World, time_ns: u64) -> u64 {
    (time_ns - time_ns % world.grid().period_ns()) / NS_PER_MS
}
