//! What the hook allows, and what a peer without access can find out.

use std::sync::{
    Arc, Mutex,
    atomic::{AtomicBool, Ordering},
};

use lattice_core::prelude::*;
use lattice_sync::{
    Config,
    repo::{Access, Limits, RepoBuilder},
    transport::Tcp,
};

use crate::support::{
    Notes, builder, client, notes, place, server, soon, synced, until, until_problem,
};

fn by_token() -> RepoBuilder {
    builder().access(async |visitor, _| {
        tokio::task::yield_now().await;
        match visitor.token() {
            Some("writer") => Access::Write,
            Some("reader") => Access::Read,
            Some("bomb") => std::panic::resume_unwind(Box::new(())),
            _ => Access::None,
        }
    })
}

fn writes_if(may_write: &Arc<AtomicBool>) -> RepoBuilder {
    let may_write = Arc::clone(may_write);
    builder().access(move |_, _| {
        let access = match may_write.load(Ordering::SeqCst) {
            true => Access::Write,
            false => Access::Read,
        };
        async move { access }
    })
}

#[tokio::test]
async fn a_readers_write_is_refused_at_both_ends_and_it_goes_on_reading() {
    let (server, address) = server(by_token()).await;
    let writer = synced(&client(builder().token("writer"), address).await, "1").await;
    writer.insert("tea".into());
    soon(writer.engine().replicated()).await.unwrap();
    let reader = synced(&client(builder().token("reader"), address).await, "1").await;
    assert!(reader.state().contains("tea"));

    reader.insert("graffiti".into());
    until_problem(&reader, "read-only").await;
    let held = notes(&server, "1").await;
    until_problem(&held, "read-only").await;
    writer.insert("milk".into());
    until(async || reader.state().contains("milk")).await;
    assert!(held.state().iter().eq(["milk", "tea"]));
    soon(held.engine().synced()).await.unwrap();
}

#[tokio::test]
async fn without_access_a_document_that_exists_looks_like_one_that_does_not() {
    let (server, address) = server(by_token()).await;
    notes(&server, "there").await.insert("secret".into());
    for builder in [builder(), builder().token("bomb")] {
        let client = client(builder, address).await;
        let mut received = Vec::new();
        for name in ["first", "there", "other"] {
            let node = notes(&client, name).await;
            until_problem(&node, "no access").await;
            assert!(node.state().is_empty());
            received.push(client.stats().await.unwrap().bytes_received);
        }
        assert_eq!(received[1] - received[0], received[2] - received[1]);
    }
}

#[tokio::test]
async fn an_open_document_is_not_even_named_to_a_peer_without_access() {
    let tcp = Tcp::loopback().listen("127.0.0.1:0").unwrap();
    let address = tcp.local_addrs()[0];
    let owner = builder().access(async |_, name| match &*name {
        "notes/public" => Access::Write,
        _ => Access::None,
    });
    let owner = owner.transport(tcp).start().await.unwrap();
    let secret = notes(&owner, "secret").await;
    let public = notes(&owner, "public").await;
    secret.insert("tea".into());
    public.insert("tea".into());

    let heard = Arc::new(Mutex::new(Vec::new()));
    let record = Arc::clone(&heard);
    let curious = builder().access(move |_, name| {
        record.lock().unwrap().push(name);
        async { Access::Write }
    });
    let _curious = client(curious, address).await;
    soon(public.engine().replicated()).await.unwrap();
    assert_eq!(*heard.lock().unwrap(), ["notes/public"]);
}

#[tokio::test]
async fn access_is_withdrawn_from_a_live_connection_and_given_back() {
    let is_member = Arc::new(AtomicBool::new(true));
    let membership = Arc::clone(&is_member);
    let (server, address) = server(builder().access(move |_, _| {
        let is_member = membership.load(Ordering::SeqCst);
        async move {
            if is_member {
                Access::Write
            } else {
                Access::None
            }
        }
    }))
    .await;
    let node = synced(&client(builder(), address).await, "1").await;
    let held = notes(&server, "1").await;
    held.insert("before".into());
    until(async || node.state().contains("before")).await;

    is_member.store(false, Ordering::SeqCst);
    server.recheck_access().await.unwrap();
    held.insert("theirs".into());
    node.insert("mine".into());
    until_problem(&node, "no access").await;
    assert!(!node.state().contains("theirs") && !held.state().contains("mine"));

    is_member.store(true, Ordering::SeqCst);
    server.recheck_access().await.unwrap();
    until(async || node.state().len() == 3 && held.state().len() == 3).await;
}

#[tokio::test]
async fn what_a_reader_wrote_arrives_once_it_may_write() {
    let may_write = Arc::new(AtomicBool::new(false));
    let (server, address) = server(writes_if(&may_write)).await;
    let node = synced(&client(builder(), address).await, "1").await;
    node.insert("tea".into());
    until_problem(&node, "read-only").await;
    may_write.store(true, Ordering::SeqCst);
    server.recheck_access().await.unwrap();
    let held = notes(&server, "1").await;
    until(async || held.state().contains("tea")).await;
}

#[tokio::test]
async fn a_reader_that_brings_writes_of_its_own_still_catches_up_and_loses_none() {
    // Either end is the larger, they compare states or digests, and the last two send in parts.
    for (shared, only_server, only_reader) in [
        (0, 1, 9),
        (0, 9, 1),
        (500, 1, 9),
        (500, 9, 1),
        (500, 1, 300),
        (0, 300, 200),
    ] {
        let notes_of = |writer: u64, count: u64| {
            let mut notes = Notes::new();
            for number in 0..count {
                notes.insert(ReplicaId::new(writer), format!("{writer} {number:040}"));
            }
            notes
        };
        let may_write = Arc::new(AtomicBool::new(false));
        let (server, address) =
            server(writes_if(&may_write).limits(Limits::default().mutation_bytes(4000))).await;
        let held = notes(&server, "1").await;
        held.mutate_delta(|_, _| notes_of(1, shared).join(&notes_of(2, only_server)));
        let (_folder, path) = place();
        let offline = builder().store(&path).start().await.unwrap();
        let own = notes_of(1, shared).join(&notes_of(3, only_reader));
        notes(&offline, "1").await.mutate_delta(|_, _| own);
        offline.shutdown().await.unwrap();

        let reader = notes(&client(builder().store(&path), address).await, "1").await;
        until_problem(&reader, "read-only").await;
        held.insert("later".into());
        until(async || held.state().leq(&reader.state())).await;
        assert_eq!(held.state().len() as u64, shared + only_server + 1);

        may_write.store(true, Ordering::SeqCst);
        server.recheck_access().await.unwrap();
        until(async || held.state() == reader.state()).await;
    }
}

#[tokio::test]
async fn a_reader_whose_write_blocks_the_catch_up_gets_what_the_log_has_dropped() {
    let config = Config::default().max_log_bytes(1000);
    let (server, address) = server(by_token().config(config)).await;
    let held = notes(&server, "1").await;
    held.insert("first".into());
    let (_folder, path) = place();
    let reader = || builder().token("reader").store(&path);
    let first = client(reader(), address).await;
    let node = synced(&first, "1").await;
    node.insert("graffiti".into());
    until_problem(&node, "read-only").await;
    first.shutdown().await.unwrap();

    held.insert("x".repeat(2000));
    let node = notes(&client(reader(), address).await, "1").await;
    until_problem(&node, "read-only").await;
    until(async || node.state().len() == 3).await;
    held.insert("later".into());
    until(async || node.state().len() == 4).await;
    assert!(!held.state().contains("graffiti"));
}

#[tokio::test]
async fn a_former_readers_writes_arrive_although_it_closes_its_documents_at_once() {
    let (_folder, path) = place();
    let may_write = Arc::new(AtomicBool::new(false));
    let (server, address) = server(writes_if(&may_write).store(path)).await;
    let reader = client(builder(), address).await;
    let mut open = Vec::new();
    for number in 0..30 {
        let node = synced(&reader, &number.to_string()).await;
        node.insert("tea".into());
        until_problem(&node, "read-only").await;
        open.push(node);
    }
    may_write.store(true, Ordering::SeqCst);
    server.recheck_access().await.unwrap();
    drop(open);
    soon(reader.delivered()).await.unwrap();
    assert_eq!(server.list("").await.unwrap().len(), 30);
}

#[tokio::test]
async fn opening_a_refused_document_again_asks_again_while_its_first_handle_is_held() {
    for (refusing, words) in [(Access::None, "no access"), (Access::Read, "read-only")] {
        let access = Arc::new(Mutex::new(refusing));
        let answer = Arc::clone(&access);
        let hook = move |_, _| std::future::ready(*answer.lock().unwrap());
        let (server, address) = server(builder().access(hook)).await;
        let client = client(builder(), address).await;
        let first = notes(&client, "1").await;
        first.insert("tea".into());
        until_problem(&first, words).await;
        *access.lock().unwrap() = Access::Write;
        let _second = notes(&client, "1").await;
        soon(first.engine().replicated()).await.unwrap();
        assert!(notes(&server, "1").await.state().contains("tea"));
    }
}
