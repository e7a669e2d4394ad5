//! One name with two payloads, on nodes.

use std::panic::{AssertUnwindSafe, catch_unwind};

use lattice_core::prelude::*;
use lattice_sync::transport::Tcp;
use serde::{Deserialize, Serialize};
use serde_json::json;

use crate::support::{builder, soon, until};

type Basket = Lex<Max<u64>, ORSet<String>>;

#[tokio::test]
async fn stores_that_were_left_apart_heal_when_they_meet_and_stay_healed() {
    let folder = tempfile::tempdir().unwrap();
    let files = ["a.redb", "b.redb"].map(|name| folder.path().join(name));
    for (file, item) in files.iter().zip(["milk", "rice"]) {
        let node = builder::<Basket>().store(file).start().await.unwrap();
        let items = ORSet::new().insert_delta(ReplicaId::new(2), item.to_owned());
        node.mutate_delta(|_, _| Lex(Max(1), items));
        node.engine().shutdown().await.unwrap();
    }

    let tcp = Tcp::loopback().listen("127.0.0.1:0").unwrap();
    let dial = Tcp::loopback().dial(tcp.local_addrs()[0]).unwrap();
    let a = builder::<Basket>()
        .store(&files[0])
        .transport(tcp)
        .start()
        .await
        .unwrap();
    let b = builder::<Basket>()
        .store(&files[1])
        .transport(dial)
        .start()
        .await
        .unwrap();
    until(async || a.state() == b.state()).await;
    for node in [a, b] {
        soon(node.engine().shutdown()).await.unwrap();
    }

    for file in &files {
        let node = builder::<Basket>().store(file).start().await.unwrap();
        assert!(node.state().1.iter().eq(["milk", "rice"]));
    }
}

#[tokio::test]
async fn nodes_agree_at_the_greatest_stamp_and_outlive_a_write_on_top_of_it() {
    type State = (LWWRegister<u8>, Max<u8>);

    let tcp = Tcp::loopback().listen("127.0.0.1:0").unwrap();
    let dial = Tcp::loopback().dial(tcp.local_addrs()[0]).unwrap();
    let a = builder::<State>().transport(tcp).start().await.unwrap();
    let b = builder::<State>().transport(dial).start().await.unwrap();
    for (node, value) in [(&a, 1), (&b, 2)] {
        let forged = json!([[u64::MAX, u64::MAX, u64::MAX, value], 0]);
        node.mutate_delta(|_, _| serde_json::from_value(forged).unwrap());
    }
    until(async || a.state() == b.state()).await;

    let write = || a.mutate(|(register, _), me| register.set(me, 3));
    assert!(catch_unwind(AssertUnwindSafe(write)).is_err());
    a.mutate(|(_, max), _| max.raise(1)).unwrap();
    until(async || b.state().1 == Max(1)).await;
    assert_eq!(a.state(), b.state());
}

#[tokio::test]
async fn an_import_is_settled_at_once() {
    let node = builder::<ORSet<char>>().start().await.unwrap();
    for element in ['a', 'b'] {
        node.mutate_delta(|_, _| ORSet::new().insert_delta(ReplicaId::new(2), element));
    }
    assert!(node.state().iter().eq(&['a', 'b']));
}

#[tokio::test]
async fn a_default_that_would_invent_writes_keeps_the_node_from_starting() {
    fn loud() -> Max<u8> {
        Max(9)
    }

    #[derive(Clone, PartialEq, Lattice, Decompose, Serialize, Deserialize)]
    struct Player {
        #[serde(default = "loud", skip_serializing_if = "Lattice::is_bottom")]
        volume: Max<u8>,
    }

    let error = builder::<Player>().start().await.unwrap_err();
    assert!(
        error.to_string().contains("`volume` of `Player`"),
        "{error}"
    );
}
