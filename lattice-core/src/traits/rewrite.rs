use super::Lattice;
use crate::ReplicaId;

/// Copies a value to another place, as new writes. Every lattice has it.
///
/// Registers and removable collections name each write, and a name means something only in the place
/// where it was written. So do not move or clone such a value into another field, key or variant:
/// rewrite it.
///
/// ```
/// use lattice_core::{Rewrite, prelude::*};
///
/// let me = ReplicaId::new(1);
/// let (mut todo, mut done) = (ORSet::new(), ORSet::new());
/// todo.insert(me, "paint");
/// done.insert(me, "sand");
///
/// // Both writes are the first of `me` in their sets, so a plain join would take them for one.
/// assert!(done.join(&todo).iter().eq(&["sand"]));
///
/// done.join_rewritten(me, &todo);
/// assert!(done.iter().eq(&["paint", "sand"]));
/// ```
///
/// A value without names, such as a `Max` or a `PNCounter`, is copied as it is. So is a lattice that is
/// written by hand. Such a copy is *joined* with what its new place holds or later hears of: two
/// counters give the greater count of each writer, and not their sum. To add them, call `inc_by`.
pub trait Rewrite: Lattice {
    /// The same value as new writes of `me`, for a place that starts empty: a new variant, or the
    /// field under a version that has just been raised. A register keeps its time.
    ///
    /// Do not join the result into a place that `me` may have written to, which would drop some of it.
    /// There, use [`join_rewritten`](Self::join_rewritten).
    #[must_use]
    fn rewrite(&self, me: ReplicaId) -> Self {
        self.__rewrite(me, None)
    }

    /// Joins in what `source` holds, as new writes of `me`.
    ///
    /// A last-writer-wins register takes the value of `source`, if it has one. The removals of an
    /// `RWSet` or a `TwoPSet` come along, and remove here too.
    fn join_rewritten(&mut self, me: ReplicaId, source: &Self) {
        let writes = source.__rewrite(me, Some(self));
        self.join_assign(&writes);
    }
}

impl<T: Lattice> Rewrite for T {}
