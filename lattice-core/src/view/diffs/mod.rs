//! The diffs of the built-in types.

mod list;
mod map;
mod option;
mod set;
mod text;
mod value;

use alloc::boxed::Box;
use core::fmt::Debug;

pub use list::{ListChange, ListDiff};
pub use map::MapDiff;
pub use option::OptionDiff;
pub use set::SetDiff;
pub use text::{TextDiff, TextSplice};
pub use value::ValueDiff;
pub(crate) use value::is_same;

/// What changed between two views. Its `Default` is the empty diff.
///
/// ```
/// use lattice_core::{View, prelude::*, view::Diff};
///
/// fn reads_the_same<T: View>(old: &T, new: &T) -> bool {
///     T::diff(old, new).is_empty()
/// }
///
/// let me = ReplicaId::new(1);
/// let mut stock = PNCounter::new();
/// stock.inc(me);
/// stock.dec(me);
/// assert!(reads_the_same(&PNCounter::new(), &stock));
/// ```
#[diagnostic::on_unimplemented(
    message = "`{Self}` is not a diff",
    note = "for a view that changes as a whole, write `type Diff = ValueDiff<Self::View>`; a diff of your own implements `lattice_core::view::Diff`"
)]
pub trait Diff: Clone + Debug + PartialEq + Default {
    /// Whether the two views are equal.
    fn is_empty(&self) -> bool;
}

impl Diff for () {
    fn is_empty(&self) -> bool {
        true
    }
}

impl<D: Diff> Diff for Box<D> {
    fn is_empty(&self) -> bool {
        D::is_empty(self)
    }
}
