//! A node's document, as its driver sees it: with no type.

use std::{mem, sync::Arc};

use lattice_core::Decompose;

use super::{
    Replicated, StoreStats,
    state_cell::{Contents, StateCell},
};
use crate::{
    Dispute, Origin, PeerId,
    codec::MessagePack,
    engine::{
        Absorbed, Document, Replicator, StateOwner, Typed,
        dispute::{self, Judge},
    },
};

/// A group with more irreducibles is joined outside the lock.
pub(crate) const LARGE_GROUP: usize = 4096;
/// How often the writes made during such a join are caught up with, before the lock is kept.
const CATCH_UP_ROUNDS: usize = 8;

pub(crate) trait Hosted: Document + Send {
    /// Tells `replicator` of the local writes so far. Returns the state's growth at that moment.
    fn announce(&mut self, replicator: &mut Replicator) -> u64;

    /// Has the store save `cursors`, which are of the state at `growth`, with its next commit.
    fn save_cursors(&self, cursors: Vec<u8>, growth: u64);

    /// The change that must be on the disk for all local writes so far to be there.
    fn last_local_change(&self) -> u64;

    /// Whether `change` is on the disk. If not, it is hurried there, and the driver is woken then.
    fn make_durable(&self, change: u64) -> bool;

    /// `None` without a store.
    fn store_stats(&self) -> Option<StoreStats>;

    fn refused_writes(&self) -> u64;

    /// A dispute that has been settled, and not yet reported.
    fn take_dispute(&mut self) -> Option<Dispute>;

    fn stop(&self);
}

pub(crate) type TypedCell<T> = Typed<T, MessagePack, Arc<StateCell<T>>>;

impl<T: Replicated> Hosted for TypedCell<T> {
    fn announce(&mut self, replicator: &mut Replicator) -> u64 {
        let (written, growth) = {
            let mut contents = self.owner.lock();
            (contents.unsent.take(), contents.growth)
        };
        if let Some(written) = written {
            self.add_written(written, replicator.note_write());
        }
        growth
    }

    fn save_cursors(&self, cursors: Vec<u8>, growth: u64) {
        self.owner.lock().cursors = Some((cursors, growth));
    }

    fn last_local_change(&self) -> u64 {
        self.owner.lock().last_local_change
    }

    fn make_durable(&self, change: u64) -> bool {
        self.owner.make_durable(change)
    }

    fn store_stats(&self) -> Option<StoreStats> {
        self.owner.store_stats()
    }

    fn refused_writes(&self) -> u64 {
        self.owner.lock().refused_writes
    }

    fn take_dispute(&mut self) -> Option<Dispute> {
        self.disputes.pop_front()
    }

    fn stop(&self) {
        self.owner.stop();
    }
}

impl<T: Decompose> StateOwner<T> for Arc<StateCell<T>> {
    fn snapshot(&self) -> T {
        self.lock().state.clone()
    }

    fn absorb(&mut self, group: T, from: PeerId, judge: &Judge<'_, T>) -> Absorbed<T> {
        if group.irreducible_count() > LARGE_GROUP {
            return self.absorb_large(group, from, judge);
        }
        let mut contents = self.lock();
        let (new, settlement) = dispute::absorb(&mut contents.state, group, judge);
        let absorbed = Absorbed {
            written: contents.unsent.take(),
            new,
            settlement,
        };
        self.publish_absorbed(&mut contents, &absorbed, from, false);
        absorbed
    }
}

impl<T: Decompose> StateCell<T> {
    /// Joins the group into a snapshot while reads and writes go on, adds those writes, and then
    /// swaps. Only the driver brings in remote data, so they are all that the snapshot can lack.
    fn absorb_large(&self, group: T, from: PeerId, judge: &Judge<'_, T>) -> Absorbed<T> {
        let (mut state, written) = {
            let mut contents = self.lock();
            (contents.state.clone(), contents.unsent.take())
        };
        let (new, settlement) = dispute::absorb(&mut state, group, judge);
        let mut absorbed = Absorbed {
            written,
            new,
            settlement,
        };
        for _ in 0..CATCH_UP_ROUNDS {
            let Some(meanwhile) = self.lock().unsent.take() else {
                break;
            };
            add_writes(&mut state, meanwhile, &mut absorbed, judge);
        }
        let mut contents = self.lock();
        if let Some(last) = contents.unsent.take() {
            add_writes(&mut state, last, &mut absorbed, judge);
        }
        mem::swap(&mut contents.state, &mut state);
        self.publish_absorbed(&mut contents, &absorbed, from, true);
        // The old state is freed after the lock.
        drop(contents);
        absorbed
    }

    fn publish_absorbed(
        &self,
        contents: &mut Contents<T>,
        absorbed: &Absorbed<T>,
        from: PeerId,
        is_large: bool,
    ) {
        if !absorbed.new.is_bottom() {
            self.publish(contents, &absorbed.new, Origin::Peer(from), is_large);
        }
        if let Some(settlement) = &absorbed.settlement {
            self.publish(contents, &settlement.delta, Origin::Local, false);
            contents.last_local_change = contents.changes;
        }
    }
}

/// Adds local writes that have not seen the group to a `state` that holds it. They may dispute it.
fn add_writes<T: Decompose>(
    state: &mut T,
    writes: T,
    absorbed: &mut Absorbed<T>,
    judge: &Judge<'_, T>,
) {
    (absorbed.written.get_or_insert_with(T::bottom)).join_assign(&writes);
    match (
        &mut absorbed.settlement,
        dispute::absorb(state, writes, judge).1,
    ) {
        (Some(earlier), Some(later)) => {
            earlier.delta.join_assign(&later.delta);
            earlier.disputes.extend(later.disputes);
        }
        (earlier, later) => *earlier = earlier.take().or(later),
    }
}
