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

/// Whether `New`'s bytes read as an `Old`.
fn read_as<Old: Serialize + DeserializeOwned>(
    new: impl Serialize + DeserializeOwned,
) -> Result<Old, String> {
    let read = MessagePack::default().decode(&encoded(&new));
    read.map_err(|error| error.to_string())
}

/// Types that do not read just what they write, and that `serde_json` takes.
mod lopsided {
    use serde::Deserializer;

    use super::*;

    fn like_json<T: Serialize + DeserializeOwned + PartialEq + Debug>(value: T) {
        let through_json = serde_json::from_str(&serde_json::to_string(&value).unwrap()).unwrap();
        assert_eq!(read_as::<T>(value), Ok(through_json));
    }

    #[derive(Debug, PartialEq, Serialize, Deserialize)]
    #[serde(tag = "type", rename = "point")]
    struct Point {
        x: u8,
    }

    #[derive(Debug, PartialEq, Serialize, Deserialize)]
    struct Cached {
        #[serde(skip_deserializing)]
        label: String,
        #[serde(skip_deserializing)]
        sizes: Vec<u8>,
    }

    #[derive(Debug, PartialEq, Serialize, Deserialize)]
    #[serde(tag = "kind")]
    enum Buffered {
        Cached(Cached),
        At { point: Point },
    }

    #[test]
    fn a_struct_may_ignore_its_own_tag_and_the_fields_that_it_only_writes() {
        let cached = |number: u8| Cached {
            label: number.to_string(),
            sizes: vec![number],
        };
        like_json(Point { x: 1 });
        like_json(cached(1));
        like_json((Point { x: 1 }, cached(1)));
        like_json(Vec::from_iter((0..40).map(cached).map(Buffered::Cached)));
        like_json(Buffered::At {
            point: Point { x: 1 },
        });
        let newer = json!({ "type": "point", "x": 1, "y": 2 });
        assert_eq!(read_as::<Point>(newer).unwrap_err(), "unknown field `y`");
    }

    #[test]
    fn the_json_way_to_keep_a_null_apart_from_no_field_works() {
        #[derive(Debug, PartialEq, Serialize, Deserialize)]
        struct Patch {
            #[serde(default, skip_serializing_if = "Option::is_none")]
            #[serde(deserialize_with = "present")]
            due: Option<Option<u8>>,
        }

        fn present<'de, D: Deserializer<'de>>(from: D) -> Result<Option<Option<u8>>, D::Error> {
            Option::deserialize(from).map(Some)
        }

        like_json([None, Some(None), Some(Some(1)), Some(None)].map(|due| Patch { due }));
        assert!(read_as::<Option<u8>>(Some(None::<u8>)).is_err());
    }

    #[test]
    fn raw_json_is_kept() {
        let raw = serde_json::value::RawValue::from_string("[1,  2]".into()).unwrap();
        let read = read_as::<Box<serde_json::value::RawValue>>(raw);
        assert_eq!(read.unwrap().get(), "[1,  2]");
    }

    #[test]
    fn bytes_are_compact_and_read_as_a_vector_and_back() {
        let plain = Vec::from_iter((0..=255).cycle().take(1024));
        let bytes = serde_bytes::ByteBuf::from(plain.clone());
        assert_eq!((encoded(&plain).len(), encoded(&bytes).len()), (1539, 1027));
        assert_eq!(read_as(plain.clone()), Ok(bytes.clone()));
        assert_eq!(read_as(bytes), Ok(plain));
        assert_eq!(encoded(&u128::MAX).len(), 18);
        assert_eq!(encoded(&serde_bytes::ByteArray::new([255; 16])).len(), 18);
    }

    #[test]
    fn what_follows_bytes_that_were_read_as_a_sequence_is_whole() {
        let bytes = |bytes: &[u8]| serde_bytes::ByteBuf::from(bytes);
        let written = (bytes(&[200, 1]), "tea".to_owned(), bytes(&[]), 7);
        let read = (
            Set::from([1_u16, 200]),
            "tea".to_owned(),
            Vec::<u8>::new(),
            7,
        );
        assert_eq!(read_as(written), Ok(read));
        assert!(read_as::<Vec<i8>>(bytes(&[200])).is_err());
    }
}

/// What a newer version of a type writes is refused, wherever serde would pass over it.
mod newer {
    use std::collections::{BTreeSet, HashMap, HashSet};

    use super::*;

    #[derive(Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
    enum Colour {
        #[serde(alias = "Crimson")]
        Red,
        #[serde(other)]
        Other,
    }

    #[derive(Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
    #[serde(tag = "kind")]
    enum Shape {
        #[serde(alias = "Round")]
        Circle {
            #[serde(default, alias = "r", skip_serializing_if = "Option::is_none")]
            radius: Option<u8>,
            #[serde(default)]
            colours: Vec<Colour>,
        },
        Dot,
        #[serde(other)]
        Other,
    }

    #[derive(Debug, Serialize, Deserialize)]
    #[serde(tag = "kind", content = "of")]
    enum Adjacent {
        Known(u8),
        #[serde(other)]
        Other,
    }

    #[derive(Debug, Serialize, Deserialize)]
    #[serde(untagged)]
    enum Either {
        Pair { a: u8, b: u8 },
        One { a: u8 },
    }

    #[derive(Debug, Serialize, Deserialize)]
    struct Flat {
        #[serde(flatten)]
        inner: Either,
    }

    fn refuses<Old: Serialize + DeserializeOwned + Debug>(new: Value, words: &str) {
        let error = read_as::<Old>(new).unwrap_err();
        assert!(error.starts_with(words), "{error}");
    }

    #[test]
    fn other_takes_no_unknown_variant() {
        let unknown = "unknown variant `New`";
        refuses::<Colour>(json!("New"), unknown);
        refuses::<Colour>(json!({ "New": [1] }), unknown);
        refuses::<Adjacent>(json!({ "kind": "New" }), unknown);
        refuses::<Adjacent>(json!({ "kind": "New", "of": 1 }), unknown);
        refuses::<Shape>(json!({ "kind": "New", "a": 1 }), unknown);
        let inside = json!({ "kind": "Circle", "colours": ["Red", "New"] });
        refuses::<Shape>(inside, unknown);
        let merged = json!([{ "kind": "New" }, { "kind": "Dot" }, { "kind": "Other" }]);
        refuses::<BTreeSet<Shape>>(merged, unknown);
        round_trip((Colour::Other, Shape::Other));
    }

    #[test]
    fn a_buffered_value_drops_no_field() {
        let unknown = "unknown field `c`";
        refuses::<Shape>(json!({ "kind": "Dot", "c": 1 }), unknown);
        refuses::<Shape>(json!({ "kind": "Circle", "r": 1, "c": [1] }), unknown);
        refuses::<Either>(json!({ "a": 1, "c": 1 }), unknown);
        refuses::<Flat>(json!({ "a": 1, "b": 1, "c": "text" }), unknown);
    }

    #[test]
    fn aliases_and_defaults_are_no_loss() {
        let circle = |radius, colours| Ok(Shape::Circle { radius, colours });
        let old = json!({ "kind": "Round", "r": 2, "colours": ["Crimson"] });
        assert_eq!(read_as(old), circle(Some(2), vec![Colour::Red]));
        let old = json!({ "kind": "Circle", "r": null });
        assert_eq!(read_as(old), circle(None, Vec::new()));
    }

    #[test]
    fn one_new_name_is_found_among_unordered_values() {
        type Old = HashMap<String, HashSet<Shape>>;

        let mut rng = fastrand::Rng::with_seed(1);
        for _ in 0..40 {
            let circle = |radius| json!({ "kind": "Circle", "radius": radius, "colours": [] });
            let group = |key: u8| (key.to_string(), Value::from_iter((0..30).map(circle)));
            let mut value = Value::from_iter((0..5).map(group));
            assert_eq!(read_as::<Old>(value.clone()).unwrap()["4"].len(), 30);
            let shape = &mut value[rng.u8(..5).to_string()][rng.usize(..30)];
            shape[if rng.bool() { "kind" } else { "New" }] = json!("New");
            assert!(read_as::<Old>(value).unwrap_err().ends_with("`New`"));
        }
    }
}
