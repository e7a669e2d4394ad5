//! The state as its links see it: with no type.

use std::{mem, sync::Arc};

use lattice_core::Decompose;

use super::cell::{Contents, Marks, StateCell};
use crate::{
    Dispute, Origin, PeerId,
    codec::MessagePack,
    engine::{
        Absorbed, Document, Replicator, StateOwner, Typed,
        dispute::{self, Judge},
    },
    replicated::Replicated,
};

/// A group with more irreducibles is joined outside the lock.
pub(super) const LARGE_GROUP: usize = 4096;
/// How often the writes made during such a join are caught up with, before the lock is kept.
const CATCH_UP_ROUNDS: usize = 8;

pub(crate) trait Hosted: Document + Send {
    /// Tells `replicator` of the writes so far. With `begins_save`, a save takes what is unsaved at that
    /// same moment, so that the cursors are of just the state that it stores.
    fn announce(&mut self, replicator: &mut Replicator, begins_save: bool) -> Marks;

    fn marks(&self) -> Marks;

    fn refused_writes(&self) -> u64;

    /// A dispute that has been settled, and not yet reported.
    fn take_dispute(&mut self) -> Option<Dispute>;
}

pub(super) type TypedCell<T> = Typed<T, MessagePack, Arc<StateCell<T>>>;

impl<T: Replicated> Hosted for TypedCell<T> {
    fn announce(&mut self, replicator: &mut Replicator, begins_save: bool) -> Marks {
        let (written, marks) = {
            let mut contents = self.owner.lock();
            if begins_save {
                contents.take_unsaved();
            }
            (contents.unsent.take(), contents.marks())
        };
        if let Some(written) = written {
            self.add_written(written, replicator.note_write());
        }
        marks
    }

    fn marks(&self) -> Marks {
        self.owner.lock().marks()
    }

    fn refused_writes(&self) -> u64 {
        self.owner.lock().refused_writes
    }

    fn take_dispute(&mut self) -> Option<Dispute> {
        self.disputes.pop_front()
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
        self.lock().change(|contents| {
            let (new, settlement) = dispute::absorb(&mut contents.state, group, judge);
            let absorbed = Absorbed {
                written: contents.unsent.take(),
                new,
                settlement,
            };
            publish(contents, &absorbed, from, false);
            absorbed
        })
    }
}

impl<T: Decompose> StateCell<T> {
    /// Joins the group into a snapshot while reads and writes go on, adds those writes, and then
    /// swaps. Only the links bring in data that is not unsent, so that is all that the snapshot can lack.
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
        contents.change(|contents| publish(contents, &absorbed, from, true));
        // The old state is freed after the lock.
        drop(contents);
        absorbed
    }
}

fn publish<T: Decompose>(
    contents: &mut Contents<T>,
    absorbed: &Absorbed<T>,
    from: PeerId,
    is_large: bool,
) {
    if !absorbed.new.is_bottom() {
        contents.publish(&absorbed.new, Origin::Peer(from), is_large);
    }
    if let Some(settlement) = &absorbed.settlement {
        contents.publish(&settlement.delta, Origin::Local, false);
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
