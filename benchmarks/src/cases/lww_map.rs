use std::hint::black_box;

use lattice_core::prelude::*;

use crate::{
    data::{BASE, IDS, encode, id},
    documents::{Document, keys, with_documents},
    race::{Case, nanos_each},
};

const KEYS: usize = 10_000;

/// Half of the keys, in random order, each with a new value.
fn updates(keys: &[String]) -> Vec<(&String, i64)> {
    (0..KEYS / 2)
        .map(|turn| (&keys[turn * 7919 % KEYS], turn as i64 + 1))
        .collect()
}

fn ours() -> f64 {
    let me = id(0);
    let keys = keys(&BASE[..KEYS]);
    let mut map = LWWMap::new();
    keys.iter().for_each(|key| map.insert(me, key.clone(), 0));
    let nanos = nanos_each(updates(&keys), |(key, value)| {
        let delta = map.insert_delta(me, key.clone(), value);
        map.join_assign(&delta);
        black_box(encode(&delta));
    });
    assert!(
        updates(&keys)
            .into_iter()
            .all(|(key, value)| map[key] == value)
    );
    nanos
}

fn theirs<D: Document>() -> f64 {
    let keys = keys(&BASE[..KEYS]);
    let mut document = D::new(IDS[0]);
    document.fill(&keys);
    let nanos = nanos_each(updates(&keys), |(key, value)| {
        drop(black_box(document.write(key, Some(value))))
    });
    assert!(
        updates(&keys)
            .into_iter()
            .all(|(key, value)| document.get(key) == Some(value))
    );
    nanos
}

pub fn cases() -> Vec<Case> {
    vec![with_documents!(
        Case::new("lwwmap-update-encoded", "ns").with("ours", ours),
        theirs
    )]
}
