//! Gives each sender of one technology to the scheme that serves its class.

use super::deciders::Deciders;
use crate::Result;
use crate::access::accounts::Accounts;
use crate::access::{self, Access, Answer, Message, Now, Outbox, Question, World};
use crate::radio::Medium;
use crate::road::fleet::{Fleet, Turnover};

/// What the schemes of one technology share at one moment.
pub(super) struct Shared<'n> {
    pub time_ns: u64,
    pub fleet: &'n Fleet<'n>,
    pub medium: &'n mut Medium,
    pub outbox: &'n mut Outbox,
}

struct Routed<'a> {
    world: &'a World,
    access: Box<dyn Access + 'a>,
    accounts: Accounts,
    /// The allocators of a network that a class names for itself. Without them, the scheme's
    /// questions go to the run's owner.
    deciders: Option<Deciders<'a>>,
}

pub(super) struct Router<'a> {
    schemes: Vec<Routed<'a>>,
    /// By class: the index into `schemes`. A class of another technology makes no messages here.
    scheme_of: Vec<usize>,
}

impl<'a> Routed<'a> {
    fn now<'n>(&'n mut self, shared: &'n mut Shared) -> (&'n mut (dyn Access + 'a), Now<'n>) {
        let (Shared { time_ns, fleet, medium, outbox }, world) = (shared, self.world);
        let now =
            Now { time_ns: *time_ns, world, fleet, medium, outbox, accounts: &mut self.accounts };
        (self.access.as_mut(), now)
    }
}

impl<'a> Router<'a> {
    pub fn new(worlds: &[&'a World], run: u64) -> Self {
        let start = |&world: &&'a World| Routed {
            world,
            access: access::start(world, run),
            accounts: Accounts::new(world.patterns.len()),
            deciders: (world.own_allocator.as_ref())
                .map(|make| Deciders::new((world.settings.seed, run), move || make(run), None)),
        };
        let scheme_of =
            |class| worlds.iter().position(|it| it.settings.is_served[class]).unwrap_or(0);
        Self {
            schemes: worlds.iter().map(start).collect(),
            scheme_of: (0..worlds[0].patterns.len()).map(scheme_of).collect(),
        }
    }

    /// The scheme that serves the class.
    #[inline]
    pub fn of(&self, class: u8) -> &dyn Access {
        self.schemes[self.scheme_of[usize::from(class)]].access.as_ref()
    }

    /// The first scheme, and what it may see and do.
    pub fn first<'n>(&'n mut self, shared: &'n mut Shared) -> (&'n mut (dyn Access + 'a), Now<'n>) {
        self.schemes[0].now(shared)
    }

    pub fn accounts(&mut self) -> impl Iterator<Item = &mut Accounts> {
        self.schemes.iter_mut().map(|scheme| &mut scheme.accounts)
    }

    pub fn memory_ns(&self) -> Option<u64> {
        self.schemes.iter().filter_map(|scheme| scheme.access.memory_ns()).max()
    }

    pub fn follow(&mut self, turnover: &Turnover) {
        self.schemes.iter_mut().for_each(|scheme| scheme.access.follow(turnover));
    }

    pub fn step(&mut self, shared: &mut Shared, step_ns: u64) {
        for scheme in &mut self.schemes {
            let (access, mut now) = scheme.now(shared);
            access.step(&mut now, step_ns);
        }
    }

    pub fn foresee(&mut self, shared: &mut Shared, messages: &[(u32, Message)]) {
        self.distribute(shared, messages, |it| it.0, |access, now, own| access.foresee(now, own));
    }

    pub fn preload(&self, medium: &Medium, senders: &[u32]) {
        self.schemes.iter().for_each(|scheme| scheme.access.preload(medium, senders));
    }

    pub fn offer(&mut self, shared: &mut Shared, senders: &[u32]) {
        self.distribute(shared, senders, |&it| it, |access, now, own| access.offer(now, own));
    }

    /// Hands each scheme the items whose senders it serves.
    fn distribute<T: Copy>(
        &mut self,
        shared: &mut Shared,
        items: &[T],
        sender_of: impl Fn(&T) -> u32,
        hand: impl Fn(&mut dyn Access, &mut Now, &[T]),
    ) {
        let is_alone = self.schemes.len() == 1;
        for scheme in &mut self.schemes {
            let (access, mut now) = scheme.now(shared);
            if is_alone {
                return hand(access, &mut now, items);
            }
            let class_of = |item: &T| usize::from(now.fleet.classes[sender_of(item) as usize]);
            let own = items.iter().filter(|it| now.world.settings.is_served[class_of(it)]);
            let own: Vec<T> = own.copied().collect();
            hand(access, &mut now, &own);
        }
    }

    pub fn next_wake_ns(&self) -> Option<u64> {
        self.schemes.iter().filter_map(|scheme| scheme.access.next_wake_ns()).min()
    }

    /// Wakes the schemes whose time has come, up to a question that nobody here can answer.
    pub fn wake(
        &mut self,
        shared: &mut Shared,
        mut owners: Option<&mut Deciders>,
    ) -> Result<Option<Question>> {
        let time_ns = shared.time_ns;
        let is_due = |scheme: &&mut Routed| scheme.access.next_wake_ns() == Some(time_ns);
        for scheme in self.schemes.iter_mut().filter(is_due) {
            let Routed { world, access, accounts, deciders } = scheme;
            let Shared { fleet, medium, outbox, .. } = shared;
            let mut now = Now { time_ns, world, fleet, medium, outbox, accounts };
            while let Some(question) = access.question(&mut now) {
                let answer: Answer = match (&mut *deciders, &mut owners) {
                    (Some(own), _) => own.answer(question)?,
                    (None, Some(owners)) => owners.answer(question)?,
                    (None, None) => return Ok(Some(question)),
                };
                access.answer(&mut now, answer);
            }
            access.wake(&mut now)?;
        }
        Ok(None)
    }
}
