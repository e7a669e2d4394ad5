//! What a link tells the rest of the engine, and its users, about itself.

use lattice_core::ReplicaId;

use super::{Link, session::Session};
use crate::{
    LinkState,
    engine::{context::Shared, parts::LARGE},
    wire::RootPath,
};

impl Link {
    fn answered_session(&self) -> Option<&Session> {
        self.session().filter(|session| session.is_answered())
    }

    pub(in crate::engine) fn state(&self, shared: &Shared) -> LinkState {
        (self.answered_session()).map_or(LinkState::Connecting, |session| {
            session.flow.state(&session.sender, shared)
        })
    }

    /// The latest position of the log that the neighbour is known to hold.
    pub(in crate::engine) fn confirmed(&self) -> Option<u64> {
        let session = self.session()?;
        session.flow.confirmed(&session.sender)
    }

    /// Where the neighbour is in the log, unless it is away.
    #[cfg(feature = "node")]
    pub(in crate::engine) fn live_cursor(&self) -> Option<u64> {
        self.session().filter(|_| !self.is_paused)?.flow.cursor()
    }

    /// As [`Flow::owed_entries`](super::flow::Flow::owed_entries).
    pub(in crate::engine) fn owed_entries(
        &self,
        shared: &Shared,
        unsealed: usize,
    ) -> Option<usize> {
        (self.session()).map_or(Some(0), |session| {
            session.flow.owed_entries(shared, unsealed)
        })
    }

    pub(in crate::engine) fn outgoing_bytes(&self) -> usize {
        self.session().map_or(0, |session| session.sender.bytes())
    }

    pub(in crate::engine) fn incoming_bytes(&self) -> usize {
        self.session().map_or(0, |session| session.receiver.bytes())
    }

    pub(in crate::engine) fn writer(&self) -> Option<ReplicaId> {
        let session = self.session()?;
        (session.flow.their_hello().map(|hello| hello.writer)).or(session.writer)
    }

    #[cfg(feature = "node")]
    pub(in crate::engine) fn is_busy(&self) -> bool {
        (self.session())
            .is_some_and(|it| !it.sender.is_idle() || it.receiver.bytes() + it.incoming_bytes() > 0)
    }

    #[cfg(feature = "node")]
    pub(in crate::engine) fn confirms(&self) -> bool {
        let hello = self
            .session()
            .and_then(|session| session.flow.their_hello());
        hello.is_some_and(|hello| hello.confirms)
    }

    /// Whether this end has what the other had when they met.
    #[cfg(feature = "node")]
    pub(in crate::engine) fn has_their_past(&self) -> bool {
        self.session()
            .is_some_and(|session| session.flow.has_their_past())
    }

    #[cfg(feature = "node")]
    pub(in crate::engine) fn has_denied(&self) -> bool {
        let refusal = self
            .session()
            .and_then(|session| session.receiver.refusal());
        matches!(refusal, Some(crate::FrameError::Denied(_)))
    }

    pub(in crate::engine) fn keeps_large_value(&self) -> bool {
        self.session()
            .is_some_and(|session| session.flow.keeps_large_value() || session.sender.keeps(LARGE))
    }

    /// Whether ending the session would throw away much that has been sent.
    #[cfg(feature = "node")]
    pub(in crate::engine) fn is_in_transfer(&self) -> bool {
        self.keeps_large_value()
            || self
                .session()
                .is_some_and(|it| it.incoming_bytes() >= LARGE)
    }

    /// The neighbour's role in the tree, if the link works in both directions.
    pub(in crate::engine) fn path(&self) -> Option<RootPath> {
        let session = self
            .session()
            .filter(|it| !it.is_stalled && !self.is_paused)?;
        session.flow.their_path()
    }
}
