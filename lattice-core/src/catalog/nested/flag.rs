use core::fmt;

use super::forward::{forward_dot_store, starts_blank};
use crate::{DotStore, ReplicaId, causal::DotFun};

/// An [`EWFlag`](crate::EWFlag) inside a map.
///
/// A map keeps a key only while something is under it, so an enabled flag also serves to keep an
/// entry that is otherwise empty, such as a folder without files.
#[derive(Clone, PartialEq, Eq)]
#[cfg_attr(
    feature = "serde",
    derive(serde::Serialize, serde::Deserialize),
    serde(transparent)
)]
pub struct EWFlag {
    enables: DotFun<()>,
}

starts_blank!(EWFlag, enables, "A disabled flag.");
forward_dot_store!(EWFlagEdit for EWFlag, enables);

impl EWFlag {
    /// Whether some `enable` stands that no `disable` has seen.
    #[must_use]
    pub fn is_enabled(&self) -> bool {
        !self.enables.is_blank()
    }
}

impl EWFlagEdit<'_> {
    /// Turns the flag on, also against a concurrent `disable`.
    pub fn enable(&mut self, me: ReplicaId) {
        self.store.enables.replace(self.ledger, me, ());
    }

    /// Turns the flag off.
    pub fn disable(&mut self) {
        self.store.enables.clear(self.ledger);
    }
}

impl fmt::Debug for EWFlag {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.is_enabled().fmt(f)?;
        show_dots(&self.enables, f)
    }
}

/// A [`DWFlag`](crate::DWFlag) inside a map. It is enabled while it is empty.
#[derive(Clone, PartialEq, Eq)]
#[cfg_attr(
    feature = "serde",
    derive(serde::Serialize, serde::Deserialize),
    serde(transparent)
)]
pub struct DWFlag {
    disables: DotFun<()>,
}

starts_blank!(DWFlag, disables, "An enabled flag.");
forward_dot_store!(DWFlagEdit for DWFlag, disables);

impl DWFlag {
    /// Whether each `disable` has been seen by an `enable`.
    #[must_use]
    pub fn is_enabled(&self) -> bool {
        self.disables.is_blank()
    }
}

impl DWFlagEdit<'_> {
    /// Turns the flag on.
    pub fn enable(&mut self) {
        self.store.disables.clear(self.ledger);
    }

    /// Turns the flag off, also against a concurrent `enable`.
    pub fn disable(&mut self, me: ReplicaId) {
        self.store.disables.replace(self.ledger, me, ());
    }
}

impl fmt::Debug for DWFlag {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.is_enabled().fmt(f)?;
        show_dots(&self.disables, f)
    }
}

fn show_dots(writes: &DotFun<()>, f: &mut fmt::Formatter<'_>) -> fmt::Result {
    if f.alternate() {
        (writes.by_dot.iter()).try_for_each(|(dot, ())| write!(f, " {dot:?}"))?;
    }
    Ok(())
}
