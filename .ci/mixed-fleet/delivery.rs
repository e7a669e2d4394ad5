//! When a write counts as delivered, between hosts that know different things.

use std::{
    fs,
    pin::pin,
    time::{Duration, Instant},
};

use tokio::time::{sleep, timeout};

use crate::{
    releases::{
        AnyRepo, Member, OLD,
        Release::{New, Second},
        RepoSetup, Setup, Way, new,
    },
    repos::{PAIRS, client_of, offline, serving, until_delivered, write_to_each},
    support::{Broker, all_write, converge, notes, soon, until, until_problem},
};

/// Many times what a confirmation takes on loopback, and enough for a question to be asked again.
const LONG_ENOUGH: Duration = Duration::from_secs(2);

/// The client's one document stays undelivered, and it does not ask again at full speed.
async fn assert_waits_calmly(client: &dyn AnyRepo) {
    let before = client.bytes_sent().await;
    sleep(LONG_ENOUGH).await;
    assert_eq!(client.undelivered_documents().await, 1);
    let sent = client.bytes_sent().await - before;
    assert!(sent < 2000, "{sent} bytes");
}

#[tokio::test]
async fn an_old_server_with_a_store_confirms_a_new_clients_writes() {
    let broker = Broker::start().await;
    let folder = tempfile::tempdir().unwrap();
    let file = |name| Some(folder.path().join(name));
    let servers = [
        serving(Way::ListenTcp, file("tcp")),
        serving(Way::ListenWebSocket, file("websocket")),
        serving(Way::Nats(broker.url()), file("nats")),
        RepoSetup {
            stream: Some(broker.url()),
            ..serving(Way::ListenTcp, None)
        },
    ];
    for setup in servers {
        let server = Second.repo(setup).await;
        let client = new::start_repo(client_of(&*server)).await.unwrap();
        let open = client.document("open").await;
        open.edit(&notes(0..10), &[]);
        soon(open.node.engine().delivered()).await.unwrap();
        assert_eq!(server.open("open").await.items().len(), 10);

        client.open("closed").await.edit(&notes(0..5), &[]);
        soon(client.repo.delivered()).await.unwrap();
        assert_eq!(client.repo.undelivered().await.unwrap(), [""; 0]);
        assert_eq!(server.open("closed").await.items().len(), 5);
        assert_eq!(open.problems().await, [""; 0]);
        until_delivered(&client, &*server).await;
        client.stop().await;
        server.stop().await;
    }
}

#[tokio::test]
async fn a_new_client_names_what_an_old_server_refuses() {
    let folder = tempfile::tempdir().unwrap();
    let store = Some(folder.path().join("server"));
    let server = Second.repo(serving(Way::ListenTcp, store)).await;
    let reading = RepoSetup {
        token: Some("reader"),
        ..client_of(&*server)
    };
    let client = new::start_repo(reading).await.unwrap();
    let (_read, written) = (client.open("read").await, client.open("written").await);
    written.edit(&notes(0..1), &[]);
    until_problem(&*written, "read-only").await;
    assert!(timeout(LONG_ENOUGH, client.repo.delivered()).await.is_err());
    assert_eq!(client.repo.undelivered().await.unwrap(), ["written"]);
}

#[tokio::test]
async fn a_new_server_without_a_store_confirms_nothing_to_an_old_client() {
    let server = New.repo(serving(Way::ListenTcp, None)).await;
    let client = Second.repo(client_of(&*server)).await;
    let (held, written) = (server.open("a").await, client.open("a").await);
    written.edit(&notes(0..10), &[]);
    converge(&[&*held, &*written], 10).await;
    assert_waits_calmly(&*client).await;

    // The question that stays open holds nothing up.
    written.edit(&notes(10..20), &[]);
    converge(&[&*held, &*written], 20).await;
    assert_eq!(client.problems().await, [""; 0]);
    assert_eq!(server.problems().await, [""; 0]);
}

#[tokio::test]
async fn many_offline_writes_outlast_a_new_server_without_a_store() {
    let names = notes(1000..1300);
    // The second release offers 256 closed documents, and then waits for one to be confirmed.
    for (release, offered) in [(Second, 256), (New, names.len())] {
        let folder = tempfile::tempdir().unwrap();
        let path = folder.path().join("client");
        let away = release.repo(offline(&path)).await;
        write_to_each(&*away, &names).await;
        away.stop().await;
        let calling = |server: &dyn AnyRepo| RepoSetup {
            store: Some(path.clone()),
            ..client_of(server)
        };

        let forgetful = New.repo(serving(Way::ListenTcp, None)).await;
        let client = release.repo(calling(&*forgetful)).await;
        until(async || forgetful.list().await.len() >= offered).await;
        all_write(&[&*forgetful.open("a").await, &*client.open("a").await], 0).await;
        assert_eq!(client.undelivered_documents().await, names.len() + 1);
        client.stop().await;

        let store = Some(folder.path().join("server"));
        let server = New.repo(serving(Way::ListenTcp, store)).await;
        let client = release.repo(calling(&*server)).await;
        until_delivered(&*client, &*server).await;
        assert_eq!(server.list().await[1..], names);
    }
}

#[cfg(unix)]
#[tokio::test]
async fn a_server_whose_store_fails_confirms_once_it_is_mended() {
    for (serves, calls) in PAIRS {
        let folder = tempfile::tempdir().unwrap();
        let (path, away) = (folder.path().join("server"), folder.path().join("away"));
        let server = serves
            .repo(serving(Way::ListenTcp, Some(path.clone())))
            .await;
        let client = calls.repo(client_of(&*server)).await;
        let (held, written) = (server.open("a").await, client.open("a").await);
        fs::rename(&path, &away).unwrap();
        written.edit(&notes(0..10), &[]);
        until(async || held.items().len() == 10).await;
        assert_waits_calmly(&*client).await;

        fs::rename(&away, &path).unwrap();
        until(async || client.undelivered_documents().await == 0).await;
    }
}

#[tokio::test]
async fn only_a_new_single_node_confirms_and_an_old_one_does_not_mind() {
    for release in OLD {
        let folder = tempfile::tempdir().unwrap();
        let storing = |name, dial| Setup {
            store: Some(folder.path().join(name)),
            dial,
            ..Setup::default()
        };
        let writer = new::start(Setup::default()).await;
        let old = release.start(storing("old", vec![writer.address()])).await;
        writer.edit(&notes(0..10), &[]);
        let mut delivered = pin!(writer.node.engine().delivered());
        let watched = async {
            converge(&[&writer, &*old], 10).await;
            old.flush().await;
            // A problem is forgotten once data moves again, so this looks all the while.
            let start = Instant::now();
            while start.elapsed() < LONG_ENOUGH {
                converge(&[&writer, &*old], 10).await;
                sleep(Duration::from_millis(20)).await;
            }
        };
        tokio::select! {
            outcome = &mut delivered => panic!("{release:?} cannot confirm: {outcome:?}"),
            () = watched => {}
        }

        let keeper = New.start(storing("new", vec![writer.address()])).await;
        soon(delivered).await.unwrap();
        converge(&[&writer, &*old, &*keeper], 10).await;
    }
}
