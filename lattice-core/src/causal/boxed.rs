use alloc::boxed::Box;

use super::{
    dot::{Dot, Run},
    dot_store::{DotStore, Ledger},
};
use crate::{ReplicaId, traits::Defaults};

/// Edited through the handle of `S`. A struct that holds an `Optional` of itself needs the box for its view.
impl<S: DotStore> DotStore for Box<S> {
    type Edit<'a>
        = S::Edit<'a>
    where
        S: 'a;

    fn blank() -> Self {
        Self::new(S::blank())
    }

    fn is_blank(&self) -> bool {
        S::is_blank(self)
    }

    fn __edit<'a>(&'a mut self, ledger: &'a dyn Ledger) -> S::Edit<'a> {
        S::__edit(self, ledger)
    }

    fn __draft(&self) -> Self {
        Self::new(S::__draft(self))
    }

    fn __for_each_run(&self, visit: &mut dyn FnMut(Run)) {
        S::__for_each_run(self, visit);
    }

    fn __any_dot(&self) -> Option<Dot> {
        S::__any_dot(self)
    }

    fn __remove_run(&mut self, run: Run) -> u64 {
        S::__remove_run(self, run)
    }

    fn __copy_run(&mut self, source: &Self, run: Run) -> u64 {
        S::__copy_run(self, source, run)
    }

    fn __unmatched(&self, other: &Self, visit: &mut dyn FnMut(Run)) {
        S::__unmatched(self, other, visit);
    }

    fn __revive(&mut self, source: &Self, dot: Dot, name: Dot) -> bool {
        S::__revive(self, source, dot, name)
    }

    fn __rewrite(&self, me: ReplicaId, ledger: &dyn Ledger) -> Self {
        Self::new(S::__rewrite(self, me, ledger))
    }

    fn __check_defaults(defaults: &mut Defaults) -> bool {
        S::__check_defaults(defaults)
    }
}
