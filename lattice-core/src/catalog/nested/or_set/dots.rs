use triomphe::Arc;

use crate::{causal::Dot, sorted::SortedMap};

/// The live inserts of one element: one, unless replicas inserted it concurrently.
#[derive(Clone)]
pub(crate) enum Dots {
    One(Dot),
    // A thin pointer keeps this enum as small as a dot. It is a map, since a peer may send any number.
    Many(Arc<SortedMap<Dot, ()>>),
}

impl Dots {
    pub(super) fn for_each(&self, visit: &mut dyn FnMut(Dot)) {
        match self {
            Self::One(dot) => visit(*dot),
            Self::Many(dots) => dots.iter().for_each(|(dot, ())| visit(*dot)),
        }
    }

    #[inline]
    pub(super) fn least(&self) -> Dot {
        match self {
            Self::One(dot) => *dot,
            Self::Many(dots) => least_of(dots),
        }
    }

    pub(super) fn extend(&mut self, more: &Self) {
        if let Self::One(dot) = *self {
            *self = Self::Many(Arc::new(SortedMap::one(dot, ())));
        }
        if let Self::Many(dots) = self {
            let dots = Arc::make_mut(dots);
            more.for_each(&mut |dot| dots.insert(dot, ()));
        }
    }

    /// Drops `dot`, unless it is the only one: the caller then drops the element.
    pub(super) fn remove_one_of_many(&mut self, dot: Dot) {
        let Self::Many(dots) = self else { return };
        Arc::make_mut(dots).remove(&dot);
        if dots.len() == 1 {
            *self = Self::One(least_of(dots));
        }
    }
}

fn least_of(dots: &SortedMap<Dot, ()>) -> Dot {
    let (least, ()) = dots.iter().next().expect("an element has a live insert");
    *least
}
