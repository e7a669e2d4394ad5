//! Searching within one node.

use core::{borrow::Borrow, cmp::Ordering, hint, mem};

/// Whether a `K` is likely to be a number or two, which compare in an instruction.
pub(super) const fn is_cheap<K>() -> bool {
    !mem::needs_drop::<K>() && size_of::<K>() <= 16
}

/// The number of `fences` that are not above `key`.
#[inline]
pub(super) fn child_for<K: Borrow<Q>, Q: Ord + ?Sized>(fences: &[K], key: &Q) -> usize {
    // With `const`, only the search that this type takes is compiled.
    if const { is_cheap::<K>() } {
        return count(fences, |fence| fence.borrow() <= key);
    }
    match bisect(fences, |fence| fence.borrow().cmp(key)) {
        Ok(slot) => slot + 1,
        Err(slot) => slot,
    }
}

/// As `slice::binary_search`.
#[inline]
pub(super) fn find<K: Borrow<Q>, Q: Ord + ?Sized, V>(
    entries: &[(K, V)],
    key: &Q,
) -> Result<usize, usize> {
    if const { !is_cheap::<K>() } {
        return bisect(entries, |(stored, _)| stored.borrow().cmp(key));
    }
    let slot = count(entries, |(stored, _)| stored.borrow() < key);
    if slot < entries.len() && entries[slot].0.borrow().cmp(key).is_eq() {
        Ok(slot)
    } else {
        Err(slot)
    }
}

/// As `slice::partition_point`.
#[inline]
fn count<T>(items: &[T], is_before: impl Fn(&T) -> bool + Copy) -> usize {
    // Dots, times and serial numbers mostly arrive in order.
    match items {
        [.., last] if !is_before(last) => {}
        _ => return items.len(),
    }
    // A block is about a cache line.
    if const { size_of::<T>() <= 8 } {
        count_in_blocks::<8, T>(items, is_before)
    } else if const { size_of::<T>() <= 16 } {
        count_in_blocks::<4, T>(items, is_before)
    } else {
        count_in_blocks::<3, T>(items, is_before)
    }
}

/// A binary search waits for each cache line before it knows the next. Counting over about one item
/// in each line lets the loads overlap, and leaves the lines at hand for an insertion to shift.
#[inline]
fn count_in_blocks<const LEN: usize, T>(
    items: &[T],
    is_before: impl Fn(&T) -> bool + Copy,
) -> usize {
    let (blocks, rest) = items.as_chunks::<LEN>();
    let mut whole = 0;
    let mut later = blocks;
    while let [block, others @ ..] = later {
        whole += usize::from(is_before(&block[const { LEN - 1 }]));
        later = others;
    }
    // Two calls, so that the one for a block has a fixed length, and is unrolled.
    let within = if whole < blocks.len() {
        count_each(&blocks[whole], const { LEN - 1 }, is_before)
    } else {
        count_each(rest, rest.len(), is_before)
    };
    whole * LEN + within
}

/// How many of the first `len` items are before the point.
#[inline]
fn count_each<T>(items: &[T], len: usize, is_before: impl Fn(&T) -> bool + Copy) -> usize {
    let mut count = 0;
    let mut slot = 0;
    while slot < len {
        count += usize::from(is_before(&items[slot]));
        slot += 1;
    }
    count
}

/// The standard search has no branches, so it waits for each key behind a pointer before it looks at
/// the next. With branches, the processor fetches ahead along its guess.
#[inline]
fn bisect<T>(items: &[T], compare: impl Fn(&T) -> Ordering + Copy) -> Result<usize, usize> {
    let mut low = 0;
    let mut high = items.len();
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

/// As [`find`], for a `key` that is above all entries before the slot `from`.
#[inline]
pub(super) fn seek<K: Ord, V>(entries: &[(K, V)], from: usize, key: &K) -> Result<usize, usize> {
    // Trees of like size advance in step; only a sparse one needs a search.
    const STEPS: usize = 4;

    let mut slot = from;
    while slot < entries.len() {
        match entries[slot].0.cmp(key) {
            Ordering::Less if slot - from == STEPS => return find_out_of_line(entries, key),
            Ordering::Less => slot += 1,
            Ordering::Equal => return Ok(slot),
            Ordering::Greater => break,
        }
    }
    Err(slot)
}

/// [`find`], for the callers that seldom need it.
#[inline(never)]
pub(super) fn find_out_of_line<K: Ord, V>(entries: &[(K, V)], key: &K) -> Result<usize, usize> {
    find(entries, key)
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

                let (Ok(expected) | Err(expected)) = found;
                for from in expected.saturating_sub(6)..=expected {
                    assert_eq!(seek(&items, from, &key), found);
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
