//! Comparing and merging two stores at the cost of what they do not share.

use core::ops::ControlFlow;

use super::{Builder, Edit, SortedMap, Tree};

impl<K: Ord + Clone, V: Clone> SortedMap<K, V> {
    /// Visits entries in order, each with `other`'s value for its key, until `visit` breaks. An
    /// entry that `other` shares, and so has too, may be left out.
    #[inline]
    pub(crate) fn against(
        &self,
        other: &Self,
        mut visit: impl FnMut(&K, &V, Option<&V>) -> ControlFlow<()>,
    ) -> ControlFlow<()> {
        let same_base = self.base.is_same(&other.base);
        match (self.edits.is_empty(), other.edits.is_empty()) {
            _ if self.is_empty() || self.is_same(other) => ControlFlow::Continue(()),
            (true, true) => self.base.against(&other.base, &mut visit),
            (false, true) if same_base => self.edits.iter().try_for_each(|(key, edit)| {
                let Some(value) = &edit.value else {
                    return ControlFlow::Continue(());
                };
                visit(key, value, edit.in_base.then(|| &self.base.at(edit.at).1))
            }),
            (true, false) if same_base => (other.edits.iter())
                .filter(|(_, edit)| edit.in_base)
                .try_for_each(|(key, edit)| {
                    visit(key, &self.base.at(edit.at).1, edit.value.as_ref())
                }),
            _ => (self.settled().base).against(&other.settled().base, &mut visit),
        }
    }

    /// Whether `holds` is true of every entry that [`against`](Self::against) visits.
    #[inline]
    pub(crate) fn all_against(
        &self,
        other: &Self,
        mut holds: impl FnMut(&K, &V, Option<&V>) -> bool,
    ) -> bool {
        let flow = self.against(other, |key, value, theirs| {
            if holds(key, value, theirs) {
                ControlFlow::Continue(())
            } else {
                ControlFlow::Break(())
            }
        });
        flow.is_continue()
    }

    /// As [`against`](Self::against), until `check` fails.
    #[inline]
    pub(crate) fn try_against<E>(
        &self,
        other: &Self,
        mut check: impl FnMut(&K, &V, Option<&V>) -> Result<(), E>,
    ) -> Result<(), E> {
        let mut outcome = Ok(());
        self.all_against(other, |key, value, theirs| {
            outcome = check(key, value, theirs);
            outcome.is_ok()
        });
        outcome
    }

    /// As [`against`](Self::against), to the end.
    #[inline]
    pub(crate) fn for_each_against(&self, other: &Self, mut visit: impl FnMut(&K, &V, Option<&V>)) {
        let _ = self.against(other, |key, value, theirs| {
            visit(key, value, theirs);
            ControlFlow::Continue(())
        });
    }

    /// The entries that `other` lacks, and what `beyond` leaves of the values that both have.
    #[inline]
    pub(crate) fn minus(&self, other: &Self, mut beyond: impl FnMut(&V, &V) -> Option<V>) -> Self {
        if other.is_empty() {
            return self.clone();
        }
        // The draft of a mutation that changed one value knows where it is, and tells its δ.
        if let Some((
            key,
            Edit {
                value: Some(value),
                at,
                in_base: true,
            },
        )) = self.edits.only()
            && other.edits.is_empty()
            && self.base.is_same(&other.base)
        {
            let new = beyond(value, &self.base.at(*at).1);
            return new.map_or_else(Self::new, |new| {
                Self::plain(Tree::one_for(*at, key.clone(), new), 1)
            });
        }
        let mut rest = Builder::new();
        self.for_each_against(other, |key, value, theirs| {
            let value = theirs.map_or_else(|| Some(value.clone()), |theirs| beyond(value, theirs));
            if let Some(value) = value {
                rest.push(key.clone(), value);
            }
        });
        rest.finish()
    }

    /// Adds the entries of `other`, and returns whether there was a new key or a `join` that
    /// returned `true`. `join` gets the values of the keys that both have.
    #[inline]
    pub(crate) fn union(&mut self, other: &Self, mut join: impl FnMut(&mut V, &V) -> bool) -> bool {
        if self.is_empty() {
            *self = other.settled();
            return !self.is_empty();
        }
        let mut grew = false;
        self.merge(other, |_, theirs, mine| {
            grew |= mine.is_none_or(|mine| join(mine, theirs));
        });
        grew
    }

    /// As [`union`](Self::union), and returns the new entries with what `absorb` found new.
    #[inline]
    pub(crate) fn absorb(
        &mut self,
        other: Self,
        mut absorb: impl FnMut(&mut V, &V) -> Option<V>,
    ) -> Self {
        if self.is_empty() {
            *self = other.settled();
            return other;
        }
        let mut new = Builder::new();
        self.merge(&other, |key, theirs, mine| {
            let value = mine.map_or_else(|| Some(theirs.clone()), |mine| absorb(mine, theirs));
            if let Some(value) = value {
                new.push(key.clone(), value);
            }
        });
        new.finish()
    }

    #[inline]
    fn merge(&mut self, other: &Self, mut meet: impl FnMut(&K, &V, Option<&mut V>)) {
        if other.is_empty() {
            return;
        }
        self.settle();
        let settled;
        let other = if other.edits.is_empty() {
            other
        } else {
            settled = other.settled();
            &settled
        };
        self.len += self.base.merge(&other.base, &mut meet);
    }

    #[inline]
    fn settled(&self) -> Self {
        let mut settled = self.clone();
        settled.settle();
        settled
    }
}
