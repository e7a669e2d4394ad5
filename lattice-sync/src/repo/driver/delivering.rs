//! Takes local writes to a peer's store, whether or not their document is open.
//!
//! A link's acks say only that the peer has a write in memory. Once a document is closed, nothing would
//! offer that write again. So it stays undelivered until the peer *confirms* that its store has it.

use std::mem;

use super::{
    RepoDriver,
    entry::{Confirming, Standing},
    remote::{Asked, Pending, Question},
};
use crate::{
    PeerId,
    library::Name,
    repo::control::{Control, Listed, Verdict, fitting},
};

/// The most documents that are loaded at once only to deliver their writes.
const DELIVERIES: usize = 256;
/// The most frames that await one peer's confirmation. They leave room for asks while its store fails.
const CONFIRMS_IN_FLIGHT: usize = 64;

/// The end that has written.
impl RepoDriver {
    pub(super) fn can_start_delivery(&self) -> bool {
        self.delivering < DELIVERIES && !self.to_deliver.is_empty()
    }

    /// Loads undelivered documents, a few at a time, so that they are offered.
    pub(super) fn start_deliveries(&mut self) {
        while self.can_start_delivery()
            && let Some(name) = self.to_deliver.pop_front()
        {
            if self.remotes.is_empty() {
                return self.to_deliver.clear();
            }
            if !self.undelivered.contains(&name) || self.wanted.contains(&name) {
                continue;
            }
            let is_running = self.load(&name).is_none();
            let entry = self.documents.entry(name.clone()).or_default();
            self.delivering += usize::from(!mem::replace(&mut entry.is_delivering, true));
            if is_running {
                self.want(&name);
                self.wake(&name);
            }
        }
    }

    /// Takes the next step after a turn of the document, and lets go of it when there is none.
    pub(super) fn follow_delivery(&mut self, name: &Name) -> Option<()> {
        let mut is_moving = false;
        if self.undelivered.contains(name) {
            let delivery = self.documents.get_mut(name)?.delivery_to_memory();
            if delivery.has_arrived && !delivery.is_moving {
                self.want_confirmation(name);
            }
            is_moving = delivery.is_moving || self.documents.get(name)?.is_confirming();
        }
        let entry = self.documents.get_mut(name)?;
        if !is_moving && mem::take(&mut entry.is_delivering) {
            self.delivering -= 1;
            if entry.leases == 0 {
                self.unwant(name);
            }
        }
        Some(())
    }

    /// Turns to each peer that has all of the document.
    fn want_confirmation(&mut self, name: &Name) -> Option<()> {
        let ticket = self.next_number();
        let entry = self.documents.get_mut(name)?;
        let running = entry.running()?;
        let change = running.last_local_change;
        let caught_up = running.document.caught_up_peers();
        for (peer, relation) in &mut entry.relations {
            let has_all = relation.standing == Standing::Same || caught_up.contains(peer);
            let is_due = has_all && relation.confirming.is_none();
            if let Some(remote) = self.remotes.get_mut(peer).filter(|_| is_due) {
                relation.confirming = Some(Confirming { ticket, change });
                remote.to_confirm.push_back((name.clone(), ticket));
                self.busy_remotes.insert(*peer);
            }
        }
        Some(())
    }

    pub(super) fn send_confirms(&mut self, peer: PeerId) -> Option<()> {
        loop {
            let number = self.next_number();
            let remote = self.remotes.get_mut(&peer)?;
            let in_flight = remote
                .asked
                .values()
                .filter(|asked| matches!(asked.question, Question::Confirm(_)));
            if remote.to_confirm.is_empty() || in_flight.count() >= CONFIRMS_IN_FLIGHT {
                return Some(());
            }
            let count = fitting(remote.to_confirm.iter().map(|(name, _)| name));
            let documents = Vec::from_iter(remote.to_confirm.drain(..count));
            let names = documents.iter().map(|(name, _)| Listed::bare(name));
            let names = names.collect();
            let frame = Control::Confirm { number, names }.encode();
            let asked = Asked {
                frame: frame.clone(),
                question: Question::Confirm(documents),
            };
            remote.asked.insert(number, asked);
            self.send(peer, frame);
        }
    }

    pub(super) fn accept_confirmation(
        &mut self,
        name: &Name,
        peer: PeerId,
        ticket: u64,
        verdict: Verdict,
    ) -> Option<()> {
        let relation = self.relation(name, peer)?;
        let Confirming { change, .. } = relation.confirming.take_if(|it| it.ticket == ticket)?;
        let is_mine = relation.is_mine;
        self.wake(name);
        match verdict {
            Verdict::Same => {
                self.notice_changes(name);
                if self.documents.get_mut(name)?.running()?.last_local_change == change {
                    self.undelivered.remove(name);
                    self.saving.add(name, false, self.started.elapsed());
                }
            }
            // The peer has forgotten the agreement, and perhaps the writes.
            _ if is_mine => _ = self.want_of(name, peer),
            _ => self.end_relation(name, peer),
        }
        Some(())
    }

    /// For each document that has been closed, asks again for one that the peer had no room for.
    pub(super) fn fill_freed_places(&mut self, peer: PeerId) -> Option<()> {
        let remote = self.remotes.get_mut(&peer)?;
        if remote.crowded_out.is_empty() {
            // Only an ask that is on its way can still be refused for want of these places.
            let asked = remote
                .asked
                .values()
                .map(|asked| asked.question.document_count());
            remote.freed_places = remote.freed_places.min(asked.sum());
        }
        loop {
            let remote = self.remotes.get_mut(&peer)?;
            let places = remote.freed_places.checked_sub(1)?;
            let name = remote.crowded_out.pop_first()?;
            if self.wanted.contains(&name) {
                remote.freed_places = places;
                self.want_of(&name, peer);
            } else if self.undelivered.contains(&name) {
                remote.freed_places = places;
                self.to_deliver.push_front(name);
            }
        }
    }
}

/// The end that saves.
impl RepoDriver {
    pub(super) fn handle_confirm(
        &mut self,
        peer: PeerId,
        number: u64,
        listed: Vec<Listed>,
    ) -> Option<()> {
        self.remotes.get(&peer)?.takes_up(number).then_some(())?;
        let names = Vec::from_iter(listed.into_iter().map(|listed| listed.name));
        // Whether a document is being saved is nothing for a peer without access to know.
        let mut agreed = names.clone();
        agreed.retain(|name| self.is_agreed(name, peer));
        let ticket = self.next_number();
        let remote = self.remotes.get_mut(&peer)?;
        remote
            .pending
            .insert(ticket, Pending::Saving { number, names });
        self.confirm_once_saved(peer, ticket, agreed);
        Some(())
    }

    fn is_agreed(&mut self, name: &Name, peer: PeerId) -> bool {
        (self.relation(name, peer)).is_some_and(|relation| relation.access.is_some())
    }

    pub(super) fn confirm(&mut self, peer: PeerId, ticket: u64) -> Option<()> {
        let pending = self.remotes.get_mut(&peer)?.pending.remove(&ticket)?;
        let Pending::Saving { number, names } = pending else {
            return None;
        };
        let verdict = |name| match self.is_agreed(name, peer) {
            true => Verdict::Same,
            false => Verdict::NotAgreed,
        };
        let verdicts = names.iter().map(verdict).collect();
        self.send(peer, Control::Answer { number, verdicts }.encode());
        Some(())
    }
}
