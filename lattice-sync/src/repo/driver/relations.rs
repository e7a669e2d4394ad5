//! Makes and ends the relation of one peer with one document, and its link.

use super::{
    RepoDriver,
    entry::{Relation, Standing},
    turns::refusal_of,
};
use crate::{
    PeerId,
    library::Name,
    repo::{
        Access,
        control::{MAX_WRAPPING, Verdict},
    },
};

impl RepoDriver {
    pub(super) fn relation(&mut self, name: &Name, peer: PeerId) -> Option<&mut Relation> {
        self.documents.get_mut(name)?.relations.get_mut(&peer)
    }

    pub(super) fn relate(&mut self, name: &Name, peer: PeerId) -> Option<&mut Relation> {
        // The entry's own name, so that all who refer to the document share one.
        let name = self
            .documents
            .get_key_value(name)
            .map_or(name, |(known, _)| known)
            .clone();
        self.remotes.get_mut(&peer)?.names.insert(name.clone());
        Some(
            self.documents
                .entry(name)
                .or_default()
                .relations
                .entry(peer)
                .or_default(),
        )
    }

    /// Asks every peer for a running document, unless that has been done.
    pub(super) fn want(&mut self, name: &Name) {
        if !self.settings.serves_only && self.wanted.insert(name.clone()) {
            for peer in Vec::from_iter(self.remotes.keys().copied()) {
                self.want_of(name, peer);
            }
        }
    }

    pub(super) fn want_all(&mut self, peer: PeerId) {
        if let Some(remote) = self.remotes.get_mut(&peer) {
            remote.to_decide.clear();
            remote.to_ask.clear();
        }
        for name in self.wanted.clone() {
            self.want_of(&name, peer);
        }
    }

    pub(super) fn want_of(&mut self, name: &Name, peer: PeerId) -> Option<()> {
        let relation = self.relate(name, peer)?;
        relation.is_mine = true;
        relation.is_asking = true;
        relation.refusal = None;
        relation.confirming = None;
        let is_decided = relation.access.is_some();
        let remote = self.remotes.get_mut(&peer)?;
        remote.crowded_out.remove(name);
        match is_decided {
            true => remote.to_ask.push_back(name.clone()),
            false => remote.to_decide.push(name.clone()),
        }
        self.busy_remotes.insert(peer);
        Some(())
    }

    /// So that `synced` on a document that is opened again covers what its peers have now.
    pub(super) fn meet_again(&mut self, name: &Name) -> Option<()> {
        let entry = self.documents.get_mut(name)?;
        entry.running()?.document.meet_again();
        let is_resting = |relation: &Relation| {
            relation.is_mine && !relation.is_asking && relation.standing != Standing::Linked
        };
        let resting = entry.relations.iter().filter(|(_, it)| is_resting(it));
        for peer in Vec::from_iter(resting.map(|(peer, _)| *peer)) {
            self.want_of(name, peer);
        }
        Some(())
    }

    pub(super) fn unwant(&mut self, name: &Name) -> Option<()> {
        self.wanted.take(name)?;
        let relations = &mut self.documents.get_mut(name)?.relations;
        let mut ended = Vec::new();
        for (peer, relation) in relations
            .iter_mut()
            .filter(|(_, relation)| relation.is_mine)
        {
            relation.is_mine = false;
            relation.is_asking = false;
            // A peer that the hook has not allowed must not hear even the name.
            if let Some(remote) = self
                .remotes
                .get_mut(peer)
                .filter(|_| relation.access.is_some())
            {
                remote.to_close.push(name.clone());
                remote.freed_places += usize::from(relation.refusal.is_none());
                if !self.undelivered.contains(name) {
                    remote.crowded_out.remove(name);
                }
                self.busy_remotes.insert(*peer);
            }
            ended.extend(relation.their_ask.is_none().then_some(*peer));
        }
        ended
            .into_iter()
            .for_each(|peer| self.end_relation(name, peer));
        Some(())
    }

    /// Gives `peer` a link to the document, loading that first if need be.
    pub(super) fn link(&mut self, name: &Name, peer: PeerId) -> Option<()> {
        let relation = self.relation(name, peer)?;
        let may_write = relation.access? == Access::Write;
        relation.standing = Standing::Linked;
        self.load(name);
        let now = self.now();
        let running = self.documents.get_mut(name)?.running()?;
        running
            .document
            .reroute_within(peer, self.routes.get(peer), MAX_WRAPPING, now);
        if may_write {
            running.document.forgive(peer);
        }
        // Its cursors move.
        running.stored.is_sealed = false;
        self.wake(name);
        Some(())
    }

    pub(super) fn link_where(&mut self, name: &Name, is_chosen: impl Fn(Standing) -> bool) {
        let relations = self
            .documents
            .get(name)
            .into_iter()
            .flat_map(|entry| &entry.relations);
        let chosen = relations.filter(|(_, relation)| is_chosen(relation.standing));
        for peer in Vec::from_iter(chosen.map(|(peer, _)| *peer)) {
            self.link(name, peer);
        }
    }

    /// The link is paused and not dropped, so a transfer goes on if the two agree again soon.
    fn unlink(&mut self, name: &Name, peer: PeerId) -> Option<()> {
        let now = self.now();
        self.wake(name);
        self.documents
            .get_mut(name)?
            .running()?
            .document
            .reroute(peer, None, now);
        Some(())
    }

    pub(super) fn end_relation(&mut self, name: &Name, peer: PeerId) {
        self.unlink(name, peer);
        if let Some(remote) = self.remotes.get_mut(&peer) {
            remote.names.remove(name);
        }
        if let Some(entry) = self.documents.get_mut(name) {
            entry.relations.remove(&peer);
            if entry.is_needless() {
                self.documents.remove(name);
            }
        }
    }

    /// The peer will not sync the document. If this repo wants it, the reason is kept to be shown.
    pub(super) fn be_refused(&mut self, name: &Name, peer: PeerId, verdict: Verdict) -> Option<()> {
        let relation = self.relation(name, peer)?;
        if !relation.is_mine {
            self.end_relation(name, peer);
            return None;
        }
        relation.refusal = Some(verdict);
        relation.standing = Standing::Apart;
        relation.is_asking = false;
        relation.confirming = None;
        if verdict == Verdict::TooMany {
            let remote = self.remotes.get_mut(&peer)?;
            remote.crowded_out.insert(name.clone());
            self.busy_remotes.insert(peer);
        }
        self.unlink(name, peer);
        let address = self.routes.get(peer)?.address.clone();
        let problem = refusal_of(verdict);
        tracing::warn!(address, document = &**name, "{problem}");
        let running = self.documents.get_mut(name)?.running()?;
        running.document.report_unlinked(address, problem);
        Some(())
    }

    /// Ends all relations of a document that cannot be loaded, or is deleted. `verdict` tells the peers.
    pub(super) fn turn_all_away(&mut self, name: &Name, verdict: Verdict) {
        let relations = self
            .documents
            .get(name)
            .into_iter()
            .flat_map(|entry| &entry.relations);
        for (peer, is_allowed) in
            Vec::from_iter(relations.map(|(peer, it)| (*peer, it.access.is_some())))
        {
            self.end_relation(name, peer);
            if is_allowed {
                self.notify(peer, verdict, std::slice::from_ref(name));
            }
        }
        if self
            .documents
            .get(name)
            .is_some_and(|entry| entry.is_needless())
        {
            self.documents.remove(name);
        }
    }
}
