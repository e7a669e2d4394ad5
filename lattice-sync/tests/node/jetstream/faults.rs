//! Brokers that answer falsely.

use std::sync::{
    Arc,
    atomic::{AtomicBool, Ordering::SeqCst},
};

use lattice_core::prelude::*;

use super::{Notes, SETTINGS, forger::Forger, on, start, text};
use crate::{
    nats::broker::Broker,
    support::{builder, until},
};

#[tokio::test]
#[ignore = "needs nats-server"]
async fn an_ack_of_a_snapshot_that_was_never_stored_purges_nothing() {
    // NATS 2.10 gives the first to a retried message id. The second names another's entry.
    for (sequence, len) in [(0, 20_000), (1, 20_000), (0, 10), (1, 10)] {
        let broker = Broker::start(SETTINGS).await;
        let is_lying = Arc::new(AtomicBool::new(false));
        let lies = Arc::clone(&is_lying);
        let forger = Forger::to(broker.address, move |subject, _| {
            (lies.load(SeqCst) && subject.ends_with(".log"))
                .then(|| format!(r#"{{"stream":"LATTICE","seq":{sequence},"duplicate":true}}"#))
        });
        let forger = forger.await;
        let node = on(builder::<Notes>(), &forger.url).start().await.unwrap();
        node.insert(text(1, len));
        node.flush().await.unwrap();

        is_lying.store(true, SeqCst);
        let outcome = node.engine().compact().await;
        assert_eq!(start::<Notes>(&broker).await.state(), node.state());
        outcome.unwrap_err();

        is_lying.store(false, SeqCst);
        until(async || node.engine().compact().await.is_ok()).await;
        assert_eq!(start::<Notes>(&broker).await.state(), node.state());
    }
}
