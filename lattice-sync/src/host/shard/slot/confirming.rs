//! How a host learns that a peer's store has a document's writes.
//!
//! Once the peer has them in memory, the writer asks it to *confirm*. The peer answers after its next save,
//! and only if its own copy is known to hold all that the writer's did when the two met. So the answer
//! stays true even if the peer has restarted, or has deleted the document, between the ack and the question.

use super::{
    Slot,
    relations::{Relations, Standing},
};
use crate::{
    FrameError, PeerId,
    host::shard::{context::Context, control::Verdict, event::Promise},
};

/// A peer asks one question about a document at a time, and a few more after it has lost track of them.
const MAX_OWED: usize = 4;

/// How far this host is in asking one peer.
#[derive(Clone, Copy, Default, PartialEq)]
pub(super) enum Confirming {
    #[default]
    No,
    /// The question with this ticket is about the state of this version.
    Asked { ticket: u64, version: u64 },
    /// The peer could not save, and is asked again later.
    PutOff,
}

/// A confirmation that a peer waits for.
pub(super) struct Owed {
    promise: Promise,
    /// The number of the save that it waits for, once the peer's writes are here.
    save: Option<u64>,
}

impl Relations {
    pub(super) fn is_confirming(&self) -> bool {
        (self.by_peer.values()).any(|it| matches!(it.confirming, Confirming::Asked { .. }))
    }

    pub(super) fn owes_confirmation(&self) -> bool {
        !self.owed.is_empty()
    }

    pub(super) fn break_promises(&mut self, peer: PeerId, cx: &mut Context) {
        for owed in self.owed.extract_if(.., |owed| owed.promise.peer == peer) {
            cx.network.keep(owed.promise, Verdict::NotAgreed);
        }
    }
}

/// The end that has written.
impl Slot {
    /// Turns to each peer that has undelivered writes in memory, and a store.
    pub(crate) fn seek_confirmation(&mut self, cx: &mut Context) {
        let name = self.name.clone();
        let (Some(document), relations) = self.parts() else {
            return;
        };
        let (Some(goal), Some(links)) = (document.delivery_goal(), document.links()) else {
            return;
        };
        let is_single = cx.settings.single.is_some();
        for (peer, relation) in &mut relations.by_peer {
            let version = match relation.standing {
                _ if relation.confirming != Confirming::No || relation.is_asking => None,
                _ if is_single && !links.replicator.confirms(*peer) => None,
                Standing::Same => Some(links.replicator.version()),
                Standing::Linked => links.version_at(*peer),
                Standing::Apart | Standing::Comparing => None,
            };
            let has_store = (cx.network.remotes.get(peer)).is_some_and(|it| !it.has_no_store);
            if let Some(version) = version.filter(|version| has_store && *version >= goal) {
                let ticket = cx.network.next_number();
                tracing::trace!(document = &*name, %peer, version, "asking to confirm");
                relation.confirming = Confirming::Asked { ticket, version };
                if let Some(remote) = cx.network.busy_remote(*peer) {
                    remote.agenda.to_confirm.push_back((name.clone(), ticket));
                }
            }
        }
    }

    pub(crate) fn accept_confirmation(
        &mut self,
        peer: PeerId,
        answered: u64,
        verdict: Verdict,
        cx: &mut Context,
    ) {
        let Some(relation) = self.relations.get(peer) else {
            return;
        };
        let version = match relation.confirming {
            Confirming::Asked { ticket, version } if ticket == answered => version,
            _ => return,
        };
        relation.confirming = Confirming::No;
        match verdict {
            Verdict::Same => {
                if let Some(document) = self.document() {
                    document.confirm(version, cx.now);
                }
                if let Some(remote) = cx.network.remotes.get_mut(&peer) {
                    remote.agenda.later.relent();
                }
                self.observe(cx);
            }
            // The peer has forgotten the agreement, and perhaps the writes.
            Verdict::NotAgreed if relation.is_mine => self.want_of(peer, cx),
            Verdict::NotAgreed if cx.settings.single.is_none() => self.end_relation(peer, cx),
            _ => {
                let error = FrameError::Refused("it cannot save what it is sent for now".into());
                cx.network.report(peer, error, cx.now);
                relation.confirming = Confirming::PutOff;
                self.put_off(peer, cx);
            }
        }
        self.wake(cx);
    }

    /// Whatever `peer` has been asked, it will not answer.
    pub(crate) fn forget_confirming(&mut self, peer: PeerId, cx: &mut Context) {
        if let Some(relation) = self.relations.get(peer) {
            relation.confirming = Confirming::No;
            self.wake(cx);
        }
    }
}

/// The end that saves.
impl Slot {
    pub(crate) fn promise_confirmation(&mut self, promise: Promise, cx: &mut Context) {
        let is_running = self.document().is_some();
        let earlier = (self.relations.owed.iter()).filter(|owed| owed.promise.peer == promise.peer);
        if earlier.count() >= MAX_OWED {
            return cx.network.keep(promise, Verdict::Unavailable);
        }
        // Whether a document is being saved is nothing for a peer without access to know.
        match self.relations.get(promise.peer).map(|it| it.standing) {
            None | Some(Standing::Apart) => return cx.network.keep(promise, Verdict::NotAgreed),
            Some(Standing::Same) if is_running => {}
            Some(Standing::Linked) => {}
            // Its store may have lost it since the two were the same.
            Some(Standing::Same | Standing::Comparing) => self.link(promise.peer, cx),
        }
        self.relations.owed.push(Owed {
            promise,
            save: None,
        });
        self.wake(cx);
    }

    pub(crate) fn keep_promises(&mut self, cx: &mut Context) {
        let (Some(document), Relations { by_peer, owed }) = self.parts() else {
            return;
        };
        owed.retain_mut(|Owed { promise, save }| {
            let peer = promise.peer;
            let is_same = (by_peer.get(&peer)).is_some_and(|it| it.standing == Standing::Same);
            let links = document.links();
            let is_stuck = links.is_none_or(|links| links.has_problem(peer));
            if save.is_none()
                && (is_same || links.is_some_and(|it| it.replicator.has_past_of(peer)))
            {
                *save = Some(document.covering_save(cx.now));
            }
            let is_saved = match *save {
                Some(number) => document.has_saved(number),
                None => is_stuck.then_some(false),
            };
            match is_saved {
                Some(true) => cx.network.keep(*promise, Verdict::Same),
                Some(false) => cx.network.keep(*promise, Verdict::Unavailable),
                None => {}
            }
            is_saved.is_none()
        });
    }
}
