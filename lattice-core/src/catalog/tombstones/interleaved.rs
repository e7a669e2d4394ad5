use core::{cmp::Ordering, mem};

use crate::sorted::Iter;

/// The present entries and the tombstones, in the order of their keys.
pub(crate) struct Interleaved<'a, K, A> {
    next_present: Option<(&'a K, &'a A)>,
    next_removed: Option<(&'a K, &'a A)>,
    present: Iter<'a, K, A>,
    removed: Iter<'a, K, A>,
    order: Option<fn(&K, &K) -> Ordering>,
}

impl<'a, K, A> Interleaved<'a, K, A> {
    /// `order` may be `None` only if one of the two is empty.
    pub(super) fn new(
        mut present: Iter<'a, K, A>,
        mut removed: Iter<'a, K, A>,
        order: Option<fn(&K, &K) -> Ordering>,
    ) -> Self {
        Self {
            next_present: present.next(),
            next_removed: removed.next(),
            present,
            removed,
            order,
        }
    }
}

impl<'a, K, A> Iterator for Interleaved<'a, K, A> {
    type Item = (&'a K, &'a A);

    fn next(&mut self) -> Option<Self::Item> {
        let is_present_next = match (self.next_present, self.next_removed, self.order) {
            (Some((present, _)), Some((removed, _)), Some(order)) => {
                order(present, removed).is_lt()
            }
            (present, ..) => present.is_some(),
        };
        if is_present_next {
            mem::replace(&mut self.next_present, self.present.next())
        } else {
            mem::replace(&mut self.next_removed, self.removed.next())
        }
    }
}
