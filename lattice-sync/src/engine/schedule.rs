//! Which links need attention, so that work follows the active ones and not all of them.

use std::{
    collections::{BTreeSet, VecDeque},
    mem,
    time::Duration,
};

use super::PeerId;

/// What a link that has no frame to send is waiting for, beside a frame or its deadline.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Wait {
    Nothing,
    /// The log to grow.
    News,
    /// The other links to have had a turn: it is in the middle of long work.
    OtherLinks,
    /// Another link's large transfer to end.
    Intake,
}

#[derive(Default)]
pub(super) struct Schedule {
    /// Links take turns, so that a long transfer does not starve the others.
    ready: VecDeque<PeerId>,
    queued: BTreeSet<PeerId>,
    for_news: BTreeSet<PeerId>,
    for_other_links: BTreeSet<PeerId>,
    for_intake: BTreeSet<PeerId>,
    deadlines: BTreeSet<(Duration, PeerId)>,
}

impl Schedule {
    pub(super) fn wake(&mut self, peer: PeerId) {
        if self.queued.insert(peer) {
            self.ready.push_back(peer);
        }
    }

    pub(super) fn next_ready(&mut self) -> Option<PeerId> {
        let peer = self.ready.pop_front()?;
        self.queued.remove(&peer);
        Some(peer)
    }

    fn waiting(&mut self, wait: Wait) -> Option<&mut BTreeSet<PeerId>> {
        match wait {
            Wait::Nothing => None,
            Wait::News => Some(&mut self.for_news),
            Wait::OtherLinks => Some(&mut self.for_other_links),
            Wait::Intake => Some(&mut self.for_intake),
        }
    }

    pub(super) fn wait(&mut self, peer: PeerId, wait: Wait) {
        if let Some(waiting) = self.waiting(wait) {
            waiting.insert(peer);
        }
    }

    /// Wakes the links that wait for this, and returns whether there were any.
    pub(super) fn wake_all(&mut self, wait: Wait) -> bool {
        let waiting = self.waiting(wait).map(mem::take).unwrap_or_default();
        waiting.iter().for_each(|peer| self.wake(*peer));
        !waiting.is_empty()
    }

    pub(super) fn set_deadline(
        &mut self,
        peer: PeerId,
        old: Option<Duration>,
        new: Option<Duration>,
    ) {
        if old != new {
            if let Some(old) = old {
                self.deadlines.remove(&(old, peer));
            }
            self.deadlines.extend(new.map(|new| (new, peer)));
        }
    }

    pub(super) fn deadline(&self) -> Option<Duration> {
        self.deadlines.first().map(|(deadline, _)| *deadline)
    }

    pub(super) fn due(&self, now: Duration) -> Vec<PeerId> {
        let due = self.deadlines.iter().take_while(|(at, _)| *at <= now);
        due.map(|(_, peer)| *peer).collect()
    }

    pub(super) fn forget(&mut self, peer: PeerId) {
        self.for_news.remove(&peer);
        self.for_other_links.remove(&peer);
        self.for_intake.remove(&peer);
    }
}
