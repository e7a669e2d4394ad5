//! Repos of the second release and of this tree, each as the other's server.

use std::{
    fs,
    path::{Path, PathBuf},
};

use crate::{
    releases::{
        AnyRepo,
        Release::{self, New, Second},
        RepoSetup, STICKER, Way,
    },
    support::{Broker, all_write, converge, notes, soon, until, until_problem},
};

/// The release of a server, and that of its client.
pub const PAIRS: [(Release, Release); 2] = [(Second, New), (New, Second)];

pub fn serving(way: Way, store: Option<PathBuf>) -> RepoSetup {
    RepoSetup {
        way,
        store,
        is_server: true,
        ..RepoSetup::default()
    }
}

pub fn client_of(server: &dyn AnyRepo) -> RepoSetup {
    RepoSetup {
        way: server.way_in(),
        ..RepoSetup::default()
    }
}

pub fn offline(store: &Path) -> RepoSetup {
    RepoSetup {
        store: Some(store.into()),
        ..RepoSetup::default()
    }
}

/// Waits until the client's writes are confirmed. Neither end may have had anything to complain of.
pub async fn until_delivered(client: &dyn AnyRepo, server: &dyn AnyRepo) {
    until(async || {
        assert_eq!(client.problems().await, [""; 0]);
        assert_eq!(server.problems().await, [""; 0]);
        client.undelivered_documents().await == 0
    })
    .await;
}

/// In order. They share prefixes or end in a UUID, which lists of names abbreviate.
fn names() -> Vec<String> {
    let plain = (10..40).map(|number| format!("é *.>/{number}"));
    let uuids = (10..40).map(|number| format!("card/67e55044-10b1-426f-9247-bb680e5fe0{number}"));
    uuids.chain(plain).collect()
}

pub async fn write_to_each(repo: &dyn AnyRepo, names: &[String]) {
    for name in names {
        repo.open(name).await.edit(std::slice::from_ref(name), &[]);
    }
}

async fn assert_each_is_written(repo: &dyn AnyRepo, names: &[String]) {
    for name in names {
        let items = repo.open(name).await.items();
        assert_eq!(Vec::from_iter(items), [format!("Note({name:?})")]);
    }
}

async fn clients_join_write_and_return(way: Way) {
    for (serves, calls) in PAIRS {
        let folder = tempfile::tempdir().unwrap();
        let file = |name| Some(folder.path().join(name));
        let server = serves.repo(serving(way.clone(), file("server"))).await;
        let setup = RepoSetup {
            store: file("client"),
            ..client_of(&*server)
        };
        let client = calls.repo(setup.clone()).await;
        let other = serves.repo(client_of(&*server)).await;

        // Too many pieces for a fingerprint, and one that takes several frames.
        let held = server.open("large").await;
        held.edit(&notes(0..5000), &[]);
        held.edit(&["x".repeat(300_000)], &[]);
        let (mine, theirs) = (client.open("large").await, other.open("large").await);
        soon(mine.synced()).await;
        assert_eq!(mine.items().len(), 5001);
        all_write(&[&*held, &*mine, &*theirs], 5001).await;
        until_delivered(&*client, &*server).await;
        client.stop().await;

        let away = calls.repo(offline(&folder.path().join("client"))).await;
        write_to_each(&*away, &names()).await;
        (away.open("large").await).edit(&notes(6000..6010), &notes(0..5));
        away.stop().await;
        theirs.edit(&notes(7000..7010), &notes(5..10));

        // The client opens nothing, so only its store knows what to deliver.
        let client = calls.repo(setup).await;
        until_delivered(&*client, &*server).await;
        assert_each_is_written(&*server, &names()).await;
        converge(&[&*held, &*client.open("large").await, &*theirs], 5041).await;
        for repo in [client, other, server] {
            repo.stop().await;
        }
    }
}

#[tokio::test]
async fn over_tcp_clients_join_write_and_return() {
    clients_join_write_and_return(Way::ListenTcp).await;
}

#[tokio::test]
async fn over_websockets_clients_join_write_and_return() {
    clients_join_write_and_return(Way::ListenWebSocket).await;
}

#[tokio::test]
async fn over_nats_clients_join_write_and_return() {
    let broker = Broker::start().await;
    clients_join_write_and_return(Way::Nats(broker.url())).await;
}

#[tokio::test]
async fn repos_without_a_server_are_peers() {
    for (listens, dials) in PAIRS {
        let listening = RepoSetup {
            way: Way::ListenTcp,
            ..RepoSetup::default()
        };
        let one = listens.repo(listening).await;
        let other = dials.repo(client_of(&*one)).await;
        all_write(&[&*one.open("a").await, &*other.open("a").await], 0).await;
    }
}

#[tokio::test]
async fn a_reader_only_reads_and_a_stranger_gets_nothing() {
    for (serves, calls) in PAIRS {
        let folder = tempfile::tempdir().unwrap();
        let store = Some(folder.path().join("server"));
        let server = serves.repo(serving(Way::ListenTcp, store)).await;
        let client = async |token| {
            let setup = RepoSetup {
                token: Some(token),
                ..client_of(&*server)
            };
            calls.repo(setup).await
        };
        let (writer, reader) = (client("writer").await, client("reader").await);
        let held = server.open("a").await;
        let (written, read) = (writer.open("a").await, reader.open("a").await);
        written.edit(&notes(0..10), &[]);
        converge(&[&*held, &*written, &*read], 10).await;

        read.edit(&notes(100..101), &[]);
        until_problem(&*read, "read-only").await;
        until_problem(&*held, "read-only").await;
        let stranger = client("stranger").await;
        let denied = stranger.open("a").await;
        denied.edit(&notes(200..201), &[]);
        until_problem(&*denied, "no access").await;

        written.edit(&notes(10..20), &[]);
        until(async || read.items().len() == 21).await;
        until_delivered(&*writer, &*server).await;
        assert_eq!(written.problems().await, [""; 0]);
        assert_eq!((held.items().len(), denied.items().len()), (20, 1));
        for refused in [reader, stranger] {
            assert_eq!(refused.undelivered_documents().await, 1);
        }
    }
}

#[tokio::test]
async fn a_document_that_an_old_client_cannot_read_stops_no_other() {
    let server = New.repo(serving(Way::ListenTcp, None)).await;
    let client = Second.repo(client_of(&*server)).await;
    let (held, stuck) = (server.open("a").await, client.open("a").await);
    held.edit(&[STICKER.into()], &[]);
    until_problem(&*stuck, "Sticker").await;
    all_write(&[&*server.open("b").await, &*client.open("b").await], 0).await;
    held.edit(&notes(0..10), &[STICKER.into()]);
    until(async || stuck.items().len() == 10).await;
}

#[tokio::test]
async fn both_releases_give_a_state_the_same_fingerprint() {
    for (serves, calls) in PAIRS {
        let folder = tempfile::tempdir().unwrap();
        let serving = serving(Way::ListenTcp, Some(folder.path().join("server")));
        let server = serves.repo(serving.clone()).await;
        let calling = |server: &dyn AnyRepo| RepoSetup {
            store: Some(folder.path().join("client")),
            ..client_of(server)
        };
        let client = calls.repo(calling(&*server)).await;
        write_to_each(&*client, &names()[..1]).await;
        until_delivered(&*client, &*server).await;
        client.stop().await;
        server.stop().await;

        // Nobody is a server here, so that a document which is loaded stays loaded.
        let keeping = RepoSetup {
            is_server: false,
            ..serving
        };
        let server = serves.repo(keeping).await;
        let client = calls.repo(calling(&*server)).await;
        let document = client.open(&names()[0]).await;
        soon(document.synced()).await;
        assert_eq!(server.loaded_documents().await, 0);
        all_write(&[&*document, &*server.open(&names()[0]).await], 1).await;
    }
}

#[tokio::test]
async fn an_upgraded_client_delivers_what_the_second_release_wrote_offline() {
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("client");
    let old = Second.repo(offline(&path)).await;
    write_to_each(&*old, &names()).await;
    old.stop().await;

    let new = New.repo(offline(&path)).await;
    assert_eq!(new.list().await, names());
    assert_eq!(new.undelivered_documents().await, names().len());
    new.stop().await;

    let store = Some(folder.path().join("server"));
    let server = Second.repo(serving(Way::ListenTcp, store)).await;
    let online = RepoSetup {
        store: Some(path),
        ..client_of(&*server)
    };
    let new = New.repo(online).await;
    until_delivered(&*new, &*server).await;
    assert_each_is_written(&*server, &names()).await;
    assert_each_is_written(&*new, &names()).await;
}

#[tokio::test]
async fn the_second_release_refuses_a_newer_file_and_leaves_it_whole() {
    for maker in [Second, New] {
        let folder = tempfile::tempdir().unwrap();
        let path = folder.path().join("repo");
        let names = names();
        for (release, names) in [(maker, &names[..1]), (New, &names[1..2])] {
            let repo = release.repo(offline(&path)).await;
            write_to_each(&*repo, names).await;
            repo.stop().await;
        }

        let before = fs::read(&path).unwrap();
        let refusal = Second.try_repo(offline(&path)).await.err().unwrap();
        assert!(refusal.contains("has format 2"), "{refusal}");
        assert!(fs::read(&path).unwrap() == before);
        assert_each_is_written(&*New.repo(offline(&path)).await, &names[..2]).await;
    }
}
