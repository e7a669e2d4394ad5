//! Registers and flags: one value, and a rule for concurrent writes.

// The standard library has no clock on `wasm32-unknown-unknown`.
#[cfg(all(
    feature = "std",
    not(all(target_family = "wasm", target_os = "unknown"))
))]
pub(crate) mod clock;
mod flag;
mod last_writer;
mod moment;
mod multi_value;
mod payload;

pub use flag::{DWFlag, DWFlagMutators, EWFlag, EWFlagMutators};
pub use last_writer::{LWWRegister, LWWRegisterMutators};
pub(super) use moment::Moment;
pub use multi_value::{MVRegister, MVRegisterMutators};
pub(crate) use payload::Payload;
