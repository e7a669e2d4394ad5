//! The checks of indices. Each comes before the first write, so a panic changes nothing.

use core::ops::{Bound, Range, RangeBounds};

/// Panics unless `index` is that of an element.
#[inline]
#[track_caller]
pub(super) fn check_element(role: &str, index: usize, len: usize) {
    assert!(
        index < len,
        "{role} index (is {index}) should be < len (is {len})"
    );
}

/// Panics unless `index` is that of an element, or the end.
#[inline]
#[track_caller]
pub(super) fn check_gap(role: &str, index: usize, len: usize) {
    assert!(
        index <= len,
        "{role} index (is {index}) should be <= len (is {len})"
    );
}

/// The indices of `range`, which must lie within `len` elements.
#[inline]
#[track_caller]
pub(super) fn resolve(range: impl RangeBounds<usize>, len: usize) -> Range<usize> {
    let start = match range.start_bound() {
        Bound::Included(start) => *start,
        Bound::Excluded(before) => before.saturating_add(1),
        Bound::Unbounded => 0,
    };
    let end = match range.end_bound() {
        Bound::Included(last) => last.saturating_add(1),
        Bound::Excluded(end) => *end,
        Bound::Unbounded => len,
    };
    check_gap("range start", start, len);
    check_gap("range end", end, len);
    assert!(start <= end, "range starts at {start} but ends at {end}");
    start..end
}
