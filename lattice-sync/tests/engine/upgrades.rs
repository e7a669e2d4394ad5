//! Old and new versions of a type, side by side.

use lattice_core::prelude::*;
use lattice_sync::{
    Config, FrameError, Replica,
    codec::{Codec, MessagePack},
};
use serde::{Deserialize, Serialize};

use crate::pair::{PEER, Pair, State, encoded, frames, replica};

#[derive(Clone, Debug, PartialEq, Lattice, Decompose, Serialize, Deserialize)]
struct Old {
    likes: GCounter,
}

#[derive(Clone, Debug, PartialEq, Lattice, Decompose, Serialize, Deserialize)]
struct New {
    likes: GCounter,
    #[serde(default, skip_serializing_if = "Lattice::is_bottom")]
    tags: ORSet<String>,
}

/// B is refused with an error that names `unknown`, for as long as A is old, and nothing is missing
/// once A is upgraded.
fn refused_until_upgraded<O: State, N: State + std::fmt::Debug>(
    mut pair: Pair<O, N>,
    unknown: &str,
) {
    let before = pair.a.state().clone();
    for _ in 0..3 {
        pair.exchange_later();
        let [FrameError::Decode(error), FrameError::Refused(told)] =
            &std::mem::take(&mut pair.errors)[..]
        else {
            panic!("not refused once");
        };
        assert!(
            error.to_string().contains(unknown) && told.contains(unknown),
            "{error}"
        );
        assert!(pair.a.state() == &before && !pair.b.engine().is_caught_up(PEER));
    }
    let stored = MessagePack::default().decode(&encoded(&before)).unwrap();
    let mut pair = Pair {
        a: replica::<N>(8, stored, Config::default()),
        b: pair.b,
        now: pair.now,
        errors: Vec::new(),
    };
    pair.exchange();
    assert_eq!(pair.a.state(), pair.b.state());
}

#[test]
fn versions_sync_until_the_new_field_is_used() {
    let mut pair = Pair::<Old, New>::connected(&Config::default());
    pair.a.mutate(|old, me| old.likes.inc(me)).unwrap();
    pair.b.mutate(|new, me| new.likes.inc(me)).unwrap();
    pair.exchange();
    assert_eq!(
        (pair.a.state().likes.value(), pair.b.state().likes.value()),
        (2, 2)
    );
    assert!(pair.errors.is_empty() && pair.b.state().tags.is_bottom());

    pair.b
        .mutate(|new, me| new.tags.insert(me, "new".into()))
        .unwrap();
    refused_until_upgraded(pair, "unknown field `tags`");
}

#[test]
fn a_new_variant_is_refused() {
    #[derive(Clone, Debug, PartialEq, Lattice, Decompose, Serialize, Deserialize)]
    enum Old {
        Open,
    }
    #[derive(Clone, Debug, PartialEq, Lattice, Decompose, Serialize, Deserialize)]
    enum New {
        Open,
        Closed,
    }

    let mut pair = Pair::<Old, New>::connected(&Config::default());
    pair.b.mutate(|state, _| *state = New::Closed).unwrap();
    refused_until_upgraded(pair, "unknown variant `Closed`");
}

#[test]
fn a_new_field_of_a_dot_store_is_not_taken_for_a_removal() {
    #[derive(Clone, Debug, PartialEq, DotStore, Serialize, Deserialize)]
    struct Old {
        done: nested::EWFlag,
    }
    #[derive(Clone, Debug, PartialEq, DotStore, Serialize, Deserialize)]
    struct New {
        done: nested::EWFlag,
        #[serde(default, skip_serializing_if = "DotStore::is_blank")]
        votes: nested::Counter,
    }

    let mut pair = Pair::<ORMap<u8, Old>, ORMap<u8, New>>::connected(&Config::default());
    pair.b
        .mutate(|cards, me| cards.update(1, |card| card.done.enable(me)))
        .unwrap();
    pair.exchange();
    assert!(pair.a.state()[&1].done.is_enabled());
    pair.b
        .mutate(|cards, me| cards.update(1, |card| card.votes.inc(me)))
        .unwrap();
    refused_until_upgraded(pair, "unknown field `votes`");
}

#[test]
fn a_new_field_of_a_tuple_is_refused() {
    let decoded: Result<(Max<u8>,), _> =
        MessagePack::default().decode(&encoded(&(Max(1_u8), Max(2_u8))));
    assert_eq!(
        decoded.unwrap_err().to_string(),
        "unknown field 1 of a tuple of 2"
    );
}

#[test]
fn another_document_is_refused_by_name() {
    let mut pair = Pair::<GSet<u8>>::new(
        GSet::from_iter([1]),
        GSet::new(),
        &Config::default().document("orders"),
        0,
    );
    pair.b = replica(5, GSet::new(), Config::default().document("chat"));
    pair.exchange();
    assert!(pair.errors.iter().any(|error| matches!(error, FrameError::Document { found, expected, .. } if found == "orders" && expected == "chat")));
    assert!(pair.b.state().is_empty() && !pair.a.engine().is_caught_up(PEER));
}

#[test]
fn each_end_words_a_refusal_from_its_own_side() {
    let mut pair = Pair::<GSet<u8>>::new(GSet::new(), GSet::new(), &Config::default(), 0);
    pair.b = replica(5, GSet::new(), Config::default().type_version(1));
    let mut said = [Vec::new(), Vec::new()];
    for _ in 0..4 {
        for frame in frames(&mut pair.a, pair.now) {
            said[1].extend(pair.b.handle_frame(pair.now, PEER, &frame).err());
        }
        for frame in frames(&mut pair.b, pair.now) {
            said[0].extend(pair.a.handle_frame(pair.now, PEER, &frame).err());
        }
    }
    for (version, errors) in said.iter().enumerate() {
        let ending = format!("this replica version {version}");
        assert!(!errors.is_empty());
        assert!(
            errors
                .iter()
                .all(|error| error.to_string().ends_with(&ending)),
            "{errors:?}"
        );
    }
}

#[test]
fn a_neighbour_with_the_same_id_is_refused() {
    let mut pair = Pair::<GCounter>::new(GCounter::new(), GCounter::new(), &Config::default(), 0);
    let id = pair.a.engine().id();
    pair.b = Replica::with_config(id, GCounter::new(), Config::default().seed(5));
    pair.b.engine_mut().connect(PEER);
    pair.a.inc_by(2);
    pair.b.inc_by(3);
    pair.exchange();
    assert!(matches!(pair.errors[..], [FrameError::SameId { id: shared, .. }, ..] if shared == id));
    assert_eq!((pair.a.state().value(), pair.b.state().value()), (2, 3));
}

#[test]
fn another_protocol_version_is_refused_by_number() {
    let mut pair = Pair::<GCounter>::connected(&Config::default());
    pair.a.inc();
    let mut frame = frames(&mut pair.a, pair.now).remove(0);
    frame[0] = 3;
    assert_eq!(
        pair.b.handle_frame(pair.now, PEER, &frame),
        Err(FrameError::Format(3))
    );
    assert!(frames(&mut pair.b, pair.now).is_empty());
}

#[test]
fn the_longest_name_and_version_fit_the_smallest_frame() {
    let config = Config::default()
        .document("d".repeat(128))
        .type_version(u32::MAX)
        .max_frame_bytes(256);
    let mut pair = Pair::<GSet<u64>>::new(
        GSet::from_iter(0..500),
        GSet::from_iter(400..900),
        &config,
        0,
    );
    pair.exchange();
    assert_eq!(
        (pair.a.state().len(), pair.b.state().len(), pair.errors),
        (900, 900, Vec::new())
    );
}
