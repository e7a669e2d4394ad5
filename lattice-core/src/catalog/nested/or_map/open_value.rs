use crate::{
    DotStore,
    sorted::{Entry, SortedMap},
};

/// The value of one key, while it is edited. It starts blank if the key is new, and it leaves the
/// map if it is blank when the edit ends, even by a panic.
pub(super) struct OpenValue<'a, K: Ord + Clone, S: DotStore> {
    /// `None` only within `drop`.
    entry: Option<Entry<'a, K, S>>,
}

impl<'a, K: Ord + Clone, S: DotStore> OpenValue<'a, K, S> {
    #[inline]
    pub(super) fn of(entries: &'a mut SortedMap<K, S>, key: &K) -> Self {
        let mut entry = entries.entry(key);
        if !entry.is_occupied() {
            entry.insert(key.clone(), S::blank());
        }
        Self { entry: Some(entry) }
    }

    #[inline]
    pub(super) fn get(&mut self) -> &mut S {
        if let Some(entry) = &mut self.entry
            && let Some(value) = entry.get_mut()
        {
            return value;
        }
        unreachable!("an open entry is occupied")
    }
}

impl<K: Ord + Clone, S: DotStore> Drop for OpenValue<'_, K, S> {
    #[inline]
    fn drop(&mut self) {
        if let Some(entry) = self.entry.take()
            && let Some((_, value)) = entry.get()
            && value.is_blank()
        {
            entry.remove();
        }
    }
}
