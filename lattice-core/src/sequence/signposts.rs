//! The mutators of the handles, on the stores themselves. They never compile, and their errors say
//! what to write.

use super::{list::nested::List, text::nested::Text};
use crate::{
    ReplicaId as Me,
    catalog::signposts::{lent_only_by_the_handle, only_on_the_handle},
};

only_on_the_handle! { Text { splice(Me, usize, usize, &str); push_str(Me, &str); clear(); } }
only_on_the_handle! { List<S> { remove(usize); move_to(Me, usize, usize); clear(); } }
lent_only_by_the_handle! { List<S> { insert(Me, usize) -> R; push(Me) -> R; update(usize) -> R; } }
