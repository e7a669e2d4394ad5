//! Searching within one node.

use core::{borrow::Borrow, cmp::Ordering, hint, mem};

/// Whether a `K` is likely to be a number or two, which compare in an instruction.
#[inline]
pub(super) const fn is_cheap<K>() -> bool {
    !mem::needs_drop::<K>() && size_of::<K>() <= 16
}

/// The number of `fences` that are not above `key`.
#[inline]
pub(super) fn child_for<K: Borrow<Q>, Q: Ord + ?Sized>(fences: &[K], key: &Q) -> usize {
    if is_cheap::<K>() {
        count(fences, |fence| fence.borrow() <= key)
    } else {
        bisect(fences, |fence| fence.borrow().cmp(key)).map_or_else(|slot| slot, |slot| slot + 1)
    }
}

/// As `slice::binary_search`.
#[inline]
pub(super) fn find<K: Borrow<Q>, Q: Ord + ?Sized, V>(
    entries: &[(K, V)],
    key: &Q,
) -> Result<usize, usize> {
    if !is_cheap::<K>() {
        return bisect(entries, |(stored, _)| stored.borrow().cmp(key));
    }
    let slot = count(entries, |(stored, _)| stored.borrow() < key);
    match entries.get(slot) {
        Some((stored, _)) if stored.borrow().cmp(key).is_eq() => Ok(slot),
        _ => Err(slot),
    }
}

/// As `slice::partition_point`.
#[inline]
fn count<T>(items: &[T], is_before: impl Fn(&T) -> bool) -> usize {
    // Dots, times and serial numbers mostly arrive in order.
    if items.last().is_none_or(&is_before) {
        return items.len();
    }
    match size_of::<T>() {
        ..=8 => count_by::<8, T>(items, is_before),
        9..=16 => count_by::<4, T>(items, is_before),
        _ => count_by::<3, T>(items, is_before),
    }
}

/// A binary search waits for each cache line before it knows the next. Counting over about one item
/// in each line lets the loads overlap, and leaves the lines at hand for an insertion to shift.
#[inline]
fn count_by<const STRIDE: usize, T>(items: &[T], is_before: impl Fn(&T) -> bool) -> usize {
    let one = |item| usize::from(is_before(item));
    let (blocks, rest) = items.as_chunks::<STRIDE>();
    let whole: usize = blocks.iter().map(|block| one(&block[STRIDE - 1])).sum();
    let within: usize = match blocks.get(whole) {
        Some(block) => block[..STRIDE - 1].iter().map(one).sum(),
        None => rest.iter().map(one).sum(),
    };
    whole * STRIDE + within
}

/// The standard search has no branches, so it waits for each key behind a pointer before it looks at
/// the next. With branches, the processor fetches ahead along its guess.
#[inline]
fn bisect<T>(items: &[T], compare: impl Fn(&T) -> Ordering) -> Result<usize, usize> {
    let (mut low, mut high) = (0, items.len());
    while low < high {
        let middle = low.midpoint(high);
        match compare(&items[middle]) {
            // Keeps the optimizer from trading the branch for a conditional move.
            Ordering::Less => low = hint::black_box(middle + 1),
            Ordering::Equal => return Ok(middle),
            Ordering::Greater => high = middle,
        }
    }
    Err(low)
}

/// Finds `key` at or after the slot `from`, and moves `from` to the first greater key.
#[inline]
pub(super) fn seek<K: Ord, V>(entries: &[(K, V)], from: &mut usize, key: &K) -> Option<usize> {
    // Trees of like size advance in step; only a sparse one needs a search.
    const STEPS: usize = 4;

    for _ in 0..STEPS {
        match entries.get(*from)?.0.cmp(key) {
            Ordering::Less => *from += 1,
            Ordering::Equal => {
                *from += 1;
                return Some(*from - 1);
            }
            Ordering::Greater => return None,
        }
    }
    let found = find(&entries[*from..], key);
    *from += found.map_or_else(|slot| slot, |slot| slot + 1);
    found.is_ok().then(|| *from - 1)
}

#[cfg(test)]
mod tests {
    use alloc::{boxed::Box, vec::Vec};

    use super::*;

    fn check<K: Ord, V: Default>(make: impl Fn(usize) -> K) {
        for len in 0..70 {
            let items: Vec<_> = (0..len).map(|n| (make(2 * n + 1), V::default())).collect();
            let keys: Vec<_> = (0..len).map(|n| make(2 * n + 1)).collect();
            for key in (0..=2 * len).map(&make) {
                let found = items.binary_search_by(|(stored, _)| stored.cmp(&key));
                assert_eq!(find(&items, &key), found);
                assert_eq!(
                    child_for(&keys, &key),
                    keys.partition_point(|fence| *fence <= key)
                );

                let (Ok(expected) | Err(expected), found) = (found, found.ok());
                for mut from in expected.saturating_sub(6)..=expected {
                    assert_eq!(seek(&items, &mut from, &key), found);
                    assert_eq!(from, expected + usize::from(found.is_some()));
                }
            }
        }
    }

    #[test]
    fn every_search_finds_what_the_standard_one_finds() {
        check::<_, ()>(|key| key);
        check::<_, u64>(|key| key);
        check::<_, [u64; 2]>(|key| key);
        check::<_, ()>(Box::new);
    }
}
