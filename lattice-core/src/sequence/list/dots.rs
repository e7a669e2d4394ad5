//! The items of a list as a dot store: a map by name, whose every change is tracked in the order.

use alloc::vec::Vec;

use triomphe::Arc;

use super::{
    item::{Record, Value},
    items::Items,
};
use crate::{
    DotStore, ReplicaId,
    causal::{Dot, Ledger, Run},
    traits::Defaults,
};

impl<V: Value, S: DotStore> DotStore for Items<V, S> {
    type Edit<'a>
        = ()
    where
        Self: 'a;

    fn blank() -> Self {
        Self::new()
    }

    fn is_blank(&self) -> bool {
        self.by_name.is_blank()
    }

    fn __edit(&mut self, _: &dyn Ledger) {}

    fn __draft(&self) -> Self {
        Self {
            by_name: self.by_name.__draft(),
            order: self.order.clone(),
            orphans: self.orphans.clone(),
        }
    }

    fn __for_each_run(&self, visit: &mut dyn FnMut(Run)) {
        self.by_name.__for_each_run(visit);
    }

    fn __any_dot(&self) -> Option<Dot> {
        self.by_name.__any_dot()
    }

    fn __remove_run(&mut self, run: Run) -> u64 {
        let mut parts = Vec::new();
        self.by_name
            .within(run, |part, name, _| parts.push((part, **name)));
        let removed = parts
            .into_iter()
            .map(|(part, name)| self.tracking(name, |by_name| by_name.__remove_run(part)));
        removed.sum()
    }

    fn __copy_run(&mut self, source: &Self, run: Run) -> u64 {
        let mut copied = 0;
        source.by_name.within(run, |part, name, theirs| {
            self.tracking(**name, |by_name| {
                by_name.add(name, part, |mine| copied += mine.__copy_run(theirs, part))
            });
        });
        copied
    }

    fn __unmatched(&self, other: &Self, visit: &mut dyn FnMut(Run)) {
        self.by_name.__unmatched(&other.by_name, visit);
    }

    fn __revive(&mut self, source: &Self, dot: Dot, new_dot: Dot) -> bool {
        let mut is_found = false;
        source.by_name.within(dot.into(), |_, name, theirs| {
            // A value becomes an item of its own. Any other write stays with its item.
            let has_value = theirs
                .records
                .by_dot
                .get(&dot)
                .and_then(Record::value)
                .is_some();
            let name = if has_value { new_dot } else { **name };
            self.tracking(name, |by_name| {
                by_name.add(&Arc::new(name), new_dot.into(), |mine| {
                    is_found = mine.__revive(theirs, dot, new_dot);
                })
            });
        });
        is_found
    }

    fn __rewrite(&self, me: ReplicaId, ledger: &dyn Ledger) -> Self {
        let mut rewritten = Self::new();
        for (at, old) in self.iter().enumerate() {
            let name = rewritten.insert(ledger, me, at);
            rewritten.edit_records(ledger, name, |item, ledger| {
                let copy = old.__rewrite(me, ledger);
                for (dot, value) in copy.records.by_dot.iter() {
                    item.records.by_dot.insert(*dot, value.clone());
                }
                item.fields = copy.fields;
            });
        }
        // A map shows the key of a list that holds only hidden writes, and so must it for the copy.
        if rewritten.is_blank() && !self.is_blank() && !V::IS_REQUIRED {
            rewritten.occupy(ledger, me);
        }
        rewritten
    }

    fn __check_defaults(defaults: &mut Defaults) -> bool {
        S::__check_defaults(defaults);
        false
    }
}
