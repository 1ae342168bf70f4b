//! A `.sumocfg`: the options of a SUMO scenario, and the files that it reads.

use std::path::{Path, PathBuf};

use crate::input::xml::{self, XmlNode};
use crate::input::{Text, limits, quoted};
use crate::{Error, Result};

const REMEDY: &str = "name a SUMO configuration, as sumo --save-configuration FILE writes it";
/// Options under each name that SUMO knows them by.
const NETWORK: &[&str] = &["net-file", "net", "n"];
const ROUTES: &[&str] = &["route-files", "routes", "r"];
const ADDITIONAL: &[&str] = &["additional-files", "additional", "a"];
const OTHER_INPUTS: &[&str] = &["weight-files", "weights", "w", "load-state"];

pub(crate) fn is_configuration(root: &str) -> bool {
    matches!(root, "configuration" | "sumoConfiguration")
}

pub(crate) struct Configuration {
    path: PathBuf,
    options: Vec<SumoOption>,
}

struct SumoOption {
    name: String,
    value: String,
    line: u64,
}

impl Configuration {
    pub fn read(path: &Path) -> Result<Self> {
        let (mut text, mut options) = (Text::open(path)?, Vec::new());
        text.limit_to_small_file();
        if !text.preview()?.trim_start().starts_with('<') {
            return Err(Error::input("this file is not XML").at_line(path, 1).help(REMEDY));
        }
        xml::read(text, REMEDY, |node| {
            let XmlNode::Element(element) = node else { return Ok(true) };
            let (name, line) = (element.name().to_owned(), element.line);
            if element.depth == 0 && name == "fcd-export" {
                return Err(Error::input("this is a trace, not a SUMO configuration")
                    .help("name it in mobility.path"));
            }
            let [value, short] = element.attributes(["value", "v"])?;
            let value = value.or(short).map(|value| with_variables(value.trim()));
            options.extend(value.map(|value| SumoOption { name, value, line }));
            Ok(true)
        })?;
        let configuration = Self { path: path.into(), options };
        if configuration.value(NETWORK).is_none() {
            let cause = "this file names no network, as <net-file value=\"town.net.xml\"/> would";
            return Err(Error::input(cause).at(path.display()).help(REMEDY));
        }
        Ok(configuration)
    }

    /// The value of the option with one of these names.
    pub fn value(&self, names: &[&str]) -> Option<&str> {
        self.named(names).next().map(|option| &*option.value)
    }

    /// The options that make SUMO write a file.
    pub fn outputs(&self) -> Vec<&str> {
        let names = self.options.iter().filter(|it| !it.value.is_empty()).map(|it| &*it.name);
        names.filter(|name| name.ends_with("-output") || name.ends_with("-dump")).collect()
    }

    pub fn network_files(&self) -> Result<Vec<PathBuf>> {
        self.files(NETWORK)
    }

    pub fn route_files(&self) -> Result<Vec<PathBuf>> {
        self.files(ROUTES)
    }

    /// The additional files, with the files that they include.
    pub fn additional_files(&self) -> Result<Vec<PathBuf>> {
        let (mut files, mut next) = (self.files(ADDITIONAL)?, 0);
        while let Some(file) = files.get(next).cloned() {
            xml::read(Text::open(&file)?, "correct it, until sumo takes it", |node| {
                if let XmlNode::Element(element) = node
                    && element.name() == "include"
                    && let [Some(name)] = element.attributes(["href"])?
                {
                    // Use each file's canonical path, so that a circle of includes ends.
                    let included = beside(&file, &name)?;
                    let included = included.canonicalize().unwrap_or(included);
                    if !files.contains(&included) {
                        files.push(included);
                    }
                }
                Ok(true)
            })?;
            next += 1;
        }
        Ok(files)
    }

    /// All files that decide the traffic, except the configuration itself.
    pub fn input_files(&self) -> Result<Vec<PathBuf>> {
        let (network, routes) = (self.network_files()?, self.route_files()?);
        Ok([network, routes, self.additional_files()?, self.files(OTHER_INPUTS)?].concat())
    }

    fn named(&self, names: &[&str]) -> impl Iterator<Item = &SumoOption> {
        self.options.iter().filter(|it| names.contains(&&*it.name) && !it.value.is_empty())
    }

    fn files(&self, names: &[&str]) -> Result<Vec<PathBuf>> {
        let mut files = Vec::new();
        for option in self.named(names) {
            for name in option.value.split(',').map(str::trim).filter(|name| !name.is_empty()) {
                let file = beside(&self.path, name);
                files.push(file.map_err(|error| error.at_line(&self.path, option.line))?);
            }
        }
        Ok(files)
    }
}

/// The file that `naming_file` refers to by this name.
fn beside(naming_file: &Path, name: &str) -> Result<PathBuf> {
    let folder = naming_file.parent().unwrap_or(Path::new(""));
    // SUMO saves a space in a name as %20.
    let spellings = [name.to_owned(), name.replace("%20", " ")].map(|name| folder.join(name));
    spellings.into_iter().find(|path| path.is_file()).ok_or_else(|| {
        Error::input(format!("{} is not a file", quoted(name)))
            .help("a relative path starts from the folder of the file that names it")
    })
}

/// Replaces each `${NAME}` by that variable of the environment, as SUMO does.
fn with_variables(value: &str) -> String {
    let (mut whole, mut rest) = (String::new(), value);
    while let Some((before, after)) = rest.split_once("${")
        && let Some((name, after)) = after.split_once('}')
        && whole.len() < limits::LINE_BYTES as usize
    {
        whole += before;
        whole += &std::env::var(name).unwrap_or_default();
        rest = after;
    }
    whole + rest
}
