//! Keeps one address connected, and finds the other nodes behind it.
//!
//! A balancer, or a name with several addresses, leads to another node each time. If every node kept
//! only the first that it met, they could close into islands. So a node that others can dial goes on
//! looking, ever more rarely.

use std::{collections::VecDeque, sync::Arc, time::Duration};

use tokio::{
    sync::mpsc,
    time::{Instant, sleep},
};
use tokio_util::sync::{CancellationToken, DropGuard};

use super::{Address, connections::Connections};
use crate::transport::connection::Connection;
use crate::{
    PeerId,
    transport::backoff::{Backoff, LASTING},
};

/// Three random neighbours for each node all but surely connect the graph.
const MAX_REACHED: usize = 3;
const FIRST_SEARCH: Duration = Duration::from_millis(500);
const LONGEST_SEARCH: Duration = Duration::from_secs(60);
/// A neighbour that restarts hangs up too, so fewer than this in a row are no problem.
const SUSPECT_HANG_UPS: u32 = 3;

pub(super) struct Dialler {
    running: Arc<Connections>,
    address: Address,
    /// The neighbours that this address has led to, the oldest first.
    reached: VecDeque<Reached>,
    retry: Backoff,
    /// `None` for a node that does not listen, and so is not among those behind the address.
    search: Option<Backoff>,
    quick_hang_ups: u32,
}

struct Reached {
    peer: PeerId,
    since: Instant,
    _connection: DropGuard,
}

impl Dialler {
    pub(super) fn new(running: Arc<Connections>, address: Address, is_listening: bool) -> Self {
        Self {
            running,
            address,
            reached: VecDeque::new(),
            retry: Backoff::for_reconnecting(),
            search: is_listening.then(|| Backoff::new(FIRST_SEARCH, LONGEST_SEARCH)),
            quick_hang_ups: 0,
        }
    }

    pub(super) async fn run(mut self) {
        let (on_loss, mut losses) = mpsc::unbounded_channel();
        for attempt in (0..=usize::MAX).cycle() {
            let is_search = !self.reached.is_empty();
            match self.running.dial(&self.address, attempt, is_search).await {
                Ok(connection) if self.is_wanted(connection.peer) => {
                    self.hold(connection, on_loss.clone());
                }
                Ok(_) => {}
                Err(error) if is_search => {
                    tracing::debug!(address = %self.address, %error, "no further neighbour was found");
                }
                Err(error) => self.running.port.report(&self.address, error),
            }
            loop {
                let pause = match self.reached.is_empty() {
                    true => self.retry.pause(),
                    false => self.search.as_mut().map_or(Duration::MAX, Backoff::pause),
                };
                tokio::select! {
                    () = sleep(pause) => break,
                    Some((peer, has_failed)) = losses.recv() => self.lose(peer, has_failed),
                }
            }
        }
    }

    /// The first neighbour counts even if it has dialled us, since the address needs no retry then.
    fn is_wanted(&self, peer: PeerId) -> bool {
        let is_new = self.running.kept_for(peer).is_none()
            && self.reached.iter().all(|known| known.peer != peer);
        peer != self.running.port.peer_id() && (self.reached.is_empty() || is_new)
    }

    fn hold(&mut self, connection: Connection, on_loss: mpsc::UnboundedSender<(PeerId, bool)>) {
        // Making room, and not stopping at the limit, also joins islands whose nodes are all full.
        if self.reached.len() == MAX_REACHED {
            self.reached.pop_front();
        }
        let released = CancellationToken::new();
        let peer = connection.peer;
        self.reached.push_back(Reached {
            peer,
            since: Instant::now(),
            _connection: released.clone().drop_guard(),
        });
        let running = Arc::clone(&self.running);
        let label = self.address.to_string();
        let hold = released.run_until_cancelled_owned(async move {
            let outcome = running.serve(connection, &label).await;
            if let Err(error) = &outcome {
                running.port.report(&label, error);
            }
            while let Some(ended) = running.kept_for(peer) {
                ended.cancelled().await;
            }
            // The dialler is gone only if the node has stopped.
            let _ = on_loss.send((peer, outcome.is_err()));
        });
        self.running.port.spawn(async move { _ = hold.await });
    }

    /// `has_failed` if the cause is known, and has been reported.
    fn lose(&mut self, peer: PeerId, has_failed: bool) {
        let position = self.reached.iter().position(|known| known.peer == peer);
        let Some(lost) = position.and_then(|at| self.reached.remove(at)) else {
            return;
        };
        let age = lost.since.elapsed();
        self.retry.connection_ended(age);
        if let Some(search) = &mut self.search {
            search.connection_ended(age);
        }
        self.quick_hang_ups = match age < LASTING && !has_failed {
            true => self.quick_hang_ups.saturating_add(1),
            false => 0,
        };
        if self.quick_hang_ups >= SUSPECT_HANG_UPS {
            let problem = "the peer keeps hanging up soon after the handshake";
            self.running.port.report(&self.address, problem);
        }
    }
}
