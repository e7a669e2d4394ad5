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

/// The same shapes under `#[replicated]`, and under the derives that it stands for.
macro_rules! shapes {
    ($module:ident: $(#[$attribute:meta])+) => {
        shapes!(@ $module [$(#[$attribute])+]);
    };
    (@ $module:ident [$($attributes:tt)+]) => {
        mod $module {
            use super::*;

            $($attributes)+
            pub struct Wrapper(pub Max<u8>);

            $($attributes)+
            pub enum Stage {
                Empty,
                One(Wrapper),
                Two(Max<u8>, Option<Max<u8>>),
                Named { r#type: Max<u8>, next: Option<Box<Self>> },
            }

            pub fn samples() -> Vec<Stage> {
                let named = |level, next| Stage::Named { r#type: Max(level), next };
                vec![
                    Stage::Empty,
                    Stage::One(Wrapper(Max(1))),
                    Stage::Two(Max(1), None),
                    Stage::Two(Max(1), Some(Max(2))),
                    named(1, None),
                    named(2, None),
                    named(2, Some(Box::new(Stage::Empty))),
                ]
            }
        }
    };
}

shapes!(short: #[replicated(always_encode)]);
shapes!(long: #[derive(Clone, Debug, PartialEq, Lattice, Decompose, Serialize, Deserialize)]);

#[test]
fn it_prints_compares_and_encodes_as_the_standard_derives_do() {
    let short = short::samples();
    let long = long::samples();
    assert_eq!(
        format!("{short:?} {short:#?}"),
        format!("{long:?} {long:#?}")
    );
    assert_eq!(to_value(&short).unwrap(), to_value(&long).unwrap());
    assert_eq!(
        from_value::<Vec<short::Stage>>(to_value(&long).unwrap()).unwrap(),
        short
    );
    for (index, stage) in short.clone().iter().enumerate() {
        let equals = (0..short.len()).filter(|other| short[*other] == *stage);
        assert!(equals.eq([index]));
    }
}
