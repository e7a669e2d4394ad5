//! What is decoded takes bounded memory, and can be saved.

use std::{
    collections::BTreeMap,
    fmt::Debug,
    sync::atomic::{AtomicUsize, Ordering},
};

use lattice_core::{List, Root, Text, prelude::*, replicated};
use lattice_sync::codec::{Codec, CodecError, MessagePack};
use serde::{Deserialize, Serialize, de::DeserializeOwned};
use serde_json::{Value, json};

use crate::{
    formats::everything::Everything,
    pair::{State, encoded},
};

const ME: ReplicaId = ReplicaId::new(u64::MAX / 3);
const MANY: usize = 1000;
const ROUNDS: usize = 2000;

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
            format!(
                "it would take more than {max} bytes of memory, which is beyond the limit on its size"
            )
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

#[test]
fn the_join_of_two_huge_flags_is_read_back() {
    const DOTS: usize = (1 << 21) + 1;

    let flag = |id: u8| -> EWFlag {
        let dots = [(id, [0, DOTS])];
        let bytes = encoded(&((dots, vec![(); DOTS]), dots));
        MessagePack::new().decode(&bytes).unwrap()
    };
    let joined = flag(1).join(&flag(2));
    let read: EWFlag = MessagePack::new().decode(&encoded(&joined)).unwrap();
    assert_eq!(read.irreducible_count(), 2 * DOTS);
}

/// Damages the encodings of `states`, and joins those that are still accepted.
fn check_joins<T: State + Debug>(states: [T; 2]) {
    let codec = MessagePack::new();
    let mut rng = fastrand::Rng::with_seed(1);
    let originals = states.each_ref().map(encoded);
    let mut accepted = Vec::from(states);
    for _ in 0..ROUNDS {
        let mut bytes = originals[rng.usize(..2)].clone();
        for _ in 0..rng.usize(1..3) {
            let at = rng.usize(..bytes.len());
            match rng.u8(..4) {
                0 => bytes[at] = rng.u8(..),
                1 => bytes[at] = bytes[at].wrapping_add_signed(rng.i8(-2..=2)),
                2 => bytes[at] = rng.u8(..8),
                // The greatest number, if a small one stood here.
                _ => drop(bytes.splice(at..=at, encoded(&(u64::MAX - rng.u64(..3))))),
            }
        }
        let Ok(damaged): Result<T, _> = codec.decode(&bytes) else {
            continue;
        };
        let other = &accepted[rng.usize(..accepted.len())];
        for joined in [damaged.join(other), other.join(&damaged)] {
            assert_eq!(codec.decode(&encoded(&joined)), Ok(joined));
        }
        accepted.push(damaged);
    }
    assert!(accepted.len() > ROUNDS / 50);
}

#[test]
fn the_join_of_any_accepted_values_is_accepted() {
    #[replicated(dot_store)]
    enum Mark {
        Plain,
        Noted { note: nested::Optional<Card> },
    }

    type Sequences = (Text, List<u8>, Root<nested::List<nested::OneOf<Mark>>>);

    check_joins([1, 2].map(|id| Everything::sample(id, 3)));

    let mut state = Sequences::bottom();
    check_joins([1, 2].map(|id| {
        let (me, (text, list, marks)) = (ReplicaId::new(id), &mut state);
        for at in [0, 1, 1, 0] {
            text.splice(me, at, 0, "abc");
            list.insert(me, at, 7);
        }
        text.splice(me, 4, 2, "");
        list.move_to(me, 0, 2);
        list.remove(1);
        marks.edit(|marks| {
            marks.insert(me, 0, |mark| mark.set_plain(me));
            marks.insert(me, 1, |mark| {
                mark.set_noted(me, |note| note.update(me, |card| fill_card(card, me)))
            });
        });
        state.clone()
    }));
}
