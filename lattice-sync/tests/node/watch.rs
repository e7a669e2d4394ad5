//! The diffs of a running node.

use lattice_core::{Root, View, prelude::*, replicated};
use lattice_sync::{Node, Origin, transport::Tcp};

use crate::support::{builder, soon};

#[replicated(dot_store, view)]
struct Card {
    title: nested::LWWRegister<String>,
    votes: nested::Counter,
}

type Cards = EpochMap<u32, Root<Card>>;

fn vote(node: &Node<Cards>, id: u32) {
    let me = node.engine().id();
    node.update(id, |card| card.edit(|card| card.votes.inc(me)));
}

#[tokio::test]
async fn a_neighbours_removal_comes_with_its_key_and_its_old_value() {
    let listener = Tcp::loopback().listen("127.0.0.1:0").unwrap();
    let dialler = Tcp::loopback().dial(listener.local_addrs()[0]).unwrap();
    let here = builder::<Cards>()
        .transport(listener)
        .start()
        .await
        .unwrap();
    let there = builder::<Cards>().transport(dialler).start().await.unwrap();
    vote(&here, 7);
    soon(here.engine().replicated()).await.unwrap();

    let mut watch = here.engine().watch();
    assert_eq!(watch.origin(), None);
    there.remove(&7);
    let diff = soon(watch.recv()).await.unwrap();
    assert_eq!(
        diff.removed,
        [(
            7,
            CardView {
                title: None,
                votes: 1
            }
        )]
        .into()
    );
    assert!(diff.added.is_empty() && diff.changed.is_empty() && watch.state().is_empty());
    assert_eq!(watch.origin(), Some(Origin::Peer(there.engine().peer_id())));
}

#[tokio::test]
async fn changes_merge_while_unread_and_invisible_ones_make_no_diff() {
    let node = builder::<PNCounter>().start().await.unwrap();
    let mut watch = node.engine().watch();
    node.inc();
    node.inc();
    assert_eq!(soon(watch.recv()).await.unwrap().changed_to(), Some(&2));

    node.inc();
    node.dec();
    node.engine().shutdown().await.unwrap();
    assert_eq!(soon(watch.recv()).await, None);
}

#[tokio::test]
async fn a_view_follows_a_busy_writer_exactly() {
    let node = builder::<Cards>().start().await.unwrap();
    let writer = node.clone();
    let writing = std::thread::spawn(move || {
        for turn in 0..2000 {
            vote(&writer, turn % 7);
            writer.remove(&(turn % 11));
        }
        vote(&writer, u32::MAX);
    });
    let mut watch = node.engine().watch();
    let mut view = watch.state().view();
    while !view.contains_key(&u32::MAX) {
        let diff = soon(watch.recv()).await.unwrap();
        assert!(!diff.is_empty());
        Cards::apply(&mut view, &diff);
        assert_eq!(view, watch.state().view());
    }
    writing.join().unwrap();
    assert_eq!(view, node.state().view());
}

#[tokio::test]
async fn a_root_is_a_document_and_a_refused_form_changes_nothing() {
    use lattice_core::RootMutators;

    let node = builder::<Root<Card>>().start().await.unwrap();
    let me = node.engine().id();
    node.edit(|card| card.votes.inc(me));

    let before = node.state().view();
    let mut form = CardView {
        title: Some("Paint".into()),
        votes: i128::MAX,
    };
    assert!(
        node.try_mutate(|card, me| card.reconcile(me, &before, &form))
            .is_err()
    );
    assert_eq!(node.state().view(), before);

    form.votes = 3;
    node.try_mutate(|card, me| card.reconcile(me, &before, &form))
        .unwrap();
    assert_eq!(node.state().view(), form);
}
