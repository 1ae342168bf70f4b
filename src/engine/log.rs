//! A run's optional files: its problems, transmissions and receptions.

use std::io::Write;
use std::path::{Path, PathBuf};

use super::fleet::Fleet;
use crate::allocator::{Problem, problem_file};
use crate::atomic::Draft;
use crate::config::{OutputSettings, Settings};
use crate::escape::inert;
use crate::mobility::Mobility;
use crate::radio::{Air, Delivery};
use crate::space::TILE;
use crate::{Error, Result};

const TRANSMISSIONS_HEADER: &str = "window_ms,time_ms,vehicle,class,x_m,y_m,subframe,subchannels\n";
const RECEPTIONS_HEADER: &str = "window_ms,sender,receiver,distance_m,outcome\n";

/// The files appear under their names only when the run has finished.
#[derive(Default)]
pub(crate) struct Logs {
    problems: Option<Draft>,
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
            problems: open(problems, "")?,
            transmissions: open(transmissions, TRANSMISSIONS_HEADER)?,
            receptions: open(receptions, RECEPTIONS_HEADER)?,
        })
    }

    pub fn finish(self) -> Result<()> {
        [self.problems, self.transmissions, self.receptions]
            .into_iter()
            .flatten()
            .try_for_each(Draft::publish)
    }

    pub(super) fn wants_receptions(&self) -> bool {
        self.receptions.is_some()
    }

    pub(super) fn problem(&mut self, id: &str, problem: &Problem) -> Result<()> {
        self.problems
            .as_mut()
            .map_or(Ok(()), |draft| draft.append(|file| problem_file::write(id, problem, file)))
    }

    pub(super) fn window(
        &mut self,
        settings: &Settings,
        air: &Air,
        fleet: &Fleet,
        mobility: &dyn Mobility,
        deliveries: &[Delivery],
    ) -> Result<()> {
        if self.transmissions.is_none() && self.receptions.is_none() {
            return Ok(());
        }
        let names: Vec<String> =
            fleet.traffic.ids.iter().map(|&id| inert(&mobility.name(id))).collect();
        if let Some(draft) = &mut self.transmissions {
            draft.append(|file| {
                write_transmissions(csv::Writer::from_writer(file), settings, air, fleet, &names)
            })?;
        }
        if let Some(draft) = &mut self.receptions {
            let horizon_m = settings.metrics.horizon_m() as f32;
            draft.append(|file| {
                write_receptions(csv::Writer::from_writer(file), air, deliveries, horizon_m, &names)
            })?;
        }
        Ok(())
    }
}

/// A message without a grant has a row too, with no time, subframe or subchannels.
fn write_transmissions(
    mut table: csv::Writer<impl Write>,
    settings: &Settings,
    air: &Air,
    fleet: &Fleet,
    names: &[String],
) -> std::io::Result<()> {
    let classes: Vec<String> = settings.class.iter().map(|class| inert(&class.name())).collect();
    for (vehicle, name) in
        names.iter().enumerate().filter(|&(vehicle, _)| air.is_due(air.scene.slot_of(vehicle)))
    {
        let [first, second] = air.sent(air.scene.slot_of(vehicle));
        let [x_m, y_m] = fleet.traffic.positions_m[vehicle].map(|part| format!("{part:.2}"));
        for grant in std::iter::once(first).chain(second.map(Some)) {
            let subframe = grant.map(|grant| grant.subframe() as u64);
            let subchannels: Vec<String> = grant
                .into_iter()
                .flat_map(|grant| grant.subchannels())
                .map(|k| k.to_string())
                .collect();
            let class = &classes[usize::from(fleet.classes[vehicle])];
            let time_ms = subframe.map(|subframe| air.start_ms + subframe);
            table.serialize((
                air.start_ms,
                time_ms,
                name,
                class,
                &x_m,
                &y_m,
                subframe,
                subchannels.join(" "),
            ))?;
        }
    }
    table.flush()
}

fn write_receptions(
    mut table: csv::Writer<impl Write>,
    air: &Air,
    deliveries: &[Delivery],
    horizon_m: f32,
    names: &[String],
) -> std::io::Result<()> {
    let name = |slot: usize| &names[air.scene.vehicle_in(slot)];
    for delivery in deliveries {
        for lane in (0..TILE).filter(|&lane| delivery.distances_m[lane] < horizon_m) {
            let (sender, receiver) =
                (name(delivery.sender_slot), name(delivery.tile * TILE + lane));
            table.serialize((
                air.start_ms,
                sender,
                receiver,
                delivery.distances_m[lane],
                delivery.outcomes[lane].name(),
            ))?;
        }
    }
    table.flush()
}
