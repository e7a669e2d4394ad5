//! Searching within one node.

/// As `slice::partition_point`, for items whose keys are `K`s.
///
/// A binary search waits for each cache line before it knows the next. For keys that are cheap to
/// compare, counting is quicker: first over every eighth item, whose loads overlap, then over seven.
#[inline]
pub(super) fn partition_point<K, T>(items: &[T], is_before: impl Fn(&T) -> bool) -> usize {
    const STRIDE: usize = 8;

    if core::mem::needs_drop::<K>() || size_of::<K>() > 16 {
        return items.partition_point(is_before);
    }
    let (blocks, rest) = items.as_chunks::<STRIDE>();
    let whole = blocks
        .iter()
        .map(|[.., last]| usize::from(is_before(last)))
        .sum::<usize>();
    let count = |items: &[T]| {
        items
            .iter()
            .map(|item| usize::from(is_before(item)))
            .sum::<usize>()
    };
    whole * STRIDE
        + blocks
            .get(whole)
            .map_or_else(|| count(rest), |[block @ .., _]| count(block))
}

#[cfg(test)]
mod tests {
    #[test]
    fn counting_finds_what_a_binary_search_finds() {
        let items: [usize; 70] = core::array::from_fn(|index| index);
        for (len, key) in (0..70).flat_map(|len| (0..=70).map(move |key| (len, key))) {
            assert_eq!(
                super::partition_point::<usize, _>(&items[..len], |item| *item < key),
                items[..len].partition_point(|item| *item < key)
            );
        }
    }
}
