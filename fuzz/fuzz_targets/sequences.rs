//! Decodes the input as each kind of sequence. What is accepted must merge, take edits and encode.
//!
//! The input is a list of byte edits to a real encoding, since random bytes seldom make a position.
#![no_main]

use std::{fmt::Debug, sync::LazyLock};

use lattice_core::{Cursor, List, Text, View, prelude::*};
use lattice_sync::codec::{Codec, MessagePack};
use serde::{Serialize, de::DeserializeOwned};

type Pages = ORMap<u8, nested::List<nested::Text>>;

trait Sequence: Decompose + View + Debug + Serialize + DeserializeOwned {
    /// Makes one valid edit, chosen by `seed`.
    fn edit(&mut self, me: ReplicaId, seed: usize);

    fn sample() -> Self {
        let mut state = Self::bottom();
        (0..24).for_each(|step| state.edit(ReplicaId::new(step as u64 % 3), step * 7919));
        state
    }
}

impl Sequence for Text {
    fn edit(&mut self, me: ReplicaId, seed: usize) {
        let at = seed % (self.len() + 1);
        self.splice(me, at, (seed % 2).min(self.len() - at), "aé🦀");
    }
}

impl Sequence for List<u8> {
    fn edit(&mut self, me: ReplicaId, seed: usize) {
        match (seed % 5, self.len()) {
            (0 | 1, len) | (_, len @ 0) => self.insert(me, seed % (len + 1), 1),
            (2, len) => self.set(me, seed % len, 2),
            (3, len) => self.move_to(me, seed % len, 0),
            (_, len) => self.remove(seed % len),
        }
    }
}

impl Sequence for Pages {
    fn edit(&mut self, me: ReplicaId, seed: usize) {
        self.update(0, |lines| match (seed % 5, lines.len()) {
            (0 | 1, len) | (_, len @ 0) => {
                lines.insert(me, seed % (len + 1), |line| line.push_str(me, "ab"))
            }
            (2, len) => lines.update(seed % len, |line| line.splice(me, line.len() / 2, 0, "é")),
            (3, len) => lines.move_to(me, seed % len, 0),
            (_, len) => lines.remove(seed % len),
        });
    }
}

fn encode<T: Serialize + DeserializeOwned>(value: &T) -> Vec<u8> {
    let mut bytes = Vec::new();
    MessagePack::default().encode(value, &mut bytes).unwrap();
    bytes
}

/// An edit is: where, how many bytes to cut, how many to put there, and those.
fn damaged<T: Serialize + DeserializeOwned>(sound: &T, mut input: &[u8]) -> Option<T> {
    let mut bytes = encode(sound);
    while let Some(&[high, low, cut, put]) = input.split_off(..4) {
        let at = usize::from(u16::from_be_bytes([high, low])) % (bytes.len() + 1);
        let new = input.split_off(..input.len().min(put.into()))?;
        bytes.splice(
            at..bytes.len().min(at + usize::from(cut)),
            new.iter().copied(),
        );
    }
    MessagePack::default().decode(&bytes).ok()
}

fn check<T: Sequence>(sound: &T, input: &[u8]) {
    let Some(decoded) = damaged(sound, input) else {
        return;
    };
    for mut state in [sound.join(&decoded), decoded.join(sound), decoded] {
        let before = state.clone();
        (0..3).for_each(|writer| state.edit(ReplicaId::new(writer as u64), input.len() + writer));
        assert_eq!(before.join(&state.delta(&before)), state);

        let again: T = MessagePack::default().decode(&encode(&state)).unwrap();
        assert_eq!(again, state);
        let mut view = sound.view();
        T::apply(&mut view, &T::diff(sound, &state));
        assert_eq!(view, again.view());
    }
}

static SAMPLES: LazyLock<(Text, List<u8>, Pages)> =
    LazyLock::new(|| (Text::sample(), List::sample(), Pages::sample()));

libfuzzer_sys::fuzz_target!(|input: &[u8]| {
    let Some((kind, input)) = input.split_first() else {
        return;
    };
    let (text, list, pages) = &*SAMPLES;
    match kind % 5 {
        0 => check(text, input),
        // From an empty text, the input spells all of the bytes.
        1 => check(&Text::new(), input),
        2 => check(list, input),
        3 => check(pages, input),
        _ => {
            let cursor: Option<Cursor> = damaged(&text.cursor(20), input);
            assert!(cursor.is_none_or(|cursor| text.index_of(&cursor) <= text.len()));
        }
    }
});
