//! The dot stores that share the causal context of what holds them. `crate::nested` exports them.

mod counter;
mod extreme;
mod flag;
pub(crate) mod forward;
pub(crate) mod one_of;
mod optional;
mod or_map;
pub(crate) mod or_set;
mod register;
pub(crate) mod rw_set;

pub use counter::{Counter, CounterEdit};
pub use extreme::{Max, MaxEdit, Min, MinEdit};
pub use flag::{DWFlag, DWFlagEdit, EWFlag, EWFlagEdit};
use forward::handle;
pub use one_of::OneOf;
pub use optional::{Optional, OptionalEdit};
pub use or_map::{ORMap, ORMapEdit};
pub use or_set::{ORSet, ORSetEdit};
pub use register::{LWWRegister, LWWRegisterEdit, MVRegister, MVRegisterEdit};
pub use rw_set::{RWSet, RWSetEdit};
