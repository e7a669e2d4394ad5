//! The δs that one consumer has yet to take.

use lattice_core::Lattice;

/// Beyond this many large δs, a consumer that does not read has them joined after all.
const MAX_PARTS: usize = 16;

/// Small δs are joined as they come, so a slow consumer costs at most the size of the state. A large
/// one is kept apart, because joining it here would hold the node's lock for long.
pub(crate) struct Unread<T>(Vec<T>);

impl<T> Default for Unread<T> {
    fn default() -> Self {
        Self(Vec::new())
    }
}

impl<T> Unread<T> {
    pub(crate) fn is_empty(&self) -> bool {
        self.0.is_empty()
    }
}

impl<T: Lattice> Unread<T> {
    #[inline]
    pub(crate) fn add(&mut self, delta: &T, is_large: bool) {
        let is_apart = is_large && self.0.len() < MAX_PARTS;
        match self.0.last_mut() {
            Some(last) if !is_apart => _ = last.join_assign(delta),
            _ => self.0.push(delta.clone()),
        }
    }

    /// Takes back what [`join`](Self::join) gave.
    #[cfg(feature = "store")]
    pub(crate) fn put_back(&mut self, joined: T) {
        self.0.push(joined);
    }

    /// Call this outside the lock.
    pub(crate) fn join(mut self) -> Option<T> {
        let mut all = self.0.pop()?;
        for earlier in &self.0 {
            all.join_assign(earlier);
        }
        Some(all)
    }
}
