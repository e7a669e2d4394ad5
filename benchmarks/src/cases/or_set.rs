//! Sets with removal. A case whose name ends in `-encoded` counts encoding or decoding for everyone.

use std::{
    collections::{BTreeMap, BTreeSet},
    hint::black_box,
};

use crdts::{CmRDT, CvRDT, Orswot, orswot::Op};
use lattice_core::prelude::*;
use yrs::{Transact, Update, updates::decoder::Decode};

use super::lattices::grown;
use crate::{
    data::{BASE, Edit, FRESH, IDS, SIZE, decode, edits, encode, id, our_set},
    documents::{Automerge, Document, Yrs, key, keys, with_documents},
    race::{Case, heap_each, millis, nanos_each},
};

type Theirs = Orswot<u64, u64>;

/// The document libraries get fewer, as some take a hundred times as long for each.
const SLOW_OPERATIONS: usize = 1000;

fn our_delta(set: &ORSet<u64>, replica: usize, edit: Edit) -> ORSet<u64> {
    match edit {
        Edit::Add(element) => set.insert_delta(id(replica), element),
        Edit::Remove(element) => set.remove_delta(&element),
    }
}

fn crdts_op(set: &Theirs, replica: usize, edit: Edit) -> Op<u64, u64> {
    match edit {
        Edit::Add(element) => set.add(element, set.read_ctx().derive_add_ctx(IDS[replica])),
        Edit::Remove(element) => set.rm(element, set.contains(&element).derive_rm_ctx()),
    }
}

fn crdts_set() -> Theirs {
    let mut set = Theirs::new();
    BASE.iter()
        .for_each(|element| set.apply(crdts_op(&set, 0, Edit::Add(*element))));
    set
}

pub fn ours_apart(count: usize) -> [ORSet<u64>; 2] {
    [0, 1].map(|side| {
        edits(side, count).fold(our_set(&BASE), |mut set, edit| {
            set.join_assign(&our_delta(&set, 1 + side, edit));
            set
        })
    })
}

pub fn crdts_apart(count: usize) -> [Theirs; 2] {
    [0, 1].map(|side| {
        let mut set = crdts_set();
        edits(side, count).for_each(|edit| set.apply(crdts_op(&set, 1 + side, edit)));
        set
    })
}

fn adding(name: &str) -> Case {
    fn in_one_transaction<D: Document>() -> f64 {
        let mut document = D::with_base();
        let keys = keys(&FRESH);
        let nanos = millis(|| document.fill(&keys)) * 1e6 / keys.len() as f64;
        assert_eq!(document.len(), SIZE + keys.len());
        nanos
    }
    let case = Case::new(name, "ns")
        .with("ours", || {
            let me = id(0);
            let mut set = our_set(&BASE);
            let nanos = nanos_each(&*FRESH, |element| set.insert(me, *element));
            assert_eq!(set.len(), SIZE + FRESH.len());
            nanos
        })
        .with("crdts", || {
            let mut set = crdts_set();
            let nanos = nanos_each(&*FRESH, |element| {
                set.apply(crdts_op(&set, 0, Edit::Add(*element)))
            });
            assert_eq!(set.iter().count(), SIZE + FRESH.len());
            nanos
        });
    with_documents!(case, in_one_transaction)
}

fn adding_encoded(name: &str) -> Case {
    fn one_by_one<D: Document>() -> f64 {
        let mut document = D::with_base();
        let nanos = nanos_each(&keys(&FRESH[..SLOW_OPERATIONS]), |key| {
            drop(black_box(document.write(key, Some(0))))
        });
        assert_eq!(document.len(), SIZE + SLOW_OPERATIONS);
        nanos
    }
    let case = Case::new(name, "ns").with("ours", || {
        let me = id(0);
        let mut set = our_set(&BASE);
        let nanos = nanos_each(&FRESH[..SLOW_OPERATIONS], |element| {
            let delta = set.insert_delta(me, *element);
            set.join_assign(&delta);
            black_box(encode(&delta));
        });
        assert_eq!(set.len(), SIZE + SLOW_OPERATIONS);
        nanos
    });
    with_documents!(case, one_by_one)
}

/// `count` edits of one kind, and the size of the set after them.
fn remote_edits(is_add: bool, count: usize) -> (impl Iterator<Item = Edit>, usize) {
    let edit = move |turn: usize| {
        if is_add {
            Edit::Add(FRESH[turn])
        } else {
            Edit::Remove(BASE[turn * 7919 % SIZE])
        }
    };
    (
        (0..count).map(edit),
        if is_add { SIZE + count } else { SIZE - count },
    )
}

/// Everyone takes the update by value, and so pays for freeing it.
fn our_remote<U>(
    is_add: bool,
    count: usize,
    send: impl Fn(ORSet<u64>) -> U,
    receive: impl Fn(U) -> ORSet<u64>,
) -> f64 {
    let mut author = our_set(&BASE);
    let (edits, len) = remote_edits(is_add, count);
    let make = |edit| {
        let delta = our_delta(&author, 1, edit);
        author.join_assign(&delta);
        send(delta)
    };
    let updates: Vec<_> = edits.map(make).collect();
    let mut set = our_set(&BASE);
    let nanos = nanos_each(updates, |update| _ = set.join_assign(&receive(update)));
    assert_eq!(set.len(), len);
    nanos
}

/// No CRDT, but a part of any that keeps its elements in order: a map from each to its dot.
fn ordered_dots(is_add: bool) -> f64 {
    let mut dots = BTreeMap::new();
    dots.extend(BASE.iter().map(|element| (*element, (IDS[0], 1_u64))));
    let (edits, len) = remote_edits(is_add, FRESH.len());
    let dot = (IDS[1], 1);
    let nanos = nanos_each(Vec::from_iter(edits), |edit| match edit {
        Edit::Add(element) => _ = dots.insert(element, dot),
        Edit::Remove(element) => _ = dots.remove(&element),
    });
    assert_eq!(dots.len(), len);
    nanos
}

fn remote(name: &str, is_add: bool) -> [Case; 2] {
    fn importing<D: Document>(is_add: bool) -> f64 {
        let mut document = D::with_base();
        let (edits, len) = remote_edits(is_add, SLOW_OPERATIONS / 5);
        let mut author = D::replica_of(&document.save(), 1);
        let write = |edit| match edit {
            Edit::Add(element) => author.write(&key(element), Some(0)),
            Edit::Remove(element) => author.write(&key(element), None),
        };
        let nanos = nanos_each(edits.map(write).collect::<Vec<_>>(), |update| {
            document.import(&update)
        });
        assert_eq!(document.len(), len);
        nanos
    }
    let in_memory = Case::new(name, "ns")
        .with("ours", move || {
            our_remote(is_add, FRESH.len(), |delta| delta, |delta| delta)
        })
        .with("crdts", move || {
            let mut author = crdts_set();
            let (edits, len) = remote_edits(is_add, FRESH.len());
            let make = |edit| {
                let op = crdts_op(&author, 1, edit);
                author.apply(op.clone());
                op
            };
            let ops: Vec<_> = edits.map(make).collect();
            let mut set = crdts_set();
            let nanos = nanos_each(ops, |op| set.apply(op));
            assert_eq!(set.iter().count(), len);
            nanos
        })
        .with("btree", move || ordered_dots(is_add));
    let encoded = Case::new(format!("{name}-encoded"), "ns").with("ours", move || {
        our_remote(
            is_add,
            SLOW_OPERATIONS / 5,
            |delta| encode(&delta),
            |bytes| decode(&bytes),
        )
    });
    [in_memory, with_documents!(encoded, importing, is_add)]
}

fn merging(name: &str) -> [Case; 2] {
    /// `prepare` is not timed. Adds and removals are as many, so the size stays.
    fn merge<S, U>(
        [mut mine, theirs]: [S; 2],
        prepare: impl FnOnce(S) -> U,
        merge: impl FnOnce(&mut S, U),
        has: impl Fn(&mut S, u64) -> bool,
    ) -> f64 {
        let update = prepare(theirs);
        let millis = millis(|| merge(&mut mine, update));
        for edit in edits(0, 2000) {
            let (Edit::Add(element) | Edit::Remove(element)) = edit;
            assert_eq!(has(&mut mine, element), matches!(edit, Edit::Add(_)));
        }
        millis
    }
    fn has<D: Document>(document: &mut D, element: u64) -> bool {
        document.get(&key(element)).is_some()
    }
    fn importing<D: Document>() -> f64 {
        merge(
            D::apart(1000),
            |mut theirs| theirs.save(),
            |mine, saved| mine.import(&saved),
            has,
        )
    }
    let contains = |set: &mut ORSet<u64>, element| set.contains(&element);
    let in_memory = Case::new(name, "ms")
        .with("ours", move || {
            merge(
                ours_apart(1000),
                |theirs| theirs,
                |mine, theirs| _ = mine.join_assign(&theirs),
                contains,
            )
        })
        .with("crdts", || {
            merge(
                crdts_apart(1000),
                |theirs| theirs,
                CvRDT::merge,
                |set, element| set.contains(&element).val,
            )
        })
        .with("yrs", || {
            merge(
                Yrs::apart(1000),
                |mut theirs| Update::decode_v1(&theirs.save()).unwrap(),
                |mine, update| mine.0.transact_mut().apply_update(update).unwrap(),
                has,
            )
        })
        .with("automerge", || {
            merge(
                Automerge::apart(1000),
                |theirs| theirs,
                |mine, mut theirs| drop(mine.0.merge(&mut theirs.0).unwrap()),
                has,
            )
        });
    let encoded = Case::new(format!("{name}-encoded"), "ms").with("ours", move || {
        merge(
            ours_apart(1000),
            |theirs| encode(&theirs),
            |mine, saved| _ = mine.join_assign(&decode(&saved)),
            contains,
        )
    });
    [in_memory, with_documents!(encoded, importing)]
}

/// For `orset-heap`, every library adds the elements one at a time.
fn sizes() -> [Case; 3] {
    fn heap<D: Document>() -> f64 {
        heap_each(SIZE, || {
            let mut document = D::new(IDS[0]);
            BASE.iter()
                .for_each(|element| document.fill(&[key(*element)]));
            document
        })
    }
    fn heap_in_bulk<D: Document>() -> f64 {
        heap_each(SIZE, D::with_base)
    }
    fn saved<D: Document>() -> f64 {
        D::with_base().save().len() as f64
    }
    let base = || std::sync::LazyLock::force(&BASE);
    let on_heap = Case::new("orset-heap", "B")
        .with("ours", move || heap_each(base().len(), || our_set(&BASE)))
        .with("crdts", move || heap_each(base().len(), crdts_set))
        .with("btree", move || {
            heap_each(base().len(), || grown::<BTreeSet<_>>(&BASE))
        });
    let in_bulk = Case::new("orset-heap-one-transaction", "B")
        .with("ours", move || heap_each(base().len(), || our_set(&BASE)));
    let encoded = Case::new("orset-state-bytes", "B")
        .with("ours", || encode(&our_set(&BASE)).len() as f64)
        .with("crdts", || {
            rmp_serde::to_vec(&crdts_set()).unwrap().len() as f64
        });
    [
        with_documents!(on_heap, heap),
        with_documents!(in_bulk, heap_in_bulk),
        with_documents!(encoded, saved),
    ]
}

pub fn cases() -> Vec<Case> {
    let local = [adding("orset-add"), adding_encoded("orset-add-encoded")];
    [
        local,
        remote("orset-remote-add", true),
        remote("orset-remote-remove", false),
        merging("orset-merge"),
    ]
    .into_iter()
    .flatten()
    .chain(sizes())
    .collect()
}
