//! Registers and flags: one value, and a rule for concurrent writes.

mod flag;
mod last_writer;
mod multi_value;
mod payload;

pub use flag::{DWFlag, DWFlagMutators, EWFlag, EWFlagMutators};
pub(crate) use last_writer::stamp_after;
pub use last_writer::{LWWRegister, LWWRegisterMutators};
pub use multi_value::{MVRegister, MVRegisterMutators};
pub(super) use payload::Payload;
