use core::ops::Deref;

use triomphe::Arc;

/// What a register holds. It is shared, so that a draft or a δ never copies a large value.
pub(crate) struct Payload<T>(Arc<T>);

impl<T> Payload<T> {
    pub(crate) fn new(value: T) -> Self {
        Self(Arc::new(value))
    }
}

impl<T: PartialEq> Payload<T> {
    /// Whether both can pass for one write. Unlike `==`, it does not let a NaN hide what lies beside it.
    #[inline]
    pub(crate) fn is_surely(&self, other: &Self) -> bool {
        let is_lone_float = size_of::<T>() <= size_of::<f64>() && !core::mem::needs_drop::<T>();
        Arc::ptr_eq(&self.0, &other.0) || **self == **other || (is_lone_float && self == other)
    }
}

impl<T> Deref for Payload<T> {
    type Target = T;

    fn deref(&self) -> &T {
        &self.0
    }
}

impl<T> Clone for Payload<T> {
    fn clone(&self) -> Self {
        Self(Arc::clone(&self.0))
    }
}

/// Values that are unequal to themselves count as equal, so that a state with a NaN equals its copy.
impl<T: PartialEq> PartialEq for Payload<T> {
    fn eq(&self, other: &Self) -> bool {
        let has_nan = |value: &T| T::ne(value, value);
        Arc::ptr_eq(&self.0, &other.0) || **self == **other || (has_nan(self) && has_nan(other))
    }
}

impl<T: PartialEq> Eq for Payload<T> {}

#[cfg(feature = "serde")]
impl<T: serde::Serialize> serde::Serialize for Payload<T> {
    fn serialize<S: serde::Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        T::serialize(self, serializer)
    }
}

#[cfg(feature = "serde")]
impl<'de, T: serde::Deserialize<'de>> serde::Deserialize<'de> for Payload<T> {
    fn deserialize<D: serde::Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        T::deserialize(deserializer).map(Self::new)
    }
}

impl<T: core::fmt::Debug> core::fmt::Debug for Payload<T> {
    fn fmt(&self, f: &mut core::fmt::Formatter<'_>) -> core::fmt::Result {
        T::fmt(self, f)
    }
}
