//! Where transports plug into a node.

use std::{
    error::Error,
    fmt::Display,
    pin::Pin,
    sync::{
        Arc, Mutex, MutexGuard, OnceLock, PoisonError,
        atomic::{AtomicU64, AtomicUsize, Ordering},
    },
    thread,
};

use tokio::sync::mpsc;
use tokio_util::{sync::CancellationToken, task::TaskTracker};

use super::{
    credentials::Credentials,
    routes::{FULL_OUTBOX, Route},
    status::PeerStatus,
};
use crate::{Config, PeerId, wire::WINDOW};

/// A way for frames to travel between nodes.
///
/// A transport may lose, repeat and reorder frames. It must let only trusted nodes in, since a
/// neighbour can write anything. For each neighbour it calls [`Port::connect`] at both ends, carries
/// what the [`Outbox`] gives, and passes what arrives to [`Port::deliver`].
pub trait Transport: Send + 'static {
    /// Sets the transport up, leaves its work to [`Port::spawn`], and returns.
    ///
    /// # Errors
    ///
    /// If it can never work, which stops the node from starting. A peer that is away is no error.
    fn start(
        self,
        port: Port,
    ) -> impl Future<Output = Result<(), Box<dyn Error + Send + Sync>>> + Send;
}

type Starting = Pin<Box<dyn Future<Output = Result<(), Box<dyn Error + Send + Sync>>> + Send>>;

/// A transport of any type, as a builder keeps it.
pub(crate) type Starter = Box<dyn FnOnce(Port) -> Starting + Send>;

pub(crate) fn starter(transport: impl Transport) -> Starter {
    Box::new(|port| Box::pin(transport.start(port)))
}

/// A transport's handle to its node.
#[derive(Clone, Debug)]
pub struct Port(Arc<PortState>);

#[derive(Debug)]
struct PortState {
    peer_id: PeerId,
    document: String,
    max_frame_bytes: usize,
    commands: mpsc::UnboundedSender<Command>,
    frames: mpsc::Sender<(PeerId, Vec<u8>)>,
    routes: AtomicU64,
    /// Set for a repo: whether it only serves.
    serves_only: OnceLock<bool>,
    stopped: CancellationToken,
    tasks: TaskTracker,
    /// Problems that nothing will report again, each with its address.
    lasting: Mutex<Vec<(&'static str, &'static str)>>,
}

/// What transports tell the host.
pub(crate) enum Command {
    Connect(PeerId, Route),
    Disconnect(PeerId, u64),
    /// An outbox that was full has room again.
    Room(PeerId),
    Report {
        address: String,
        problem: String,
    },
    Resolve {
        address: String,
    },
}

/// The other end of a port.
pub(crate) struct Inbox {
    pub(crate) commands: mpsc::UnboundedReceiver<Command>,
    pub(crate) frames: mpsc::Receiver<(PeerId, Vec<u8>)>,
    pub(crate) stopped: CancellationToken,
    /// Shutdown waits for this to be dropped.
    pub(crate) _running: tokio_util::task::task_tracker::TaskTrackerToken,
}

/// However the driver ends, the transports end with it.
impl Drop for Inbox {
    fn drop(&mut self) {
        self.stopped.cancel();
    }
}

impl Port {
    pub(crate) fn new(peer_id: PeerId, config: &Config) -> (Self, Inbox) {
        let (commands, command_inbox) = mpsc::unbounded_channel();
        let (frames, frame_inbox) = mpsc::channel(2 * WINDOW);
        let stopped = CancellationToken::new();
        let tasks = TaskTracker::new();
        let inbox = Inbox {
            commands: command_inbox,
            frames: frame_inbox,
            stopped: stopped.clone(),
            _running: tasks.token(),
        };
        (
            Self(Arc::new(PortState {
                peer_id,
                document: config.document.clone(),
                max_frame_bytes: config.max_frame_bytes,
                commands,
                frames,
                routes: AtomicU64::new(0),
                serves_only: OnceLock::new(),
                stopped,
                tasks,
                lasting: Mutex::default(),
            })),
            inbox,
        )
    }

    /// How neighbours know this node, which is random and new at each start. Tell it to them.
    #[must_use]
    pub fn peer_id(&self) -> PeerId {
        self.0.peer_id
    }

    /// The name of the node's document.
    #[must_use]
    pub fn document(&self) -> &str {
        &self.0.document
    }

    /// The largest frame that the node accepts.
    #[must_use]
    pub fn max_frame_bytes(&self) -> usize {
        self.0.max_frame_bytes
    }

    /// Says that the node `peer` can be reached, at `address` and with frames of up to
    /// `max_frame_bytes`, until the outbox is dropped. The address is only for people to read.
    pub fn connect(&self, peer: PeerId, address: impl Display, max_frame_bytes: usize) -> Outbox {
        self.add_route(peer, address.to_string(), max_frame_bytes, None)
    }

    /// As [`connect`](Self::connect), for a connection that carries every frame, in order, until its
    /// outbox is dropped. The node then sends nothing twice because an ack is late.
    pub fn connect_reliable(
        &self,
        peer: PeerId,
        address: impl Display,
        max_frame_bytes: usize,
    ) -> Outbox {
        self.connect_as(peer, address, max_frame_bytes, Credentials::default())
    }

    /// As [`connect_reliable`](Self::connect_reliable), for a peer that has proved who it is.
    pub fn connect_as(
        &self,
        peer: PeerId,
        address: impl Display,
        max_frame_bytes: usize,
        credentials: Credentials,
    ) -> Outbox {
        self.add_route(
            peer,
            address.to_string(),
            max_frame_bytes,
            Some(credentials),
        )
    }

    /// Only a reliable route has credentials.
    fn add_route(
        &self,
        peer: PeerId,
        address: String,
        max_frame_bytes: usize,
        credentials: Option<Credentials>,
    ) -> Outbox {
        let (sender, frames) = mpsc::unbounded_channel();
        let queued = Arc::<AtomicUsize>::default();
        let number = self.0.routes.fetch_add(1, Ordering::Relaxed);
        self.command(Command::Connect(
            peer,
            Route {
                number,
                address,
                max_frame_bytes,
                is_reliable: credentials.is_some(),
                credentials: credentials.unwrap_or_default(),
                frames: sender,
                queued: Arc::clone(&queued),
            },
        ));
        Outbox {
            frames,
            queued,
            peer,
            number,
            port: self.clone(),
        }
    }

    /// Hands over a frame from `peer`. This waits while the node is behind.
    pub async fn deliver(&self, peer: PeerId, frame: Vec<u8>) {
        // A node that has stopped needs no frames.
        let _ = self.0.frames.send((peer, frame)).await;
    }

    /// Records what goes wrong with `address`, for the log and for the node's status. It is listed for
    /// a minute, or until a neighbour connects at that address.
    pub fn report(&self, address: impl Display, problem: impl Display) {
        self.command(Command::Report {
            address: address.to_string(),
            problem: problem.to_string(),
        });
    }

    /// Says that what was [reported](Self::report) about `address` is over.
    pub fn resolve(&self, address: impl Display) {
        self.command(Command::Resolve {
            address: address.to_string(),
        });
    }

    pub(crate) fn mark_as_repo(&self, serves_only: bool) {
        self.0.serves_only.get_or_init(|| serves_only);
    }

    /// Whether this is a repo that only serves. `None` for a single node.
    #[cfg(feature = "nats")]
    pub(crate) fn serves_only(&self) -> Option<bool> {
        self.0.serves_only.get().copied()
    }

    fn lasting(&self) -> MutexGuard<'_, Vec<(&'static str, &'static str)>> {
        (self.0.lasting.lock()).unwrap_or_else(PoisonError::into_inner)
    }

    /// Records a problem that cannot heal, and is listed for as long as the node exists.
    pub(crate) fn report_for_good(&self, address: &'static str, problem: &'static str) {
        let mut lasting = self.lasting();
        if !lasting.contains(&(address, problem)) {
            lasting.push((address, problem));
            tracing::error!("{problem}");
            self.report(address, problem);
        }
    }

    pub(crate) fn add_lasting_problems(&self, statuses: &mut Vec<PeerStatus>) {
        for (address, reason) in self.lasting().iter() {
            let status = PeerStatus::of_address(address, reason);
            if !statuses.contains(&status) {
                statuses.push(status);
            }
        }
    }

    /// Runs `task` until it ends or the node stops. If it panics, or its runtime ends, the node lists
    /// that as a problem.
    pub fn spawn(&self, task: impl Future<Output = ()> + Send + 'static) {
        self.spawn_to_end(self.0.stopped.clone().run_until_cancelled_owned(task));
    }

    /// Runs `task`, which watches [`stopped`](Self::stopped) itself. Shutdown waits for it.
    pub fn spawn_to_end<R: Send + 'static>(&self, task: impl Future<Output = R> + Send + 'static) {
        let watchdog = Watchdog::new(self.clone());
        crate::platform::Spawner::current().spawn(self.0.tasks.track_future(async move {
            task.await;
            watchdog.disarm();
        }));
    }

    /// Waits until the node stops.
    pub async fn stopped(&self) {
        self.0.stopped.cancelled().await;
    }

    /// Whether the node has stopped.
    #[must_use]
    pub fn is_stopped(&self) -> bool {
        self.0.stopped.is_cancelled()
    }

    fn command(&self, command: Command) {
        // A node that has stopped needs no news.
        let _ = self.0.commands.send(command);
    }

    pub(crate) fn stop(&self) {
        self.0.stopped.cancel();
    }

    pub(crate) async fn close(&self) {
        self.stop();
        self.0.tasks.close();
        self.0.tasks.wait().await;
    }
}

/// The frames for one neighbour. While it is not read, the node makes no more for it.
#[derive(Debug)]
#[must_use = "dropping an outbox disconnects the neighbour"]
pub struct Outbox {
    frames: mpsc::UnboundedReceiver<Vec<u8>>,
    queued: Arc<AtomicUsize>,
    peer: PeerId,
    number: u64,
    port: Port,
}

impl Outbox {
    /// The next frame, or `None` once the node has stopped. Cancelling the wait loses nothing.
    pub async fn recv(&mut self) -> Option<Vec<u8>> {
        let frame = self.frames.recv().await?;
        if self.queued.fetch_sub(1, Ordering::AcqRel) == FULL_OUTBOX / 2 {
            self.port.command(Command::Room(self.peer));
        }
        Some(frame)
    }

    /// Whether no frame is waiting, so that it is time to flush a buffer.
    #[must_use]
    pub fn is_empty(&self) -> bool {
        self.frames.is_empty()
    }
}

impl Drop for Outbox {
    fn drop(&mut self) {
        self.port
            .command(Command::Disconnect(self.peer, self.number));
    }
}

/// Notices a background task that ends before its work does. It reports when it is dropped, unless it has
/// been [disarmed](Self::disarm) or the node has stopped.
struct Watchdog(Option<Port>);

impl Watchdog {
    fn new(port: Port) -> Self {
        Self(Some(port))
    }

    fn disarm(mut self) {
        self.0 = None;
    }
}

impl Drop for Watchdog {
    fn drop(&mut self) {
        let Some(port) = self.0.take().filter(|port| !port.is_stopped()) else {
            return;
        };
        // Nobody else has the task's handle, so only its runtime can drop it unfinished.
        let problem = if thread::panicking() {
            "a transport's task has panicked, and does not run again"
        } else {
            "the tokio runtime that started this node has ended, and its transports with it; start the node on a runtime that lives as long as it does"
        };
        port.report_for_good("transports", problem);
    }
}
