//! Finds the element of a set that a dot inserted, since a removal arrives as bare dots.

#[cfg(test)]
mod tests;

use alloc::vec::Vec;

use triomphe::Arc;

use super::{
    dot::Dot,
    dot_map::{DotMap, unshare},
    dot_set::Runs,
};
use crate::traits::Skip;

/// A draft that writes more than this copies paths instead, which bounds what a read steps over.
const MAX_OVERLAID_WRITES: u8 = if cfg!(test) { 4 } else { 64 };

/// An element for each live dot.
///
/// A draft keeps its first writes in an overlay, `added` and `hidden`. To write them to the map that
/// it shares with its origin, it would have to clone a whole node of elements.
pub(crate) struct ElementIndex<T> {
    stored: Elements<T>,
    /// The dots that a draft has added. None of them is stored, unless it is also hidden.
    added: Elements<T>,
    /// The stored dots that a draft has removed.
    hidden: Runs,
    len: usize,
    /// How many more writes may go to the overlay. Only a draft has any: its clone may have become a
    /// state of its own, and flattens the overlay at its first write.
    overlay_room: u8,
}

/// In an `Arc`, so that a set neither holds an element inline nor clones one when it is cloned.
type Elements<T> = Option<Arc<DotMap<T>>>;

#[inline]
fn elements_mut<T: Clone>(elements: &mut Elements<T>) -> &mut DotMap<T> {
    match elements {
        Some(map) => unshare(map),
        None => unshare(elements.insert(Arc::new(DotMap::EMPTY))),
    }
}

impl<T> ElementIndex<T> {
    pub(crate) const fn new() -> Self {
        Self {
            stored: None,
            added: None,
            hidden: Runs::EMPTY,
            len: 0,
            overlay_room: 0,
        }
    }

    /// The dots must ascend strictly.
    pub(crate) fn from_sorted(entries: Vec<(Dot, T)>) -> Self {
        Self {
            len: entries.len(),
            stored: Some(Arc::new(DotMap::from_sorted(entries))),
            added: None,
            hidden: Runs::EMPTY,
            overlay_room: 0,
        }
    }

    #[inline]
    pub(crate) fn draft(&self) -> Self {
        let mut draft = self.clone();
        // A draft of a draft goes on with the same overlay, and so with the room that is left in it.
        draft.overlay_room = if self.has_overlay() {
            self.overlay_room
        } else {
            MAX_OVERLAID_WRITES
        };
        draft
    }

    #[inline]
    pub(crate) fn len(&self) -> usize {
        self.len
    }

    #[inline]
    pub(crate) fn is_empty(&self) -> bool {
        self.len == 0
    }

    #[inline]
    fn has_overlay(&self) -> bool {
        self.added.is_some() || !self.hidden.is_empty()
    }

    pub(crate) fn get(&self, dot: Dot) -> Option<&T> {
        if let Some(added) = &self.added
            && let Some(element) = added.get(dot)
        {
            return Some(element);
        }
        match &self.stored {
            Some(stored) if !self.hidden.contains(dot) => stored.get(dot),
            _ => None,
        }
    }

    /// Visits, in order, the entries that `skip` does not pass.
    pub(crate) fn for_each_past<'a>(&'a self, skip: &Skip, visit: &mut dyn FnMut(Dot, &'a T)) {
        match &self.stored {
            Some(stored) if !self.has_overlay() => stored.for_each_past(skip, visit),
            _ => self.for_each_between(Dot::MIN, Dot::MAX, &mut |dot, element| {
                if !skip.passes(1) {
                    visit(dot, element);
                }
            }),
        }
    }

    /// Visits, in order, the entries from `first` to `last`.
    pub(crate) fn for_each_between<'a>(
        &'a self,
        mut first: Dot,
        last: Dot,
        visit: &mut dyn FnMut(Dot, &'a T),
    ) {
        let Some(stored) = &self.stored else { return };
        let visit_stored = |first, last, visit: &mut dyn FnMut(Dot, &'a T)| {
            stored.all_between(first, last, &mut |dot, element| {
                if !self.hidden.contains(dot) {
                    visit(dot, element);
                }
                true
            })
        };
        if let Some(added) = &self.added {
            // No stored entry shows at an added dot, so that dot can bound the stretches on both sides.
            added.all_between(first, last, &mut |dot, element| {
                visit_stored(first, dot, visit);
                visit(dot, element);
                first = dot;
                true
            });
        }
        visit_stored(first, last, visit);
    }

    /// Visits the dots for which `other` has no equal element, at the cost of what the two do not share.
    pub(crate) fn for_each_unmatched(&self, other: &Self, visit: &mut dyn FnMut(Dot))
    where
        T: PartialEq,
    {
        let (Some(mine), Some(theirs)) = (&self.stored, &other.stored) else {
            return self.for_each_between(Dot::MIN, Dot::MAX, &mut |dot, _| visit(dot));
        };
        let mut overlaid = Runs::EMPTY;
        self.add_overlaid_dots(&mut overlaid);
        other.add_overlaid_dots(&mut overlaid);
        // Where neither overlay has a say, the stored maps decide.
        mine.all_against(theirs, &mut |dot, mine, theirs| {
            if theirs != Some(mine) && !overlaid.contains(dot) {
                visit(dot);
            }
            true
        });
        overlaid.for_each_dot(&mut |dot| {
            if let Some(mine) = self.get(dot)
                && other.get(dot) != Some(mine)
            {
                visit(dot);
            }
        });
    }

    fn add_overlaid_dots(&self, dots: &mut Runs) {
        (self.hidden).for_each_dot(&mut |dot| dots.insert(dot.into(), &mut |_| {}));
        if let Some(added) = &self.added {
            added.for_each(&mut |dot, _| dots.insert(dot.into(), &mut |_| {}));
        }
    }
}

impl<T: Clone> ElementIndex<T> {
    /// Adds the element of a dot that is not here.
    #[inline]
    pub(crate) fn insert(&mut self, dot: Dot, element: T) {
        if !self.draft_or_flatten() {
            elements_mut(&mut self.stored).insert(dot, element);
        } else {
            self.overlay_room -= 1;
            match &mut self.added {
                Some(added) => unshare(added).insert(dot, element),
                None => self.added = Some(Arc::new(DotMap::One(dot, element))),
            }
        }
        self.len += 1;
    }

    /// Drops a dot that is here. Unlike [`remove`](Self::remove), a draft need not look it up.
    pub(crate) fn discard(&mut self, dot: Dot) {
        if !self.draft_or_flatten() {
            self.remove(dot);
            return;
        }
        self.overlay_room -= 1;
        let was_added = match &mut self.added {
            Some(added) => unshare(added).remove(dot).is_some(),
            None => false,
        };
        if !was_added {
            self.hidden.insert_new(dot.into());
        }
        self.count_removal();
    }

    #[inline]
    pub(crate) fn remove(&mut self, dot: Dot) -> Option<T> {
        if self.draft_or_flatten() {
            let element = self.get(dot)?.clone();
            self.discard(dot);
            return Some(element);
        }
        let element = elements_mut(&mut self.stored).remove(dot)?;
        self.count_removal();
        Some(element)
    }

    #[inline]
    fn count_removal(&mut self) {
        self.len -= 1;
        if self.len == 0 {
            *self = Self::new();
        }
    }

    /// Whether a write goes to the overlay. If not, this first flattens any overlay into `stored`.
    #[inline]
    fn draft_or_flatten(&mut self) -> bool {
        // A draft that has outlived its origin has nothing to leave untouched.
        if self.overlay_room > 0 && matches!(&self.stored, Some(stored) if !stored.is_unique()) {
            return true;
        }
        self.overlay_room = 0;
        if self.has_overlay() {
            self.flatten();
        }
        false
    }

    /// Writes the overlay to the stored map.
    #[cold]
    fn flatten(&mut self) {
        let stored = elements_mut(&mut self.stored);
        (self.hidden).for_each_dot(&mut |dot| drop(stored.remove(dot)));
        self.hidden = Runs::EMPTY;
        if let Some(added) = self.added.take() {
            added.for_each(&mut |dot, element| stored.insert(dot, element.clone()));
        }
    }
}

impl<T> Clone for ElementIndex<T> {
    #[inline]
    fn clone(&self) -> Self {
        Self {
            stored: self.stored.clone(),
            added: self.added.clone(),
            hidden: self.hidden.clone(),
            len: self.len,
            overlay_room: 0,
        }
    }
}
