//! Fits a channel to a measured curve of PRR, and says how well it predicts distances that it has
//! not seen.
//!
//! Each round simulates the config with a channel, learns from that how its receivers respond to a
//! loss, and fits the next channel under that response. Every error that is reported is simulated.

mod model;

use std::fmt::Write;
use std::path::{Path, PathBuf};

use self::model::{DualSlope, Response};
use super::config::Settings;
use super::experiment::Observer;
use crate::base::atomic;
use crate::base::escape::visible;
use crate::input::{Column, Layout, Rows, Table, Text};
use crate::{Config, Error, Experiment, Result};

const ROUNDS: usize = 4;
/// The channel has four parameters, and half of the distances are held out.
const POINTS: std::ops::RangeInclusive<usize> = 8..=2000;
const MOST_BINS: f64 = 200.0;
const TABLE_FILE: &str = "path-loss.csv";

/// Points of (distance in m, PRR), by ascending distance.
type PrrCurve = Vec<(f64, f64)>;

pub(crate) struct Fitting<'a> {
    pub measured_path: &'a Path,
    /// The column of the PRR, if it is not `prr`.
    pub column: Option<&'a str>,
    pub folder: &'a Path,
    pub threads: usize,
    pub allows_external: bool,
    pub observer: &'a dyn Observer,
}

pub(crate) struct Fit {
    pub channel: DualSlope,
    pub allocator: String,
    /// The numbers of distances that were fitted, and held out.
    pub points: [usize; 2],
    /// The mean absolute errors in PRR at the fitted and the held-out distances, with the config's
    /// own channel and with the new one.
    pub errors_before: [f64; 2],
    pub errors_after: [f64; 2],
    /// The keys that put the channel into a config.
    pub keys: String,
    pub page: PathBuf,
    pub warnings: Vec<String>,
}

impl Fitting<'_> {
    pub fn run(&self, config: Config) -> Result<Fit> {
        let (config, settings, measured) = self.prepare(config)?;
        let scratch =
            tempfile::tempdir().map_err(|it| Error::writing(&std::env::temp_dir(), &it))?;
        let simulate =
            |config: Config, name: &str| self.simulate(config, &scratch.path().join(name));
        let before = at_measured(&simulate(config.clone(), "before")?.0, &measured)?;

        let fitted: PrrCurve = measured.iter().step_by(2).copied().collect();
        let (mut response, mut tried) = (Response::guessed(&settings), Vec::new());
        let far_m = measured[measured.len() - 1].0;
        for round in 0..ROUNDS {
            let channel = DualSlope::fitted(settings.radio.carrier_ghz, &response, &fitted);
            let table = scratch.path().join(TABLE_FILE);
            atomic::write(&table, channel.table(far_m))?;
            let curve = simulate(with_channel(&config, &channel, &table)?, &round.to_string())?.0;
            response = response.refitted(&channel, &curve);
            tried.push((errors(&at_measured(&curve, &measured)?, &measured)[0], channel));
        }
        let (_, channel) = tried.into_iter().min_by(|a, b| a.0.total_cmp(&b.0)).expect("rounds");

        let folder = std::path::absolute(self.folder).unwrap_or_else(|_| self.folder.into());
        std::fs::create_dir_all(&folder).map_err(|error| Error::writing(&folder, &error))?;
        let table = folder.join(TABLE_FILE);
        atomic::write(&table, self.provenance(&settings, &channel)? + &channel.table(far_m))?;
        // Check with other draws than those on which the channel was chosen.
        let seed = (settings.seed ^ 1).to_string();
        let check = with_channel(&config, &channel, &table)?.set("seed", &seed)?;
        let (curve, warnings) = self.simulate(check, &folder.join("check"))?;
        let after = at_measured(&curve, &measured)?;
        atomic::write(&folder.join("fit.csv"), comparison(&measured, &before, &after))?;
        Ok(Fit {
            keys: format!(
                "[radio]\npath_loss = \"table\"\npath_loss_table = {}\nshadowing_db = {}",
                toml_path(&table),
                channel.shadowing_db
            ),
            channel,
            allocator: settings.allocators[0].clone(),
            points: [fitted.len(), measured.len() - fitted.len()],
            errors_before: errors(&before, &measured),
            errors_after: errors(&after, &measured),
            page: self.folder.join("check/report.html"),
            warnings,
        })
    }

    /// Returns the config with its first allocator alone, bins that match the curve, and the curve
    /// laid over its chart; that allocator's settings; and the curve.
    fn prepare(&self, config: Config) -> Result<(Config, Settings, PrrCurve)> {
        let scenarios = config.study()?.scenarios;
        let [scenario] = &scenarios[..] else {
            return Err(Error::input(format!("the config has {} scenarios", scenarios.len()))
                .help("describe the one setting that was measured, with no sweep"));
        };
        let contender = &scenario.contenders[0];
        let settings =
            Settings { allocators: vec![contender.name.clone()], ..(*contender.settings).clone() };
        if settings.snapshot.is_some() {
            let error = Error::setting("snapshot", "sends nothing, so there is no PRR to fit");
            return Err(config.locate(error.help("remove [snapshot]"), None));
        }
        if !self.measured_path.is_file() {
            let error = Error::input("this is not a file").at(self.measured_path.display());
            return Err(error.help("name a table with the columns distance_m and prr"));
        }
        let path =
            std::path::absolute(self.measured_path).unwrap_or_else(|_| self.measured_path.into());
        let column = self.column.map(|name| format!(", column = {}", toml::Value::from(name)));
        let overlay = format!(
            "[{{ path = {}, label = \"measured\"{} }}]",
            toml_path(&path),
            column.unwrap_or_default()
        );
        let config = config
            .set("allocators", &format!("[{}]", toml::Value::from(&*contender.name)))?
            .set("overlay", &overlay)?;
        let prepared = Experiment::new(config.clone()).prepare().map_err(|error| {
            // The remedy of an overlay names a key that this user has not written.
            let message = error.to_string();
            match message.starts_with(&*path.to_string_lossy()) && message.contains("no column") {
                true => error
                    .help("head the columns distance_m and prr, or name the PRR's with --column"),
                false => error,
            }
        })?;
        let measured = prepared.plan().overlays[0].points.clone();
        let gaps_m = measured.array_windows().map(|[a, b]| b.0 - a.0);
        let least_gap_m = gaps_m.fold(f64::INFINITY, f64::min);
        if !POINTS.contains(&measured.len()) || least_gap_m <= 0.0 {
            let cause = format!(
                "a fit needs {} to {} distances with one PRR each, but this curve has {} rows{}",
                POINTS.start(),
                POINTS.end(),
                measured.len(),
                if least_gap_m <= 0.0 { ", and repeats a distance" } else { "" }
            );
            let remedy = "give the mean PRR in bins of distance, such as of 25 m";
            return Err(Error::input(cause).at(self.measured_path.display()).help(remedy));
        }
        let far_m = measured[measured.len() - 1].0;
        let bin_m = least_gap_m.max(far_m / MOST_BINS);
        let end_m = ((far_m / bin_m + 0.499).ceil() * bin_m).max(settings.metrics.range_m);
        let config = config
            .set("metrics.bin_m", &bin_m.to_string())?
            .set("metrics.max_distance_m", &end_m.to_string())?;
        Ok((config, settings, measured))
    }

    /// The PRR at the middle of each bin that has one, and the report's warnings.
    fn simulate(&self, config: Config, folder: &Path) -> Result<(PrrCurve, Vec<String>)> {
        let experiment =
            Experiment::new(config).threads(self.threads).allow_external(self.allows_external);
        let report = experiment.complete(&experiment.prepare()?, folder, self.observer)?;
        let columns =
            [&["from_m"], &["to_m"], &["prr"]].map(|names| Column { names, meaning: names[0] });
        let layout = Layout { columns: &columns, required: 3, unnamed: 3, textual: &[] };
        let (mut table, mut curve) =
            (Table::new(Text::open(&folder.join("prr.csv"))?, layout)?, vec![]);
        while table.next_row()? {
            if !table.text(2).is_empty() {
                curve.push((0.5 * (table.number(0)? + table.number(1)?), table.number(2)?));
            }
        }
        Ok((curve, report.warnings().into()))
    }

    /// Comment lines for the fitted table, so that the numbers never go without their source.
    fn provenance(&self, settings: &Settings, channel: &DualSlope) -> Result<String> {
        let name = self.measured_path.file_name().unwrap_or_default().to_string_lossy();
        let power_dbm = settings.class[0].tx_power_dbm.unwrap_or(settings.radio.tx_power_dbm);
        Ok(format!(
            "# Fitted by sidelink fit to {} (SHA-256 {})\n\
             # It goes with radio.shadowing_db = {} and assumes {power_dbm} dBm at {} GHz\n",
            visible(&name),
            crate::input::sha256_hex(self.measured_path)?,
            channel.shadowing_db,
            settings.radio.carrier_ghz
        ))
    }
}

fn toml_path(path: &Path) -> toml::Value {
    path.to_string_lossy().into_owned().into()
}

fn with_channel(config: &Config, channel: &DualSlope, table: &Path) -> Result<Config> {
    let config = (config.clone().set("radio.path_loss", "table")?)
        .set("radio.path_loss_table", &toml_path(table).to_string())?
        .set("radio.shadowing_db", &channel.shadowing_db.to_string())?;
    let study = config.study()?;
    let contender = &study.scenarios[0].contenders[0];
    let radio = &contender.settings.radio;
    if radio.path_loss_table_in_use() != Some(table) || radio.shadowing_db != channel.shadowing_db {
        return Err(Error::input(format!("the variant {} sets its own channel", contender.name))
            .help("remove its path loss and shadowing, which are what is fitted"));
    }
    Ok(config)
}

/// The simulated PRR at each measured distance, linear between the bins.
fn at_measured(simulated: &PrrCurve, measured: &PrrCurve) -> Result<Vec<f64>> {
    let far_m = measured[measured.len() - 1].0;
    let slack_m = 0.1 * (far_m - measured[0].0);
    let at = |&(distance_m, _): &(f64, f64)| {
        let next = simulated.partition_point(|bin| bin.0 < distance_m);
        let is_near = |bin: &(f64, f64)| (bin.0 - distance_m).abs() <= slack_m;
        match (next.checked_sub(1).map(|it| simulated[it]), simulated.get(next).copied()) {
            (Some(a), Some(b)) if is_near(&a) || is_near(&b) => {
                Ok(a.1 + (b.1 - a.1) * (distance_m - a.0) / (b.0 - a.0))
            }
            (Some(only), None) | (None, Some(only)) if is_near(&only) => Ok(only.1),
            _ => Err(Error::input(format!(
                "no two stations of the config are about {distance_m} m apart, where a PRR was measured"
            ))
            .help("use a longer road or more vehicles, or leave that row out")),
        }
    };
    measured.iter().map(at).collect()
}

/// The mean absolute errors at the fitted distances, and at those between them, which are held out.
fn errors(simulated: &[f64], measured: &PrrCurve) -> [f64; 2] {
    [0, 1].map(|first| {
        let pairs = simulated.iter().zip(measured).skip(first).step_by(2);
        pairs.clone().map(|(prr, it)| (prr - it.1).abs()).sum::<f64>() / pairs.len() as f64
    })
}

fn comparison(measured: &PrrCurve, before: &[f64], after: &[f64]) -> String {
    let mut text = "distance_m,held_out,measured_prr,before_prr,fitted_prr\n".to_owned();
    for (row, (distance_m, prr)) in measured.iter().enumerate() {
        let _ =
            writeln!(text, "{distance_m},{},{prr},{:.4},{:.4}", row % 2, before[row], after[row]);
    }
    text
}
