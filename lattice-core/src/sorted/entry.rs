//! Reading and then changing one key, with a single search.

use core::borrow::Borrow;

use super::{
    SortedMap,
    tree::{EditKind, Location, Mark},
};

/// A read steps over the removals in a draft's overlay one by one, so it may hold only this many.
pub(super) const MAX_OVERLAID_REMOVALS: usize = 16;

/// One key of a map, which may or may not have a value there.
pub(crate) struct Entry<'a, K, V> {
    map: &'a mut SortedMap<K, V>,
    key_at: KeyAt,
    is_occupied: bool,
}

/// Where a key is, or would go: `at` in the base, and `edit_at` in the overlay.
#[derive(Clone, Copy)]
enum KeyAt {
    /// In a map that is no draft.
    Base { at: Location },
    /// In a draft that has not touched the key.
    Unedited { at: Location, edit_at: Location },
    /// In a draft whose overlay has the key, perhaps as a removal.
    Edited { edit_at: Location },
}

impl<K: Ord + Clone, V: Clone> SortedMap<K, V> {
    #[inline]
    pub(crate) fn entry<Q: Ord + ?Sized>(&mut self, key: &Q) -> Entry<'_, K, V>
    where
        K: Borrow<Q>,
    {
        let is_drafting = self.draft_or_settle();
        let mut edit_at = Location::START;
        if !self.edits.is_empty() {
            let edit;
            (edit_at, edit) = self.edits.search(key);
            if edit.is_some() {
                return Entry {
                    key_at: KeyAt::Edited { edit_at },
                    is_occupied: !self.edits.mark(edit_at).is_removal(),
                    map: self,
                };
            }
        }
        let (at, found) = self.base.search(key);
        Entry {
            key_at: if is_drafting {
                KeyAt::Unedited { at, edit_at }
            } else {
                KeyAt::Base { at }
            },
            is_occupied: found.is_some(),
            map: self,
        }
    }

    /// The last entry whose key is not above `key`.
    #[inline]
    pub(crate) fn floor_entry(&mut self, key: &K) -> Option<Entry<'_, K, V>> {
        if self.draft_or_settle() {
            let (key, _) = self.floor(key)?;
            return Some(self.entry(&key.clone()));
        }
        let (at, _) = self.base.floor(key)?;
        Some(Entry {
            map: self,
            key_at: KeyAt::Base { at },
            is_occupied: true,
        })
    }

    /// Returns `true` if a write goes to the overlay. Otherwise it settles the overlay, if there is one.
    #[inline]
    pub(super) fn draft_or_settle(&mut self) -> bool {
        // A draft that has outlived its origin has no one to be compared with.
        let is_drafting = self.draft_value.is_some() && self.base.is_shared();
        if !is_drafting {
            self.settle();
        }
        is_drafting
    }
}

impl<K: Ord + Clone, V: Clone> Entry<'_, K, V> {
    #[inline]
    pub(crate) fn is_occupied(&self) -> bool {
        self.is_occupied
    }

    #[inline]
    pub(crate) fn get(&self) -> Option<(&K, &V)> {
        if !self.is_occupied {
            return None;
        }
        let (key, value) = match self.key_at {
            KeyAt::Base { at } | KeyAt::Unedited { at, .. } => self.map.base.at(at),
            KeyAt::Edited { edit_at } => return self.map.edited_entry(edit_at),
        };
        Some((key, value))
    }

    #[inline]
    pub(crate) fn get_mut(&mut self) -> Option<&mut V> {
        if self.is_occupied {
            Some(self.value_mut(None))
        } else {
            None
        }
    }

    /// The value of an occupied entry. A draft first drafts it into the overlay, under `spare_key`
    /// if there is one, and otherwise under a clone of the base's key.
    #[inline]
    fn value_mut(&mut self, spare_key: Option<K>) -> &mut V {
        let edit_at = match self.key_at {
            KeyAt::Base { at } => return self.map.base.value_mut(at),
            KeyAt::Unedited { at, .. } => {
                let (key, value) = self.map.base.at(at);
                let key = match spare_key {
                    Some(spare) => spare,
                    None => key.clone(),
                };
                let draft = self.map.draft_value.unwrap_or(V::clone)(value);
                self.record((key, draft), EditKind::Replaced)
            }
            KeyAt::Edited { edit_at } => edit_at,
        };
        self.map.edits.value_mut(edit_at)
    }

    /// Runs `edit` on the value, which must exist.
    ///
    /// An edit can leave a value that this map may not hold, such as ⊥. `belongs` tells, and `evict`
    /// then gets the entry to take it out, even after a panic in `edit`. `key` is the one that was
    /// searched for, and saves a draft a copy.
    #[inline]
    pub(crate) fn update<R>(
        &mut self,
        key: K,
        belongs: fn(&V) -> bool,
        evict: impl FnOnce(Entry<'_, K, V>),
        edit: impl FnOnce(&mut V) -> R,
    ) -> R {
        debug_assert!(self.is_occupied);
        let mut eviction = Eviction {
            entry: self,
            evict: Some(evict),
            belongs,
        };
        let value = eviction.entry.value_mut(Some(key));
        let output = edit(value);
        // The value is at hand here, where `drop` would have to look it up again.
        if belongs(value) {
            eviction.evict = None;
        }
        output
    }

    /// Sets the value. `key` must equal the key that was searched for.
    #[inline]
    pub(crate) fn insert(&mut self, key: K, value: V) {
        match self.key_at {
            KeyAt::Base { at } if self.is_occupied => *self.map.base.value_mut(at) = value,
            KeyAt::Base { at } => {
                let at = self.map.base.insert(at, (key, value), None);
                self.key_at = KeyAt::Base { at };
            }
            KeyAt::Unedited { .. } => {
                let kind = if self.is_occupied {
                    EditKind::Replaced
                } else {
                    EditKind::Added
                };
                self.record((key, value), kind);
            }
            KeyAt::Edited { edit_at } if self.is_occupied => {
                *self.map.edits.value_mut(edit_at) = value
            }
            KeyAt::Edited { edit_at } => {
                self.map.edits.set_kind(edit_at, EditKind::Reinserted);
                *self.map.edits.at_mut(edit_at) = (key, value);
            }
        }
        self.map.len += usize::from(!self.is_occupied);
        self.is_occupied = true;
    }

    pub(crate) fn remove(mut self) -> Option<V> {
        if !self.is_occupied {
            return None;
        }
        let removed = match self.key_at {
            KeyAt::Base { at } => self.map.base.remove(at).1,
            KeyAt::Unedited { at, .. } => {
                let (key, value) = self.map.base.at(at).clone();
                self.record((key, value.clone()), EditKind::Removed);
                value
            }
            KeyAt::Edited { edit_at } if self.map.edits.mark(edit_at).is_in_base() => {
                self.map.edits.set_kind(edit_at, EditKind::Removed);
                self.map.edits.value(edit_at).clone()
            }
            // The draft added this key, so nothing is left to hide.
            KeyAt::Edited { edit_at } => self.map.edits.remove(edit_at).1,
        };
        self.map.len -= 1;
        // The overlay does not count its removals, so any that could hold too many is settled.
        if !self.map.edits.is_within(MAX_OVERLAID_REMOVALS) {
            self.map.settle();
        }
        Some(removed)
    }

    /// Puts the first edit of this key into the overlay, and returns where.
    fn record(&mut self, entry: (K, V), kind: EditKind) -> Location {
        let KeyAt::Unedited { at, edit_at } = self.key_at else {
            unreachable!("the overlay has this key already")
        };
        let mark = Mark { at, kind };
        let edit_at = self.map.edits.insert(edit_at, entry, Some(mark));
        self.key_at = KeyAt::Edited { edit_at };
        edit_at
    }
}

/// What [`Entry::update`] has left to do when its edit ends.
struct Eviction<'e, 'a, K: Ord + Clone, V: Clone, F: FnOnce(Entry<'_, K, V>)> {
    entry: &'e mut Entry<'a, K, V>,
    evict: Option<F>,
    belongs: fn(&V) -> bool,
}

impl<K: Ord + Clone, V: Clone, F: FnOnce(Entry<'_, K, V>)> Drop for Eviction<'_, '_, K, V, F> {
    #[inline]
    fn drop(&mut self) {
        if let Some(evict) = self.evict.take()
            && let Some((_, value)) = self.entry.get()
            && !(self.belongs)(value)
        {
            evict(Entry {
                map: self.entry.map,
                ..*self.entry
            });
        }
    }
}
