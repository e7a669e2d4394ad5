use core::cell::RefCell;

use super::{Dot, Ledger, dot_set::DotSet};
use crate::ReplicaId;

/// Where each dot stands in the chain *unseen < live < removed*.
#[derive(Clone, Default, PartialEq, Eq)]
pub(super) struct Context {
    /// The live and the removed.
    pub(super) seen: DotSet,
    /// Implied by `seen` and the store, but kept, so that comparing states never reads a store.
    pub(super) removed: DotSet,
}

impl Ledger for RefCell<&mut Context> {
    #[inline]
    fn mint(&self, me: ReplicaId) -> Dot {
        self.borrow_mut().seen.push(me)
    }

    #[inline]
    fn retire(&self, dot: Dot) {
        self.borrow_mut().removed.insert(dot.into(), |_| {});
    }
}
