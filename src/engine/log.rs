//! A run's optional files: its problems, transmissions and receptions.

use std::io::Write;
use std::path::{Path, PathBuf};

use crate::access::{Batch, Fate};
use crate::allocator::{Problem, problem_file};
use crate::atomic::Draft;
use crate::config::OutputSettings;
use crate::escape::inert;
use crate::fleet::Fleet;
use crate::grid::set_bits;
use crate::radio::{Delivery, Waveform};
use crate::space::TILE;
use crate::units::{NS_PER_MS, ns_to_ms};
use crate::world::World;
use crate::{Error, Result};

const TRANSMISSIONS_HEADER: &str =
    "window_ms,time_ms,vehicle,class,x_m,y_m,subframe,subchannels,message,birth_ms,bytes\n";
const RECEPTIONS_HEADER: &str = "window_ms,sender,receiver,distance_m,outcome,message\n";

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
    transmissions: Option<Draft>,
    receptions: Option<Draft>,
}

impl Logs {
    pub const FOLDERS: [&str; 2] = ["problems", "logs"];

    /// The paths of the problems, transmissions and receptions that are asked for.
    pub fn paths(folder: &Path, stem: &str, output: &OutputSettings) -> [Option<PathBuf>; 3] {
        let [problems, logs] = Self::FOLDERS;
        [
            (output.save_problems, problems, "jsonl"),
            (output.log_transmissions, logs, "transmissions.csv"),
            (output.log_receptions, logs, "receptions.csv"),
        ]
        .map(|(wanted, subfolder, ending)| {
            wanted.then(|| folder.join(subfolder).join(format!("{stem}.{ending}")))
        })
    }

    pub fn create([problems, transmissions, receptions]: [Option<PathBuf>; 3]) -> Result<Self> {
        let open = |path: Option<PathBuf>, header: &str| {
            let Some(path) = path else { return Ok(None) };
            path.parent()
                .map_or(Ok(()), std::fs::create_dir_all)
                .map_err(|error| Error::writing(&path, &error))?;
            let mut draft = Draft::create(&path)?;
            draft.append(|file| file.write_all(header.as_bytes()))?;
            Ok::<_, Error>(Some(draft))
        };
        Ok(Self {
            problems: ProblemLog(open(problems, "")?),
            messages: MessageLogs {
                transmissions: open(transmissions, TRANSMISSIONS_HEADER)?,
                receptions: open(receptions, RECEPTIONS_HEADER)?,
            },
        })
    }

    pub fn finish(self) -> Result<()> {
        let drafts = [self.problems.0, self.messages.transmissions, self.messages.receptions];
        drafts.into_iter().flatten().try_for_each(Draft::publish)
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
            .map(|place| inert(&fleet.name(batch.scene.id_at(place))))
            .collect();
        let rows = Rows { world, batch, names };
        if let Some(draft) = &mut self.transmissions {
            draft.append(|file| rows.write_transmissions(csv::Writer::from_writer(file)))?;
        }
        if let Some(draft) = &mut self.receptions {
            draft
                .append(|file| rows.write_receptions(csv::Writer::from_writer(file), deliveries))?;
        }
        Ok(())
    }
}

struct Rows<'a> {
    world: &'a World,
    batch: &'a Batch,
    /// By place.
    names: Vec<String>,
}

impl Rows<'_> {
    /// The start of the grid's period in which the message was due.
    fn period_ms(&self, fate: &Fate) -> u64 {
        (fate.due_ns - fate.due_ns % self.world.grid().period_ns()) / NS_PER_MS
    }

    /// A message that was never sent has a row too, with no time, subframe or subchannels.
    fn write_transmissions(&self, mut table: csv::Writer<impl Write>) -> std::io::Result<()> {
        let (world, grid) = (self.world, self.world.grid());
        let classes: Vec<String> =
            world.settings.class.iter().map(|class| inert(&class.name())).collect();
        for (due, fate) in
            self.batch.due.iter().zip(&self.batch.fates).filter(|(due, _)| due.is_counted)
        {
            let (place, message) = (due.sender_place as usize, &fate.message);
            let [x_m, y_m] = self.batch.scene.position_at(place).map(|part| format!("{part:.2}"));
            for copy in (0..fate.copies().len().max(1)).map(|copy| fate.copies().get(copy)) {
                let on_grid = copy.filter(|_| world.channel.waveform == Waveform::Slots);
                let subchannels = on_grid.into_iter().flat_map(|&(_, mask)| set_bits(mask));
                table.serialize((
                    self.period_ms(fate),
                    copy.map(|&(start_ns, _)| ns_to_ms(start_ns).to_string()),
                    &self.names[place],
                    &classes[usize::from(message.class)],
                    &x_m,
                    &y_m,
                    on_grid.map(|(start_ns, _)| start_ns / grid.slot_ns % grid.slots as u64),
                    subchannels
                        .map(|subchannel| subchannel.to_string())
                        .collect::<Vec<_>>()
                        .join(" "),
                    message.number,
                    ns_to_ms(message.birth_ns).to_string(),
                    world.formats[usize::from(message.class)][usize::from(message.size)].bytes,
                ))?;
            }
        }
        table.flush()
    }

    fn write_receptions(
        &self,
        mut table: csv::Writer<impl Write>,
        deliveries: &[Delivery],
    ) -> std::io::Result<()> {
        let horizon_m = self.world.settings.metrics.horizon_m() as f32;
        for delivery in deliveries {
            let (due, fate) =
                (&self.batch.due[delivery.message], &self.batch.fates[delivery.message]);
            for lane in (0..TILE).filter(|&lane| delivery.distances_m[lane] < horizon_m) {
                table.serialize((
                    self.period_ms(fate),
                    &self.names[due.sender_place as usize],
                    &self.names[delivery.tile * TILE + lane],
                    delivery.distances_m[lane],
                    delivery.outcomes[lane].name(),
                    fate.message.number,
                ))?;
            }
        }
        table.flush()
    }
}
