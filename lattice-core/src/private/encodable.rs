//! What serde's derives need of a field. They would report it at each place where they use the field.

use core::fmt::Debug;

use serde::{Serialize, de::DeserializeOwned};

use crate::View;

#[diagnostic::on_unimplemented(
    message = "`#[replicated]` cannot print and encode `{Self}`",
    label = "needs `Debug`, `Serialize` and `Deserialize`",
    note = "give each plain type in it, such as a key or a register's value, `#[derive(Debug, Serialize, Deserialize)]`",
    note = "give each lattice or dot store of your own in it `#[replicated]`, or those derives"
)]
pub trait Encodable {}

#[diagnostic::do_not_recommend]
impl<T: Debug + Serialize + DeserializeOwned> Encodable for T {}

pub fn is_encodable<T: Encodable>() {}

/// Has those of serde's two traits that are asked for.
pub trait Serde<const SERIALIZE: bool, const DESERIALIZE: bool> {}

impl<T> Serde<false, false> for T {}
impl<T: Serialize> Serde<true, false> for T {}
impl<T: DeserializeOwned> Serde<false, true> for T {}
impl<T: Serialize + DeserializeOwned> Serde<true, true> for T {}

/// Which of serde's traits a view, or a diff, derives.
#[derive(Debug)]
pub struct Derives<const SERIALIZE: bool, const DESERIALIZE: bool>;

#[diagnostic::on_unimplemented(
    message = "the view of `{Self}` lacks the serde traits that the view around it derives",
    label = "cannot be encoded as plain data",
    note = "give each lattice or dot store of your own in it the same `#[view(derive(..))]`, or `#[replicated(view)]`",
    note = "give each plain type in it, such as a key or a register's value, `#[derive(Serialize, Deserialize)]`"
)]
pub trait EncodableView<OfView, OfDiff> {}

#[diagnostic::do_not_recommend]
impl<T, const VIEW_SER: bool, const VIEW_DE: bool, const DIFF_SER: bool, const DIFF_DE: bool>
    EncodableView<Derives<VIEW_SER, VIEW_DE>, Derives<DIFF_SER, DIFF_DE>> for T
where
    T: View<View: Serde<VIEW_SER, VIEW_DE>, Diff: Serde<DIFF_SER, DIFF_DE>>,
{
}

pub fn has_encodable_view<T: EncodableView<OfView, OfDiff>, OfView, OfDiff>() {}
