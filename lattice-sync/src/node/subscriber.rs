use std::task::Waker;

use lattice_core::Lattice;

use super::unread::Unread;
use crate::Origin;

/// The node's end of one [`Changes`](super::Changes).
pub(crate) struct Subscriber<T> {
    pub(crate) unread: Unread<T>,
    pub(crate) origin: Origin,
    pub(crate) waker: Option<Waker>,
}

impl<T> Subscriber<T> {
    pub(crate) fn wake(&mut self) {
        if let Some(waker) = self.waker.take() {
            waker.wake();
        }
    }

    pub(crate) fn push(&mut self, new: &T, origin: Origin, is_large: bool)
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
