//! Any ordinary serde type, as a key or a payload.

use std::{collections::BTreeMap, fmt::Debug, net::IpAddr};

use lattice_core::prelude::*;
use lattice_sync::{
    Config, Event,
    codec::{Codec, MessagePack},
};
use serde::{Deserialize, Serialize, de::DeserializeOwned};
use serde_json::{Value, json};

use crate::pair::{Pair, encoded};

fn round_trip<T: Serialize + DeserializeOwned + PartialEq + Debug>(value: T) {
    assert_eq!(MessagePack::default().decode(&encoded(&value)), Ok(value));
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(untagged)]
enum Untagged {
    Number(i64),
    Address(IpAddr),
    Maybe { inner: Option<Option<u8>> },
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(tag = "kind")]
enum Tagged {
    Empty,
    Full { at: f32 },
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
enum Plain {
    Unit,
    Newtype(Option<()>),
    Tuple(char, i128),
    Struct { wide: u128 },
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
struct Payload {
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    untagged: Vec<Untagged>,
    tagged: [Tagged; 2],
    plain: Vec<Plain>,
    #[serde(flatten)]
    rest: BTreeMap<String, Value>,
}

#[test]
fn every_serde_feature_crosses_a_link() {
    let full = Payload {
        untagged: vec![
            Untagged::Number(-4),
            Untagged::Address([10, 0, 0, 1].into()),
            Untagged::Maybe { inner: Some(None) },
        ],
        tagged: [Tagged::Empty, Tagged::Full { at: 0.5 }],
        plain: vec![
            Plain::Unit,
            Plain::Newtype(Some(())),
            Plain::Tuple('δ', i128::MIN),
            Plain::Struct { wide: u128::MAX },
        ],
        rest: (0..20)
            .map(|n| {
                (
                    format!("extra{n}"),
                    json!({ "list": [n, null, 1.5, "text"] }),
                )
            })
            .collect(),
    };
    let mut pair = Pair::<LWWMap<(u8, String), Payload>>::connected(&Config::default());
    pair.a.insert((1, "full".into()), full.clone());
    pair.a.insert(
        (2, "bare".into()),
        Payload {
            untagged: Vec::new(),
            ..full
        },
    );
    pair.exchange();
    assert_eq!((pair.b.state(), pair.b.state().len()), (pair.a.state(), 2));
}

#[test]
fn a_raised_option_over_a_nil_is_not_lost() {
    for value in [None, Some(None), Some(Some(None)), Some(Some(Some(())))] {
        round_trip(value);
    }
    round_trip(Some(LWWRegister::<u8>::new()));
    round_trip(Some(Max(None::<u8>)));

    #[derive(Debug, PartialEq, Serialize, Deserialize)]
    struct Newtype(Option<()>);
    round_trip([None, Some(Newtype(None)), Some(Newtype(Some(())))]);
}

fn random_json(rng: &mut fastrand::Rng, depth: u32) -> Value {
    let len = [0, 1, 3, 17, 40][rng.usize(..5)];
    match rng.u8(..if depth == 0 { 6 } else { 8 }) {
        0 => Value::Null,
        1 => rng.bool().into(),
        2 => (rng.u64(..) >> rng.u32(..64)).into(),
        3 => (rng.i64(..) >> rng.u32(..64)).into(),
        4 => rng.f64().into(),
        5 => "δ".repeat(len * len).into(),
        6 => (0..len).map(|_| random_json(rng, depth - 1)).collect(),
        _ => (0..len)
            .map(|key| (key.to_string(), random_json(rng, depth - 1)))
            .collect(),
    }
}

#[test]
fn the_bytes_are_those_of_another_messagepack_library() {
    let mut rng = fastrand::Rng::with_seed(1);
    for _ in 0..300 {
        let value = random_json(&mut rng, 2);
        assert_eq!(encoded(&value), rmp_serde::to_vec_named(&value).unwrap());
        round_trip(value);
    }
}

#[test]
fn a_value_too_deep_for_peers_is_reported_by_its_sender() {
    let mut pair = Pair::<LWWRegister<Value>>::connected(&Config::default());
    pair.a
        .set((0..300).fold(Value::Null, |inner, _| Value::Array(vec![inner])));
    pair.exchange();
    let Some(Event::Unsendable { error, .. }) = pair.a.poll_event() else {
        panic!("no report")
    };
    assert_eq!(error.to_string(), "nested more than 256 levels deep");

    pair.a.set(json!("shallow"));
    pair.exchange_later();
    assert_eq!(pair.b.state().get(), Some(&json!("shallow")));
}
