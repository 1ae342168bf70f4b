//! An allocator in any language: a child process that reads one problem a line and writes one
//! answer a line. `docs/own-allocator.md` has the protocol.

use std::collections::{BTreeMap, BTreeSet};
use std::io::{BufRead, BufReader, Read, Write};
use std::path::{Path, PathBuf};
use std::process::{Child, Command, ExitStatus, Stdio};
use std::sync::mpsc::{self, Receiver, RecvTimeoutError, Sender};
use std::thread;
use std::time::{Duration, Instant};

use schemars::JsonSchema;
use serde::de::IgnoredAny;
use serde::{Deserialize, Serialize};

use super::{Allocation, Allocator, Grant, Problem, Stream, mikp, problem_file};
use crate::radio::grid::GRANT_FIELDS;
use crate::{Error, Result};

/// Room for a million grants.
const LONGEST_ANSWER_BYTES: u64 = 256 << 20;
/// The fields of an answer, including the further ones that `sidelink allocate` prints, since that
/// command may be the external program.
const ANSWER_FIELDS: [&str; 10] = [
    "id",
    "grants",
    "status",
    "sum_rate_mbps",
    "bound_mbps",
    "proved_gap",
    "served_without_conflict",
    "solve_s",
    "violations",
    "relaxed_epsilon_mbps",
];
/// A warning names at most this many unknown fields, each cut to `LONGEST_FIELD_NAME` characters.
const MOST_UNKNOWN_FIELDS: usize = 8;
const LONGEST_FIELD_NAME: usize = 40;
/// How often to check whether the child process has ended.
const POLL: Duration = Duration::from_millis(2);

/// The `external` allocator. It starts only with `--allow-external`.
#[derive(Debug, Clone, Serialize, Deserialize, JsonSchema)]
#[serde(default)]
pub(crate) struct ExternalSettings {
    /// The program and its arguments, such as `["python3", "mine.py"]`. No shell reads them.
    pub command: Vec<String>,
    /// The folder in which the program starts; by default the config's.
    pub directory: Option<PathBuf>,
    /// The longest wait for one answer, and for the program to end once its input is closed.
    #[schemars(range(min = 0.01, max = 1e6))]
    pub timeout_s: f64,
    /// Whether the program also places vehicles that arrive between two allocations, in a problem
    /// in which all others are `fixed`. If not, they are placed as `mikp` would place them.
    pub places_arrivals: bool,
}

impl Default for ExternalSettings {
    fn default() -> Self {
        Self { command: Vec::new(), directory: None, timeout_s: 60.0, places_arrivals: false }
    }
}

impl ExternalSettings {
    pub fn validate(&self) -> Result<()> {
        if self.command.is_empty() {
            return Err(Error::setting("allocation.external.command", "names no program")
                .help("give the program and its arguments, such as [\"python3\", \"mine.py\"]"));
        }
        Ok(())
    }

    /// The error for when `--allow-external` was not given.
    pub fn refusal(&self) -> Error {
        if let Err(incomplete) = self.validate() {
            return incomplete;
        }
        Error::setting("allocation.external.command", format!("would start {:?}", self.command))
            .help("a config alone never starts a program: if you trust this one, add --allow-external")
    }

    /// The files that the command names. Their content is part of the key under which results are
    /// stored.
    pub fn files(&self) -> impl Iterator<Item = PathBuf> + '_ {
        self.command.iter().map(|word| self.directory().join(word)).filter(|path| path.is_file())
    }

    fn directory(&self) -> &Path {
        self.directory.as_deref().unwrap_or(Path::new("."))
    }
}

#[derive(Deserialize)]
struct ExternalAnswer {
    id: Option<serde_json::Value>,
    grants: Vec<Option<Grant>>,
}

/// An answer parsed for the names of its fields alone, to find the unknown ones.
#[derive(Deserialize)]
struct AnswerFields {
    grants: Vec<Option<BTreeMap<String, IgnoredAny>>>,
    #[serde(flatten)]
    others: BTreeMap<String, IgnoredAny>,
}

/// The running child process. Two threads serve its pipes, so that a child that neither reads nor
/// writes cannot block the simulation.
pub(super) struct External {
    settings: ExternalSettings,
    child: Child,
    problems: Option<Sender<Vec<u8>>>,
    answers: Receiver<Vec<u8>>,
    asked: u64,
}

impl External {
    pub fn start(settings: &ExternalSettings) -> Result<Self> {
        settings.validate()?;
        let program = Path::new(&settings.command[0]);
        let located = if program.components().count() > 1 {
            settings.directory().join(program)
        } else {
            program.into()
        };
        let mut command = Command::new(located);
        command
            .args(&settings.command[1..])
            .current_dir(settings.directory())
            .stdin(Stdio::piped())
            .stdout(Stdio::piped());
        let mut child = command.spawn().map_err(|error| {
            Error::setting("allocation.external.command", format!("cannot start {:?}: {error}", settings.command[0]))
                .help("give the program and each argument as a string of its own, and ./ before a program beside the config")
        })?;
        let (mut stdin, stdout) =
            child.stdin.take().zip(child.stdout.take()).expect("both are piped");
        let (problems, outgoing) = mpsc::channel::<Vec<u8>>();
        thread::spawn(move || outgoing.iter().try_for_each(|line| stdin.write_all(&line)));
        let (incoming, answers) = mpsc::sync_channel(1);
        thread::spawn(move || {
            let mut stdout = BufReader::new(stdout);
            let mut line = Vec::new();
            while stdout
                .by_ref()
                .take(LONGEST_ANSWER_BYTES)
                .read_until(b'\n', &mut line)
                .is_ok_and(|read| read > 0)
            {
                let line = std::mem::take(&mut line);
                if !line.trim_ascii().is_empty() && incoming.send(line).is_err() {
                    break;
                }
            }
        });
        Ok(Self { settings: settings.clone(), child, problems: Some(problems), answers, asked: 0 })
    }

    fn fault(&self, cause: &str, help: &str) -> Error {
        Error::failure(format!("the external allocator {:?} {cause}", self.settings.command))
            .help(format!("{help}; finished runs are kept"))
    }

    fn await_answer(&mut self) -> Result<Vec<u8>> {
        match self.answers.recv_timeout(Duration::from_secs_f64(self.settings.timeout_s)) {
            Ok(line) => Ok(line),
            Err(RecvTimeoutError::Timeout) => {
                self.kill();
                Err(self.fault(
                    &format!("gave no answer in {} s, and was killed", self.settings.timeout_s),
                    "flush its output after each line, or raise allocation.external.timeout_s",
                ))
            }
            Err(RecvTimeoutError::Disconnected) => {
                let ending = self.stop().map_or(String::new(), |status| format!(" ({status})"));
                Err(self.fault(
                    &format!("ended without an answer{ending}"),
                    "see its own messages above",
                ))
            }
        }
    }

    /// Closes the child's input, and waits up to the timeout for it to save its files and exit.
    fn stop(&mut self) -> Option<ExitStatus> {
        self.problems = None;
        let (start, timeout_s) = (Instant::now(), self.settings.timeout_s);
        while start.elapsed().as_secs_f64() < timeout_s {
            if let Some(ended) = self.child.try_wait().transpose() {
                return ended.ok();
            }
            // A child with more to print would otherwise wait for us to read it.
            if self.answers.recv_timeout(POLL) == Err(RecvTimeoutError::Disconnected) {
                thread::sleep(POLL);
            }
        }
        let _ = writeln!(
            std::io::stderr(),
            "warning: the external allocator {:?} was killed, as it still ran {timeout_s} s after \
             its input closed; let it exit at the end of its input, or raise \
             allocation.external.timeout_s",
            self.settings.command
        );
        self.kill()
    }

    fn kill(&mut self) -> Option<ExitStatus> {
        // Killing fails only if the child has exited already.
        let _ = self.child.kill();
        self.child.wait().ok()
    }
}

impl Allocator for External {
    fn allocate(&mut self, problem: &Problem, rng: &mut Stream) -> Result<Allocation> {
        let id = self.asked.to_string();
        self.asked += 1;
        let mut line = Vec::new();
        problem_file::write(&id, problem, &mut line)
            .map_err(|error| Error::failure(error.to_string()))?;
        // A seed goes in as the first field, so that a child that draws can repeat its runs.
        line.splice(1..1, format!("\"seed\":{},", rng.key().halves().0).into_bytes());
        // If the child is gone, the wait for its answer says so.
        let _ = self.problems.as_ref().map(|problems| problems.send(line));
        let answer = self.await_answer()?;
        parse(&answer, &id, problem).map_err(|cause| {
            let excerpt: String = String::from_utf8_lossy(answer.trim_ascii()).chars().take(60).collect();
            self.fault(
                &format!("answered wrongly: {cause}, in the line that starts {excerpt:?}"),
                "write one line {\"grants\": [...]} for each problem, and all other output to standard error",
            )
        })
    }

    fn admit(
        &mut self,
        problem: &Problem,
        arrivals: &[usize],
        rng: &mut Stream,
    ) -> Result<Allocation> {
        if !self.settings.places_arrivals {
            return Ok(mikp::admit(problem, arrivals, rng));
        }
        let mut of_arrivals = problem.clone();
        of_arrivals.context.fixed = vec![true; problem.vehicles()];
        for &vehicle in arrivals {
            of_arrivals.context.fixed[vehicle] = problem.is_fixed(vehicle);
        }
        self.allocate(&of_arrivals, rng)
    }
}

fn parse(line: &[u8], id: &str, problem: &Problem) -> Result<Allocation, String> {
    let answer: ExternalAnswer = serde_json::from_slice(line).map_err(|error| error.to_string())?;
    if let Some(other) = answer.id.filter(|answered| answered != id) {
        return Err(format!("id is {other}, but the problem's is {id:?}"));
    }
    let allocation = Allocation {
        unknown_fields: unknown_fields(line),
        ..Allocation::from_grants(answer.grants)
    };
    allocation.fault(problem).map_or(Ok(allocation), Err)
}

fn unknown_fields(line: &[u8]) -> Vec<String> {
    let Ok(AnswerFields { grants, others }) = serde_json::from_slice(line) else {
        return Vec::new();
    };
    let shown = |name: &str| name.chars().take(LONGEST_FIELD_NAME).collect::<String>();
    let in_answer = others.keys().filter(|name| !ANSWER_FIELDS.contains(&name.as_str()));
    let in_grants: BTreeSet<&String> = (grants.iter().flatten().flat_map(BTreeMap::keys))
        .filter(|name| !GRANT_FIELDS.contains(&name.as_str()))
        .collect();
    (in_grants.into_iter().map(|name| format!("grants[].{}", shown(name))))
        .chain(in_answer.map(|name| shown(name)))
        .take(MOST_UNKNOWN_FIELDS)
        .collect()
}

/// The warning about the [unknown fields](Allocation::unknown_fields) of some answers. `place` says
/// whose they were.
pub(crate) fn unknown_fields_warning<'a>(
    fields: impl IntoIterator<Item = &'a String>,
    place: &str,
) -> String {
    let fields: BTreeSet<&String> = fields.into_iter().collect();
    let named: Vec<String> =
        fields.iter().take(MOST_UNKNOWN_FIELDS).map(|name| format!("{name:?}")).collect();
    format!(
        "the external allocator's answers have unknown fields{place}, which had no effect: {}; an \
         answer has grants and perhaps id, and a grant has {}. For fewer copies, answer null for the \
         later ones",
        named.join(", "),
        GRANT_FIELDS.join(", ")
    )
}

impl Drop for External {
    fn drop(&mut self) {
        self.stop();
    }
}
