//! How joins and δs read and write a map, by dot.

use super::{ORMap, ORMapEdit, open_value::OpenValue};
use crate::{
    DotStore, ReplicaId,
    causal::{Dot, Ledger, Run},
    traits::Defaults,
};

impl<K: Ord + Clone, S: DotStore> DotStore for ORMap<K, S> {
    type Edit<'a>
        = ORMapEdit<'a, K, S>
    where
        Self: 'a;

    #[inline]
    fn blank() -> Self {
        Self::new()
    }

    #[inline]
    fn is_blank(&self) -> bool {
        self.is_empty()
    }

    #[inline]
    fn __edit<'a>(&'a mut self, ledger: &'a dyn Ledger) -> Self::Edit<'a> {
        ORMapEdit {
            store: self,
            ledger,
        }
    }

    #[inline]
    fn __draft(&self) -> Self {
        Self {
            entries: self.entries.draft(S::__draft),
            index: self.index.draft(),
        }
    }

    // Not from the index, whose runs depend on the order of the edits.
    fn __for_each_run(&self, visit: &mut dyn FnMut(Run)) {
        for (_, value) in self.entries.iter() {
            value.__for_each_run(visit);
        }
    }

    #[inline]
    fn __any_dot(&self) -> Option<Dot> {
        self.index.first_dot()
    }

    fn __remove_run(&mut self, run: Run) -> u64 {
        let mut removed = 0;
        self.index.remove(run, &mut |part, key| {
            removed += OpenValue::of(&mut self.entries, key)
                .get()
                .__remove_run(part);
        });
        removed
    }

    fn __copy_run(&mut self, source: &Self, run: Run) -> u64 {
        let mut copied = 0;
        source.within(run, |part, key, theirs| {
            self.add(key, part, |mine| copied += mine.__copy_run(theirs, part));
        });
        copied
    }

    fn __unmatched(&self, other: &Self, visit: &mut dyn FnMut(Run)) {
        // No edit changes the payload or the key of a dot.
        if self.entries.is_origin_of(&other.entries) {
            return;
        }
        self.entries
            .for_each_against(&other.entries, |_, mine, theirs| match theirs {
                Some(theirs) => mine.__unmatched(theirs, visit),
                None => mine.__for_each_run(visit),
            });
    }

    fn __revive(&mut self, source: &Self, dot: Dot, name: Dot) -> bool {
        let mut is_found = false;
        source.within(dot.into(), |_, key, theirs| {
            let write = |mine: &mut S| is_found = mine.__revive(theirs, dot, name);
            self.add(key, name.into(), write);
        });
        is_found
    }

    fn __rewrite(&self, me: ReplicaId, ledger: &dyn Ledger) -> Self {
        let mut map = Self::new();
        let mut handle = map.__edit(ledger);
        for (key, old) in self {
            handle.with_value(key, |new, ledger| *new = old.__rewrite(me, ledger));
        }
        map
    }

    fn __check_defaults(defaults: &mut Defaults) -> bool {
        S::__check_defaults(defaults);
        false
    }
}
