//! Reading and then changing one key, with a single search.

use core::borrow::Borrow;

use super::{Edit, Position, SortedMap};

/// A read steps over the removals in a draft's overlay one by one, so it may hold only this many.
pub(super) const MAX_OVERLAID_REMOVALS: usize = 16;

pub(crate) struct Entry<'a, K, V> {
    store: &'a mut SortedMap<K, V>,
    place: Place,
}

#[derive(Clone, Copy)]
enum Place {
    /// In a plain store.
    Base {
        at: Position,
        found: bool,
    },
    /// In a draft that has not touched the key.
    Unedited {
        at: Position,
        found: bool,
        edit_at: Position,
    },
    Edited {
        edit_at: Position,
    },
}

impl<K: Ord + Clone, V: Clone> SortedMap<K, V> {
    #[inline]
    pub(crate) fn entry<Q: Ord + ?Sized>(&mut self, key: &Q) -> Entry<'_, K, V>
    where
        K: Borrow<Q>,
    {
        let place = if self.is_drafting() {
            match self.edits.search(key) {
                (edit_at, Some(_)) => Place::Edited { edit_at },
                (edit_at, None) => {
                    let (at, found) = self.base.search(key);
                    let found = found.is_some();
                    Place::Unedited { at, found, edit_at }
                }
            }
        } else {
            let (at, found) = self.base.search(key);
            let found = found.is_some();
            Place::Base { at, found }
        };
        Entry { store: self, place }
    }

    /// The last entry whose key is not above `key`.
    #[inline]
    pub(crate) fn floor_entry(&mut self, key: &K) -> Option<Entry<'_, K, V>> {
        if self.is_drafting() {
            let key = self.floor(key)?.0.clone();
            return Some(self.entry(&key));
        }
        let (at, _) = self.base.floor(key)?;
        let place = Place::Base { at, found: true };
        Some(Entry { store: self, place })
    }

    /// Whether a write goes to the overlay. If not, there is none afterwards.
    #[inline]
    fn is_drafting(&mut self) -> bool {
        // A draft that has outlived its origin has no one to be compared with.
        if self.draft_value.is_none() || !self.base.is_shared() {
            self.settle();
        }
        self.draft_value.is_some()
    }
}

impl<K: Ord + Clone, V: Clone> Entry<'_, K, V> {
    #[inline]
    pub(crate) fn is_occupied(&self) -> bool {
        match self.place {
            Place::Base { found, .. } | Place::Unedited { found, .. } => found,
            Place::Edited { .. } => self.get().is_some(),
        }
    }

    #[inline]
    pub(crate) fn get(&self) -> Option<(&K, &V)> {
        match self.place {
            Place::Base { at, found } | Place::Unedited { at, found, .. } => {
                let (key, value) = found.then(|| self.store.base.at(at))?;
                Some((key, value))
            }
            Place::Edited { edit_at } => {
                let (key, edit) = self.store.edits.at(edit_at);
                Some((key, edit.value.as_ref()?))
            }
        }
    }

    #[inline]
    pub(crate) fn get_mut(&mut self) -> Option<&mut V> {
        self.edit(K::clone)
    }

    #[inline]
    fn edit(&mut self, own_key: impl FnOnce(&K) -> K) -> Option<&mut V> {
        let edit_at = match self.place {
            Place::Base { at, found } => return found.then(|| self.store.base.value_mut(at)),
            Place::Unedited { at, found, edit_at } => {
                let (key, value) = found.then(|| self.store.base.at(at))?;
                let draft = (self.store.draft_value).map(|draft_value| draft_value(value));
                self.record(edit_at, own_key(key), draft, at, true)
            }
            Place::Edited { edit_at } => edit_at,
        };
        self.store.edits.value_mut(edit_at).value.as_mut()
    }

    /// Runs `edit` on the value, which must exist. If `belongs` is then false of it, even after a
    /// panic, `evict` gets the entry. `key` is the one that was searched for, and saves a draft a copy.
    #[inline]
    pub(crate) fn update<R>(
        self,
        key: K,
        belongs: fn(&V) -> bool,
        evict: impl FnOnce(Self),
        edit: impl FnOnce(&mut V) -> R,
    ) -> R {
        let mut eviction = Eviction {
            pending: None,
            belongs,
        };
        let (entry, _) = eviction.pending.insert((self, evict));
        let value = entry.edit(|_| key).expect("an occupied entry has a value");
        let output = edit(value);
        if belongs(value) {
            eviction.pending = None;
        }
        output
    }

    /// Sets the value. `key` must equal the key that was searched for.
    #[inline]
    pub(crate) fn insert(&mut self, key: K, value: V) {
        let added = !self.is_occupied();
        match self.place {
            Place::Base { at, found: true } => *self.store.base.value_mut(at) = value,
            Place::Base { at, found: false } => {
                let at = self.store.base.insert(at, key, value);
                self.place = Place::Base { at, found: true };
            }
            Place::Unedited { at, found, edit_at } => {
                self.record(edit_at, key, Some(value), at, found);
            }
            Place::Edited { edit_at } => self.store.edits.value_mut(edit_at).value = Some(value),
        }
        self.store.len += usize::from(added);
    }

    #[inline]
    pub(crate) fn remove(mut self) -> Option<V> {
        let removed = match self.place {
            Place::Base { at, found } => found.then(|| self.store.base.remove(at).1),
            Place::Unedited { at, found, edit_at } => {
                let (key, value) = found.then(|| self.store.base.at(at))?.clone();
                self.record(edit_at, key, None, at, true);
                Some(value)
            }
            Place::Edited { edit_at } if self.store.edits.at(edit_at).1.in_base => {
                self.store.edits.value_mut(edit_at).value.take()
            }
            Place::Edited { edit_at } => self.store.edits.remove(edit_at).1.value,
        };
        self.store.len -= usize::from(removed.is_some());
        if removed.is_some() && !self.store.edits.is_within(MAX_OVERLAID_REMOVALS) {
            self.store.settle();
        }
        removed
    }

    #[inline]
    fn record(
        &mut self,
        edit_at: Position,
        key: K,
        value: Option<V>,
        at: Position,
        in_base: bool,
    ) -> Position {
        let edit_at = (self.store.edits).insert(edit_at, key, Edit { value, at, in_base });
        self.place = Place::Edited { edit_at };
        edit_at
    }
}

/// What [`Entry::update`] has left to do when its edit ends.
struct Eviction<'a, K: Ord + Clone, V: Clone, F: FnOnce(Entry<'a, K, V>)> {
    pending: Option<(Entry<'a, K, V>, F)>,
    belongs: fn(&V) -> bool,
}

impl<'a, K: Ord + Clone, V: Clone, F: FnOnce(Entry<'a, K, V>)> Drop for Eviction<'a, K, V, F> {
    #[inline]
    fn drop(&mut self) {
        if let Some((entry, evict)) = self.pending.take()
            && entry.get().is_some_and(|(_, value)| !(self.belongs)(value))
        {
            evict(entry);
        }
    }
}
