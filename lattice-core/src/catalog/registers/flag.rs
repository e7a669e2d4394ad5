use crate::{Decompose, Lattice, ReplicaId, catalog::wrapper, causal::Causal, mutators, nested};

/// A flag in which `enable` beats a concurrent `disable`. It starts disabled.
///
/// ```
/// use lattice_core::prelude::*;
///
/// let (ann, bo) = (ReplicaId::new(1), ReplicaId::new(2));
/// let mut here = EWFlag::new();
/// here.enable(ann);
/// let mut there = here.clone();
///
/// here.disable();
/// there.enable(bo);
/// assert!(here.join(&there).is_enabled());
/// ```
#[derive(Clone, PartialEq, Eq, Lattice, Decompose)]
#[lattice_builtin]
#[cfg_attr(
    feature = "serde",
    derive(serde::Serialize, serde::Deserialize),
    serde(transparent)
)]
pub struct EWFlag(pub(crate) Causal<nested::EWFlag>);

wrapper!(EWFlag, "A disabled flag.", Debug);

#[mutators]
impl EWFlag {
    /// Whether some `enable` stands that no `disable` has seen.
    #[must_use]
    pub fn is_enabled(&self) -> bool {
        self.0.store.is_enabled()
    }

    /// Turns the flag on, also against a concurrent `disable`.
    #[mutator]
    pub fn enable(&mut self, #[replica] me: ReplicaId) {
        self.0.open().edit().enable(me);
    }

    /// Turns the flag off.
    #[mutator]
    pub fn disable(&mut self) {
        self.0.open().edit().disable();
    }
}

/// A flag in which `disable` beats a concurrent `enable`. It starts enabled.
///
/// ```
/// use lattice_core::prelude::*;
///
/// let (ann, bo) = (ReplicaId::new(1), ReplicaId::new(2));
/// let mut here = DWFlag::new();
/// here.disable(ann);
/// let mut there = here.clone();
///
/// here.enable();
/// there.disable(bo);
/// assert!(!here.join(&there).is_enabled());
/// ```
#[derive(Clone, PartialEq, Eq, Lattice, Decompose)]
#[lattice_builtin]
#[cfg_attr(
    feature = "serde",
    derive(serde::Serialize, serde::Deserialize),
    serde(transparent)
)]
pub struct DWFlag(pub(crate) Causal<nested::DWFlag>);

wrapper!(DWFlag, "An enabled flag.", Debug);

#[mutators]
impl DWFlag {
    /// Whether each `disable` has been seen by an `enable`.
    #[must_use]
    pub fn is_enabled(&self) -> bool {
        self.0.store.is_enabled()
    }

    /// Turns the flag on.
    #[mutator]
    pub fn enable(&mut self) {
        self.0.open().edit().enable();
    }

    /// Turns the flag off, also against a concurrent `enable`.
    #[mutator]
    pub fn disable(&mut self, #[replica] me: ReplicaId) {
        self.0.open().edit().disable(me);
    }
}
