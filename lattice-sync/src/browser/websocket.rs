//! The browser's own WebSocket, as a transport.

use std::{error::Error, fmt, io, time::Duration};

use js_sys::{Reflect, Uint8Array};
use tokio::{
    io::{AsyncReadExt, AsyncWriteExt, DuplexStream},
    sync::mpsc,
};
use wasm_bindgen::JsCast;
use wasm_bindgen_futures::spawn_local;
use web_sys::{BinaryType, MessageEvent, Url};

use super::listener::{EventListener, describe};
use crate::{
    platform::{self, Instant},
    transport::{
        Port, Transport,
        backoff::Backoff,
        connection::{Connection, within},
    },
};

const HANDSHAKE: Duration = Duration::from_secs(10);
/// How long the server may be silent.
const PATIENCE: Duration = Duration::from_secs(10);
/// A message arrives only whole, so on a slow link a large one would pass for silence.
const MAX_SENT_BYTES: usize = 8 << 10;
/// The browser queues whatever it is given. Beyond this the engine waits, and joins its δs instead.
const MAX_QUEUED_BYTES: u32 = 64 << 10;
/// No event says that the queue has drained.
const QUEUE_POLL: Duration = Duration::from_millis(10);

/// Keeps a connection to a server's `WebSocketServer`, and makes it again when it fails.
///
/// The browser adds its cookies and the page's `Origin`, and checks the server's certificate. The repo
/// starts while the server is away.
#[must_use]
pub struct WebSocket {
    url: String,
}

impl WebSocket {
    /// The server at a `wss://` or `ws://` URL, or at a path of the page's own site, such as `/sync`.
    pub fn new(url: impl Into<String>) -> Self {
        Self { url: url.into() }
    }

    /// The URL for people to read, without a query, which can hold secrets.
    fn address(&self) -> &str {
        self.url.split(['?', '#']).next().unwrap_or_default()
    }

    async fn keep_connected(self, first: Socket, port: &Port) {
        let mut backoff = Backoff::for_reconnecting();
        let mut attempt = Ok(first);
        loop {
            let started = Instant::now();
            let outcome = match attempt {
                Ok(socket) => socket.carry(port, self.address()).await,
                Err(error) => Err(error),
            };
            if let Err(error) = outcome {
                port.report(self.address(), error);
            }
            backoff.connection_ended(started.elapsed());
            platform::sleep(backoff.pause()).await;
            attempt = Socket::open(&self.url);
        }
    }
}

impl Transport for WebSocket {
    async fn start(self, port: Port) -> Result<(), Box<dyn Error + Send + Sync>> {
        // This fails only if it never could work, as with a bad URL, or with `ws://` from `https://`.
        let first = Socket::open(&self.url)?;
        spawn_local(async move {
            tokio::select! {
                () = port.stopped() => {}
                () = self.keep_connected(first, &port) => {}
            }
        });
        Ok(())
    }
}

impl fmt::Debug for WebSocket {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_tuple("WebSocket").field(&self.address()).finish()
    }
}

/// Browsers from before 2024 take only whole `ws://` and `wss://` URLs. On `https://example.com/b/team`,
/// `/sync` becomes `wss://example.com/sync`.
fn absolute(url: &str) -> Option<String> {
    let global = |object: &str, field: &str| {
        let object = Reflect::get(&js_sys::global(), &object.into()).ok()?;
        Reflect::get(&object, &field.into()).ok()?.as_string()
    };
    // A worker has no document.
    let base = global("document", "baseURI").or_else(|| global("location", "href"))?;
    // Bundlers make workers from blobs, whose URLs are the page's origin behind this prefix.
    let base = base.strip_prefix("blob:").unwrap_or(&base);
    let url = Url::new_with_base(url, base).ok()?;
    match url.protocol().as_str() {
        "http:" => url.set_protocol("ws:"),
        "https:" => url.set_protocol("wss:"),
        _ => {}
    }
    Some(url.href())
}

enum SocketEvent {
    Opened,
    Bytes(Vec<u8>),
    Closed,
}

struct Socket {
    socket: Closing,
    events: mpsc::UnboundedReceiver<SocketEvent>,
    _listeners: [EventListener; 3],
}

struct Closing(web_sys::WebSocket);

impl Drop for Closing {
    fn drop(&mut self) {
        let _ = self.0.close();
    }
}

impl Socket {
    fn open(url: &str) -> io::Result<Self> {
        // What cannot be made absolute is left for the browser to refuse, in its own words.
        let socket = web_sys::WebSocket::new(absolute(url).as_deref().unwrap_or(url))
            .map_err(|thrown| io::Error::other(describe(&thrown)))?;
        socket.set_binary_type(BinaryType::Arraybuffer);
        let (sender, events) = mpsc::unbounded_channel();
        let listen = |name, event: fn(MessageEvent) -> SocketEvent| {
            let sender = sender.clone();
            EventListener::new(&socket, name, move |raw| {
                let _ = sender.send(event(raw.unchecked_into()));
                platform::wake_sleepers();
            })
        };
        let _listeners = [
            listen("open", |_| SocketEvent::Opened),
            // Our server sends no text, and another's fails the greeting.
            listen("message", |message| match message.data().as_string() {
                Some(text) => SocketEvent::Bytes(text.into()),
                None => SocketEvent::Bytes(Uint8Array::new(&message.data()).to_vec()),
            }),
            listen("close", |_| SocketEvent::Closed),
        ];
        Ok(Self {
            socket: Closing(socket),
            events,
            _listeners,
        })
    }

    /// Carries frames until the connection fails.
    async fn carry(mut self, port: &Port, address: &str) -> io::Result<()> {
        let opening = async {
            match self.events.recv().await {
                Some(SocketEvent::Opened) => Ok(()),
                // So that pages cannot probe the network, browsers keep the reason from them.
                _ => Err(io::Error::other(
                    "the server cannot be reached, or has refused this page; the browser's console says which",
                )),
            }
        };
        within(HANDSHAKE, "the server has not answered", opening).await?;

        let (near, far) = tokio::io::duplex(MAX_SENT_BYTES);
        let talk = async {
            let greeting = Connection::greet(Box::new(near), port, PATIENCE);
            let connection = within(HANDSHAKE, "the server has not greeted", greeting).await?;
            connection.carry(port, address, PATIENCE).await
        };
        tokio::select! {
            outcome = talk => outcome,
            outcome = self.relay(far) => outcome,
        }
    }

    /// Moves bytes between the socket and `stream`.
    async fn relay(&mut self, stream: DuplexStream) -> io::Result<()> {
        let (mut reader, mut writer) = tokio::io::split(stream);
        let Closing(socket) = &self.socket;
        let receive = async {
            while let Some(SocketEvent::Bytes(bytes)) = self.events.recv().await {
                writer.write_all(&bytes).await?;
            }
            Err(io::Error::other("the connection has closed"))
        };
        let send = async {
            let mut bytes = vec![0; MAX_SENT_BYTES];
            while let length @ 1.. = reader.read(&mut bytes).await? {
                (socket.send_with_u8_array(&bytes[..length]))
                    .map_err(|thrown| io::Error::other(describe(&thrown)))?;
                while socket.buffered_amount() > MAX_QUEUED_BYTES {
                    platform::sleep(QUEUE_POLL).await;
                }
            }
            Ok(())
        };
        tokio::select! {
            outcome = receive => outcome,
            outcome = send => outcome,
        }
    }
}
