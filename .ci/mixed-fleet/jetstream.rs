//! Hosts of the second release and of this tree that share one stream.

use crate::{
    releases::{
        Member,
        Release::{New, Second},
        RepoSetup, Setup, Way,
    },
    repos::{client_of, serving, until_delivered},
    support::{Broker, all_write, borrowed, converge, notes, until},
};

const ROUNDS: usize = 6;

fn node_on(broker: &Broker) -> Setup {
    Setup {
        stream: Some(broker.url()),
        ..Setup::default()
    }
}

fn server_on(broker: &Broker) -> RepoSetup {
    RepoSetup {
        stream: Some(broker.url()),
        ..serving(Way::ListenTcp, None)
    }
}

async fn stored_bytes(broker: &Broker) -> u64 {
    let client = async_nats::connect(broker.url()).await.unwrap();
    let jetstream = async_nats::jetstream::new(client);
    let stream = jetstream.get_stream("LATTICE").await.unwrap();
    stream.cached_info().state.bytes
}

/// In each round one member compacts, while the others' writes are on their way. Each member ends
/// with one item for each round.
async fn write_and_compact(fleet: &[&dyn Member], broker: &Broker) {
    // Large enough to be stored apart, as a blob.
    let blob = |index: usize| [index.to_string().repeat(40_000)];
    for round in 0..ROUNDS {
        for (index, member) in fleet.iter().enumerate() {
            member.edit(&blob(index), &[]);
            member.flush().await;
            member.edit(&[format!("{round} of {index}")], &[]);
        }
        fleet[round % fleet.len()].compact().await;
    }
    converge(fleet, (ROUNDS + 1) * fleet.len()).await;

    // Whoever compacts must purge the other release's entries and blobs too.
    for (index, compacting) in fleet.iter().enumerate() {
        for (index, member) in fleet.iter().enumerate() {
            member.edit(&blob(index), &[]);
            member.flush().await;
            member.edit(&[], &blob(index));
            member.flush().await;
        }
        fleet[(index + 1) % fleet.len()].edit(&notes(index..index + 1), &[]);
        converge(fleet, ROUNDS * fleet.len() + index + 1).await;
        until(async || {
            compacting.compact().await;
            stored_bytes(broker).await < 20_000
        })
        .await;
    }
    fleet[0].edit(&[], &notes(0..fleet.len()));
    converge(fleet, ROUNDS * fleet.len()).await;
}

#[tokio::test]
async fn nodes_write_and_compact_whichever_release_made_the_stream() {
    for releases in [[Second, New], [New, Second]] {
        let broker = Broker::start().await;
        let mut members = Vec::new();
        for release in releases {
            members.push(release.start(node_on(&broker)).await);
        }
        write_and_compact(&borrowed(&members), &broker).await;
        for release in releases {
            let newcomer = release.start(node_on(&broker)).await;
            assert_eq!(newcomer.items(), members[0].items());
            members.push(newcomer);
        }
        all_write(&borrowed(&members), 2 * ROUNDS).await;
    }
}

#[tokio::test]
async fn servers_write_and_compact_whichever_release_made_the_stream() {
    for releases in [[Second, New], [New, Second]] {
        let broker = Broker::start().await;
        let mut members = Vec::new();
        for release in releases {
            members.push(release.repo(server_on(&broker)).await.open("a").await);
        }
        write_and_compact(&borrowed(&members), &broker).await;
        for release in releases {
            let newcomer = release.repo(server_on(&broker)).await;
            assert_eq!(newcomer.list().await, ["a"]);
            assert_eq!(newcomer.open("a").await.items(), members[0].items());
        }
    }
}

#[tokio::test]
async fn clients_meet_through_servers_of_both_releases() {
    let broker = Broker::start().await;
    let servers = [
        Second.repo(server_on(&broker)).await,
        New.repo(server_on(&broker)).await,
    ];
    let clients = [
        New.repo(client_of(&*servers[0])).await,
        Second.repo(client_of(&*servers[1])).await,
    ];
    let documents = [clients[0].open("a").await, clients[1].open("a").await];
    all_write(&borrowed(&documents), 0).await;

    // A server must also hear of a change to a document that it has unloaded.
    for (index, document) in documents.iter().enumerate() {
        until(async || servers[1 - index].loaded_documents().await == 0).await;
        document.edit(&notes(index..index + 1), &[]);
        converge(&borrowed(&documents), 21 + index).await;
        until_delivered(&*clients[index], &*servers[index]).await;
    }
}
