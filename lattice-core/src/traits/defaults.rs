//! Finds a field that serde leaves out at ⊥ and reads back as something else.
//!
//! Every δ that does not touch such a field would arrive with a write to it.

use alloc::{format, string::String, vec::Vec};
use core::{any::type_name, marker::PhantomData, ops::Deref};

/// A walk over the types that a state is made of.
#[derive(Debug, Default)]
pub struct Defaults {
    /// Each type is walked once, so that a recursive one ends.
    entered: Vec<&'static str>,
    pub(super) fault: Option<String>,
}

impl Defaults {
    /// Whether `T` is yet to be walked.
    pub fn enter<T>(&mut self) -> bool {
        let is_new = !self.entered.contains(&type_name::<T>());
        if is_new {
            self.entered.push(type_name::<T>());
        }
        is_new
    }

    /// Notes the `field` of `owner` that serde leaves out, and whether its default holds a write.
    pub fn omitted(&mut self, owner: &str, field: &str, holds_a_write: bool) {
        if holds_a_write && self.fault.is_none() {
            self.fault = Some(format!(
                "serde leaves out the field `{field}` of `{owner}` while it is empty, but its default \
                 is not empty, so every δ would arrive with a write to it; write \
                 `default = \"Lattice::bottom\"`, or `default = \"DotStore::blank\"` in a dot store"
            ));
        }
    }
}

/// Whether there is a `default`, and it is not empty.
pub fn holds_a_write<T>(default: Option<T>, is_empty: fn(&T) -> bool) -> bool {
    default.is_some_and(|default| !is_empty(&default))
}

/// `DefaultOf::<T>::NEW.get()` is the default of `T`. Where `T` is not known to have one, the call goes
/// through `Deref` and gives `None`.
#[derive(Debug)]
pub struct DefaultOf<T>(NoDefault<T>);

#[derive(Debug)]
pub struct NoDefault<T>(PhantomData<T>);

impl<T> DefaultOf<T> {
    /// The only value.
    pub const NEW: Self = Self(NoDefault(PhantomData));
}

impl<T: Default> DefaultOf<T> {
    /// The default.
    pub fn get(&self) -> Option<T> {
        Some(T::default())
    }
}

impl<T> Deref for DefaultOf<T> {
    type Target = NoDefault<T>;

    fn deref(&self) -> &NoDefault<T> {
        &self.0
    }
}

impl<T> NoDefault<T> {
    pub fn get(&self) -> Option<T> {
        None
    }
}
