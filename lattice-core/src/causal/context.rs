use core::{cell::RefCell, num::NonZeroU64};

use super::{Dot, Ledger, Run, dot_set::DotSet};
use crate::ReplicaId;

/// Where each dot stands in the chain *unseen < live < removed*.
#[derive(Clone, Default, PartialEq, Eq)]
pub(super) struct Context {
    /// The live and the removed.
    pub(super) seen: DotSet,
    /// Implied by `seen` and the store, but kept, so that comparing states never reads a store.
    pub(super) removed: DotSet,
}

impl Context {
    /// Visits, in order, the stretches of `run` that are live.
    pub(super) fn live_within(&self, run: Run, mut visit: impl FnMut(Run)) {
        self.seen.split(run, |part, is_seen| {
            if is_seen {
                self.removed.gaps(part, &mut visit);
            }
        });
    }
}

impl Ledger for RefCell<&mut Context> {
    #[inline]
    fn mint_run(&self, me: ReplicaId, len: NonZeroU64) -> Run {
        self.borrow_mut().seen.push(me, len)
    }

    #[inline]
    fn retire_run(&self, run: Run) {
        self.borrow_mut().removed.insert(run, |_| {});
    }

    fn has_seen(&self, dot: Dot) -> bool {
        self.borrow().seen.covers(dot.into())
    }
}
