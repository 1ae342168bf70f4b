//! One error type, which says where, what, and what to do next.

use std::fmt;
use std::io;
use std::path::Path;

/// The result of anything in this crate that can fail.
pub type Result<T, E = Error> = std::result::Result<T, E>;

/// A failure, worded for the user: `file:line: cause`, then a line of help.
#[derive(Debug, Clone)]
pub struct Error(Box<Details>);

#[derive(Debug, Clone)]
struct Details {
    bad_input: bool,
    place: Option<String>,
    key: Option<String>,
    cause: String,
    help: Option<String>,
}

impl Error {
    /// The user's input is at fault (exit status 2).
    pub fn input(cause: impl Into<String>) -> Self {
        Self::new(true, cause.into())
    }

    /// Something other than the input went wrong (exit status 1).
    pub fn failure(cause: impl Into<String>) -> Self {
        Self::new(false, cause.into())
    }

    /// Adds the remedy.
    #[must_use]
    pub fn help(mut self, remedy: impl Into<String>) -> Self {
        self.0.help = Some(remedy.into());
        self
    }

    /// Whether the user's input is at fault.
    pub fn is_bad_input(&self) -> bool {
        self.0.bad_input
    }

    fn new(bad_input: bool, cause: String) -> Self {
        Self(Box::new(Details { bad_input, place: None, key: None, cause, help: None }))
    }

    /// A bad config value. The cause reads on from the dotted key, as in `= 9 is too many`;
    /// the config loader adds the file and line where that key was set.
    pub(crate) fn setting(key: impl Into<String>, cause: impl fmt::Display) -> Self {
        let key = key.into();
        let mut error = Self::input(format!("{key} {cause}"));
        error.0.key = Some(key);
        error
    }

    /// A file that could not be written.
    pub(crate) fn writing(path: &Path, source: &io::Error) -> Self {
        Self::failure(format!("cannot write {}: {source}", path.display())).help(
            "free some space or correct the folder's permissions, then repeat the command; \
             finished runs are kept",
        )
    }

    /// Says where the fault is, unless a more exact place is known already.
    pub(crate) fn at(mut self, place: impl fmt::Display) -> Self {
        self.0.place.get_or_insert_with(|| place.to_string());
        self
    }

    /// Names the file and the line, counted from 1.
    pub(crate) fn at_line(self, path: &Path, line: u64) -> Self {
        self.at(format_args!("{}:{line}", path.display()))
    }

    /// Adds what was going on, after the cause.
    pub(crate) fn during(mut self, activity: impl fmt::Display) -> Self {
        self.0.cause = format!("{} ({activity})", self.0.cause);
        self
    }

    /// The config key at fault, if any.
    pub(crate) fn key(&self) -> Option<&str> {
        self.0.key.as_deref()
    }
}

impl fmt::Display for Error {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        if let Some(place) = &self.0.place {
            write!(f, "{place}: ")?;
        }
        f.write_str(&self.0.cause)?;
        match &self.0.help {
            Some(help) => write!(f, "\n  help: {help}"),
            None => Ok(()),
        }
    }
}

impl std::error::Error for Error {}

/// Help for a word that is not among the `known`: the nearest one, or else a list of them.
pub(crate) fn suggest<'a>(word: &str, known: impl IntoIterator<Item = &'a str>) -> String {
    const MOST_LISTED: usize = 100;
    let (word, known): (String, Vec<&str>) = (word.to_lowercase(), known.into_iter().collect());
    let likeness = |candidate: &&str| strsim::jaro_winkler(&word, candidate);
    match known.iter().copied().max_by(|a, b| likeness(a).total_cmp(&likeness(b))) {
        Some(nearest) if likeness(&nearest) > 0.85 => format!("did you mean {nearest}?"),
        _ if known.len() > MOST_LISTED => {
            format!("use one of: {}, …", known[..MOST_LISTED].join(", "))
        }
        _ => format!("use one of: {}", known.join(", ")),
    }
}
