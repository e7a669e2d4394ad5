//! Brokers that refuse, hang up or fall silent.

use std::time::Duration;

use lattice_core::prelude::*;
use lattice_sync::transport::Nats;
use tokio::time::Instant;

use super::{broker::Broker, meet, start};
use crate::{
    relay::Relay,
    support::{connected, until, until_problem},
};

#[tokio::test]
#[ignore = "needs nats-server"]
async fn a_subscription_that_is_allowed_later_recovers() {
    let settings = |permissions: &str| {
        format!(
            "authorization {{ users: [{{ user: u, password: p, permissions: {{ {permissions} }} }}] }}"
        )
    };
    let open = settings(r#"subscribe: ">""#);
    let broker = Broker::start(&settings(r#"subscribe: { deny: "lattice.>" }"#)).await;
    let login = || Nats::new(broker.url()).user_and_password("u", "p");
    let a = start(login()).await;
    let b = start(login()).await;
    until_problem(&a, "Permissions Violation for Subscription").await;
    broker.reload(&open);
    meet(&a, &b).await;
    until(async || {
        a.engine()
            .peers()
            .await
            .iter()
            .all(|peer| peer.problem.is_none())
    })
    .await;

    broker.reload(&settings(r#"subscribe: { deny: "lattice.1.*.all" }"#));
    until_problem(&a, ".all").await;
    broker.reload(&open);
    meet(&a, &start(login()).await).await;
}

async fn silence_is_noticed(mute: fn(&Relay)) {
    let broker = Broker::start("").await;
    let relay = Relay::to(broker.address).await;
    let a = start(Nats::new(relay.address.to_string())).await;
    let b = start(Nats::new(broker.url())).await;
    meet(&a, &b).await;
    mute(&relay);
    // The patience of the tests is a third of the time that async-nats would take.
    meet(&a, &b).await;
    assert_eq!(relay.accepted(), 2);
}

#[tokio::test]
#[ignore = "needs nats-server"]
async fn writes_flow_again_after_a_connection_falls_silent_in_either_direction() {
    let both = |relay: &Relay| {
        relay.mute_upwards();
        relay.mute_downwards();
    };
    tokio::join!(
        silence_is_noticed(both),
        silence_is_noticed(Relay::mute_upwards),
        silence_is_noticed(Relay::mute_downwards),
    );
}

#[tokio::test]
#[ignore = "needs nats-server"]
async fn a_quiet_node_keeps_its_connection() {
    let broker = Broker::start("").await;
    let relay = Relay::to(broker.address).await;
    let alone = start(Nats::new(relay.address.to_string())).await;
    tokio::time::sleep(Duration::from_secs(15)).await;
    assert_eq!((relay.accepted(), connected(&alone).await), (1, 0));
    assert_eq!(alone.engine().peers().await, []);
}

#[tokio::test]
#[ignore = "needs nats-server"]
async fn a_broker_that_hangs_up_after_the_handshake_is_backed_off_from() {
    let broker = Broker::start("").await;
    let address = broker.address;
    let relay = Relay::new(Duration::from_millis(300), move |_| address).await;
    let started = Instant::now();
    let node = start(Nats::new(relay.address.to_string())).await;
    node.inc();
    until(async || relay.accepted() >= 8).await;
    assert!(started.elapsed() > Duration::from_millis(7 * 300 + 3000));
    until_problem(&node, "").await;
}
