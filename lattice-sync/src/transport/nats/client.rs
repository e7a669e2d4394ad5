//! A client that reconnects for as long as its node runs, and says why it cannot.

use std::{
    collections::HashMap,
    error::Error,
    future::ready,
    sync::{Mutex, PoisonError},
    time::{Duration, Instant},
};

use async_nats::{Client, ClientError, ConnectError, ConnectOptions, Event, Server, ServerAddr};
use tokio::sync::mpsc;

use super::{Nats, members::Role};
use crate::transport::{
    Port,
    backoff::Backoff,
    secrets::{client::ClientFiles, in_plain_words},
};

/// async-nats gives up on a silent connection at the third of these.
const PING_INTERVAL: Duration = Duration::from_secs(4);
/// Under this address a node lists what goes wrong with its broker.
pub(super) const BROKER: &str = "NATS";
const FILES: &str = "NATS files";

/// Whoever a client works for.
pub(crate) trait Observer: Clone + Send + Sync + 'static {
    fn report(&self, address: &'static str, problem: String);

    fn is_stopped(&self) -> bool;
}

impl Observer for Port {
    fn report(&self, address: &'static str, problem: String) {
        Port::report(self, address, problem);
    }

    fn is_stopped(&self) -> bool {
        Port::is_stopped(self)
    }
}

/// Any name, as one token of a subject.
pub(crate) fn subject_token(document: &str) -> String {
    let digits: String = document.bytes().map(|byte| format!("{byte:02x}")).collect();
    format!("x{digits}")
}

/// Checked settings, which make any number of clients.
pub(crate) struct Connector {
    options: ConnectOptions,
    servers: Vec<ServerAddr>,
}

impl Connector {
    /// Returns at once, whether or not the broker is there.
    pub(crate) async fn connect(&self) -> Result<Client, ConnectError> {
        self.options.clone().connect(self.servers.clone()).await
    }
}

/// Each new connection is an item of the channel.
pub(crate) fn connector(
    mut nats: Nats,
    observer: &impl Observer,
) -> Result<(Connector, mpsc::Receiver<()>), Box<dyn Error + Send + Sync>> {
    let servers = nats.login.take_from_urls(&nats.urls)?;
    let login = nats.login.checked()?;
    let reporter = |address| {
        let observer = observer.clone();
        move |problem: String| observer.report(address, problem)
    };
    let report = reporter(FILES);
    let options =
        ConnectOptions::with_auth_callback(move |nonce| ready(login.answer(&nonce, &report)));
    let options = if nats.is_tls_first {
        options.tls_first()
    } else if !nats.tls.is_empty() || servers.iter().any(ServerAddr::tls_required) {
        options.require_tls(true)
    } else {
        // The broker may ask for TLS even so, and our settings must be there for that.
        options.tls_optional()
    };
    // Six neighbours have at most 384 fragments on the way, and as many acks. A server has more.
    let options = options.subscription_capacity(if nats.role == Role::Server {
        1 << 16
    } else {
        2048
    });
    let (on_connect, connections) = mpsc::channel(1);
    let report = reporter(BROKER);
    let failures = Failures::default();
    let pace = Redialling::new(observer.clone());
    let options = with_tls(options, nats.tls, reporter(FILES))?
        .retry_on_initial_connect()
        .max_reconnects(None)
        .reconnect_delay_callback(move |attempt| pace.delay(attempt))
        .reconnect_to_server_callback(move |servers, _| {
            failures.news(&servers).into_iter().for_each(&report);
            ready(None)
        })
        .ping_interval(PING_INTERVAL)
        .event_callback({
            let report = reporter(BROKER);
            move |event| {
                match event {
                    Event::Connected => _ = on_connect.try_send(()),
                    // It has only the kind of a failure that `Failures` tells in full.
                    Event::ClientError(ClientError::Other(_)) => {}
                    other => report(other.to_string()),
                }
                ready(())
            }
        });
    Ok((Connector { options, servers }, connections))
}

fn with_tls(
    options: ConnectOptions,
    files: ClientFiles,
    report: impl Fn(String) + Send + Sync + 'static,
) -> Result<ConnectOptions, async_nats::rustls::Error> {
    // Given our settings, async-nats still reads the system's authorities, and fails on one bad file
    // among them. A node with an authority of its own must not depend on those.
    if let Some(authority) = &files.authority
        && !rustls_native_certs::load_native_certs().errors.is_empty()
    {
        let options = options.add_root_certificates(authority.clone());
        return Ok(match files.identity {
            Some([certificate, key]) => options.add_client_certificate(certificate, key),
            None => options,
        });
    }
    Ok(options.tls_client_config(files.into_config(report)?))
}

/// How often each server had failed when that was last reported.
#[derive(Default)]
struct Failures(Mutex<HashMap<ServerAddr, usize>>);

impl Failures {
    fn news(&self, servers: &[Server]) -> Option<String> {
        let mut known = self.0.lock().unwrap_or_else(PoisonError::into_inner);
        let has_failed_again =
            |server: &Server| known.get(&server.addr) != Some(&server.failed_attempts);
        let describe = |server: &Server| {
            let failure = in_plain_words(server.last_error.as_ref()?);
            // The text can quote the server, which must not forge lines of the log.
            let failure = failure.replace(char::is_control, " ");
            let address = &server.addr;
            Some(format!("{}:{}: {failure}", address.host(), address.port()))
        };
        let is_news = servers.iter().any(has_failed_again);
        let counts = servers.iter();
        *known = counts
            .map(|server| (server.addr.clone(), server.failed_attempts))
            .collect();
        let failures = Vec::from_iter(servers.iter().filter_map(describe));
        (is_news && !failures.is_empty()).then(|| failures.join("; "))
    }
}

/// async-nats forgets its failures at each handshake, however soon the broker then hangs up.
struct Redialling<O> {
    observer: O,
    /// With the start of the latest attempt.
    backoff: Mutex<(Backoff, Instant)>,
}

impl<O: Observer> Redialling<O> {
    fn new(observer: O) -> Self {
        Self {
            observer,
            backoff: Mutex::new((Backoff::for_reconnecting(), Instant::now())),
        }
    }

    /// `attempt` counts from 1 after each connection.
    fn delay(&self, attempt: usize) -> Duration {
        // A client that is cut off does not notice that it was dropped, and would dial for ever.
        if self.observer.is_stopped() {
            return Duration::MAX;
        }
        let (backoff, started) = &mut *self.backoff.lock().unwrap_or_else(PoisonError::into_inner);
        if attempt == 1 {
            backoff.connection_ended(started.elapsed());
        }
        let pause = backoff.pause();
        *started = Instant::now() + pause;
        pause
    }
}
