//! Finds the key of a map under which a dot lives, since a removal arrives as bare dots.

use core::{num::NonZeroU64, ops::Bound};

use triomphe::Arc;

use super::{Dot, Run};
use crate::sorted::SortedMap;

/// Runs that do not overlap, by their first dots. The runs of one key share one copy of it.
pub(crate) struct DotIndex<K>(SortedMap<Dot, Stretch<K>>);

struct Stretch<K> {
    last: NonZeroU64,
    key: Arc<K>,
}

#[inline]
fn unpack<'a, K>((first, stretch): (&Dot, &'a Stretch<K>)) -> (Run, &'a Arc<K>) {
    let run = Run {
        first: *first,
        last: stretch.last,
    };
    (run, &stretch.key)
}

impl<K> DotIndex<K> {
    pub(crate) const fn new() -> Self {
        Self(SortedMap::new())
    }

    /// Takes runs in any order, and gives `None` if two overlap.
    #[cfg(feature = "serde")]
    pub(crate) fn from_runs(mut runs: alloc::vec::Vec<(Run, Arc<K>)>) -> Option<Self> {
        runs.sort_unstable_by_key(|(run, _)| run.first);
        if !runs.is_sorted_by(|(a, _), (b, _)| a.last_dot() < b.first) {
            return None;
        }
        runs.dedup_by(|(later, later_key), (earlier, earlier_key)| {
            let is_fused = earlier.reaches(*later) && Arc::ptr_eq(earlier_key, later_key);
            is_fused && earlier.extend(*later).is_some()
        });
        let stretches =
            (runs.into_iter()).map(|(Run { first, last }, key)| (first, Stretch { last, key }));
        Some(Self(SortedMap::from_sorted(stretches.collect())))
    }

    #[inline]
    pub(crate) fn draft(&self) -> Self {
        Self(self.0.draft(Stretch::clone))
    }

    pub(crate) fn runs(&self) -> impl Iterator<Item = Run> {
        self.0.iter().map(|entry| unpack(entry).0)
    }

    #[inline]
    pub(crate) fn key_of(&self, dot: Dot) -> Option<&Arc<K>> {
        let (held, key) = unpack(self.0.floor(&dot)?);
        held.overlap(dot.into()).map(|_| key)
    }

    /// Visits, in order, the stretches of `run` that are here, each with its key.
    #[inline]
    pub(crate) fn within(&self, run: Run, mut visit: impl FnMut(Run, &Arc<K>)) {
        let later = (Bound::Excluded(run.first), Bound::Included(run.last_dot()));
        let later = (run.len() > 1).then(|| self.0.range::<Dot>(later));
        let candidates = self.0.floor(&run.first).into_iter();
        for (held, key) in candidates.chain(later.into_iter().flatten()).map(unpack) {
            if let Some(part) = held.overlap(run) {
                visit(part, key);
            }
        }
    }

    /// Adds `run`, unless some of it is here already, and returns whether it did.
    #[inline]
    pub(crate) fn insert(&mut self, run: Run, key: &Arc<K>) -> bool {
        let before = self.0.floor(&run.last_dot()).map(unpack);
        let first = match before {
            Some((held, _)) if held.overlap(run).is_some() => return false,
            Some((held, held_key)) if held.reaches(run) && Arc::ptr_eq(held_key, key) => held.first,
            _ => run.first,
        };
        self.put(Run { first, ..run }, key);
        true
    }

    /// Takes out `run`, and visits the stretches of it that were here, each with its key.
    #[inline]
    pub(crate) fn remove(&mut self, run: Run, mut visit: impl FnMut(Run, &K)) {
        while let Some(entry) = self.0.floor_entry(&run.last_dot())
            && let Some((held, _)) = entry.get().map(unpack)
            && let Some(part) = held.overlap(run)
            && let Some(Stretch { key, .. }) = entry.remove()
        {
            let before = held.between(held.first.counter, part.first.counter.get() - 1);
            let after =
                (part.last.checked_add(1)).and_then(|next| held.between(next, held.last.get()));
            for rest in [before, after].into_iter().flatten() {
                self.put(rest, &key);
            }
            visit(part, &key);
            if part.first == run.first {
                break;
            }
        }
    }

    #[inline]
    fn put(&mut self, run: Run, key: &Arc<K>) {
        let stretch = Stretch {
            last: run.last,
            key: Arc::clone(key),
        };
        self.0.insert(run.first, stretch);
    }
}

impl<K> Clone for DotIndex<K> {
    #[inline]
    fn clone(&self) -> Self {
        Self(self.0.clone())
    }
}

impl<K> Clone for Stretch<K> {
    #[inline]
    fn clone(&self) -> Self {
        Self {
            last: self.last,
            key: Arc::clone(&self.key),
        }
    }
}

#[cfg(test)]
mod tests {
    use alloc::collections::BTreeMap;

    use super::*;
    use crate::ReplicaId;

    #[test]
    fn behaves_as_a_map_of_single_dots() {
        let mut rng = fastrand::Rng::with_seed(1);
        let keys = [Arc::new('a'), Arc::new('b')];
        let mut index = DotIndex::new();
        let mut plain = BTreeMap::new();
        for _ in 0..20_000 {
            // The top of the range too, where counters overflow.
            let counter = rng.u64(1..60) + if rng.bool() { 0 } else { u64::MAX - 59 };
            let first = Dot {
                replica: ReplicaId::new(rng.u64(..2)),
                counter: NonZeroU64::new(counter).unwrap(),
            };
            let last = first.counter.saturating_add(rng.u64(..3) * rng.u64(..4));
            let run = Run { first, last };
            let expected: BTreeMap<_, _> =
                plain.range(run.range()).map(|(d, k)| (*d, *k)).collect();

            let mut found = BTreeMap::new();
            index.within(run, |part, key| {
                found.extend(part.dots().map(|dot| (dot, **key)))
            });
            assert_eq!(found, expected);
            assert_eq!(index.key_of(first).map(|key| &**key), plain.get(&first));

            if rng.u8(..3) == 0 {
                found.clear();
                index.remove(run, |part, key| {
                    found.extend(part.dots().map(|dot| (dot, *key)))
                });
                assert_eq!(found, expected);
                plain.retain(|dot, _| !expected.contains_key(dot));
            } else {
                let key = &keys[rng.usize(..2)];
                assert_eq!(index.insert(run, key), expected.is_empty());
                if expected.is_empty() {
                    plain.extend(run.dots().map(|dot| (dot, **key)));
                }
            }
        }
    }
}
