//! For `#[serde(with)]`: a causal state that lists no seen dots if it has removed none, as most δs have not.
//!
//! The types of the first release cannot be written so, since its nodes would refuse them.

use serde::{Deserialize, Deserializer, Serialize, Serializer, de::Error};

use crate::causal::{Causal, DotSet, DotStore};

pub(crate) fn serialize<S: Serialize, Z: Serializer>(
    state: &Causal<S>,
    serializer: Z,
) -> Result<Z::Ok, Z::Error> {
    let none = DotSet::default();
    let seen = match state.context.removed.is_empty() {
        true => &none,
        false => &state.context.seen,
    };
    (&state.store, seen).serialize(serializer)
}

pub(crate) fn deserialize<'de, S: DotStore + Deserialize<'de>, D: Deserializer<'de>>(
    deserializer: D,
) -> Result<Causal<S>, D::Error> {
    let (store, seen) = <(S, DotSet)>::deserialize(deserializer)?;
    let state = match seen.is_empty() {
        true => Causal::from_store(store),
        false => Causal::from_parts(store, seen),
    };
    state.map_err(D::Error::custom)
}
