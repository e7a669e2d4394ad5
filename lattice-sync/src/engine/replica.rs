use std::{fmt, time::Duration};

use lattice_core::{__private::Defaults, Decompose, Host, ReplicaId};

use super::{
    Config, Engine, Event, Frame, PeerId,
    dispute::{self, Judge},
    owner::Owned,
    replicator::Replicator,
    typed::Typed,
};
use crate::{
    FrameError,
    codec::{Codec, MessagePack},
};

/// A state, and the protocol that replicates it, with no I/O of its own.
///
/// It has the mutators of `T`. Whatever else it offers is behind [`engine`](Self::engine), so that
/// few names are taken from mutators.
///
/// # Driving it
///
/// `now` is the time since any fixed moment, and never goes back.
///
/// 1. [`connect`](Engine::connect) each neighbour, at both ends.
/// 2. Pass each frame that arrives to [`handle_frame`](Self::handle_frame), and call
///    [`handle_timeout`](Self::handle_timeout) when [`poll_timeout`](Self::poll_timeout) comes.
/// 3. After any of those, and after mutations, drain [`poll_frame`](Self::poll_frame) and
///    [`poll_event`](Self::poll_event), and ask `poll_timeout` again.
///
/// The transport may lose, repeat, reorder and damage frames.
///
/// ```
/// use std::time::Duration;
///
/// use lattice_core::prelude::*;
/// use lattice_sync::{PeerId, Replica};
///
/// let mut replicas = [1, 2].map(|id| Replica::<GCounter>::new(ReplicaId::new(id)));
/// replicas[0].engine_mut().connect(PeerId::new(1));
/// replicas[1].engine_mut().connect(PeerId::new(0));
/// replicas[0].inc_by(5);
///
/// let now = Duration::ZERO;
/// while let Some((from, frame)) = (0..2).find_map(|at| Some((at, replicas[at].poll_frame(now)?))) {
///     replicas[1 - from].handle_frame(now, PeerId::new(from as u64), &frame.bytes)?;
/// }
/// assert_eq!(replicas[1].state().value(), 5);
/// # Ok::<(), lattice_sync::FrameError>(())
/// ```
pub struct Replica<T, C = MessagePack> {
    engine: Engine<T, C>,
    /// What `mutate_delta` found in dispute. Settling takes the codec, which a host need not have, so
    /// it waits for `poll_frame`.
    unsettled: Vec<T>,
}

// The bounds are on the functions, so that a type without `Decompose` gets that trait's own error.
impl<T> Replica<T> {
    /// A replica at ⊥ that writes as `id`, with the default settings.
    ///
    /// # Panics
    ///
    /// If serde leaves out a field of `T` at ⊥ and its default is not ⊥. So do the other constructors.
    #[must_use]
    pub fn new(id: ReplicaId) -> Self
    where
        T: Decompose,
    {
        Self::with_config(id, T::bottom(), Config::default())
    }

    /// A replica that starts from `state`. Unless that holds every write ever made as `id`, take a
    /// new id.
    #[must_use]
    pub fn with_config(id: ReplicaId, state: T, config: Config) -> Self
    where
        T: Decompose,
    {
        Self::with_codec(id, state, config, MessagePack::default())
    }
}

impl<T: Decompose, C> Replica<T, C> {
    /// As [`with_config`](Replica::with_config), with another encoding of states.
    #[must_use]
    pub fn with_codec(id: ReplicaId, state: T, config: Config, codec: C) -> Self {
        if let Some(fault) = Defaults::fault_in::<T>() {
            panic!("{fault}");
        }
        Self {
            unsettled: Vec::new(),
            engine: Engine {
                document: Typed::new(Owned(state), codec, config.events),
                replicator: Replicator::new(id, config),
            },
        }
    }

    /// The current state.
    #[must_use]
    pub fn state(&self) -> &T {
        &self.engine.document.owner.0
    }

    /// The replica's id, its links and their status.
    #[must_use]
    pub fn engine(&self) -> &Engine<T, C> {
        &self.engine
    }

    /// Adds and removes neighbours.
    pub fn engine_mut(&mut self) -> &mut Engine<T, C> {
        &mut self.engine
    }

    /// Marks what has waited too long, for `poll_frame` to send again.
    pub fn handle_timeout(&mut self, now: Duration) {
        self.engine.replicator.handle_timeout(now);
    }

    /// When to call `handle_timeout`; `None` while there is nothing to wait for.
    #[must_use]
    pub fn poll_timeout(&self) -> Option<Duration> {
        self.engine.replicator.poll_timeout()
    }

    /// The next thing that happened.
    pub fn poll_event(&mut self) -> Option<Event<T>> {
        if let Some((peer, error)) = self.engine.replicator.take_failure() {
            return Some(Event::Unsendable { peer, error });
        }
        let document = &mut self.engine.document;
        (document.disputes.pop_front().map(Event::Disputed))
            .or_else(|| document.events.as_mut()?.pop())
    }
}

impl<T: Decompose, C: Codec<T>> Replica<T, C> {
    /// Takes in a frame from the neighbour `from`.
    ///
    /// # Errors
    ///
    /// If the frame is damaged, over a limit, or holds something that this replica cannot keep. No
    /// error is fatal: report it, and carry on.
    pub fn handle_frame(
        &mut self,
        now: Duration,
        from: PeerId,
        bytes: &[u8],
    ) -> Result<(), FrameError> {
        let Engine {
            replicator,
            document,
        } = &mut self.engine;
        replicator.handle_frame(document, now, from, bytes)
    }

    /// The next frame to send. The mutations since the last call leave together.
    pub fn poll_frame(&mut self, now: Duration) -> Option<Frame> {
        let Engine {
            replicator,
            document,
        } = &mut self.engine;
        while let Some(disputed) = self.unsettled.pop() {
            let judge = Judge {
                me: replicator.id(),
                codec: &document.codec,
            };
            if let Some(settlement) = dispute::settle(&mut document.owner.0, &disputed, &judge) {
                document.add_settlement(settlement, replicator.note_write());
            }
        }
        loop {
            let frame = replicator.poll_frame(document, now);
            if frame.is_some() || !replicator.take_up_work() {
                return frame;
            }
        }
    }
}

impl<T: Decompose, C> Host for &mut Replica<T, C> {
    type State = T;

    #[inline]
    fn commit<R>(host: Self, mutator: impl FnOnce(&T, ReplicaId) -> (T, R)) -> R {
        let (delta, output) = mutator(host.state(), host.engine.id());
        let Engine {
            replicator,
            document,
        } = &mut host.engine;
        if document.owner.0.join_assign(&delta) {
            document.add_written(delta, replicator.note_write());
        }
        output
    }

    fn mutate_delta(self, mutator: impl FnOnce(&T, ReplicaId) -> T) {
        let disputed = Host::commit(&mut *self, |state, me| {
            let incoming = mutator(state, me);
            (incoming.delta(state), dispute::find(state, &incoming))
        });
        self.unsettled.extend(disputed);
    }
}

impl<T: fmt::Debug, C> fmt::Debug for Replica<T, C> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Replica")
            .field("id", &self.engine.replicator.id())
            .field("state", &self.engine.document.owner.0)
            .finish_non_exhaustive()
    }
}
