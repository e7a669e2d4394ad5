//! Runs a shard: on a thread of its own, in a page, or in a simulation. It only moves events and effects.

use std::{
    pin::Pin,
    sync::{
        Arc, OnceLock,
        atomic::{AtomicBool, Ordering},
    },
    time::Duration,
};

use tokio::sync::{mpsc, oneshot};
use tracing::Instrument;

use super::{
    Name, Reply,
    access::{Hook, Visitor},
    port::{Inbox, Port, Starter},
    settings::Settings,
    shard::{
        Shard,
        event::{DocumentEvent, Effect, Event, Events, Inquiry, OpenedDocument},
    },
    store_calls::{AnyStorage, Opener},
};
use crate::{
    Config, PeerId,
    error::{LoadError, NodeError, StartError},
    panics::{caught, caught_in},
    platform::{self, Instant, Spawner},
    storage::{Feed, Opening},
};

const HOOK_PATIENCE: Duration = Duration::from_secs(10);

pub(super) type Task<R> = Pin<Box<dyn Future<Output = R> + Send>>;

/// What the handles of a running host share. Dropping it stops the host.
pub(crate) struct Host {
    pub(crate) port: Port,
    events: Events,
    pub(crate) settings: Arc<Settings>,
    ending: Arc<Ending>,
}

#[derive(Default)]
struct Ending {
    /// Whether a caller waits for the stop.
    is_shut_down: AtomicBool,
    /// Whether everything was saved, once the driver has ended in good order.
    outcome: OnceLock<Result<(), NodeError>>,
}

impl Host {
    /// Starts to open the storage, and then runs the shard. Events wait meanwhile, and the future says how
    /// that has gone. Transports see `network` as the host's configuration.
    pub(crate) fn start(
        settings: Settings,
        network: &Config,
        storage: Opener,
    ) -> Result<(Self, impl Future<Output = Result<(), StartError>> + use<>), StartError> {
        let settings = Arc::new(settings);
        let seed = (settings.simulation).map_or_else(platform::random, |it| it.seed);
        let mut rng = fastrand::Rng::with_seed(seed);
        // Peers see this number, so it must say nothing of the others.
        let peer_id = settings
            .simulation
            .map_or_else(platform::random, |_| rng.u64(..));
        let (port, inbox) = Port::new(PeerId::new(peer_id), network);
        let (sender, event_inbox) = mpsc::unbounded_channel();
        let (reply, started) = oneshot::channel();
        let (is_simulated, needs_io) = (settings.simulation.is_some(), storage.needs_io);
        let driver = Driver {
            port: port.clone(),
            events: Events(sender.clone()),
            event_inbox,
            user_runtime: Spawner::current(),
            started: Instant::now(),
            ending: Arc::default(),
            inbox,
        };
        let ending = Arc::clone(&driver.ending);
        let run = driver.run(Arc::clone(&settings), storage, rng, reply);
        match is_simulated {
            true => Spawner::current()
                .spawn(run.instrument(tracing::debug_span!("host", peer_id = peer_id % 1000))),
            false => platform::run_driver(needs_io, run).map_err(StartError::Thread)?,
        }
        let host = Self {
            port,
            events: Events(sender),
            settings,
            ending,
        };
        let stopped = Err(StartError::of(NodeError::Stopped));
        Ok((host, async { started.await.unwrap_or(stopped) }))
    }

    /// If one fails, the host is shut down, so that the caller can use the store and the ports again at once.
    pub(crate) async fn start_transports(
        &self,
        transports: Vec<Starter>,
    ) -> Result<(), StartError> {
        for start in transports {
            if let Err(error) = start(self.port.clone()).await {
                let _ = self.shut_down().await;
                return Err(StartError::Transport(error));
            }
        }
        Ok(())
    }

    /// The event is sent at once, and not when the answer is first awaited.
    pub(crate) fn ask<R, E: FnOnce(Reply<R>) -> Event>(
        &self,
        event: E,
    ) -> impl Future<Output = Result<R, NodeError>> + use<R, E> {
        let (reply, answer) = oneshot::channel();
        self.events.send(event(reply));
        async { answer.await.unwrap_or(Err(NodeError::Stopped)) }
    }

    /// As [`ask`](Self::ask).
    pub(crate) fn open(
        &self,
        name: Name,
    ) -> impl Future<Output = Result<OpenedDocument, LoadError>> + use<> {
        let (reply, answer) = oneshot::channel();
        (self.events).send(Event::Document(name, DocumentEvent::Open(reply)));
        async { (answer.await).unwrap_or(Err(LoadError::Node(NodeError::Stopped))) }
    }

    /// Closes the transports, and saves and closes the store.
    pub(crate) async fn shut_down(&self) -> Result<(), NodeError> {
        self.ending.is_shut_down.store(true, Ordering::Release);
        self.port.close().await;
        (self.ending.outcome.get().cloned()).unwrap_or(Err(NodeError::Stopped))
    }
}

impl Drop for Host {
    fn drop(&mut self) {
        self.port.stop();
    }
}

struct Driver {
    port: Port,
    events: Events,
    event_inbox: mpsc::UnboundedReceiver<Event>,
    /// Where the hook runs, so that it has the user's I/O.
    user_runtime: Spawner,
    started: Instant,
    ending: Arc<Ending>,
    /// Last, since dropping it tells a shutdown that the driver has ended.
    inbox: Inbox,
}

impl Driver {
    async fn run(
        mut self,
        settings: Arc<Settings>,
        opener: Opener,
        rng: fastrand::Rng,
        started: oneshot::Sender<Result<(), StartError>>,
    ) {
        let events = self.events.clone();
        let opening = Opening {
            feed: Feed::new(move |news| events.send(Event::News(news))),
            reuses_id: settings.saves_first,
            document: settings.single.as_ref().map(|it| it.name.to_string()),
        };
        let (storage, opened, marked) = match (opener.open)(opening).await {
            Ok(opened) => opened,
            Err(error) => return drop(started.send(Err(error))),
        };
        settings.is_shared.get_or_init(|| opened.is_shared);
        let shard = Shard::new(
            Arc::clone(&settings),
            self.events.clone(),
            rng,
            opened.id,
            marked,
        );
        drop(started.send(Ok(())));

        let outcome = caught_in(self.drive(shard, &settings, &storage)).await;
        let outcome = outcome.unwrap_or_else(|_| {
            self.report_panic();
            Err(NodeError::Stopped)
        });
        let is_clean = outcome.is_ok() && self.ending.is_shut_down.load(Ordering::Acquire);
        storage.close(is_clean).await;
        self.ending.outcome.get_or_init(|| outcome);
    }

    fn report_panic(&self) {
        let problem = "the node has stopped after a panic in its engine's thread";
        self.port.report_for_good("engine", problem);
    }

    async fn drive(
        &mut self,
        mut shard: Shard,
        settings: &Settings,
        storage: &Arc<dyn AnyStorage>,
    ) -> Result<(), NodeError> {
        let mut is_stopping = false;
        loop {
            if !is_stopping && shard.has_panicked() {
                self.report_panic();
                self.port.stop();
            }
            if !is_stopping && self.port.is_stopped() {
                is_stopping = true;
                let is_shut_down = self.ending.is_shut_down.load(Ordering::Acquire);
                let file = settings.single.as_ref().and_then(|it| it.file.as_ref());
                file.into_iter()
                    .filter(|_| !is_shut_down)
                    .for_each(|file| file.note_dropped());
                let is_tidy = file.filter(|_| is_shut_down).map(|file| file.is_tidy());
                shard.stop(is_tidy, self.started.elapsed());
            }
            let deadline = shard.advance(self.started.elapsed());
            for effect in shard.take_effects() {
                self.carry_out(effect, settings, storage);
            }
            if let Some(outcome) = shard.outcome() {
                return outcome;
            }
            if is_stopping || !shard.has_panicked() {
                self.receive(&mut shard, deadline, is_stopping).await;
            }
        }
    }

    fn carry_out(&self, effect: Effect, settings: &Settings, storage: &Arc<dyn AnyStorage>) {
        let events = self.events.clone();
        match effect {
            Effect::Store(call) => {
                let call = Arc::clone(storage).call(call);
                Spawner::current()
                    .spawn(async move { call.await.into_iter().for_each(|it| events.send(it)) });
            }
            Effect::Work(work) if settings.simulation.is_some() => {
                Spawner::current().spawn(async move {
                    // Anything may happen while work is being done.
                    platform::sleep(Duration::from_millis(1)).await;
                    events.send(work());
                })
            }
            Effect::Work(work) => platform::offload(move || events.send(work())),
            Effect::Decide(visitor, inquiry) => {
                let hook = settings.hook.clone();
                self.user_runtime
                    .spawn(async move { events.send(decide(hook, visitor, inquiry).await) });
            }
        }
    }

    /// Waits until `deadline` for anything to happen, and takes in all that has.
    async fn receive(&mut self, shard: &mut Shard, deadline: Option<Duration>, is_stopping: bool) {
        let Self {
            inbox,
            event_inbox,
            started,
            ..
        } = self;
        let wait = deadline.map(|deadline| deadline.saturating_sub(started.elapsed()));
        let mut frames = Vec::new();
        let limit = inbox.frames.max_capacity();
        tokio::select! {
            biased;
            () = inbox.stopped.cancelled(), if !is_stopping => {}
            1.. = inbox.frames.recv_many(&mut frames, limit), if !is_stopping => {}
            Some(command) = inbox.commands.recv(), if !is_stopping => shard.handle_command(command, started.elapsed()),
            Some(event) = event_inbox.recv() => shard.handle(event, started.elapsed()),
            () = platform::yield_now(), if wait == Some(Duration::ZERO) => {}
            () = platform::sleep(wait.unwrap_or_default()), if wait.is_some() => {}
        }
        // Only those that are there now, since a busy writer would keep them coming. Commands go
        // before the frames, since a peer's first frame follows the news of it.
        for _ in 0..inbox.commands.len() * usize::from(!is_stopping) {
            if let Ok(command) = inbox.commands.try_recv() {
                shard.handle_command(command, started.elapsed());
            }
        }
        for _ in 0..event_inbox.len() {
            if let Ok(event) = event_inbox.try_recv() {
                shard.handle(event, started.elapsed());
            }
        }
        for (from, frame) in frames {
            shard.handle_frame(from, &frame, started.elapsed());
        }
    }
}

/// A hook that panics or hangs has denied that one document.
async fn decide(hook: Option<Hook>, visitor: Visitor, inquiry: Inquiry) -> Event {
    let mut answers = Vec::new();
    for (name, hook) in inquiry.names().zip(std::iter::repeat(&hook).flatten()) {
        let answer = match caught(|| hook(visitor.clone(), name.to_string())) {
            Ok(deciding) => platform::within(HOOK_PATIENCE, caught_in(deciding)).await,
            Err(message) => Some(Err(message)),
        };
        answers.push(match answer {
            Some(answer) => answer.map_err(|message| format!("has panicked: {message}")),
            None => Err("has not answered within ten seconds".into()),
        });
    }
    Event::Decided(inquiry, answers)
}
