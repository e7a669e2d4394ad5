//! Committed encodings of sequences. They must be understood for good, so never regenerate them.

use lattice_core::{Cursor, List, Text, prelude::*};
use lattice_sync::codec::{Codec, MessagePack};
use serde::{Serialize, de::DeserializeOwned};

/// Decodes the line `name` of the fixture, which must also be what that value encodes as.
fn fixture<T: Serialize + DeserializeOwned>(name: &str) -> T {
    let mut lines = include_str!("../fixtures/sequences-1.txt").lines();
    let hex = lines
        .find_map(|line| line.strip_prefix(name)?.strip_prefix(' '))
        .unwrap();
    let bytes = (0..hex.len())
        .step_by(2)
        .map(|at| u8::from_str_radix(&hex[at..at + 2], 16).unwrap());
    let bytes = Vec::from_iter(bytes);
    let value = MessagePack::default().decode(&bytes).unwrap();
    let mut again = Vec::new();
    MessagePack::default().encode(&value, &mut again).unwrap();
    assert_eq!(again, bytes, "{name}");
    value
}

#[test]
fn texts_read_and_merge_as_they_did() {
    let text: Text = fixture("text");
    assert_eq!(text.to_string(), "321 The slow brown 🦊 jumps, né?!");
    let edited = text
        .join(&fixture("text-insert"))
        .join(&fixture("text-removal"));
    assert_eq!(edited.to_string(), "321 The slow red-brown 🦊 jumps!");

    let cursors: [Cursor; 4] = fixture("cursors");
    assert_eq!(
        cursors.each_ref().map(|cursor| text.index_of(cursor)),
        [0, 13, 13, 32]
    );
    assert_eq!(
        cursors.each_ref().map(|cursor| edited.index_of(cursor)),
        [0, 13, 17, 31]
    );

    assert_eq!(fixture::<Text>("text-long").to_string(), "ab".repeat(300));
    let deep = "(".repeat(20) + &")".repeat(20);
    assert_eq!(fixture::<Text>("text-deep").to_string(), deep);
    assert_eq!(fixture::<Text>("text-disputed").len(), 4);
}

#[test]
fn lists_read_and_merge_as_they_did() {
    let list: List<String> = fixture("list");
    assert!(list.iter().eq(["figs", "green tea", "oats"]));
    assert!(
        list.join(&fixture("list-move"))
            .iter()
            .eq(["green tea", "oats", "figs"])
    );
    let mut disputed = Vec::from_iter(fixture::<List<u8>>("list-disputed").iter().copied());
    disputed.sort();
    assert_eq!(disputed, [1, 2, 3, 4]);

    let pages: ORMap<u8, nested::List<nested::Text>> = fixture("nested");
    assert_eq!(format!("{:?}", pages[&7]), r#"["two!", "", "one"]"#);
}

/// The example of `docs/sequence-format.md`.
#[test]
fn the_manual_spells_a_keystroke_right() {
    let me = ReplicaId::new(7);
    let mut text = Text::new();
    text.push_str(me, "ac");
    let mut bytes = Vec::new();
    MessagePack::default()
        .encode(&text.splice_delta(me, 1, 0, "b"), &mut bytes)
        .unwrap();
    assert_eq!(
        bytes,
        [0xc4, 14, 0, 0x20, 9, 7, 0, 0, 0, 0, 0, 0, 0, 5, 1, b'b']
    );
}
