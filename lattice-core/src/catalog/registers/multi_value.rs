use crate::{Decompose, Lattice, ReplicaId, catalog::wrapper, causal::Causal, mutators, nested};

/// A register that keeps all concurrent writes, for the application to choose among.
///
/// ```
/// use lattice_core::prelude::*;
///
/// let (ann, bo) = (ReplicaId::new(1), ReplicaId::new(2));
/// let (mut here, mut there) = (MVRegister::new(), MVRegister::new());
/// here.set(ann, "red");
/// there.set(bo, "blue");
/// here.join_assign(&there);
/// assert!(here.values().eq(&["red", "blue"]));
///
/// here.set(ann, "purple");
/// assert!(here.join(&there).values().eq(&["purple"]));
/// ```
#[derive(Clone, PartialEq, Eq, Lattice, Decompose)]
#[lattice_builtin]
#[cfg_attr(
    feature = "serde",
    derive(serde::Serialize, serde::Deserialize),
    serde(
        transparent,
        bound(deserialize = "T: crate::encoding::CloneAndPartialEq + serde::Deserialize<'de>")
    )
)]
#[lattice(bound = "T: Clone + PartialEq")]
pub struct MVRegister<T>(pub(crate) Causal<nested::MVRegister<T>>);

wrapper!(MVRegister<T>, "A register without a value.", Debug);

#[mutators]
impl<T: Clone + PartialEq> MVRegister<T> {
    /// Overwrites the values that are visible here.
    #[mutator]
    pub fn set(&mut self, #[replica] me: ReplicaId, value: T) {
        self.0.open().edit().set(me, value);
    }

    /// Removes the values that are visible here.
    #[mutator]
    pub fn clear(&mut self) {
        self.0.open().edit().clear();
    }
}

impl<T> MVRegister<T> {
    /// The writes that nothing has overwritten, in the same order on every replica.
    pub fn values(&self) -> impl DoubleEndedIterator<Item = &T> + Clone {
        self.0.store.values()
    }

    /// The number of [`values`](Self::values). More than one is a conflict.
    #[must_use]
    pub fn len(&self) -> usize {
        self.0.store.len()
    }

    /// Whether there is no value.
    #[must_use]
    pub fn is_empty(&self) -> bool {
        self.len() == 0
    }

    /// The same writes with other values, for a migration. `value` may read only its argument.
    #[must_use]
    pub fn convert<U: Clone + PartialEq>(&self, value: impl FnMut(&T) -> U) -> MVRegister<U> {
        MVRegister(self.0.with_store(self.0.store.convert(value)))
    }
}
