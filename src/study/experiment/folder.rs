//! Claims a result folder for a plan, without losing or mixing in anything that is there.

use std::collections::BTreeMap;
use std::fs::{self, File, TryLockError};
use std::path::{Path, PathBuf};

use super::manifest::{self, Found, Manifest};
use super::store;
use super::{Observer, Prepared};
use crate::base::atomic;
use crate::engine::Logs;
use crate::report::plan::Plan;
use crate::{Error, Result, report};

const CONFIG: &str = "config.toml";
const EARLIER: &str = "earlier";
/// The file that is locked while one process inspects the folder.
const CLAIM_LOCK: &str = ".sidelink-claim";
/// The file on which every process that works in the folder holds a shared lock.
const USE_LOCK: &str = ".sidelink-use";

/// A folder whose manifest is this process's plan.
pub(crate) struct Folder {
    path: PathBuf,
    _in_use: File,
}

impl Folder {
    pub fn path(&self) -> &Path {
        &self.path
    }

    /// Records how far the study is decided. It fails if another study has taken the folder, as it
    /// can on a file system without locks.
    pub(super) fn update(&self, new: &Manifest) -> Result<()> {
        match Manifest::read(&self.path)? {
            Found::Whole(old) if old.study != new.study => Err(in_use_by_another(&self.path)),
            Found::Whole(old) if old.plan == new.plan => Ok(()),
            _ => new.write(&self.path),
        }
    }

    /// Takes the folder for a study. `new` is the study as far as the folder's runs decide it.
    /// Other results are moved aside if `may_move_aside`, and are an error if not.
    pub(super) fn claim(
        path: &Path,
        prepared: &Prepared,
        new: &Manifest,
        may_move_aside: bool,
        observer: &dyn Observer,
    ) -> Result<Self> {
        refuse_foreign_files(path)?;
        create_folder(path)?;
        let (claim, in_use) =
            (open_lock(&path.join(CLAIM_LOCK))?, open_lock(&path.join(USE_LOCK))?);
        // Some network file systems have no locks. Run names still keep results apart there.
        let _ = claim.lock();
        let attempt = in_use.try_lock();
        if attempt.is_ok() {
            remove_unfinished_files(path);
        }
        let old = match Manifest::read(path)? {
            Found::Whole(old) => Some(*old),
            Found::Missing | Found::Damaged(_) => None,
        };
        let is_ours = old.as_ref().is_some_and(|old| old.study == new.study);
        if !is_ours && matches!(attempt, Err(TryLockError::WouldBlock)) {
            return Err(in_use_by_another(path));
        }
        if let Some(difference) = difference(path, old.as_ref(), new).filter(|_| !is_ours) {
            let refusal = Error::input(format!("the folder holds results {difference}"));
            if !may_move_aside {
                return Err(refusal.at(path.display()).help(
                    "give every shard the same config and options, or choose another --out",
                ));
            }
            let aside = move_aside(path, old.as_ref(), prepared)?;
            observer.note(&format!(
                "{} held results {difference}. They are now in {}; to keep studies apart, give each its own --out",
                path.display(),
                aside.display()
            ));
        }
        keep_edited_config(path, old.as_ref(), new, observer)?;
        new.write(path)?;
        atomic::write(&path.join(CONFIG), &new.plan.config)?;
        create_folder(&path.join(store::FOLDER))?;
        let _ = in_use.unlock().and_then(|()| in_use.lock_shared());
        Ok(Self { path: path.into(), _in_use: in_use })
    }
}

/// Keeps other configs out of a folder for as long as it is held, where the folder can be locked.
pub(super) fn share(path: &Path) -> Option<File> {
    let in_use = File::open(path.join(USE_LOCK)).ok()?;
    in_use.lock_shared().ok().map(|()| in_use)
}

fn in_use_by_another(path: &Path) -> Error {
    Error::input("the folder holds results of a different config, and they are still being written")
        .at(path.display())
        .help("give each config its own folder with --out, or in Python with out=; or wait for the other")
}

fn refuse_foreign_files(path: &Path) -> Result<()> {
    if path.exists() && !path.is_dir() {
        return Err(Error::input("this is a file, not a folder")
            .at(path.display())
            .help("choose another --out"));
    }
    let in_the_way = names_in(path).into_iter().find(|name| is_top_file(name));
    let is_ours =
        matches!(Manifest::read(path)?, Found::Whole(_)) || path.join(CLAIM_LOCK).exists();
    match in_the_way.filter(|_| !is_ours) {
        Some(name) => Err(Error::input(
            "this file is not from a sidelink run, and the results would overwrite it",
        )
        .at(path.join(name).display())
        .help("choose another --out, such as an empty folder")),
        None => Ok(()),
    }
}

fn is_top_file(name: &str) -> bool {
    report::is_output(name) || [manifest::FILE, CONFIG].contains(&name)
}

/// How the results in the folder differ from the new plan's; `None` if the new plan has them all.
fn difference(path: &Path, old: Option<&Manifest>, new: &Manifest) -> Option<&'static str> {
    let Some(old) = old else {
        return names_in(path)
            .iter()
            .any(|name| is_top_file(name))
            .then_some("without a readable manifest");
    };
    let (old_runs, new_runs) = (runs_by_fingerprint(&old.plan), runs_by_fingerprint(&new.plan));
    let is_dropped = |name: &String| belongs_to(name, &old_runs) && !belongs_to(name, &new_runs);
    let is_changed = |(path, hash): (&String, &String)| {
        new.input_hashes.get(path).is_some_and(|now| now != hash)
    };
    let searches = |plan: &'_ Plan| -> Vec<_> {
        plan.scenarios.iter().filter_map(|it| Some((it.name.clone(), it.search.clone()?))).collect()
    };
    let new_searches = searches(&new.plan);
    let drops_search = searches(&old.plan).iter().any(|search| !new_searches.contains(search));
    if !drops_search && !names_in(&path.join(store::FOLDER)).iter().any(is_dropped) {
        None
    } else if old.model_version != new.model_version {
        Some("of another version of the model")
    } else if old.input_hashes.iter().any(is_changed) {
        Some("from an input file that has changed since")
    } else {
        Some("of a different config")
    }
}

fn runs_by_fingerprint(plan: &Plan) -> BTreeMap<&str, u64> {
    let mut runs = BTreeMap::new();
    for scenario in &plan.scenarios {
        for allocator in &scenario.allocators {
            let most = runs.entry(allocator.fingerprint.as_str()).or_insert(0);
            *most = scenario.runs.max(*most);
        }
    }
    runs
}

/// By fingerprint: the most runs that the study may come to report.
fn possible_runs(prepared: &Prepared) -> BTreeMap<&str, u64> {
    let mut runs = BTreeMap::new();
    for (scenario, entrants) in prepared.scenarios.iter().zip(&prepared.entrants) {
        for entrant in entrants.iter().flatten() {
            let most = runs.entry(entrant.planned.fingerprint.as_str()).or_insert(0);
            *most = scenario.settings.most_runs().max(*most);
        }
    }
    runs
}

fn belongs_to(file_name: &str, runs: &BTreeMap<&str, u64>) -> bool {
    store::owner_of(file_name)
        .is_some_and(|(fingerprint, run)| runs.get(fingerprint).is_some_and(|&runs| run < runs))
}

/// Moves the old results into `earlier/N`, as a complete result folder. Nothing is removed until
/// that folder is complete, so a kill on the way loses nothing; runs that the new study may need
/// stay here too.
fn move_aside(path: &Path, old: Option<&Manifest>, new: &Prepared) -> Result<PathBuf> {
    let aside = first_unused(|number| path.join(EARLIER).join(number.to_string()));
    let old_runs = old.map(|old| runs_by_fingerprint(&old.plan)).unwrap_or_default();
    let new_runs = possible_runs(new);
    let (mut leaving, written) = (Vec::new(), report::written_files(path));
    for subfolder in std::iter::once("").chain(run_folders()) {
        let is_old = |name: &String| {
            if subfolder.is_empty() {
                is_top_file(name) || written.contains(name)
            } else {
                belongs_to(name, &old_runs)
            }
        };
        for name in names_in(&path.join(subfolder)).into_iter().filter(is_old) {
            let (from, to) = (path.join(subfolder).join(&name), aside.join(subfolder).join(&name));
            create_folder(&aside.join(subfolder))?;
            fs::hard_link(&from, &to)
                .or_else(|_| fs::copy(&from, &to).map(drop))
                .map_err(|error| Error::writing(&to, &error))?;
            leaving.extend((!belongs_to(&name, &new_runs)).then_some(from));
        }
    }
    leaving
        .iter()
        .try_for_each(|file| fs::remove_file(file).map_err(|error| Error::writing(file, &error)))?;
    Ok(aside)
}

/// Keeps a copy of the folder's resolved config if the user has edited it.
fn keep_edited_config(
    path: &Path,
    old: Option<&Manifest>,
    new: &Manifest,
    observer: &dyn Observer,
) -> Result<()> {
    let Ok(text) = fs::read(path.join(CONFIG)) else { return Ok(()) };
    if old.into_iter().chain([new]).all(|manifest| manifest.plan.config.as_bytes() != text) {
        let kept = first_unused(|number| path.join(format!("config.edited-{number}.toml")));
        atomic::write(&kept, text)?;
        observer.note(&format!(
            "{CONFIG} is written anew by each run; your edited one is now {}",
            kept.display()
        ));
    }
    Ok(())
}

/// Removes the files that a killed process left half written. One that cannot be removed does no
/// harm.
fn remove_unfinished_files(path: &Path) {
    for folder in std::iter::once("").chain(run_folders()).map(|subfolder| path.join(subfolder)) {
        for name in
            names_in(&folder).iter().filter(|name| name.starts_with(atomic::UNFINISHED_PREFIX))
        {
            let _ = fs::remove_file(folder.join(name));
        }
    }
}

fn run_folders() -> impl Iterator<Item = &'static str> {
    std::iter::once(store::FOLDER).chain(Logs::FOLDERS)
}

fn first_unused(numbered: impl Fn(u64) -> PathBuf) -> PathBuf {
    (1..).map(numbered).find(|path| !path.exists()).expect("the numbers never end")
}

/// The names of the folder's entries; empty if it cannot be listed.
fn names_in(folder: &Path) -> Vec<String> {
    let entries = fs::read_dir(folder).into_iter().flatten().flatten();
    entries.filter_map(|entry| entry.file_name().into_string().ok()).collect()
}

fn create_folder(path: &Path) -> Result<()> {
    fs::create_dir_all(path).map_err(|error| Error::writing(path, &error))
}

pub(super) fn open_lock(path: &Path) -> Result<File> {
    File::options()
        .create(true)
        .truncate(false)
        .read(true)
        .write(true)
        .open(path)
        .map_err(|error| Error::writing(path, &error))
}
