//! One node's life on the broker.
//!
//! A message is a kind, its sender's name, and the frame or the sender's role. Announcements go to the
//! subject `lattice.1.<document in hex>.all`, and the rest to `….<receiver's name in hex>`.

use std::{collections::BTreeMap, time::Duration};

use async_nats::{Client, Message, SubscribeError, Subscriber, connection::State};
use futures_util::{StreamExt, stream::Select};
use tokio::{
    sync::mpsc,
    time::{Instant, sleep_until, timeout},
};
use tokio_util::sync::{CancellationToken, DropGuard};

use super::{
    client::{BROKER, subject_token},
    hearing::{Hearing, Remedy},
    members::{Members, Role},
};
use crate::{PeerId, transport::Port};

const FRAME: u8 = 0;
/// The sender has just connected, and asks everyone to answer.
const HELLO: u8 = 1;
const ALIVE: u8 = 2;
const GOODBYE: u8 = 3;
const HEADER: usize = 1 + 8;

/// The client's queue is full while its connection is stuck, and the fleet must go on to notice that.
const QUEUE_PATIENCE: Duration = Duration::from_millis(250);
/// How long a repo listens for a server, before it takes other repos for its peers.
const SERVER_WAIT: Duration = Duration::from_millis(1500);
/// After news of the membership, the wait for more, so that links are not made only to be dropped.
const SETTLING: Duration = Duration::from_millis(50);

#[derive(Clone)]
struct Publisher {
    client: Client,
    prefix: String,
    port: Port,
}

impl Publisher {
    fn subject(&self, to: Option<PeerId>) -> String {
        to.map_or_else(
            || format!("{}.all", self.prefix),
            |peer| format!("{}.{:x}", self.prefix, peer.get()),
        )
    }

    /// The client would queue while it is cut off, but the engine sends again what is lost.
    async fn publish(&self, to: Option<PeerId>, kind: u8, frame: &[u8]) {
        let message = [&[kind], &self.port.peer_id().get().to_le_bytes()[..], frame].concat();
        if self.client.connection_state() == State::Connected
            && let Err(error) = self.client.publish(self.subject(to), message.into()).await
        {
            self.port.report(BROKER, error);
        }
    }

    /// Sends news of the membership, which is repeated anyway, unless the client's queue stays full.
    async fn announce(&self, to: Option<PeerId>, kind: u8, role: Role) {
        let _ = timeout(QUEUE_PATIENCE, self.publish(to, kind, &[role as u8])).await;
    }

    async fn subscribe(&self) -> Result<Select<Subscriber, Subscriber>, SubscribeError> {
        let all = self.client.subscribe(self.subject(None)).await?;
        let mine = self
            .client
            .subscribe(self.subject(Some(self.port.peer_id())))
            .await?;
        Ok(futures_util::stream::select(all, mine))
    }
}

pub(super) struct Fleet {
    broker: Publisher,
    messages: Select<Subscriber, Subscriber>,
    members: Members,
    hearing: Hearing,
    /// Dropping a guard ends that neighbour's link.
    links: BTreeMap<PeerId, DropGuard>,
    relink_at: Option<Instant>,
    connected_at: Instant,
}

impl Fleet {
    pub(super) async fn join(
        client: Client,
        port: Port,
        role: Role,
    ) -> Result<Self, SubscribeError> {
        let broker = Publisher {
            client,
            prefix: format!("lattice.1.{}", subject_token(port.document())),
            port,
        };
        Ok(Self {
            messages: broker.subscribe().await?,
            members: Members::new(broker.port.peer_id(), role),
            broker,
            hearing: Hearing::new(),
            links: BTreeMap::new(),
            relink_at: None,
            connected_at: Instant::now(),
        })
    }

    pub(super) async fn run(mut self, connections: mpsc::Receiver<()>) {
        let port = self.broker.port.clone();
        tokio::select! {
            () = self.serve(connections) => {}
            () = port.stopped() => {}
        }
        let goodbye = async {
            self.broker.publish(None, GOODBYE, &[]).await;
            self.broker.client.flush().await
        };
        // Without it the others notice a few seconds later.
        let _ = timeout(Duration::from_millis(200), goodbye).await;
    }

    async fn serve(&mut self, mut connections: mpsc::Receiver<()>) {
        let mut announce_at = Instant::now();
        loop {
            tokio::select! {
                Some(message) = self.messages.next() => self.handle(&message).await,
                connection = connections.recv() => match connection {
                    Some(()) => self.start_again().await,
                    None => return self.broker.port.report_for_good(BROKER, "the NATS client has ended"),
                },
                () = sleep_until(announce_at) => {
                    self.broker.announce(None, ALIVE, self.members.role).await;
                    self.members.remove_silent(Instant::now());
                    self.relink_soon();
                    announce_at = Instant::now() + self.members.announcement_interval();
                }
                () = sleep_until(self.hearing.probe_at) => self.probe().await,
                () = sleep_until(self.relink_at.unwrap_or(announce_at)), if self.relink_at.is_some() => self.relink(),
            }
        }
    }

    /// Frames were lost, and this server may have another payload limit.
    async fn start_again(&mut self) {
        self.links.clear();
        self.connected_at = Instant::now();
        self.hearing = Hearing::new();
        self.broker.announce(None, HELLO, self.members.role).await;
        self.relink_soon();
    }

    async fn probe(&mut self) {
        let Publisher { client, port, .. } = &self.broker;
        if client.connection_state() != State::Connected {
            self.hearing = Hearing::new();
            return;
        }
        // If the queue is full, the remedy comes round again.
        match self.hearing.probe() {
            None => {}
            Some(Remedy::Resubscribe) => {
                if let Ok(Ok(messages)) = timeout(QUEUE_PATIENCE, self.broker.subscribe()).await {
                    self.messages = messages;
                }
            }
            Some(Remedy::Reconnect) => {
                port.report(
                    BROKER,
                    "this node's messages do not come back from the broker",
                );
                let _ = timeout(QUEUE_PATIENCE, client.force_reconnect()).await;
            }
        }
        self.broker
            .announce(Some(port.peer_id()), ALIVE, self.members.role)
            .await;
    }

    async fn handle(&mut self, message: &Message) {
        if self.hearing.hear(!message.subject.ends_with(".all")) {
            self.broker.port.resolve(BROKER);
        }
        let Some((&[kind, name @ ..], frame)) = message.payload.split_first_chunk::<HEADER>()
        else {
            return;
        };
        let from = PeerId::new(u64::from_le_bytes(name));
        if from == self.broker.port.peer_id() {
            return;
        }
        if kind == GOODBYE {
            self.members.remove(from);
            return self.relink_soon();
        }
        let role = (kind != FRAME).then(|| Role::announced(frame));
        if self.members.hear(from, role, Instant::now()) {
            self.relink_soon();
        }
        match kind {
            FRAME if self.links.contains_key(&from) => {
                self.broker.port.deliver(from, frame.to_vec()).await
            }
            HELLO => {
                self.broker
                    .announce(Some(from), ALIVE, self.members.role)
                    .await
            }
            // A frame from another is sent again once both see the same members.
            _ => {}
        }
    }

    fn relink_soon(&mut self) {
        self.relink_at
            .get_or_insert_with(|| Instant::now() + SETTLING);
    }

    fn relink(&mut self) {
        self.relink_at = None;
        // The next announcement brings this round again.
        let is_repo = self.broker.port.serves_only().is_some();
        if is_repo && self.members.role == Role::Peer && self.connected_at.elapsed() < SERVER_WAIT {
            return;
        }
        let neighbours = self.members.neighbours();
        self.links.retain(|peer, _| neighbours.contains(peer));
        for peer in neighbours {
            self.links
                .entry(peer)
                .or_insert_with(|| link(self.broker.clone(), peer));
        }
    }
}

fn link(broker: Publisher, peer: PeerId) -> DropGuard {
    let port = broker.port.clone();
    let ended = CancellationToken::new();
    let mut outbox = port.connect(
        peer,
        format_args!("NATS {:x}", peer.get()),
        broker.client.max_payload().saturating_sub(HEADER),
    );
    let pump = ended.clone().run_until_cancelled_owned(async move {
        while let Some(frame) = outbox.recv().await {
            broker.publish(Some(peer), FRAME, &frame).await;
        }
    });
    port.spawn(async move { _ = pump.await });
    ended.drop_guard()
}
