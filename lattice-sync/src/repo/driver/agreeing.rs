//! Which documents two repos sync.
//!
//! The end that wants a document *asks*, with a fingerprint of its state. Each end consults its own hook
//! before it says anything about a document. If the fingerprints are equal, nothing more happens until
//! either state changes, so an unchanged document costs a few bytes and is not even loaded.

use std::{iter, mem, time::Duration};

use super::{
    RepoDriver,
    entry::{DocumentEntry, Standing},
    orders::{Order, Orders},
    remote::{ASKS_IN_FLIGHT, Asked, Pending, Question},
};
use crate::{
    FrameError, PeerId,
    library::{Fingerprint, Job, Name},
    platform,
    repo::{
        Access,
        control::{Control, Listed, Verdict, fitting},
    },
};

/// The documents that one task takes to the hook, one after another.
const DECISIONS_IN_A_TASK: usize = 64;
const HOOK_PATIENCE: Duration = Duration::from_secs(10);

/// Sends the hook's answers when it is dropped, and so also after a panic in the hook.
struct Decisions {
    peer: PeerId,
    ticket: u64,
    answers: Vec<Access>,
    orders: Orders,
}

impl Drop for Decisions {
    fn drop(&mut self) {
        self.orders.send(Order::Decided {
            peer: self.peer,
            ticket: self.ticket,
            answers: mem::take(&mut self.answers),
        });
    }
}

impl RepoDriver {
    fn decide(&mut self, peer: PeerId, pending: Pending) -> Option<()> {
        let names: Vec<Name> = match &pending {
            Pending::Mine(names) | Pending::Saving { names, .. } => names.clone(),
            Pending::Theirs { wanted, .. } => wanted.iter().map(|it| it.name.clone()).collect(),
        };
        let ticket = self.next_number();
        let remote = self.remotes.get_mut(&peer)?;
        let visitor = remote.visitor.clone()?;
        remote.pending.insert(ticket, pending);
        let Some(hook) = self.settings.hook.clone() else {
            self.apply_decisions(peer, ticket, &vec![Access::Write; names.len()]);
            return Some(());
        };
        let mut decisions = Decisions {
            peer,
            ticket,
            answers: Vec::new(),
            orders: self.wiring.orders.clone(),
        };
        self.wiring.spawner.spawn(async move {
            for name in names {
                let answer =
                    platform::within(HOOK_PATIENCE, hook(visitor.clone(), name.to_string())).await;
                if answer.is_none() {
                    tracing::warn!(
                        document = &*name,
                        "the access hook has not answered, which denies access"
                    );
                }
                decisions.answers.push(answer.unwrap_or(Access::None));
            }
            drop(decisions);
        });
        Some(())
    }

    /// A ticket from before the peer started afresh is unknown, so no old answer grants anything.
    pub(super) fn apply_decisions(&mut self, peer: PeerId, ticket: u64, answers: &[Access]) {
        let pending = self
            .remotes
            .get_mut(&peer)
            .and_then(|it| it.pending.remove(&ticket));
        let granted = |index: usize| answers.get(index).copied().filter(|it| *it != Access::None);
        match pending {
            Some(Pending::Mine(names)) => {
                for (index, name) in names.iter().enumerate() {
                    self.allow_mine(name, peer, granted(index));
                }
            }
            Some(Pending::Theirs { number, wanted, .. }) => {
                let judge = |(index, listed)| self.judge(listed, peer, number, granted(index));
                let verdicts = wanted.iter().enumerate().map(judge).collect();
                self.answer_or_look_up(peer, ticket, number, wanted, verdicts);
            }
            Some(Pending::Saving { .. }) | None => {}
        }
    }

    fn allow_mine(&mut self, name: &Name, peer: PeerId, access: Option<Access>) -> Option<()> {
        let relation = self.relation(name, peer).filter(|it| it.is_asking)?;
        relation.access = access;
        if access.is_none() {
            self.end_relation(name, peer);
            return None;
        }
        self.remotes.get_mut(&peer)?.to_ask.push_back(name.clone());
        self.busy_remotes.insert(peer);
        Some(())
    }

    /// Sends what is waiting to be closed, decided or asked, once the peer has said who it is.
    pub(super) fn ask(&mut self, peer: PeerId) -> Option<()> {
        self.fill_freed_places(peer);
        let remote = self
            .remotes
            .get_mut(&peer)
            .filter(|it| it.visitor.is_some())?;
        let to_decide = mem::take(&mut remote.to_decide);
        let mut to_close = mem::take(&mut remote.to_close);
        to_close.retain(|name| !self.wanted.contains(name));
        if !to_close.is_empty() {
            self.notify(peer, Verdict::Closed, &to_close);
        }
        for names in to_decide.chunks(DECISIONS_IN_A_TASK) {
            self.decide(peer, Pending::Mine(names.into()));
        }
        self.send_confirms(peer);
        loop {
            let remote = self.remotes.get_mut(&peer)?;
            if remote.to_ask.is_empty() || remote.asked.len() >= ASKS_IN_FLIGHT {
                return self.expect_answers(peer, false);
            }
            let count = fitting(remote.to_ask.iter());
            let names = Vec::from_iter(remote.to_ask.drain(..count));
            self.send_ask(peer, names);
        }
    }

    fn send_ask(&mut self, peer: PeerId, names: Vec<Name>) -> Option<()> {
        let mut wanted = Vec::new();
        let mut documents = Vec::new();
        for name in names {
            let relation = self.relation(&name, peer);
            let Some(relation) = relation.filter(|it| it.is_asking && it.access.is_some()) else {
                continue;
            };
            let is_linked = relation.standing == Standing::Linked;
            if let Some(running) = self
                .documents
                .get_mut(&name)
                .and_then(DocumentEntry::running)
            {
                let (growth, mut fingerprint) = running.fingerprint();
                // A link that waits for the peer would wait for good if the peer had dropped its end, and
                // now saw no need for one. Without a fingerprint it makes one.
                if is_linked && !running.document.is_at_rest_with(peer) {
                    fingerprint = None;
                }
                documents.push((name.clone(), growth));
                wanted.push(Listed { name, fingerprint });
            }
        }
        let number = self.next_number();
        let frame = Control::Ask { number, wanted }.encode();
        self.send(peer, frame.clone());
        let asked = Asked {
            frame,
            question: Question::Sync(documents),
        };
        self.remotes.get_mut(&peer)?.asked.insert(number, asked);
        Some(())
    }

    pub(super) fn handle_answer(
        &mut self,
        peer: PeerId,
        number: u64,
        verdicts: &[Verdict],
    ) -> Option<()> {
        let asked = self.remotes.get_mut(&peer)?.asked.remove(&number)?;
        let verdicts = (verdicts.iter().copied()).chain(iter::repeat(Verdict::Unavailable));
        match asked.question {
            Question::Sync(documents) => {
                for ((name, growth), verdict) in documents.iter().zip(verdicts) {
                    self.accept_verdict(name, peer, *growth, verdict);
                }
            }
            Question::Confirm(documents) => {
                for ((name, ticket), verdict) in documents.iter().zip(verdicts) {
                    self.accept_confirmation(name, peer, *ticket, verdict);
                }
            }
        }
        self.busy_remotes.insert(peer);
        self.expect_answers(peer, true)
    }

    fn accept_verdict(
        &mut self,
        name: &Name,
        peer: PeerId,
        growth: u64,
        verdict: Verdict,
    ) -> Option<()> {
        // It may have been closed and opened again since, and wait for the hook or another answer.
        let relation = self
            .relation(name, peer)
            .filter(|it| it.is_mine && it.access.is_some())?;
        relation.is_asking = false;
        self.wake(name);
        match verdict {
            Verdict::Same if self.is_unchanged(name, growth) => self.rest(name, peer),
            Verdict::Same | Verdict::Differs => self.link(name, peer),
            refusal => self.be_refused(name, peer, refusal),
        }
    }

    /// Whether the document may rest with a peer that has what it had at `growth`.
    fn is_unchanged(&mut self, name: &Name, growth: u64) -> bool {
        self.notice_changes(name);
        let running = self
            .documents
            .get_mut(name)
            .and_then(DocumentEntry::running);
        running.is_some_and(|running| running.growth == growth && !running.is_watched)
    }

    fn rest(&mut self, name: &Name, peer: PeerId) -> Option<()> {
        let relation = self.relation(name, peer)?;
        if relation.standing != Standing::Linked {
            relation.standing = Standing::Same;
        }
        self.wake(name);
        Some(())
    }

    pub(super) fn handle_ask(
        &mut self,
        peer: PeerId,
        number: u64,
        wanted: Vec<Listed>,
    ) -> Option<()> {
        self.remotes.get(&peer)?.takes_up(number).then_some(())?;
        let verdicts = Vec::new();
        self.decide(
            peer,
            Pending::Theirs {
                number,
                wanted,
                verdicts,
            },
        )
    }

    /// The verdict on one document of an ask, or `None` if it takes the stored fingerprint.
    fn judge(
        &mut self,
        listed: &Listed,
        peer: PeerId,
        number: u64,
        access: Option<Access>,
    ) -> Option<Verdict> {
        let name = &listed.name;
        if let Some(refusal) = self.refusal(name, peer, access) {
            self.stats.refusals += 1;
            self.end_relation(name, peer);
            return Some(refusal);
        }
        let relation = self.relate(name, peer)?;
        relation.access = access;
        relation.their_ask = Some(number);
        relation.refusal = None;
        let is_linked = relation.standing == Standing::Linked;
        let entry = self.documents.get_mut(name)?;
        let Some(theirs) = listed.fingerprint.filter(|_| !is_linked) else {
            return Some(self.differs(name, peer));
        };
        let Some(running) = entry.running() else {
            // From now on a change makes a link, so none can pass unseen while the store is asked.
            self.relation(name, peer)?.standing = Standing::Comparing;
            return None;
        };
        let (growth, mine) = running.fingerprint();
        if mine != Some(theirs) || !self.is_unchanged(name, growth) {
            return Some(self.differs(name, peer));
        }
        self.rest(name, peer);
        Some(Verdict::Same)
    }

    fn refusal(&mut self, name: &Name, peer: PeerId, access: Option<Access>) -> Option<Verdict> {
        let names = &self.remotes.get(&peer)?.names;
        // Access comes first, so that a peer without it learns nothing else.
        if access.is_none() {
            Some(Verdict::Denied)
        } else if self.settings.kinds.of(name).is_none() {
            Some(Verdict::UnknownKind)
        } else if names.len() >= self.settings.limits.documents && !names.contains(name) {
            self.report(
                peer,
                FrameError::Denied("it wants more documents than this repo's limit"),
            );
            Some(Verdict::TooMany)
        } else {
            None
        }
    }

    fn differs(&mut self, name: &Name, peer: PeerId) -> Verdict {
        self.link(name, peer);
        Verdict::Differs
    }

    fn answer_or_look_up(
        &mut self,
        peer: PeerId,
        ticket: u64,
        number: u64,
        wanted: Vec<Listed>,
        verdicts: Vec<Option<Verdict>>,
    ) -> Option<()> {
        if let Some(verdicts) = verdicts.iter().copied().collect() {
            self.send(peer, Control::Answer { number, verdicts }.encode());
            return Some(());
        }
        let open = wanted
            .iter()
            .zip(&verdicts)
            .filter(|(_, verdict)| verdict.is_none());
        let names = open.map(|(listed, _)| listed.name.clone()).collect();
        self.in_order(Job::Fingerprints { ticket, names });
        self.lookups.insert(ticket, peer);
        let pending = Pending::Theirs {
            number,
            wanted,
            verdicts,
        };
        self.remotes.get_mut(&peer)?.pending.insert(ticket, pending);
        Some(())
    }

    pub(super) fn compare_stored(
        &mut self,
        ticket: u64,
        found: Vec<Option<Fingerprint>>,
    ) -> Option<()> {
        let peer = self.lookups.remove(&ticket)?;
        let Pending::Theirs {
            number,
            wanted,
            verdicts,
        } = self.remotes.get_mut(&peer)?.pending.remove(&ticket)?
        else {
            return None;
        };
        let mut found = found.into_iter();
        let mut compare = |Listed { name, fingerprint }: &Listed| {
            let is_same = found.next().flatten() == *fingerprint;
            match self.relation(name, peer).map(|relation| relation.standing) {
                Some(Standing::Comparing) if is_same => {
                    self.rest(name, peer);
                    Verdict::Same
                }
                Some(_) => self.differs(name, peer),
                // It has been deleted, or could not be loaded. The peer's link finds out which.
                None => Verdict::Differs,
            }
        };
        let all = wanted.iter().zip(verdicts);
        let verdicts = all
            .map(|(listed, known)| known.unwrap_or_else(|| compare(listed)))
            .collect();
        self.send(peer, Control::Answer { number, verdicts }.encode());
        Some(())
    }

    pub(super) fn handle_notice(
        &mut self,
        peer: PeerId,
        number: u64,
        verdict: Verdict,
        name: &Name,
    ) -> Option<()> {
        // It may have been overtaken by a later ask.
        let relation = self
            .relation(name, peer)
            .filter(|it| it.their_ask < Some(number))?;
        relation.their_ask = None;
        match verdict {
            Verdict::Closed | Verdict::NotAgreed if !relation.is_mine => {
                self.end_relation(name, peer)
            }
            Verdict::NotAgreed if !relation.is_asking && relation.refusal.is_none() => {
                self.want_of(name, peer);
            }
            Verdict::Closed | Verdict::NotAgreed => {}
            refusal => _ = self.be_refused(name, peer, refusal),
        }
        Some(())
    }
}
