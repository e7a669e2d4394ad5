//! Finds the key of a map under which a dot lives, since a removal arrives as bare dots.

#[cfg(feature = "serde")]
use alloc::vec::Vec;
use core::num::NonZeroU64;

use triomphe::Arc;

use super::dot::{Dot, Run};
use crate::sorted::SortedMap;

/// Runs that do not overlap, each with its key. The runs of one key share one copy of it.
pub(crate) struct DotIndex<K> {
    by_first_dot: SortedMap<Dot, KeyedRun<K>>,
}

/// A run but for its first dot, and the key that holds it.
struct KeyedRun<K> {
    last: NonZeroU64,
    key: Arc<K>,
}

impl<K> KeyedRun<K> {
    #[inline]
    fn run_from(&self, first: Dot) -> Run {
        let last = self.last;
        Run { first, last }
    }
}

impl<K> DotIndex<K> {
    pub(crate) const fn new() -> Self {
        Self {
            by_first_dot: SortedMap::new(),
        }
    }

    /// Takes runs in any order, each with its key's index in `keys`. Gives `None` if two overlap.
    #[cfg(feature = "serde")]
    pub(crate) fn from_runs(runs: Vec<(Run, usize)>, keys: &[Arc<K>]) -> Option<Self> {
        let runs = sort_and_fuse(runs)?;
        let mut entries = Vec::with_capacity(runs.len());
        for (Run { first, last }, index) in runs {
            let key = Arc::clone(&keys[index]);
            entries.push((first, KeyedRun { last, key }));
        }
        let by_first_dot = SortedMap::from_sorted(entries);
        Some(Self { by_first_dot })
    }

    #[inline]
    pub(crate) fn draft(&self) -> Self {
        let by_first_dot = self.by_first_dot.draft(KeyedRun::clone);
        Self { by_first_dot }
    }

    pub(crate) fn for_each_run(&self, visit: &mut dyn FnMut(Run)) {
        for (first, keyed) in self.by_first_dot.iter() {
            visit(keyed.run_from(*first));
        }
    }

    pub(crate) fn first_dot(&self) -> Option<Dot> {
        let (first, _) = self.by_first_dot.iter().next()?;
        Some(*first)
    }

    /// The last run that starts no later than `dot`, and its key.
    fn floor(&self, dot: Dot) -> Option<(Run, &Arc<K>)> {
        let (first, keyed) = self.by_first_dot.floor(&dot)?;
        Some((keyed.run_from(*first), &keyed.key))
    }

    #[inline]
    pub(crate) fn key_of(&self, dot: Dot) -> Option<&Arc<K>> {
        match self.floor(dot) {
            Some((held, key)) if held.contains(dot) => Some(key),
            _ => None,
        }
    }

    /// Visits, in order, the stretches of `run` that are here, each with its key.
    pub(crate) fn within(&self, run: Run, visit: &mut dyn FnMut(Run, &Arc<K>)) {
        // One held run may start at or before `run`. All others start inside it.
        if let Some((held, key)) = self.floor(run.first)
            && let Some(part) = held.overlap(run)
        {
            visit(part, key);
        }
        let Some(rest) = run.after(run.first.into()) else {
            return;
        };
        for (first, keyed) in self.by_first_dot.range(rest.range()) {
            if let Some(part) = keyed.run_from(*first).overlap(run) {
                visit(part, &keyed.key);
            }
        }
    }

    /// Adds `run`, unless some of it is here already, and returns whether it did.
    pub(crate) fn insert(&mut self, run: Run, key: &Arc<K>) -> bool {
        let first = match self.floor(run.last_dot()) {
            Some((held, _)) if held.overlap(run).is_some() => return false,
            // It goes on from a run of the same key, whose entry grows.
            Some((held, held_key)) if held.reaches(run) && Arc::ptr_eq(held_key, key) => held.first,
            _ => run.first,
        };
        self.put(Run { first, ..run }, key);
        true
    }

    /// Takes out `run`, and visits the stretches of it that were here, each with its key.
    pub(crate) fn remove(&mut self, run: Run, visit: &mut dyn FnMut(Run, &K)) {
        // From the last stretch to the first. What a held run has outside `run` is put back.
        while let Some(entry) = self.by_first_dot.floor_entry(&run.last_dot())
            && let Some((first, keyed)) = entry.get()
            && let held = keyed.run_from(*first)
            && let Some(part) = held.overlap(run)
            && let Some(KeyedRun { key, .. }) = entry.remove()
        {
            if let Some(before) = held.before(part) {
                self.put(before, &key);
            }
            if let Some(after) = held.after(part) {
                self.put(after, &key);
            }
            visit(part, &key);
            if part.first == run.first {
                break;
            }
        }
    }

    #[inline]
    fn put(&mut self, run: Run, key: &Arc<K>) {
        let keyed = KeyedRun {
            last: run.last,
            key: Arc::clone(key),
        };
        self.by_first_dot.insert(run.first, keyed);
    }
}

/// Sorts runs, and fuses those that touch and have one key. Gives `None` if two overlap.
#[cfg(feature = "serde")]
fn sort_and_fuse(mut runs: Vec<(Run, usize)>) -> Option<Vec<(Run, usize)>> {
    runs.sort_unstable_by_key(|(run, _)| run.first);
    if !runs.is_sorted_by(|(a, _), (b, _)| a.last_dot() < b.first) {
        return None;
    }
    runs.dedup_by(|(later, later_key), (earlier, earlier_key)| {
        let is_fused = earlier.reaches(*later) && earlier_key == later_key;
        is_fused && earlier.extend(*later).is_some()
    });
    Some(runs)
}

impl<K> Clone for DotIndex<K> {
    #[inline]
    fn clone(&self) -> Self {
        Self {
            by_first_dot: self.by_first_dot.clone(),
        }
    }
}

impl<K> Clone for KeyedRun<K> {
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
            index.within(run, &mut |part, key| {
                found.extend(part.dots().map(|dot| (dot, **key)))
            });
            assert_eq!(found, expected);
            assert_eq!(index.key_of(first).map(|key| &**key), plain.get(&first));

            if rng.u8(..3) == 0 {
                found.clear();
                index.remove(run, &mut |part, key| {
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
