//! The scripts' operations and values, for each type.

use std::collections::BTreeSet;

use anyhow::{Context, Error, Result, anyhow};
use lattice_core::prelude::*;
use serde::{Deserialize, Serialize};
use serde_json::{Value, json};

#[derive(Clone, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
#[serde(untagged)]
pub enum Element {
    Number(i64),
    Large(u64),
    Text(String),
}

fn element(value: &Value) -> Result<Element> {
    Element::deserialize(value).map_err(|_| anyhow!("{value} is neither an integer nor a string"))
}

fn key(value: &Value) -> Result<String> {
    Ok(match element(value)? {
        Element::Text(text) => text,
        _ => value.to_string(),
    })
}

fn sorted<'a>(elements: impl Iterator<Item = &'a Element>) -> Value {
    json!(elements.collect::<BTreeSet<_>>())
}

fn split(op: &[Value]) -> Result<(&str, &[Value])> {
    let (name, arguments) = op.split_first().context("an operation is empty")?;
    Ok((
        name.as_str().context("an operation starts with its name")?,
        arguments,
    ))
}

fn unknown(op: &[Value]) -> Error {
    anyhow!("this type has no operation {}", json!(op))
}

/// A type that a script can name.
pub trait Subject: Decompose {
    fn delta_of(&self, me: ReplicaId, op: &[Value]) -> Result<Self>;
    fn read(&self) -> Value;
}

/// A type that a script can name under `ormap/`.
pub trait Nested: DotStore + 'static {
    fn edit(edit: &mut Self::Edit<'_>, me: ReplicaId, op: &[Value]) -> Result<()>;
    fn read(&self) -> Value;
}

macro_rules! subject {
    ($ty:ty, |$state:ident, $me:ident| $read:expr, $($op:pat => $delta:expr),+) => {
        impl Subject for $ty {
            fn delta_of(&self, $me: ReplicaId, op: &[Value]) -> Result<Self> {
                let $state = self;
                match split(op)? {
                    $($op => Ok($delta),)+
                    _ => Err(unknown(op)),
                }
            }

            fn read(&self) -> Value {
                let $state = self;
                json!($read)
            }
        }
    };
}

subject!(GCounter, |counter, me| counter.value(), ("inc", []) => counter.inc_delta(me));
subject!(PNCounter, |counter, me| counter.value(), ("inc", []) => counter.inc_delta(me), ("dec", []) => counter.dec_delta(me));
subject!(LexCounter, |counter, me| counter.value(), ("inc", []) => counter.inc_delta(me), ("dec", []) => counter.dec_delta(me));
subject!(GSet<Element>, |set, _me| sorted(set.iter()), ("add", [value]) => set.insert_delta(element(value)?));
subject!(TwoPSet<Element>, |set, _me| sorted(set.iter()),
    ("add", [value]) => set.insert_delta(element(value)?),
    ("remove", [value]) => set.remove_delta(&element(value)?)
);
subject!(ORSet<Element>, |set, me| sorted(set.iter()),
    ("add", [value]) => set.insert_delta(me, element(value)?),
    ("remove", [value]) => set.remove_delta(&element(value)?)
);
subject!(MVRegister<Element>, |register, me| sorted(register.values()), ("set", [value]) => register.set_delta(me, element(value)?));
subject!(EWFlag, |flag, me| flag.is_enabled(), ("enable", []) => flag.enable_delta(me), ("disable", []) => flag.disable_delta());
subject!(DWFlag, |flag, me| flag.is_enabled(), ("enable", []) => flag.enable_delta(), ("disable", []) => flag.disable_delta(me));

impl<S: Nested> Subject for ORMap<String, S> {
    fn delta_of(&self, me: ReplicaId, op: &[Value]) -> Result<Self> {
        match split(op)? {
            ("update", [name, Value::Array(inner)]) => {
                let (delta, outcome) =
                    self.update_delta(key(name)?, |value| S::edit(value, me, inner));
                outcome.map(|()| delta)
            }
            ("remove", [name]) => Ok(self.remove_delta(&key(name)?)),
            _ => Err(unknown(op)),
        }
    }

    fn read(&self) -> Value {
        self.iter()
            .map(|(key, value)| (key, value.read()))
            .collect()
    }
}

macro_rules! nested {
    ($(<$param:ident>)? for $ty:ty, |$store:ident, $me:ident| $read:expr, $($op:pat => $edit:expr),+) => {
        impl $(<$param: Nested>)? Nested for $ty {
            fn edit($store: &mut Self::Edit<'_>, $me: ReplicaId, op: &[Value]) -> Result<()> {
                match split(op)? {
                    $($op => $edit,)+
                    _ => return Err(unknown(op)),
                }
                Ok(())
            }

            fn read(&self) -> Value {
                let $store = self;
                json!($read)
            }
        }
    };
}

nested!(for nested::ORSet<Element>, |set, me| sorted(set.iter()),
    ("add", [value]) => set.insert(me, element(value)?),
    ("remove", [value]) => set.remove(&element(value)?)
);
nested!(for nested::MVRegister<Element>, |register, me| sorted(register.values()), ("set", [value]) => register.set(me, element(value)?));
nested!(for nested::EWFlag, |flag, me| flag.is_enabled(), ("enable", []) => flag.enable(me), ("disable", []) => flag.disable());
nested!(for nested::DWFlag, |flag, me| flag.is_enabled(), ("enable", []) => flag.enable(), ("disable", []) => flag.disable(me));
nested!(<S> for nested::ORMap<String, S>, |map, me| map.iter().map(|(key, value)| (key, value.read())).collect::<Value>(),
    ("update", [name, Value::Array(inner)]) => map.update(key(name)?, |value| S::edit(value, me, inner))?,
    ("remove", [name]) => map.remove(&key(name)?)
);
