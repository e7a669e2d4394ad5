//! The δs that one consumer has yet to take.

use std::task::Waker;

use lattice_core::Lattice;

use crate::Origin;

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

    /// Adds `delta` without joining it.
    pub(super) fn push(&mut self, delta: T) {
        self.0.push(delta);
    }

    pub(super) fn append(&mut self, other: &mut Self) {
        self.0.append(&mut other.0);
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

    /// Call this outside the lock.
    pub(crate) fn join(mut self) -> Option<T> {
        let mut all = self.0.pop()?;
        for earlier in &self.0 {
            all.join_assign(earlier);
        }
        Some(all)
    }
}

/// The host's end of one `Changes`.
pub(crate) struct Subscriber<T> {
    pub(crate) unread: Unread<T>,
    pub(crate) origin: Origin,
    pub(crate) waker: Option<Waker>,
}

impl<T> Subscriber<T> {
    pub(super) fn wake(&mut self) {
        if let Some(waker) = self.waker.take() {
            waker.wake();
        }
    }

    pub(super) fn push(&mut self, new: &T, origin: Origin, is_large: bool)
    where
        T: Lattice,
    {
        self.origin = match self.unread.is_empty() || self.origin == origin {
            true => origin,
            false => Origin::Several,
        };
        self.unread.add(new, is_large);
        self.wake();
    }
}
