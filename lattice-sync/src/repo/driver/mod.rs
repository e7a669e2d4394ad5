//! A repo's driver. One task owns every document and every peer, so nothing here takes a lock.
//!
//! `residence` loads and unloads documents, `turns` runs them, `saving` commits them, `peers` keeps the
//! connections, and `agreeing` settles which documents each peer syncs. `relations` makes and ends their
//! links, and `delivering` sees local writes into a peer's store. `entry` and `remote` are what all of them keep
//! about a document and about a peer.

mod agreeing;
mod delivering;
mod encoding;
mod entry;
mod footprint;
mod obeying;
mod orders;
mod peers;
mod relations;
mod remote;
mod residence;
mod saving;
#[cfg(feature = "jetstream")]
mod sharing;
mod turns;

use std::{
    collections::{BTreeMap, BTreeSet, HashMap, VecDeque},
    sync::{Arc, OnceLock},
    time::Duration,
};

use entry::DocumentEntry;
use lattice_core::ReplicaId;
pub(super) use orders::{Lease, Order, Orders};
use remote::Remote;
use saving::Saving;
use tokio::sync::mpsc;

use super::{Limits, RepoStats, access::Hook, kind::Kinds};
use crate::{
    Config, PeerId,
    library::{Job, Name, News},
    node::{NodeError, command::Command, port::Inbox, routes::Routes},
    platform::{self, Instant, Spawner},
};

pub(super) struct Settings {
    pub(super) kinds: Arc<Kinds>,
    /// For each document, but for its name, its version and its seed.
    pub(super) config: Config,
    pub(super) hook: Option<Hook>,
    pub(super) token: Option<String>,
    pub(super) limits: Limits,
    pub(super) idle_bytes: usize,
    pub(super) serves_only: bool,
}

pub(super) struct Wiring {
    pub(super) orders: Orders,
    pub(super) order_inbox: mpsc::UnboundedReceiver<Order>,
    pub(super) jobs: mpsc::UnboundedSender<Job>,
    pub(super) news: mpsc::UnboundedReceiver<News>,
    pub(super) spawner: Spawner,
    pub(super) outcome: Arc<OnceLock<Result<(), NodeError>>>,
    /// Last, since dropping it tells a shutdown that the driver has ended.
    pub(super) inbox: Inbox,
}

/// Documents in the order of a time.
type Timeline = BTreeSet<(Duration, Name)>;

pub(super) struct RepoDriver {
    settings: Settings,
    started: Instant,
    /// The id under which documents that are loaded from now on write. A document keeps all its writes
    /// when it is unloaded, so one id serves until one is deleted.
    id: ReplicaId,
    /// Numbers epochs, asks and tickets.
    counter: u64,
    stats: RepoStats,

    /// Those that are in memory, or that a peer syncs.
    documents: HashMap<Name, DocumentEntry>,
    /// Those that this repo asks its peers for.
    wanted: BTreeSet<Name>,
    /// The running ones that have something to do, and those that will.
    ready: VecDeque<Name>,
    deadlines: Timeline,
    /// The running ones that are not wanted here, by when they were last used, and their cost.
    idle: Timeline,
    idle_bytes: usize,
    /// Those whose logs hold anything, by when they were last used.
    logging: Timeline,
    undelivered: BTreeSet<Name>,
    /// Those of them that wait to be offered to the peers, and the number that are being offered.
    to_deliver: VecDeque<Name>,
    delivering: usize,
    saving: Saving,

    routes: Routes,
    remotes: BTreeMap<PeerId, Remote>,
    /// Those with something to decide, ask or announce.
    busy_remotes: BTreeSet<PeerId>,
    retries: BTreeSet<(Duration, PeerId)>,
    /// Whose ask each lookup of fingerprints is for.
    lookups: HashMap<u64, PeerId>,

    wiring: Wiring,
}

impl RepoDriver {
    pub(super) fn new(settings: Settings, wiring: Wiring, undelivered: Vec<Name>) -> Self {
        Self {
            settings,
            started: Instant::now(),
            id: ReplicaId::new(platform::random()),
            // Random, in case a transport gives a repo the same name after its restart.
            counter: platform::random() >> 40,
            stats: RepoStats::default(),
            documents: HashMap::new(),
            wanted: BTreeSet::new(),
            ready: VecDeque::new(),
            deadlines: Timeline::new(),
            idle: Timeline::new(),
            idle_bytes: 0,
            logging: Timeline::new(),
            undelivered: undelivered.into_iter().collect(),
            to_deliver: VecDeque::new(),
            delivering: 0,
            saving: Saving::default(),
            routes: Routes::default(),
            remotes: BTreeMap::new(),
            busy_remotes: BTreeSet::new(),
            retries: BTreeSet::new(),
            lookups: HashMap::new(),
            wiring,
        }
    }

    fn now(&self) -> Duration {
        self.started.elapsed()
    }

    fn next_number(&mut self) -> u64 {
        self.counter += 1;
        self.counter
    }

    pub(super) async fn run(mut self) {
        while !self.wiring.inbox.stopped.is_cancelled() {
            self.run_documents();
            self.start_deliveries();
            self.attend_to_remotes();
            self.commit_if_due();
            let unload_at = self.unload_idle();
            let deadlines = [
                (!self.ready.is_empty() || self.can_start_delivery()).then_some(Duration::ZERO),
                self.deadlines.first().map(|(at, _)| *at),
                self.retries.first().map(|(at, _)| *at),
                self.saving.deadline(),
                unload_at,
            ];
            self.receive(deadlines.into_iter().flatten().min()).await;
        }
        let outcome = self.save_last().await;
        // The backend closes once it has no more jobs to wait for.
        self.wiring.jobs = mpsc::unbounded_channel().0;
        while self.wiring.news.recv().await.is_some() {}
        self.wiring.outcome.get_or_init(|| outcome);
    }

    /// Waits until `deadline` for anything to happen, and takes in all that has.
    async fn receive(&mut self, deadline: Option<Duration>) {
        let wait = deadline.map(|deadline| deadline.saturating_sub(self.now()));
        let Wiring {
            inbox,
            order_inbox,
            news,
            ..
        } = &mut self.wiring;
        let mut frames = Vec::new();
        let limit = inbox.frames.max_capacity();
        tokio::select! {
            biased;
            () = inbox.stopped.cancelled() => return,
            1.. = inbox.frames.recv_many(&mut frames, limit) => {}
            Some(command) = inbox.commands.recv() => self.handle_command(command),
            Some(order) = order_inbox.recv() => self.handle_order(order),
            news = news.recv() => self.handle_news(news),
            () = platform::yield_now(), if wait == Some(Duration::ZERO) => {}
            () = platform::sleep(wait.unwrap_or_default()), if wait.is_some() => {}
        }
        // Only those that are there now, since a busy writer would keep them coming. Commands go
        // before the frames, since a peer's first frame follows the news of it.
        for command in waiting(&mut self.wiring.inbox.commands) {
            self.handle_command(command);
        }
        for order in waiting(&mut self.wiring.order_inbox) {
            self.handle_order(order);
        }
        for news in waiting(&mut self.wiring.news) {
            self.handle_news(Some(news));
        }
        for (from, frame) in frames {
            self.handle_frame(from, &frame);
        }
    }

    fn handle_command(&mut self, command: Command) {
        match command {
            Command::Connect(peer, route) => {
                self.routes.add(peer, route);
                self.start_afresh(peer);
            }
            Command::Disconnect(peer, number) => {
                self.routes.remove(peer, number);
                self.start_afresh(peer);
            }
            Command::Room(peer) => self.unblock(peer),
            Command::Report { address, problem } => {
                _ = self.routes.report(&address, &problem, self.now())
            }
            Command::Resolve { address } => self.routes.resolve(&address),
            // A document's handle sends these as orders, with its name.
            Command::Wake | Command::Request(_) => {}
        }
    }

    fn handle_news(&mut self, news: Option<News>) {
        match news {
            Some(News::Loaded { name, stored }) => self.decode(name, stored),
            Some(News::Committed(outcome)) => self.finish_commit(outcome),
            Some(News::Fingerprints { ticket, found }) => _ = self.compare_stored(ticket, found),
            Some(News::Appended {
                name,
                records,
                mark,
            }) => self.add_stored(name, records, mark),
            #[cfg(feature = "jetstream")]
            Some(News::Found(found)) => self.add_found(found),
            #[cfg(feature = "jetstream")]
            Some(News::Changed(name)) => self.wake_followers(name),
            #[cfg(feature = "jetstream")]
            Some(News::Lost(name)) => self.save_whole(&name),
            #[cfg(feature = "jetstream")]
            Some(News::Problem(error)) => self.report_store(error),
            None => {
                tracing::error!("the repo stops, because its store has");
                self.wiring.inbox.stopped.cancel();
            }
        }
    }
}

fn waiting<M>(inbox: &mut mpsc::UnboundedReceiver<M>) -> Vec<M> {
    (0..inbox.len())
        .map_while(|_| inbox.try_recv().ok())
        .collect()
}

impl Drop for RepoDriver {
    fn drop(&mut self) {
        if self.wiring.outcome.get().is_none() {
            tracing::error!("the repo has stopped after a panic in its driver");
        }
    }
}
