//! Finds SUMO, starts it, connects to it, and sees that it ends.

use std::env;
use std::io::{self, ErrorKind, Read, Seek, SeekFrom, Write};
use std::net::{Ipv4Addr, SocketAddr, TcpListener, TcpStream};
use std::path::{Path, PathBuf};
use std::process::{Child, Command, ExitStatus, Stdio};
use std::thread;
use std::time::{Duration, Instant};

use tempfile::NamedTempFile;

use crate::base::escape::visible;
use crate::{Error, Result};

/// How often to check whether SUMO is listening, or has exited.
const POLL: Duration = Duration::from_millis(2);
/// How long a SUMO that has dropped the connection may take to say why.
const EXIT_GRACE: Duration = Duration::from_secs(2);
/// How much of the end of SUMO's output an error shows.
const SHOWN_BYTES: u64 = 4000;
const SHOWN_LINES: usize = 10;

pub(super) struct Process {
    program: PathBuf,
    child: Child,
    /// A shell that kills SUMO and its children when told to, or when this process exits.
    watchdog: Option<Child>,
    /// SUMO's standard output and error. A file, unlike a pipe, never makes SUMO wait.
    output: std::fs::File,
    timeout: Duration,
}

impl Process {
    pub fn start(scenario: &Path, seed: u64, timeout_s: f64) -> Result<(Self, TcpStream)> {
        let program = find_program()?;
        let cannot = |error: io::Error| {
            Error::failure(format!("cannot start {}: {error}", program.display()))
                .help("check that sumo --version works; finished runs are kept")
        };
        let address = free_address().map_err(cannot)?;
        let log = NamedTempFile::new().map_err(cannot)?;
        let (output, written) = (log.reopen().map_err(cannot)?, log.into_file());
        let mut command = Command::new(&program);
        command
            .arg("--configuration-file")
            .arg(std::path::absolute(scenario).map_err(cannot)?)
            .args(["--remote-port", &address.port().to_string(), "--num-clients", "1"])
            .args(["--seed", &seed.to_string(), "--random", "false", "--no-step-log", "true"])
            .stdin(Stdio::null())
            .stdout(written.try_clone().map_err(cannot)?)
            .stderr(written);
        let mut watchdog = watch(&mut command);
        let child = command.spawn().map_err(|error| {
            watchdog.take().into_iter().for_each(trigger);
            cannot(error)
        })?;
        let timeout = Duration::from_secs_f64(timeout_s);
        let mut process = Self { program, child, watchdog, output, timeout };
        let stream = process.connect(address).map_err(|error| process.failure(&error))?;
        Ok((process, stream))
    }

    fn connect(&mut self, address: SocketAddr) -> io::Result<TcpStream> {
        let start = Instant::now();
        while start.elapsed() < self.timeout {
            if self.child.try_wait()?.is_some() {
                return Err(ErrorKind::UnexpectedEof.into());
            }
            // TCP lets a socket connect to itself, if it happens to be given the port that it asks for.
            let stream = TcpStream::connect_timeout(&address, self.timeout).ok();
            if let Some(stream) = stream.filter(|it| it.local_addr().is_ok_and(|it| it != address))
            {
                stream.set_nodelay(true)?;
                stream.set_read_timeout(Some(self.timeout))?;
                stream.set_write_timeout(Some(self.timeout))?;
                return Ok(stream);
            }
            thread::sleep(POLL);
        }
        Err(ErrorKind::TimedOut.into())
    }

    /// Ends SUMO after a fault of the connection, and returns an error with SUMO's last lines of
    /// output.
    pub fn failure(&mut self, fault: &io::Error) -> Error {
        let (what, remedy) = match fault.kind() {
            ErrorKind::TimedOut | ErrorKind::WouldBlock => (
                format!("gave no answer in {} s, and was killed", self.timeout.as_secs_f64()),
                "if the scenario is just slow to load or to step, raise mobility.sumo_timeout_s",
            ),
            ErrorKind::InvalidData => {
                (format!("answered wrongly: {fault}"), "use a recent release of SUMO")
            }
            _ => (
                match self.wait(EXIT_GRACE) {
                    Some(status) => format!("ended before the run did ({status})"),
                    None => format!("dropped the connection ({fault}), and was killed"),
                },
                "check that sumo -c runs the scenario by itself",
            ),
        };
        self.kill();
        let said = self.last_lines().unwrap_or_default();
        let said = if said.is_empty() { said } else { format!(". It said:{said}") };
        Error::failure(format!("SUMO ({}) {what}{said}", self.program.display()))
            .help(format!("{remedy}; finished runs are kept"))
    }

    /// Lets a SUMO that has been told to close finish its own output files.
    pub fn await_end(&mut self) {
        self.wait(self.timeout);
    }

    fn wait(&mut self, longest: Duration) -> Option<ExitStatus> {
        let start = Instant::now();
        loop {
            match self.child.try_wait() {
                Ok(None) if start.elapsed() < longest => thread::sleep(POLL),
                ended => return ended.ok().flatten(),
            }
        }
    }

    fn kill(&mut self) {
        self.watchdog.take().into_iter().for_each(trigger);
        // These fail only if the child has gone already.
        let _ = self.child.kill();
        let _ = self.child.wait();
    }

    /// The last lines of SUMO's output, each on a new, indented line.
    fn last_lines(&mut self) -> io::Result<String> {
        let (length, mut bytes) = (self.output.metadata()?.len(), Vec::new());
        self.output.seek(SeekFrom::Start(length.saturating_sub(SHOWN_BYTES)))?;
        (&self.output).take(SHOWN_BYTES).read_to_end(&mut bytes)?;
        let text = String::from_utf8_lossy(&bytes);
        let lines: Vec<&str> = text.lines().map(str::trim).filter(|it| !it.is_empty()).collect();
        let shown = &lines[lines.len().saturating_sub(SHOWN_LINES)..];
        Ok(shown.iter().map(|line| format!("\n    {}", visible(line))).collect())
    }
}

impl Drop for Process {
    fn drop(&mut self) {
        self.kill();
    }
}

fn find_program() -> Result<PathBuf> {
    let path = env::var_os("PATH").unwrap_or_default();
    let home = env::var_os("SUMO_HOME").filter(|home| !home.is_empty()).map(PathBuf::from);
    let folders = env::split_paths(&path).filter(|folder| !folder.as_os_str().is_empty());
    let folders = folders.chain(home.iter().map(|home| home.join("bin")));
    let mut programs = folders.map(|it| it.join(format!("sumo{}", env::consts::EXE_SUFFIX)));
    programs.find(|program| program.is_file()).ok_or_else(|| {
        let at_home = match &home {
            Some(home) => format!("nor in SUMO_HOME's {}", home.join("bin").display()),
            None => "and SUMO_HOME is not set".into(),
        };
        Error::setting("mobility.sumo", format!("needs SUMO, but sumo is not on PATH, {at_home}"))
            .help("install it, as with pip install eclipse-sumo, or set SUMO_HOME to its folder")
    })
}

/// An address on the loopback interface for SUMO to listen at.
fn free_address() -> io::Result<SocketAddr> {
    let listener = TcpListener::bind((Ipv4Addr::LOCALHOST, 0))?;
    let address = listener.local_addr()?;
    if cfg!(target_os = "linux") {
        // The side that closes first keeps its port for a minute. The system then gives it to no
        // other run, while SUMO, which asks for it by number with SO_REUSEADDR, still gets it.
        let _client = TcpStream::connect(address)?;
        drop(listener.accept()?);
    }
    Ok(address)
}

/// Starts a shell in a process group of its own, and has the command join that group. The shell
/// kills the group when its input ends, which covers Ctrl-C and a killed sidelink. It is a group
/// because pip's `sumo` is a script that starts the real one.
#[cfg(unix)]
fn watch(command: &mut Command) -> Option<Child> {
    use std::os::unix::process::CommandExt;

    let mut shell = Command::new("/bin/sh");
    shell.args(["-c", "trap '' HUP; read line; kill -s KILL 0"]).process_group(0);
    let watchdog = shell.stdin(Stdio::piped()).stdout(Stdio::null()).stderr(Stdio::null()).spawn();
    watchdog.ok().inspect(|watchdog| _ = command.process_group(watchdog.id() as i32))
}

#[cfg(not(unix))]
fn watch(_command: &mut Command) -> Option<Child> {
    None
}

fn trigger(mut watchdog: Child) {
    // A forked copy of this process may hold the pipe open, so closing it is not enough.
    let _ = watchdog.stdin.take().map(|mut input| input.write_all(b"\n"));
    let _ = watchdog.wait();
}
