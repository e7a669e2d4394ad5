//! What a node's handle does.

use std::{
    error::Error,
    panic::{RefUnwindSafe, UnwindSafe, catch_unwind, resume_unwind},
    sync::atomic::{AtomicBool, Ordering},
    time::Duration,
};

use lattice_core::prelude::*;
use lattice_sync::{
    Config, Node, Origin, PeerId, Repo,
    node::{Changes, EngineHandle, NodeError, PeerEvents, Problem, Watch},
    transport::{Port, Tcp, Transport},
};
use serde::{Deserialize, Serialize};
use tokio::sync::mpsc;

use crate::support::{builder, dialling, edit, listening, pair, place, soon, until};

// The first release's handles had these traits, and the later ones match them where they can.
const _: fn() = || {
    fn is_shared<H: Send + Sync + Unpin>() {}
    fn survives_a_panic<H: UnwindSafe + RefUnwindSafe>() {}

    is_shared::<(
        Node<GCounter>,
        Changes<GCounter>,
        Watch<GCounter>,
        PeerEvents,
        Repo,
    )>();
    survives_a_panic::<(
        Node<GCounter>,
        Changes<GCounter>,
        EngineHandle<GCounter>,
        Port,
    )>();
};

#[tokio::test]
async fn writes_from_many_threads_all_arrive() {
    let (a, b) = pair::<PNCounter>().await;
    std::thread::scope(|scope| {
        for node in [&a, &a, &b, &b] {
            scope.spawn(move || (0..2000).for_each(|_| node.inc()));
        }
    });
    soon(a.engine().replicated()).await.unwrap();
    soon(b.engine().replicated()).await.unwrap();
    assert_eq!((a.state().value(), b.state().value()), (8000, 8000));
}

#[tokio::test]
async fn everything_can_move_to_another_task() {
    let task = async {
        let node = builder::<GCounter>().start().await.unwrap();
        let mut changes = node.engine().changes();
        node.inc();
        node.flush().await.unwrap();
        node.engine().shutdown().await.unwrap();
        changes.recv().await.unwrap().delta.value()
    };
    assert_eq!(tokio::spawn(task).await.unwrap(), 1);
}

#[tokio::test]
async fn a_slow_subscriber_gets_everything_joined() {
    let (a, b) = pair::<GSet<u32>>().await;
    let mut changes = b.engine().changes();
    a.insert(0);
    let first = soon(changes.recv()).await.unwrap();
    assert_eq!(
        (first.delta, first.origin),
        (GSet::from_iter([0]), Origin::Peer(a.engine().peer_id()))
    );

    (1..1000).for_each(|element| a.insert(element));
    b.insert(1000);
    b.engine().peers().await;
    soon(a.engine().replicated()).await.unwrap();
    b.engine().shutdown().await.unwrap();
    let rest = changes.recv().await.unwrap();
    assert_eq!(
        (rest.delta, rest.origin),
        ((1..=1000).collect(), Origin::Several)
    );
    assert_eq!(changes.recv().await, None);
}

#[tokio::test]
async fn once_synced_a_node_has_what_its_neighbour_had() {
    type Notes = GSet<String>;

    // More than a window of frames, so the small state is acknowledged before this one has arrived.
    let (a, address) = listening::<Notes>(builder(), Tcp::loopback()).await;
    (10..110).for_each(|number| a.insert(number.to_string().repeat(30_000)));
    let (_folder, path) = place();
    edit(&path, |notes: &mut Notes, _| notes.insert("small".into())).await;
    let b = dialling::<Notes>(builder().store(&path), Tcp::loopback(), address).await;
    soon(b.engine().synced()).await.unwrap();
    assert_eq!((a.state().len(), b.state().len()), (101, 101));
}

#[tokio::test]
async fn a_panic_in_a_mutator_leaves_the_node_running_and_whole() {
    let (a, b) = pair::<GSet<u8>>().await;
    let halfway = |set: &mut GSet<u8>, _| {
        set.insert(1);
        resume_unwind(Box::new(()))
    };
    assert!(catch_unwind(|| a.mutate::<()>(halfway)).is_err());
    a.insert(2);
    soon(a.engine().replicated()).await.unwrap();
    assert_eq!(
        (a.state(), b.state()),
        (GSet::from_iter([2]), GSet::from_iter([2]))
    );
}

#[tokio::test]
async fn among_many_objects_one_write_costs_one_write_and_idling_nothing() {
    let (a, b) = pair::<Map<u32, GCounter>>().await;
    let traffic = async || {
        soon(a.engine().replicated()).await.unwrap();
        a.engine().peers().await[0].link.as_ref().unwrap().traffic
    };
    a.mutate(|objects, me| {
        (0..100_000).for_each(|key| objects.update(key, |counter| counter.inc(me)))
    })
    .unwrap();
    let before = traffic().await;
    a.mutate(|objects, me| objects.update(77, |counter| counter.inc(me)))
        .unwrap();
    let after = traffic().await;
    assert_eq!(
        (
            after.entries_sent - before.entries_sent,
            after.groups_sent - before.groups_sent
        ),
        (1, 1)
    );
    assert_eq!((b.state().len(), b.state()[&77].value()), (100_000, 2));
    tokio::time::sleep(Duration::from_millis(500)).await;
    assert_eq!(traffic().await.frames_sent, after.frames_sent);
}

#[tokio::test]
async fn a_shutdown_sends_the_last_writes_and_then_says_that_it_has_stopped() {
    let (a, b) = pair::<GCounter>().await;
    a.inc();
    a.engine().shutdown().await.unwrap();
    assert_eq!(b.state().value(), 1);
    assert!(matches!(a.flush().await, Err(NodeError::Stopped)));
    assert!(matches!(
        a.engine().replicated().await,
        Err(NodeError::Stopped)
    ));
    a.engine().shutdown().await.unwrap();
}

#[tokio::test]
async fn a_problem_shows_for_as_long_as_it_lasts() {
    static IS_BROKEN: AtomicBool = AtomicBool::new(false);

    /// Its encoding can break after the write was accepted.
    #[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
    struct Fickle(#[serde(serialize_with = "unless_broken")] bool);

    fn unless_broken<S: serde::Serializer>(can_break: &bool, out: S) -> Result<S::Ok, S::Error> {
        if *can_break && IS_BROKEN.load(Ordering::Relaxed) {
            return Err(serde::ser::Error::custom("broken"));
        }
        can_break.serialize(out)
    }

    let config =
        Config::default().retransmit(Duration::from_millis(50), Duration::from_millis(200));
    let (a, address) =
        listening::<LWWRegister<Fickle>>(builder().config(config), Tcp::loopback()).await;
    a.set(Fickle(true));
    IS_BROKEN.store(true, Ordering::Relaxed);
    let b = dialling::<LWWRegister<Fickle>>(builder(), Tcp::loopback(), address).await;
    until(async || {
        a.engine()
            .peers()
            .await
            .iter()
            .any(|peer| matches!(peer.problem, Some(Problem::Unsendable(_))))
    })
    .await;
    a.set(Fickle(false));
    soon(a.engine().replicated()).await.unwrap();
    assert_eq!(
        (a.engine().peers().await.remove(0).problem, b.state().get()),
        (None, Some(&Fickle(false)))
    );
}

/// A user's own transport: two channels, which lose every fifth frame and carry small ones only.
struct Wire {
    peer: PeerId,
    out: mpsc::UnboundedSender<Vec<u8>>,
    incoming: mpsc::UnboundedReceiver<Vec<u8>>,
}

impl Transport for Wire {
    async fn start(mut self, port: Port) -> Result<(), Box<dyn Error + Send + Sync>> {
        let mut outbox = port.connect(self.peer, "wire", 300);
        port.clone().spawn(async move {
            for turn in 0.. {
                tokio::select! {
                    Some(frame) = outbox.recv() => if turn % 5 > 0 && frame.len() <= 300 { _ = self.out.send(frame) },
                    Some(frame) = self.incoming.recv() => port.deliver(self.peer, frame).await,
                    else => return,
                }
            }
        });
        Ok(())
    }
}

#[tokio::test]
async fn users_can_bring_their_own_transport() {
    let ((to_a, at_a), (to_b, at_b)) = (mpsc::unbounded_channel(), mpsc::unbounded_channel());
    let start = async |out, incoming| -> Node<GSet<u32>> {
        builder()
            .transport(Wire {
                peer: PeerId::new(0),
                out,
                incoming,
            })
            .start()
            .await
            .unwrap()
    };
    let a = start(to_b, at_a).await;
    let b = start(to_a, at_b).await;
    (0..2000).for_each(|element| a.insert(element));
    until(async || b.state().len() == 2000).await;
}
