//! A run on a thread of its own, which stops at each question until it has the answer.
//!
//! The engine is the one that experiments use, and calls its allocator as ever. Only one of the two
//! threads works at a time.

use std::sync::mpsc::{self, Receiver, Sender};
use std::sync::{Arc, Mutex};

use super::Period;
use crate::base::units::ns_to_s;
use crate::engine::SettledMessage;
use crate::study::experiment::thread_pool;
use crate::{Error, Result};

enum Halt<Q> {
    Question(Q),
    End,
}

/// What has happened since the run last halted.
#[derive(Default)]
struct Elapsed {
    period: Period,
    until_ns: u64,
}

/// The run's end of the line, for questions `Q` and answers `A`.
pub(super) struct Asker<Q, A> {
    halts: Sender<Result<(Halt<Q>, Elapsed)>>,
    answers: Mutex<Receiver<A>>,
    elapsed: Mutex<Elapsed>,
    warmup_ns: u64,
}

impl<Q, A> Asker<Q, A> {
    /// Fails once the episode has been dropped, which ends the run.
    pub fn ask(&self, question: Q) -> Result<A> {
        self.halt(Ok(Halt::Question(question)));
        let answer = self.answers.lock().ok().and_then(|answers| answers.recv().ok());
        answer.ok_or_else(|| Error::failure("the episode was dropped"))
    }

    pub fn note(&self, now_ns: u64, settled: &[SettledMessage]) {
        let mut elapsed = self.elapsed.lock().expect("nothing panics while it is held");
        elapsed.until_ns = now_ns;
        settled.iter().for_each(|message| elapsed.period.add(message, self.warmup_ns));
    }

    fn halt(&self, halt: Result<Halt<Q>>) {
        let mut elapsed = self.elapsed.lock().expect("nothing panics while it is held");
        let next = Elapsed { period: Period::default(), until_ns: elapsed.until_ns };
        let _ = self.halts.send(halt.map(|halt| (halt, std::mem::replace(&mut *elapsed, next))));
    }
}

/// The episode's end of the line.
pub(super) struct RemoteRun<Q, A> {
    halts: Receiver<Result<(Halt<Q>, Elapsed)>>,
    answers: Sender<A>,
    /// None at the end.
    pub question: Option<Q>,
    pub time_s: f64,
    /// What came before the first question.
    carried: Period,
    /// A forked process has none of its parent's threads, and would wait for ever.
    process: u32,
}

impl<Q: Send + 'static, A: Send + 'static> RemoteRun<Q, A> {
    /// Runs up to the first question.
    pub fn start(
        warmup_ns: u64,
        run: impl FnOnce(&Arc<Asker<Q, A>>) -> Result<()> + Send + 'static,
    ) -> Result<Self> {
        let ((halt_to, halts), (answers, answer_from)) = (mpsc::channel(), mpsc::channel());
        let (answer_from, elapsed) = (Mutex::new(answer_from), Mutex::default());
        let asker = Arc::new(Asker { halts: halt_to, answers: answer_from, elapsed, warmup_ns });
        // With one thread, the cells of a network ask in their order.
        thread_pool(1)?.spawn(move || {
            let ended = std::panic::catch_unwind(std::panic::AssertUnwindSafe(|| run(&asker)));
            asker.halt(ended.unwrap_or_else(|_| Err(crashed())).map(|()| Halt::End));
        });
        let (carried, process) = (Period::default(), std::process::id());
        let mut remote = Self { halts, answers, question: None, time_s: 0.0, carried, process };
        remote.carried = remote.wait()?;
        Ok(remote)
    }

    /// The question that waits for an answer.
    pub fn pending(&self) -> Result<&Q> {
        if self.process != std::process::id() {
            return Err(Error::input("this episode was started in another process")
                .help("start a new one after the fork"));
        }
        let over = || Error::input("the episode is over").help("start a new one");
        self.question.as_ref().ok_or_else(over)
    }

    /// Runs up to the next question, or to the end.
    pub fn answer(&mut self, answer: A) -> Result<Period> {
        self.question = None;
        self.answers.send(answer).map_err(|_| crashed())?;
        let (mut period, carried) = (self.wait()?, std::mem::take(&mut self.carried));
        period.all += carried.all;
        period.after_warmup += carried.after_warmup;
        for (id, tally) in carried.by_sender {
            *period.by_sender.entry(id).or_default() += tally;
        }
        Ok(period)
    }

    fn wait(&mut self) -> Result<Period> {
        let (halt, elapsed) = self.halts.recv().map_err(|_| crashed())??;
        self.time_s = ns_to_s(elapsed.until_ns);
        if let Halt::Question(question) = halt {
            self.question = Some(question);
        }
        Ok(elapsed.period)
    }
}

fn crashed() -> Error {
    Error::failure("the simulator crashed")
}
