//! How joins and δs read and write a set, by dot.

use alloc::vec::Vec;

use super::{Dots, ORSet, ORSetEdit};
use crate::{
    DotStore, ReplicaId,
    causal::{Dot, Ledger, Run},
    sorted::Hint,
    traits::{Overwrite, Skip},
};

impl<T: Ord + Clone> DotStore for ORSet<T> {
    type Edit<'a>
        = ORSetEdit<'a, T>
    where
        T: 'a;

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
        ORSetEdit {
            store: self,
            ledger,
        }
    }

    #[inline]
    fn __draft(&self) -> Self {
        Self {
            by_dot: self.by_dot.draft(),
            by_value: self.by_value.draft(Dots::clone),
        }
    }

    fn __for_each_run(&self, visit: &mut dyn FnMut(Run)) {
        self.for_each_insert(&mut |dot, _| visit(dot.into()));
    }

    fn __lend_runs(&self, skip: &Skip, visit: &mut dyn FnMut(Run, Overwrite<'_, Self>)) {
        self.for_each_insert_past(skip, &mut |dot, element| {
            // An earlier piece has one insert or none, and so no index.
            visit(dot.into(), &|piece| {
                piece.by_value.reset_to((element.clone(), Dots::One(dot)));
            });
        });
    }

    #[inline]
    fn __any_dot(&self) -> Option<Dot> {
        let (_, dots) = self.by_value.iter().next()?;
        Some(dots.least())
    }

    #[inline]
    fn __remove_run(&mut self, run: Run) -> u64 {
        if run.len() == 1 {
            return u64::from(self.remove_insert(run.first));
        }
        let mut held = Vec::new();
        let count = self.within(run, &mut |dot, _| held.push(dot));
        for dot in held {
            self.remove_insert(dot);
        }
        count
    }

    #[inline]
    fn __hint(&self) -> Hint {
        self.by_value.hint()
    }

    #[inline]
    fn __remove_hinted(&mut self, run: Run, hint: Hint) -> u64 {
        let is_wanted = |dots: &Dots| matches!(dots, Dots::One(dot) if *dot == run.first);
        if run.len() == 1 && self.is_indexed() && self.by_value.try_remove_at(hint, is_wanted) {
            self.by_dot.remove(run.first);
            return 1;
        }
        self.__remove_run(run)
    }

    #[inline]
    fn __copy_run(&mut self, source: &Self, run: Run) -> u64 {
        if run.len() == 1 {
            let dot = run.first;
            return u64::from(self.try_adopt(source, dot) || self.__revive(source, dot, dot));
        }
        source.within(run, &mut |dot, element| self.add(dot, element.clone()))
    }

    #[inline]
    fn __unmatched(&self, other: &Self, visit: &mut dyn FnMut(Run)) {
        // No edit changes the element of a dot.
        if !self.by_value.is_origin_of(&other.by_value) {
            self.for_each_unmatched(other, &mut |dot| visit(dot.into()));
        }
    }

    #[inline]
    fn __revive(&mut self, source: &Self, dot: Dot, name: Dot) -> bool {
        let Some(element) = source.element_of(dot) else {
            return false;
        };
        self.add(name, element.clone());
        true
    }

    fn __rewrite(&self, me: ReplicaId, ledger: &dyn Ledger) -> Self {
        let mut rewritten = Self::new();
        for element in self {
            rewritten.add(ledger.mint(me), element.clone());
        }
        rewritten
    }
}

impl<T: Ord + Clone> ORSet<T> {
    /// Visits the inserts that are named in `run`, and returns their number.
    fn within(&self, run: Run, visit: &mut dyn FnMut(Dot, &T)) -> u64 {
        let mut count = 0;
        let mut visit = |dot, element: &T| {
            if run.contains(dot) {
                visit(dot, element);
                count += 1;
            }
        };
        if self.is_indexed() {
            self.by_dot
                .for_each_between(run.first, run.last_dot(), &mut visit);
        } else {
            self.for_each_insert(&mut visit);
        }
        count
    }

    /// Fast path: copies the insert `dot` if it is the only one that `source` has made, and returns
    /// whether it did.
    #[inline]
    fn try_adopt(&mut self, source: &Self, dot: Dot) -> bool {
        let element = match source.by_value.newcomer() {
            Some((element, Dots::One(only))) if *only == dot => element,
            _ => return false,
        };
        if !self.is_indexed() {
            // A small set may have to build its index first.
            return self.is_empty() && self.by_value.try_adopt(&source.by_value);
        }
        // Cloned first, so that a panic in it leaves no element without its dot.
        let copy = element.clone();
        let is_adopted = self.by_value.try_adopt(&source.by_value);
        if is_adopted {
            self.by_dot.insert(dot, copy);
        }
        is_adopted
    }

    /// Undoes the insert `dot`, and returns whether it was here. Its element stays if it has others.
    fn remove_insert(&mut self, dot: Dot) -> bool {
        let element = if self.is_indexed() {
            self.by_dot.remove(dot)
        } else {
            self.element_of(dot).cloned()
        };
        let Some(element) = element else {
            return false;
        };
        let mut entry = self.by_value.entry(&element);
        if let Some((_, Dots::One(_))) = entry.get() {
            entry.remove();
        } else if let Some(dots) = entry.get_mut() {
            dots.remove_one_of_many(dot);
            self.show_least_insert(&element);
        }
        true
    }
}
