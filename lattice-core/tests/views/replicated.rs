//! `#[replicated]` writes what a user would.

use std::sync::Arc;

use lattice_core::{Poset, Root, prelude::*, replicated};
use serde::{Deserialize, Serialize};
use serde_json::{from_value, to_value};

use crate::subjects::{ANN, Card};

#[derive(Clone, Debug, PartialEq, Lattice, Decompose, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
struct First {
    likes: GCounter,
    shares: GCounter,
}

#[replicated]
struct Second {
    #[replicated(always_encode)]
    likes: GCounter,
    #[replicated(always_encode)]
    #[serde(rename = "shares")]
    reposts: GCounter,
    cover: Root<Card>,
}

#[replicated(always_encode)]
struct Same {
    likes: GCounter,
    shares: GCounter,
}

#[test]
fn a_new_field_is_invisible_until_it_is_used() {
    let mut first = First::bottom();
    first.likes.inc(ANN);
    let encoded = to_value(&first).unwrap();
    assert_eq!(
        to_value(from_value::<Same>(encoded.clone()).unwrap()).unwrap(),
        encoded
    );

    let mut second: Second = from_value(encoded.clone()).unwrap();
    assert_eq!(to_value(&second).unwrap(), encoded);
    second.cover.edit(|card| card.votes.inc(ANN));
    assert!(from_value::<First>(to_value(&second).unwrap()).is_err());
    assert_eq!(
        from_value::<Second>(to_value(&second).unwrap()).unwrap(),
        second
    );

    let card = to_value(&*second.cover).unwrap();
    assert!(card.as_object().unwrap().keys().eq(["votes"]));
}

#[derive(Clone, Debug, PartialEq, Lattice, Decompose, Serialize, Deserialize)]
struct StartsHigh(Max<u8>);

impl Default for StartsHigh {
    fn default() -> Self {
        Self(Max(3))
    }
}

#[replicated]
struct Holder {
    level: StartsHigh,
}

#[test]
fn a_field_that_was_left_out_is_bottom_whatever_its_default() {
    let encoded = to_value(Holder::bottom()).unwrap();
    assert_eq!(encoded, serde_json::json!({}));
    assert!(from_value::<Holder>(encoded).unwrap().is_bottom());
}

#[replicated(view)]
#[derive(Default)]
struct Shared {
    latest: Max<Option<Arc<str>>>,
    greatest: Max<Arc<str>>,
}

#[test]
fn shared_text_needs_no_feature_and_no_bound_of_the_user() {
    let mut shared = Shared::default();
    shared.latest.raise(Some("b".into()));
    shared.greatest.raise("a".into());
    assert_eq!(
        from_value::<Shared>(to_value(&shared).unwrap()).unwrap(),
        shared
    );
}

#[test]
fn an_antichain_is_read_with_its_partial_order_alone() {
    fn is_stale<P: Poset>(frontier: &Antichain<P>, value: &P) -> bool {
        frontier.covers(value)
    }
    let frontier = Antichain::from_iter([Max(2_u8)]);
    assert!(is_stale(&frontier, &Max(1)) && !is_stale(&frontier, &Max(3)));
}
