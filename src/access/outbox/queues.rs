//! The messages behind the one that a sender is trying to send: later ones, and further parts.

use super::{Cause, Message, Outbox, Waiting};

impl Outbox {
    /// [`Outbox::put`], for a sender whose messages may have to queue.
    pub(super) fn enqueue(
        &mut self,
        sender: usize,
        message: Message,
        room: usize,
        parts: usize,
    ) -> bool {
        let now_ns = message.birth_ns;
        if self.waiting(sender).is_some_and(|it| it.message.deadline_ns <= now_ns) {
            self.close_waiting(sender, now_ns);
        }
        let mut queue = self.queued.remove(&(sender as u32)).unwrap_or_default();
        let oldest =
            self.waiting(sender).map(|it| &it.message).or(queue.front()).map(|it| it.number);
        // A sender numbers its messages in order, so the difference is how many it holds.
        if let Some(oldest) = oldest.filter(|&it| message.number.wrapping_sub(it) as usize >= room)
        {
            self.close_waiting(sender, now_ns);
            while let Some(part) = queue.pop_front_if(|it| it.number == oldest) {
                self.close(&part, Cause::Expired.when_pushed_out(&part, now_ns));
            }
        }
        queue.push_back(message);
        self.queued.insert(sender as u32, queue);
        usize::from(message.part) + 1 == parts && self.promote(sender, now_ns)
    }

    /// Moves up the next queued message that is still in time, unless the sender has one waiting.
    /// Returns whether a message moved up.
    pub fn promote(&mut self, sender: usize, now_ns: u64) -> bool {
        while self.waiting[sender].is_none() {
            let Some(queue) = self.queued.get_mut(&(sender as u32)) else { break };
            let Some(mut message) = queue.pop_front() else { break };
            let later_parts = queue.iter().take_while(|it| it.number == message.number).count();
            if queue.is_empty() {
                self.queued.remove(&(sender as u32));
            }
            if message.deadline_ns <= now_ns {
                self.close(&message, Cause::Expired);
                continue;
            }
            // On a grid a part may be sent at any time before its deadline, so the deadline is
            // brought forward to leave time for the later parts.
            if let Some(slots) = (message.deadline_ns - now_ns).checked_div(self.slot_ns) {
                let own_slots = (slots / (later_parts as u64 + 1)).max(1);
                message.deadline_ns -= slots.saturating_sub(own_slots) * self.slot_ns;
            }
            let queued_slots =
                (now_ns - message.birth_ns).checked_div(self.slot_ns).unwrap_or(0) as u32;
            self.waiting[sender] = Some(Waiting { queued_slots, ..self.fresh(message) });
            return true;
        }
        false
    }

    /// Drops the sender's unsent message, which is too late for a resource, and gives the resource
    /// to the next in its queue. Returns whether there is a next one.
    pub(in crate::access) fn pass_on_resource(&mut self, sender: usize, now_ns: u64) -> bool {
        let unsent =
            self.waiting(sender).filter(|it| it.copies_sent == 0 && self.has_queued(sender));
        let Some(&late) = unsent else { return false };
        self.close_waiting(sender, u64::MAX);
        self.drop_useless_parts(sender, &late);
        self.promote(sender, now_ns);
        let Some(next) = &mut self.waiting[sender] else { return false };
        (next.ticket, next.turns_left) = (late.ticket, late.turns_left);
        true
    }

    /// Drops the later parts of a message if one part has ended unsent, since nobody can complete
    /// it.
    pub(super) fn drop_useless_parts(&mut self, sender: usize, ended: &Waiting) {
        let is_useless =
            |it: &mut Message| ended.copies_sent == 0 && it.number == ended.message.number;
        let key = sender as u32;
        while let Some(part) = self.queued.get_mut(&key).and_then(|it| it.pop_front_if(is_useless))
        {
            self.close(&part, ended.cause);
        }
        if self.queued.get(&key).is_some_and(|queue| queue.is_empty()) {
            self.queued.remove(&key);
        }
    }

    #[inline]
    pub(in crate::access) fn has_queued(&self, sender: usize) -> bool {
        !self.queued.is_empty() && self.queued.contains_key(&(sender as u32))
    }
}
