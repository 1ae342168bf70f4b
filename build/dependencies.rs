//! The packages of a lock file that can change a run's results.

use std::collections::BTreeSet;

/// These only draw, print, describe or test. Every other dependency counts, a new one too.
const NOT_MODEL: &str = "ab_glyph clap clap_complete dejavu indicatif krilla krilla-svg plotters png \
    proptest resvg schemars signal-hook strsim tempfile unicode-width";

struct Package<'a> {
    name: &'a str,
    version: &'a str,
    /// A checksum, or for a git repository its commit.
    content: &'a str,
    /// Each is a name, with a version after it if the file has several.
    dependencies: Vec<&'a str>,
}

/// A line for each package that the model uses, directly or not, in order of name. None if the
/// file does not list sidelink.
pub fn deciding(lock_file: &str) -> Option<Vec<String>> {
    let packages: Vec<Package> = lock_file.split("[[package]]").skip(1).map(package).collect();
    let mut wanted = packages.iter().find(|it| it.name == "sidelink")?.dependencies.clone();
    wanted.retain(|entry| NOT_MODEL.split(' ').all(|name| entry.split(' ').next() != Some(name)));
    let mut found = BTreeSet::new();
    while let Some(entry) = wanted.pop() {
        let mut words = entry.split(' ');
        let (name, version) = (words.next()?, words.next());
        for it in packages.iter().filter(|it| it.name == name) {
            let line = format!("{name} {} {}\n", it.version, it.content);
            if version.is_none_or(|version| version == it.version) && found.insert(line) {
                wanted.extend(&it.dependencies);
            }
        }
    }
    Some(found.into_iter().collect())
}

fn package(text: &str) -> Package<'_> {
    let value = |key: &str| {
        let rest = text.lines().find_map(|line| line.strip_prefix(key)?.strip_prefix(" = "));
        rest.map(|quoted| quoted.trim().trim_matches('"'))
    };
    let listed = text.lines().filter_map(|line| line.trim().strip_prefix('"')?.strip_suffix("\","));
    Package {
        name: value("name").unwrap_or_default(),
        version: value("version").unwrap_or_default(),
        content: value("checksum").or_else(|| value("source")).unwrap_or_default(),
        dependencies: listed.collect(),
    }
}
