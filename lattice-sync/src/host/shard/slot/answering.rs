//! The end that is asked for a document.

use std::slice;

use super::{Slot, relations::Standing};
use crate::{
    FrameError, PeerId,
    host::{
        access::Access,
        shard::{
            context::Context,
            control::{Listed, Verdict},
        },
    },
};

impl Slot {
    /// The verdict on one document of the ask `number`, or `None` if it takes the stored fingerprint.
    pub(crate) fn judge(
        &mut self,
        listed: &Listed,
        peer: PeerId,
        number: u64,
        access: Option<Access>,
        cx: &mut Context,
    ) -> Option<Verdict> {
        if let Some(refusal) = self.refusal(peer, access, cx) {
            tracing::debug!(document = &*self.name, %peer, ?refusal, "refused");
            cx.stats.refusals += 1;
            self.end_relation(peer, cx);
            return Some(refusal);
        }
        self.observe(cx);
        let is_stored = self.is_stored();
        let relation = self.relate(peer, cx);
        (relation.access, relation.refusal) = (access, None);
        relation.their_ask = relation.their_ask.max(Some(number));
        let theirs = listed
            .fingerprint
            .filter(|_| relation.standing != Standing::Linked);
        if theirs.is_some() && is_stored {
            // From now on a change makes a link, so none can pass unseen while the store is asked.
            relation.standing = Standing::Comparing;
            return None;
        }
        let mine = theirs
            .and(self.document())
            .map(|it| (it.fingerprint(), it.growth()));
        let is_same =
            mine.is_some_and(|(mine, growth)| mine == theirs && self.may_rest(growth, cx));
        Some(self.agree(peer, is_same, cx))
    }

    fn refusal(
        &mut self,
        peer: PeerId,
        access: Option<Access>,
        cx: &mut Context,
    ) -> Option<Verdict> {
        let remote = cx.network.remotes.get(&peer)?;
        let has_panicked = self.document().is_some_and(|it| it.panic().is_some());
        // Access comes first, so that a peer without it learns nothing else.
        if access.is_none() {
            Some(Verdict::Denied)
        } else if cx.settings.kinds.of(&self.name).is_none() {
            Some(Verdict::UnknownKind)
        } else if has_panicked || remote.is_barred_from(&self.name, cx.now) {
            Some(Verdict::Unavailable)
        } else if remote.names.len() >= cx.settings.limits.documents
            && !remote.names.contains(&self.name)
        {
            let error = FrameError::Denied("it wants more documents than this repo's limit");
            cx.network.report(peer, error, cx.now);
            Some(Verdict::TooMany)
        } else {
            None
        }
    }

    /// The verdict, now that the store has said whether its fingerprint `is_same` as the peer's.
    pub(crate) fn compare_stored(
        &mut self,
        peer: PeerId,
        is_same: bool,
        cx: &mut Context,
    ) -> Verdict {
        match self.relations.get(peer).map(|relation| relation.standing) {
            // It has been deleted, or could not be loaded. The peer's link finds out which.
            None | Some(Standing::Apart) => Verdict::Differs,
            Some(standing) => self.agree(peer, is_same && standing == Standing::Comparing, cx),
        }
    }

    fn agree(&mut self, peer: PeerId, is_same: bool, cx: &mut Context) -> Verdict {
        tracing::trace!(document = &*self.name, %peer, is_same, "agreed");
        if is_same {
            self.rest(peer, cx);
            return Verdict::Same;
        }
        self.link(peer, cx);
        Verdict::Differs
    }

    /// Whether a frame from `peer` may write. `None` if it is not to be handled at all.
    pub(crate) fn admit(&mut self, peer: PeerId, cx: &mut Context) -> Option<bool> {
        let relation = self.relations.get(peer).filter(|it| it.refusal.is_none());
        let Some((access, standing)) = relation.and_then(|it| Some((it.access?, it.standing)))
        else {
            if cx.settings.single.is_none() {
                (cx.network).notify(peer, Verdict::NotAgreed, slice::from_ref(&self.name));
            }
            return None;
        };
        if standing != Standing::Linked {
            self.link(peer, cx);
        }
        Some(access == Access::Write)
    }

    /// Ends all relations of a document that cannot be loaded, or is deleted. `verdict` tells the peers.
    pub(crate) fn turn_all_away(&mut self, verdict: Verdict, cx: &mut Context) {
        for peer in self.relations.peers_where(|_| true) {
            let is_allowed = self.relate(peer, cx).access.is_some();
            self.end_relation(peer, cx);
            if !is_allowed || cx.settings.single.is_some() {
                continue;
            }
            cx.network
                .notify(peer, verdict, slice::from_ref(&self.name));
            // A peer that misses this and has nothing to send would never find out.
            let is_lossy = cx
                .network
                .routes
                .get(peer)
                .is_some_and(|it| !it.is_reliable);
            if let Some(remote) = cx.network.busy_remote(peer).filter(|_| is_lossy) {
                remote.agenda.greets_again = true;
                remote.agenda.later.start(cx.now);
            }
        }
    }
}
