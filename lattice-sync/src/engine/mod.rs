//! The paper's Algorithm 1, over links that make it hold on bad networks.

mod buffer;
mod catch_up;
mod config;
pub(crate) mod dispute;
mod events;
mod home;
mod link;
mod replica;
mod spanning;
mod status;

use std::{collections::BTreeMap, fmt, ops::Bound, time::Duration};

#[cfg(feature = "node")]
pub(crate) use config::MAX_DOCUMENT_BYTES;
#[cfg(test)]
pub(crate) use config::Rule;
pub use config::{Config, Strategy, UnknownStrategy};
pub use dispute::Dispute;
use dispute::{Judge, Settlement};
use events::Events;
pub use events::{Change, Event, Origin};
pub(crate) use home::{Absorbed, Home};
use lattice_core::{__private::Defaults, Decompose, ReplicaId};
use link::Link;
pub(crate) use link::WINDOW;
pub use replica::{Frame, Replica};
use spanning::Tree;
pub use status::{LinkState, LinkStatus, PeerId, Traffic};

use crate::{
    FrameError,
    codec::{Codec, MessagePack},
};

/// The links of a [`Replica`], and what it knows about itself.
pub struct Engine<T, C = MessagePack> {
    local: Local<C>,
    links: BTreeMap<PeerId, Link<T>>,
    /// Links take turns, so that a long transfer does not starve the others.
    last_polled: PeerId,
    tree: Option<Tree>,
    events: Events<T>,
    /// The number of writes so far that settled disputes.
    pub(crate) settlements: u64,
    rng: fastrand::Rng,
}

/// What every link reads.
struct Local<C> {
    id: ReplicaId,
    /// The number of times that the state has grown.
    version: u64,
    config: Config,
    codec: C,
}

#[cfg(not(all(target_family = "wasm", target_os = "unknown")))]
fn random_seed() -> u64 {
    ReplicaId::random().get()
}

#[cfg(all(target_family = "wasm", target_os = "unknown"))]
fn random_seed() -> u64 {
    panic!("this platform has no randomness: pass the host's to `Config::seed`")
}

/// About how many things `state` stores.
pub(crate) fn count_pieces<T: Decompose>(state: &T) -> usize {
    let mut pieces = 0;
    state.for_each_piece(&mut |_| pieces += 1);
    pieces
}

impl<T: Decompose, C> Engine<T, C> {
    pub(crate) fn new(id: ReplicaId, config: Config, codec: C) -> Self {
        if let Some(fault) = Defaults::fault_in::<T>() {
            panic!("{fault}");
        }
        let seed = config.seed.unwrap_or_else(random_seed);
        let mut rng = fastrand::Rng::with_seed(seed);
        Self {
            tree: (config.strategy == Strategy::Spanning).then(|| Tree::new(rng.u64(..))),
            local: Local {
                id,
                version: 0,
                config,
                codec,
            },
            links: BTreeMap::new(),
            last_polled: PeerId::new(u64::MAX),
            events: Events::new(),
            settlements: 0,
            rng,
        }
    }

    /// The id under which this replica writes.
    #[must_use]
    pub fn id(&self) -> ReplicaId {
        self.local.id
    }

    /// How many times the state has grown since the start. Once a link's
    /// [`confirmed_version`](LinkStatus::confirmed_version) reaches it, that neighbour has this state.
    #[must_use]
    pub fn version(&self) -> u64 {
        self.local.version
    }

    /// Makes `peer` a neighbour. If it is one, says that it can be reached again, so that what it has
    /// missed is sent at once.
    pub fn connect(&mut self, peer: PeerId) {
        self.links
            .entry(peer)
            .or_insert_with(|| Link::new(self.rng.fork(), self.local.config.max_frame_bytes))
            .resume();
    }

    /// Keeps the frames for the neighbour `peer` within `bytes`, or within 256 if that is more, for a
    /// way to it that carries less than the settings allow.
    pub fn limit_frames(&mut self, peer: PeerId, bytes: usize) {
        if let Some(link) = self.links.get_mut(&peer) {
            link.limit_frames(bytes.min(self.local.config.max_frame_bytes));
        }
    }

    /// Says that `peer` cannot be reached for now. δs collect for it, and nothing is sent until
    /// [`connect`](Self::connect).
    pub fn pause(&mut self, peer: PeerId) {
        if let Some(link) = self.links.get_mut(&peer) {
            link.pause();
        }
    }

    /// Forgets `peer`. If it comes back, it catches up.
    pub fn disconnect(&mut self, peer: PeerId) {
        self.links.remove(&peer);
    }

    /// The neighbours, in order.
    pub fn peers(&self) -> impl Iterator<Item = PeerId> {
        self.links.keys().copied()
    }

    /// The status of the link to `peer`, if it is a neighbour. This counts the link's buffer.
    #[must_use]
    pub fn link(&self, peer: PeerId) -> Option<LinkStatus> {
        Some(self.links.get(&peer)?.status(self.local.version))
    }

    pub(crate) fn traffic(&self, peer: PeerId) -> Option<Traffic> {
        Some(self.links.get(&peer)?.traffic)
    }

    /// Whether `peer` is known to have everything that this replica has.
    #[must_use]
    pub fn is_caught_up(&self, peer: PeerId) -> bool {
        self.progress(peer)
            .is_some_and(|(state, _)| state == LinkState::CaughtUp)
    }

    /// Whether this replica has what `peer` had when the two met.
    #[cfg(feature = "node")]
    pub(crate) fn has_past_of(&self, peer: PeerId) -> bool {
        self.links.get(&peer).is_some_and(Link::has_their_past)
    }

    /// The cheap part of [`link`](Self::link): the state and the confirmed version.
    pub(crate) fn progress(&self, peer: PeerId) -> Option<(LinkState, Option<u64>)> {
        Some(self.links.get(&peer)?.progress(self.local.version))
    }

    /// The replica's neighbour towards the root of the spanning tree. `None` at the root, and for
    /// other strategies.
    #[must_use]
    pub fn parent(&self) -> Option<PeerId> {
        self.tree.as_ref()?.parent()
    }

    /// Replicates a δ that has been joined into the state.
    #[inline]
    pub(crate) fn announce(&mut self, delta: T) {
        self.store(&delta, || delta.irreducible_count(), Origin::Local);
        self.report(delta, Origin::Local);
    }

    /// The paper's `receive`. Returns the number of entries that were new.
    fn apply_remote(&mut self, home: &mut impl Home<T>, group: T, from: PeerId) -> usize
    where
        C: Codec<T>,
    {
        let whole = (!self.local.config.strategy.removes_redundancy()).then(|| group.clone());
        let Absorbed {
            written,
            new,
            settlement,
        } = home.absorb(group, from, &self.judge());
        if let Some(written) = written {
            self.announce(written);
        }
        let entries = new.irreducible_count();
        if entries > 0 {
            match &whole {
                Some(whole) => self.store(whole, || whole.irreducible_count(), Origin::Peer(from)),
                None => self.store(&new, || entries, Origin::Peer(from)),
            }
            self.report(new, Origin::Peer(from));
        }
        self.announce_settlement(settlement);
        entries
    }

    fn judge(&self) -> Judge<'_, T>
    where
        C: Codec<T>,
    {
        Judge {
            me: self.local.id,
            codec: &self.local.codec,
        }
    }

    fn announce_settlement(&mut self, settlement: Option<Settlement<T>>) {
        if let Some(Settlement { delta, disputes }) = settlement {
            self.settlements += 1;
            self.announce(delta);
            (disputes.into_iter()).for_each(|dispute| self.events.disputed(dispute));
        }
    }

    /// The paper's `store`, with one buffer for each link.
    fn store(&mut self, delta: &T, count: impl FnOnce() -> usize, origin: Origin) {
        let Local {
            config, version, ..
        } = &mut self.local;
        if !self.links.is_empty() {
            let entries = count();
            for (peer, link) in &mut self.links {
                if origin != Origin::Peer(*peer) || !config.strategy.avoids_back_propagation() {
                    link.owe(delta, entries, *version, config);
                }
            }
        }
        *version += 1;
    }

    fn report(&mut self, new: T, origin: Origin) {
        if self.local.config.events {
            self.events.changed(new, origin);
        }
    }

    pub(crate) fn poll_event(&mut self) -> Option<Event<T>> {
        self.events.pop()
    }

    pub(crate) fn handle_timeout(&mut self, now: Duration) {
        for link in self.links.values_mut() {
            link.handle_timeout(now, &self.local.config);
        }
    }

    pub(crate) fn poll_timeout(&self) -> Option<Duration> {
        self.links
            .values()
            .filter_map(|link| link.deadline(&self.local.config))
            .min()
    }

    fn update_tree(&mut self) {
        let Some(tree) = &mut self.tree else { return };
        tree.choose(
            self.links
                .iter()
                .filter_map(|(peer, link)| Some((*peer, link.claim()?))),
        );
        for (peer, link) in &mut self.links {
            link.set_place(tree.place_for(*peer));
        }
    }
}

impl<T: Decompose, C: Codec<T>> Engine<T, C> {
    pub(crate) fn handle_frame(
        &mut self,
        home: &mut impl Home<T>,
        now: Duration,
        from: PeerId,
        bytes: &[u8],
    ) -> Result<(), FrameError> {
        let link = self
            .links
            .get_mut(&from)
            .ok_or(FrameError::UnknownPeer(from))?;
        link.handle_frame(now, bytes, &self.local)?;
        // One at a time, since a catch-up that starts here must see the groups before it.
        while let Some(link) = self.links.get_mut(&from)
            && let Some(arrival) = link.next_group(&self.local, home)?
        {
            let new = self.apply_remote(home, arrival.group, from);
            if let Some(link) = self.links.get_mut(&from) {
                link.count_redundant(
                    arrival.entries.saturating_sub(new),
                    arrival.entries,
                    arrival.bytes,
                );
            }
        }
        Ok(())
    }

    pub(crate) fn poll_frame(&mut self, home: &impl Home<T>, now: Duration) -> Option<Frame> {
        self.update_tree();
        let last = Bound::Included(self.last_polled);
        for turn in [
            (Bound::Excluded(self.last_polled), Bound::Unbounded),
            (Bound::Unbounded, last),
        ] {
            for (&peer, link) in self.links.range_mut(turn) {
                match link.poll_frame(now, &self.local, home) {
                    Ok(None) => {}
                    Ok(Some(bytes)) => {
                        self.last_polled = peer;
                        return Some(Frame { to: peer, bytes });
                    }
                    Err(error) => self.events.unsendable(peer, error),
                }
            }
        }
        None
    }
}

impl<T, C> fmt::Debug for Engine<T, C> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Engine")
            .field("id", &self.local.id)
            .field("peers", &self.links.keys())
            .finish_non_exhaustive()
    }
}
