//! What is decoded takes bounded memory, and can be saved.

use std::{
    collections::BTreeMap,
    sync::atomic::{AtomicUsize, Ordering},
};

use lattice_core::{List, Root, Text, prelude::*, replicated};
use lattice_sync::codec::{Codec, CodecError, MessagePack};
use serde::{Deserialize, Serialize, de::DeserializeOwned};
use serde_json::{Value, json};

use crate::pair::encoded;

const ME: ReplicaId = ReplicaId::new(u64::MAX / 3);
const MANY: usize = 1000;

fn within<T: Serialize + DeserializeOwned>(value: &T, max: usize) -> Result<usize, CodecError> {
    let read = MessagePack::new().__decode_within(&encoded(value), max);
    read.map(|(_, memory): (T, _)| memory)
}

/// It takes 256 bytes, and is encoded in one.
#[derive(Clone, Default, PartialEq, Serialize, Deserialize)]
struct Large {
    #[serde(default, skip_serializing)]
    _rows: [u64; 32],
}

fn filled<T: Lattice>(mut write: impl FnMut(&mut T, usize)) -> T {
    let mut state = T::bottom();
    (0..MANY).for_each(|index| write(&mut state, index));
    state
}

#[test]
fn a_value_that_swells_is_counted_near_its_heap_and_refused_beyond_the_limit() {
    #[derive(Serialize, Deserialize)]
    #[serde(untagged)]
    enum Untagged {
        Many(Vec<Value>),
    }

    #[derive(Clone, Serialize, Deserialize)]
    struct Flattened {
        #[serde(flatten)]
        rest: BTreeMap<String, Value>,
    }

    /// `heap` is what each element takes.
    #[track_caller]
    fn check<T: Serialize + DeserializeOwned>(value: T, heap: usize) {
        let memory = within(&value, usize::MAX).unwrap();
        assert!((heap / 2..heap * 2).contains(&(memory / MANY)), "{memory}");
        assert_eq!(within(&value, memory), Ok(memory));
        let max = memory - 1;
        assert_eq!(
            within(&value, max).unwrap_err().to_string(),
            format!("it would take more than {max} bytes of memory")
        );
    }

    let slot = size_of::<Value>();
    let object = slot + 11 * (size_of::<String>() + slot);
    for (element, heap) in [
        (json!(null), slot),
        (json!(""), slot),
        (json!("x".repeat(500)), 500),
        (json!([0]), 5 * slot),
        (json!({"a": 1}), object),
    ] {
        let elements = vec![element; MANY];
        check(Untagged::Many(elements.clone()), heap);
        check(
            LWWRegister::new().set_delta(ME, Value::from(elements)),
            heap,
        );
    }
    let rest = [("a".into(), json!(1))].into();
    check(vec![Flattened { rest }; MANY], object);
    check(vec![Large::default(); MANY], 256);
    check(vec![Ok::<u8, Large>(0); MANY], 256);
    check(vec![Box::new(None::<Large>); MANY], 256);
    check(vec![(0, [Large::default(), Large::default()]); MANY], 512);
    let insert = |map: &mut LWWMap<_, _>, key| map.insert(ME, key, Large::default());
    check(filled(insert), 300);
    let enable = |flag: &mut EWFlag, id| {
        flag.join_assign(&EWFlag::new().enable_delta(ReplicaId::new(id as u64)));
    };
    check(filled(enable), 64);
}

#[test]
fn reading_stops_at_the_limit_even_if_the_type_ignores_errors() {
    static READ: AtomicUsize = AtomicUsize::new(0);

    #[derive(Clone, Serialize)]
    struct Lenient(Option<u64>);

    impl<'de> Deserialize<'de> for Lenient {
        fn deserialize<D: serde::Deserializer<'de>>(input: D) -> Result<Self, D::Error> {
            let number = u64::deserialize(input).ok();
            READ.fetch_add(number.iter().len(), Ordering::Relaxed);
            Ok(Self(number))
        }
    }

    assert!(within(&vec![Lenient(Some(1)); MANY], 10 * size_of::<Lenient>()).is_err());
    assert_eq!(READ.load(Ordering::Relaxed), 10);
}

#[replicated(dot_store)]
struct Card {
    title: nested::Text,
    column: nested::LWWRegister<String>,
    voters: nested::ORSet<String>,
    votes: nested::Counter,
}

fn fill_card(card: &mut CardEdit<'_>, me: ReplicaId) {
    card.title.push_str(me, "a card");
    card.column.set(me, "todo".into());
    card.voters.insert(me, "ada".into());
    card.votes.inc(me);
}

#[test]
fn an_ordinary_state_counts_as_at_most_eight_times_its_bytes() {
    #[derive(Clone, PartialEq, Serialize, Deserialize)]
    enum Shape {
        Label { at: u64, text: String },
    }

    #[track_caller]
    fn check<T: Lattice + Serialize + DeserializeOwned>(write: impl FnMut(&mut T, usize)) {
        let state = filled(write);
        within(&state, 8 * encoded(&state).len()).unwrap();
    }

    check(|set: &mut GSet<_>, n| set.insert(n));
    check(|set: &mut ORSet<_>, n| set.insert(ME, format!("e{n}")));
    check(|map: &mut LWWMap<_, _>, n| map.insert(ME, n, n.to_string()));
    check(|map: &mut GMap<_, PNCounter>, n| map.update(n, |count| count.inc(ME)));
    check(|map: &mut ORMap<_, nested::Counter>, n| map.update(n, |count| count.inc(ME)));
    check(|map: &mut ORMap<_, Card>, n| map.update(n, |card| fill_card(card, ME)));
    check(|text: &mut Text, n| text.splice(ME, n / 2, 0, "ab"));
    check(|list: &mut List<_>, n| {
        let text = "a".into();
        list.insert(ME, n, Shape::Label { at: 1, text });
    });
    check(|cards: &mut Root<nested::List<Card>>, n| {
        cards.edit(|cards| cards.insert(ME, n, |card| fill_card(card, ME)));
    });
}

#[test]
fn a_value_that_would_be_written_deeper_than_it_was_read_is_refused() {
    #[derive(Default, Serialize, Deserialize)]
    #[serde(default)]
    struct Chain {
        next: Vec<Chain>,
        grid: [[u8; 1]; 1],
    }

    let codec = MessagePack::new().max_depth(20);
    for links in 0..12 {
        let chain = (0..links).fold(json!({}), |next, _| json!({"next": [next]}));
        let read: Result<Chain, _> = codec.decode(&encoded(&chain));
        assert_eq!(read.is_ok(), 2 * links + 3 <= 20, "{links}");
        if let Ok(chain) = read {
            codec.encode(&chain, &mut Vec::new()).unwrap();
        }
    }
}
