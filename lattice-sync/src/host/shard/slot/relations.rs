//! Which peers sync one document.
//!
//! The end that wants a document *asks*, with a fingerprint of its state. Each end consults its own hook
//! before it says anything about a document. If the fingerprints are equal, nothing more happens until
//! either state changes, so an unchanged document costs a few bytes and is not even loaded.

use std::collections::BTreeMap;

use super::{
    Slot,
    confirming::{Confirming, Owed},
};
use crate::{
    FrameError, PeerId,
    host::{
        access::Access,
        document::Unlinked,
        settings::Fault,
        shard::{
            context::Context,
            control::{Listed, MAX_WRAPPING, Verdict},
        },
        status::{PeerStatus, Problem},
    },
};

#[derive(Default)]
pub(super) struct Relations {
    /// Boxed, since a map with one entry has room for eleven.
    pub(super) by_peer: BTreeMap<PeerId, Box<Relation>>,
    pub(super) owed: Vec<Owed>,
}

/// One peer, and one document.
#[derive(Default)]
pub(super) struct Relation {
    /// What this host allows the peer. `None` until the hook has allowed anything.
    pub(super) access: Option<Access>,
    pub(super) standing: Standing,
    /// The number of the ask by which the peer wants the document, if it does.
    pub(super) their_ask: Option<u64>,
    /// Whether this host wants it of the peer, and whether it awaits the answer.
    pub(super) is_mine: bool,
    pub(super) is_asking: bool,
    pub(super) refusal: Option<Verdict>,
    pub(super) confirming: Confirming,
}

#[derive(Clone, Copy, Default, PartialEq)]
pub(super) enum Standing {
    /// Nothing is agreed, so nothing of the state is sent.
    #[default]
    Apart,
    /// The peer's fingerprint is being compared with the stored one.
    Comparing,
    /// The two states were equal, and have not changed. That costs no link, and no memory for the state.
    Same,
    /// The document has a link to the peer, or will once it is loaded.
    Linked,
}

impl Relations {
    pub(super) fn is_empty(&self) -> bool {
        self.by_peer.is_empty()
    }

    pub(super) fn get(&mut self, peer: PeerId) -> Option<&mut Relation> {
        self.by_peer.get_mut(&peer).map(|relation| &mut **relation)
    }

    pub(super) fn peers_where(&self, is_chosen: impl Fn(&Relation) -> bool) -> Vec<PeerId> {
        let chosen = self.by_peer.iter().filter(|(_, it)| is_chosen(it));
        chosen.map(|(peer, _)| *peer).collect()
    }

    pub(super) fn is_any_linked(&self) -> bool {
        (self.by_peer.values()).any(|it| it.standing == Standing::Linked)
    }

    /// Each link is caught up, so only a change needs it again.
    pub(super) fn rest_all(&mut self) {
        let linked = (self.by_peer.values_mut()).filter(|it| it.standing == Standing::Linked);
        linked.for_each(|relation| relation.standing = Standing::Same);
    }

    /// How the peers stand that have no link.
    pub(super) fn unlinked(&self) -> Unlinked {
        let mut all = self.by_peer.values();
        Unlinked {
            is_any_pending: (all.clone())
                .any(|it| it.is_asking || it.standing == Standing::Comparing),
            is_any_in_step: all.any(|it| it.standing == Standing::Same),
        }
    }

    /// The peers that have no link, and the addresses that fail.
    pub(super) fn unlinked_statuses(&self, cx: &Context) -> Vec<PeerStatus> {
        let unlinked = (self.by_peer.iter()).filter(|(_, it)| it.standing != Standing::Linked);
        let statuses = unlinked.filter_map(|(peer, relation)| {
            Some(PeerStatus {
                problem: relation.refusal.map(refusal_of),
                ..cx.network.status(*peer, cx.now)?
            })
        });
        (statuses.chain(cx.network.routes.problems.statuses(cx.now))).collect()
    }
}

fn refusal_of(verdict: Verdict) -> Problem {
    Problem::Frame(FrameError::Refused(verdict.reason().into()))
}

/// The end that wants the document.
impl Slot {
    pub(super) fn relate(&mut self, peer: PeerId, cx: &mut Context) -> &mut Relation {
        let remote = cx.network.remotes.get_mut(&peer);
        debug_assert!(remote.is_some(), "only a connected peer has relations");
        remote.map(|remote| remote.names.insert(self.name.clone()));
        self.relations.by_peer.entry(peer).or_default()
    }

    /// Asks every peer for the document, unless that has been done. Returns whether it has not.
    pub(crate) fn want(&mut self, cx: &mut Context) -> bool {
        let asks = !cx.settings.serves_only && cx.settings.single.is_none();
        let is_new = asks && cx.wanted.insert(self.name.clone());
        if is_new {
            (cx.network.peers().into_iter()).for_each(|peer| self.want_of(peer, cx));
        }
        is_new
    }

    pub(crate) fn want_of(&mut self, peer: PeerId, cx: &mut Context) {
        if (cx.network.remotes.get(&peer)).is_some_and(|it| it.is_barred_from(&self.name, cx.now)) {
            return self.put_off(peer, cx);
        }
        let relation = self.relate(peer, cx);
        (relation.is_mine, relation.is_asking) = (true, true);
        (relation.refusal, relation.confirming) = (None, Confirming::No);
        let is_decided = relation.access.is_some();
        if let Some(agenda) = cx.network.busy_remote(peer).map(|it| &mut it.agenda) {
            agenda.crowded_out.remove(&self.name);
            match is_decided {
                true => agenda.to_ask.push_back(self.name.clone()),
                false => agenda.to_decide.push(self.name.clone()),
            }
        }
    }

    /// The document has been opened. With the first handle, `synced` is to cover what the peers have now.
    /// With any, whoever has refused it is asked again.
    pub(crate) fn meet_again(&mut self, is_first: bool, cx: &mut Context) {
        if is_first
            && !cx.settings.serves_only
            && let Some(document) = self.document()
        {
            document.with_links(|links| {
                (links.peers.connected()).for_each(|peer| links.replicator.ask_for_head(peer));
            });
        }
        if self.want(cx) || !cx.wanted.contains(&self.name) {
            return;
        }
        for peer in cx.network.peers() {
            let (document, relations) = self.parts();
            let links = document.and_then(|document| document.links());
            let is_settled = relations.get(peer).is_some_and(|it| match it.standing {
                _ if it.is_asking => true,
                Standing::Linked => !links.is_some_and(|links| links.has_problem(peer)),
                Standing::Same => !is_first,
                Standing::Apart | Standing::Comparing => false,
            });
            if !is_settled {
                self.want_of(peer, cx);
            }
        }
    }

    pub(crate) fn unwant(&mut self, cx: &mut Context) {
        if !cx.wanted.remove(&self.name) {
            return;
        }
        for peer in self.relations.peers_where(|relation| relation.is_mine) {
            let relation = self.relate(peer, cx);
            (relation.is_mine, relation.is_asking) = (false, false);
            let (is_refused, is_theirs) =
                (relation.refusal.is_some(), relation.their_ask.is_some());
            // A peer that the hook has not allowed must not hear even the name.
            if let Some(remote) = relation.access.and_then(|_| cx.network.busy_remote(peer)) {
                remote.agenda.to_close.push(self.name.clone());
                remote.agenda.freed_places += usize::from(!is_refused);
                if !cx.deliveries.has(&self.name) {
                    remote.agenda.crowded_out.remove(&self.name);
                }
            }
            if !is_theirs {
                self.end_relation(peer, cx);
            }
        }
    }

    /// The hook has decided on a document that this repo wants of `peer`.
    pub(crate) fn allow(&mut self, peer: PeerId, access: Option<Access>, cx: &mut Context) {
        let Some(relation) = self.relations.get(peer).filter(|it| it.is_asking) else {
            return;
        };
        relation.access = access;
        match cx.network.busy_remote(peer).filter(|_| access.is_some()) {
            Some(remote) => remote.agenda.to_ask.push_back(self.name.clone()),
            None => self.end_relation(peer, cx),
        }
    }

    /// The document's entry in an ask, and the growth that its fingerprint is of. `None` if it is no longer wanted.
    pub(crate) fn listing(&mut self, peer: PeerId, cx: &mut Context) -> Option<(Listed, u64)> {
        self.observe(cx);
        let name = self.name.clone();
        let (document, relations) = self.parts();
        let relation = relations
            .get(peer)
            .filter(|it| it.is_asking && it.access.is_some())?;
        let document = document?;
        // A link that waits for the peer would wait for good if the peer had dropped its end, and
        // now saw no need for one. Without a fingerprint it makes one.
        let needs_link =
            relation.standing == Standing::Linked && !document.links()?.is_at_rest_with(peer);
        let fingerprint = document.fingerprint().filter(|_| !needs_link);
        Some((Listed { name, fingerprint }, document.growth()))
    }

    pub(crate) fn accept_verdict(
        &mut self,
        peer: PeerId,
        growth: u64,
        verdict: Verdict,
        cx: &mut Context,
    ) {
        // It may have been closed and opened again since, and wait for the hook or another answer.
        let Some(relation) = self
            .relations
            .get(peer)
            .filter(|it| it.is_mine && it.access.is_some())
        else {
            // The notice that it is closed may have come while the peer's hook was deciding, and so been ignored.
            let is_agreed = matches!(verdict, Verdict::Same | Verdict::Differs);
            if let Some(remote) = cx.network.busy_remote(peer).filter(|_| is_agreed) {
                remote.agenda.to_close.push(self.name.clone());
            }
            return;
        };
        relation.is_asking = false;
        tracing::trace!(document = &*self.name, %peer, ?verdict, "answered");
        match verdict {
            Verdict::Same if self.may_rest(growth, cx) => self.rest(peer, cx),
            Verdict::Same | Verdict::Differs => self.link(peer, cx),
            refusal => self.be_refused(peer, refusal, cx),
        }
    }

    pub(crate) fn handle_notice(
        &mut self,
        peer: PeerId,
        number: u64,
        verdict: Verdict,
        cx: &mut Context,
    ) {
        // It may have been overtaken by a later ask.
        let Some(relation) = self
            .relations
            .get(peer)
            .filter(|it| it.their_ask < Some(number))
        else {
            return;
        };
        relation.their_ask = None;
        tracing::trace!(document = &*self.name, %peer, ?verdict, "told");
        match verdict {
            Verdict::Closed | Verdict::NotAgreed if !relation.is_mine => {
                self.end_relation(peer, cx)
            }
            Verdict::NotAgreed if !relation.is_asking && relation.refusal.is_none() => {
                self.want_of(peer, cx)
            }
            Verdict::Closed | Verdict::NotAgreed => {}
            refusal => self.be_refused(peer, refusal, cx),
        }
    }

    /// The peer will not sync the document. If this repo wants it, the reason is kept to be shown.
    fn be_refused(&mut self, peer: PeerId, verdict: Verdict, cx: &mut Context) {
        let Some(relation) = self.relations.get(peer).filter(|it| it.is_mine) else {
            return self.end_relation(peer, cx);
        };
        (relation.refusal, relation.standing) = (Some(verdict), Standing::Apart);
        (relation.is_asking, relation.confirming) = (false, Confirming::No);
        self.unlink(peer, cx);
        if verdict == Verdict::Unavailable {
            self.put_off(peer, cx);
        } else if let Some(remote) = cx
            .network
            .busy_remote(peer)
            .filter(|_| verdict == Verdict::TooMany)
        {
            remote.agenda.crowded_out.insert(self.name.clone());
        }
        let address = cx
            .network
            .routes
            .get(peer)
            .map(|route| route.address.clone());
        let (address, problem) = (address.unwrap_or_default(), refusal_of(verdict));
        tracing::warn!(address, document = &*self.name, "{problem}");
        if let Some(document) = self.document() {
            document.with_links(|links| links.report_unlinked(address, problem));
        }
    }

    /// Has the document offered to `peer` again after a while.
    pub(crate) fn put_off(&self, peer: PeerId, cx: &mut Context) {
        if let Some(remote) = cx.network.busy_remote(peer) {
            remote.agenda.put_off.insert(self.name.clone());
            remote.agenda.later.start(cx.now);
        }
    }

    /// A delivery has ended at a refusal of its δs. That may be a late one from before the peer's latest
    /// greeting, so each document is offered once more.
    pub(crate) fn doubt_refusals(&mut self, cx: &mut Context) {
        let name = self.name.clone();
        for peer in self
            .relations
            .peers_where(|it| it.standing == Standing::Linked)
        {
            let links = self.document().and_then(|document| document.links());
            let is_refused = links.is_some_and(|links| links.has_problem(peer));
            let remote = cx.network.remotes.get_mut(&peer).filter(|_| is_refused);
            if remote.is_some_and(|remote| remote.agenda.doubted.insert(name.clone()))
                && !cx.settings.has_fault(Fault::KeepsRefusals)
            {
                self.put_off(peer, cx);
            }
        }
    }

    pub(crate) fn put_off_everywhere(&self, cx: &mut Context) {
        if cx.deliveries.has(&self.name) {
            (cx.network.peers().into_iter()).for_each(|peer| self.put_off(peer, cx));
        }
    }
}

/// Either end.
impl Slot {
    /// A single node's neighbour needs no agreement.
    pub(crate) fn trust(&mut self, peer: PeerId, cx: &mut Context) {
        let relation = self.relate(peer, cx);
        (relation.access, relation.confirming) = (Some(Access::Write), Confirming::No);
        self.link(peer, cx);
    }

    /// Whether the document may go without a link to a peer that has what it had at `growth`.
    pub(super) fn may_rest(&mut self, growth: u64, cx: &mut Context) -> bool {
        self.observe(cx);
        let unchanged = self.document().filter(|it| it.growth() == growth);
        (unchanged.and_then(|it| it.links())).is_some_and(|links| !links.peers.is_watched())
    }

    pub(super) fn rest(&mut self, peer: PeerId, cx: &mut Context) {
        let relation = self.relate(peer, cx);
        if relation.standing != Standing::Linked {
            relation.standing = Standing::Same;
        }
        self.wake(cx);
    }

    /// Gives `peer` a link to the document, loading that first if need be.
    pub(crate) fn link(&mut self, peer: PeerId, cx: &mut Context) {
        let relation = self.relate(peer, cx);
        debug_assert!(
            relation.access.is_some(),
            "nothing is sent before the hook allows it"
        );
        let may_write = relation.access == Some(Access::Write);
        relation.standing = Standing::Linked;
        self.load(cx);
        let (Some(document), Some(route)) = (self.document(), cx.network.routes.get(peer)) else {
            return;
        };
        let is_single = cx.settings.single.is_some();
        document.with_links(|links| {
            links.connect(peer, route, if is_single { 0 } else { MAX_WRAPPING });
            // What either end has refused, it may now accept.
            if !is_single && !cx.settings.has_fault(Fault::KeepsRefusals) {
                links.peers.forget_problem(peer);
            }
            if may_write {
                links.replicator.forgive(peer);
            }
        });
        self.touch(cx);
    }

    pub(super) fn link_where(&mut self, is_chosen: impl Fn(Standing) -> bool, cx: &mut Context) {
        for peer in self.relations.peers_where(|it| is_chosen(it.standing)) {
            self.link(peer, cx);
        }
    }

    fn unlink(&mut self, peer: PeerId, cx: &mut Context) {
        if let Some(document) = self.document() {
            document.with_links(|links| links.disconnect(peer, cx.now));
        }
        self.relations.break_promises(peer, cx);
        self.wake(cx);
    }

    pub(crate) fn end_relation(&mut self, peer: PeerId, cx: &mut Context) {
        self.unlink(peer, cx);
        self.relations.by_peer.remove(&peer);
        if let Some(remote) = cx.network.remotes.get_mut(&peer) {
            remote.names.remove(&self.name);
        }
    }
}
