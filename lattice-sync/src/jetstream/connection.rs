//! A client whose requests outlast an election.

use std::{
    mem,
    sync::{Arc, Mutex, MutexGuard, PoisonError},
    time::Duration,
};

use async_nats::{Client, connection::State};
use tokio::time::{Instant, sleep, timeout};

use super::fault::{Fault, Result};
use crate::transport::nats::client::{Connector, Observer};

pub(super) const REQUEST_TIMEOUT: Duration = Duration::from_secs(3);
/// Brokers take up to 9 s to notice that their leader is gone, and may need a second election.
pub(super) const PATIENCE: Duration = Duration::from_secs(20);
/// A broker that has just joined its cluster may not know the stream yet.
const NO_STREAM_PATIENCE: Duration = Duration::from_millis(500);
pub(super) const RETRY: Duration = Duration::from_millis(200);

pub(super) struct Connection {
    pub(super) client: Client,
    pub(super) trouble: Trouble,
    /// For one attempt at a request.
    timeout: Duration,
}

/// The client's latest problem, which is the cause if a request fails while it is cut off.
#[derive(Clone, Default)]
pub(super) struct Trouble(Arc<Mutex<String>>);

impl Trouble {
    fn latest(&self) -> MutexGuard<'_, String> {
        self.0.lock().unwrap_or_else(PoisonError::into_inner)
    }
}

impl Observer for Trouble {
    fn report(&self, address: &'static str, problem: String) {
        if mem::replace(&mut *self.latest(), problem.clone()) != problem {
            tracing::warn!(address, "{problem}");
        }
    }

    /// The client ends with the host's runtime.
    fn is_stopped(&self) -> bool {
        false
    }
}

impl Connection {
    pub(super) async fn new(
        connector: &Connector,
        trouble: Trouble,
        timeout: Duration,
    ) -> Result<Self> {
        let client = connector.connect().await.map_err(Fault::other)?;
        Ok(Self {
            client,
            trouble,
            timeout,
        })
    }

    /// Repeats `request` until a broker deals with it. It may thus take effect more than once.
    pub(super) async fn persist<R, F>(&self, request: impl Fn() -> F) -> Result<R>
    where
        F: Future<Output = Result<R>>,
    {
        let started = Instant::now();
        loop {
            // The client would queue a request while it is cut off, and send it who knows when.
            let outcome = if self.client.connection_state() == State::Connected {
                // Boxed, so that the futures of the callers stay small.
                let answer = timeout(self.timeout, Box::pin(request())).await;
                answer.unwrap_or_else(|_| {
                    let trouble = self.trouble.latest();
                    Err(Fault::Outage(format!(
                        "no answer came; the last problem was `{trouble}`"
                    )))
                })
            } else {
                let trouble = self.trouble.latest();
                Err(Fault::Outage(format!("no broker is connected: {trouble}")))
            };
            match outcome {
                Err(Fault::Outage(reason)) if started.elapsed() < PATIENCE => {
                    tracing::trace!(reason, "a request is made again");
                }
                Err(Fault::NoStream) if started.elapsed() < NO_STREAM_PATIENCE => {}
                outcome => return outcome,
            }
            sleep(RETRY).await;
        }
    }
}
