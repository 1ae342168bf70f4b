//! Waits for another thread's message, where a selector's calls follow each other within microseconds.
//!
//! Waking a thread takes longer than such a call, so a waiter first polls for a moment. That pays only
//! while both threads have a core, so it polls ever less often once that fails.

use std::sync::mpsc::{Receiver, RecvTimeoutError, TryRecvError};
use std::time::{Duration, Instant};

const LONGEST_POLL: Duration = Duration::from_micros(150);
/// Each failure doubles the waits without polling, up to this many times, and each success halves them.
const MOST_FAILURES: u32 = 9;
/// So many cost nothing: a run does other work between two steps.
const FREE_FAILURES: u32 = 1;

#[derive(Default)]
pub struct Waiter {
    failures: u32,
    /// The coming waits in which it sleeps at once.
    sleeps_left: u32,
}

impl Waiter {
    /// As [`Receiver::recv_timeout`], for a message that is likely to come at once.
    pub fn receive_soon<T>(
        &mut self,
        from: &Receiver<T>,
        timeout: Duration,
    ) -> Result<T, RecvTimeoutError> {
        if self.sleeps_left > 0 {
            self.sleeps_left -= 1;
            return from.recv_timeout(timeout);
        }
        let start = Instant::now();
        while start.elapsed() < LONGEST_POLL {
            match from.try_recv() {
                Ok(message) => {
                    self.failures = self.failures.saturating_sub(1);
                    return Ok(message);
                }
                Err(TryRecvError::Disconnected) => return Err(RecvTimeoutError::Disconnected),
                Err(TryRecvError::Empty) => std::hint::spin_loop(),
            }
        }
        self.failures = (self.failures + 1).min(MOST_FAILURES);
        self.sleeps_left = (1 << self.failures.saturating_sub(FREE_FAILURES)) - 1;
        from.recv_timeout(timeout)
    }
}
