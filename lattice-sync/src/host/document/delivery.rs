//! Which of a document's writes no peer is known to have saved.
//!
//! A link's acks say only that the peer has a write in memory. So a write stays *undelivered* until a
//! peer *confirms* that its store has it. Both are counted in the engine's versions.

use std::mem;

use crate::host::Reply;

#[derive(Default)]
pub(super) struct Delivery {
    /// The version with the latest undelivered write.
    undelivered: Option<u64>,
    /// Each with the version that it waits for, the lowest first.
    waiters: Vec<(u64, Reply)>,
}

impl Delivery {
    pub(super) fn note_write(&mut self, version: u64) {
        debug_assert!(self.undelivered <= Some(version), "versions only grow");
        self.undelivered = Some(version);
    }

    pub(super) fn is_undelivered(&self) -> bool {
        self.undelivered.is_some()
    }

    pub(super) fn has_waiters(&self) -> bool {
        self.waiters.iter().any(|(_, reply)| !reply.is_closed())
    }

    /// Later writes do not hold `reply` up.
    pub(super) fn wait(&mut self, reply: Reply) {
        self.waiters.retain(|(_, reply)| !reply.is_closed());
        match self.undelivered {
            Some(version) => self.waiters.push((version, reply)),
            None => drop(reply.send(Ok(()))),
        }
    }

    /// The least version whose confirmation would change anything.
    pub(super) fn next_goal(&self) -> Option<u64> {
        let awaited = self.waiters.first().map(|(version, _)| *version);
        awaited.or(self.undelivered)
    }

    pub(super) fn confirm(&mut self, version: u64) {
        self.undelivered.take_if(|latest| *latest <= version);
        for (_, reply) in self.waiters.extract_if(.., |(at, _)| *at <= version) {
            let _ = reply.send(Ok(()));
        }
        debug_assert!(self.is_undelivered() || self.waiters.is_empty());
    }

    pub(super) fn take_waiters(&mut self) -> impl Iterator<Item = Reply> + use<> {
        mem::take(&mut self.waiters)
            .into_iter()
            .map(|(_, reply)| reply)
    }
}
