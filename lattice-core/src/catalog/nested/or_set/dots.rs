use alloc::{vec, vec::Vec};
use core::slice;

use triomphe::Arc;

use crate::causal::Dot;

/// The live inserts of one element: one, unless replicas inserted it concurrently.
#[derive(Clone)]
pub(crate) enum Dots {
    One(Dot),
    // A thin pointer keeps this enum as small as a dot.
    Many(Arc<Vec<Dot>>),
}

impl Dots {
    #[inline]
    pub(super) fn as_slice(&self) -> &[Dot] {
        match self {
            Self::One(dot) => slice::from_ref(dot),
            Self::Many(dots) => dots,
        }
    }

    #[inline]
    pub(super) fn first(&self) -> Dot {
        self.as_slice()[0]
    }

    pub(super) fn extend(&mut self, more: &Self) {
        if let Self::One(dot) = *self {
            *self = Self::Many(Arc::new(vec![dot]));
        }
        if let Self::Many(dots) = self {
            Arc::make_mut(dots).extend_from_slice(more.as_slice());
        }
    }

    /// Drops `dot`, unless it is the only one: the caller then drops the element.
    pub(super) fn remove_one_of_many(&mut self, dot: Dot) {
        let Self::Many(dots) = self else { return };
        Arc::make_mut(dots).retain(|held| *held != dot);
        if let [only] = dots[..] {
            *self = Self::One(only);
        }
    }
}
