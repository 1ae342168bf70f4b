//! Delays each message of a model by a uniform draw.

use super::Messages;
use crate::base::random::Key;

#[derive(Default)]
pub(super) struct Jitter {
    /// The messages that are still to come.
    pending: Messages,
}

impl Jitter {
    /// Delays the messages of a span that ends at `end_ns`. Afterwards `messages` has the delayed
    /// ones that fall in the span, including those from earlier spans.
    pub fn delay(&mut self, messages: &mut Messages, end_ns: u64, most_ns: u64, key: Key) {
        let pending = &mut self.pending.made;
        let delayed =
            |(time_ns, bytes)| (time_ns + key.with(time_ns).below(most_ns as usize) as u64, bytes);
        pending.extend(messages.made.drain(..).map(delayed));
        pending.sort_unstable();
        messages.made.extend(pending.extract_if(.., |(time_ns, _)| *time_ns < end_ns));
    }
}
