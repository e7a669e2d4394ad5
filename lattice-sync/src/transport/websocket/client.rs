use std::{error::Error, fmt, io, path::PathBuf, pin::Pin, sync::Arc, time::Duration};

use tokio::net::TcpStream;
use tokio_rustls::{TlsConnector, rustls::pki_types::ServerName};
use tokio_tungstenite::tungstenite::{
    self, Bytes,
    client::IntoClientRequest,
    http::{HeaderMap, HeaderName, HeaderValue, Uri, header::AUTHORIZATION},
    protocol::WebSocketConfig,
};

use super::{
    BUFFER_BYTES, MAX_MESSAGE_BYTES,
    bytes::{ByteStream, Content, Message, to_io},
};
use crate::transport::{
    Port, Tcp, TcpError, Transport,
    secrets::{client::ClientFiles, in_plain_words},
    tcp::{Opening, Stream, Tunnel},
};

type AnyError = Box<dyn Error + Send + Sync>;
type Fetching = Pin<Box<dyn Future<Output = Result<String, AnyError>> + Send>>;
type TokenSource = Box<dyn Fn() -> Fetching + Send + Sync>;

/// Keeps a connection to a node that is served over HTTP. Needs the feature `websocket`.
///
/// The node starts while the server is away, and its status shows why it cannot connect.
///
/// ```no_run
/// use lattice_core::prelude::*;
/// use lattice_sync::{Node, transport::WebSocket};
///
/// # #[tokio::main] async fn main() -> Result<(), Box<dyn std::error::Error>> {
/// let server = WebSocket::new("wss://app.example/sync")?.bearer_token("secret");
/// let node = Node::<GCounter>::builder("visits").transport(server).start().await?;
/// # Ok(()) }
/// ```
#[must_use]
pub struct WebSocket {
    request: Request,
    tls: ClientFiles,
    tcp: Tcp,
}

/// A URL or a header that cannot be used. It quotes neither, since both can hold secrets.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum WebSocketError {
    /// It is not a WebSocket's URL.
    #[error(
        "write a URL such as `wss://app.example/sync` or `ws://localhost:8080/sync`, with no login in it"
    )]
    Url,
    /// It is a `ws://` URL that may lead off this machine.
    #[error(
        "anyone on the way to `{0}` could read and write the document: use `wss://`, or choose insecure plain text by name"
    )]
    NotLoopback(String),
    /// The header with this name has characters that HTTP does not allow.
    #[error("the header `{0}` has a character that HTTP does not allow")]
    Header(String),
}

struct Request {
    url: Uri,
    headers: HeaderMap,
    token: Option<TokenSource>,
}

struct Upgrade {
    request: Request,
    tls: Option<TlsConnector>,
}

impl Request {
    fn is_secure(&self) -> bool {
        self.url.scheme_str() == Some("wss")
    }
}

fn secret_header(name: &str, value: &str) -> Result<HeaderValue, WebSocketError> {
    let mut value =
        HeaderValue::from_str(value).map_err(|_| WebSocketError::Header(name.into()))?;
    value.set_sensitive(true);
    Ok(value)
}

impl WebSocket {
    /// The server at a `wss://` URL, or at a `ws://` one on loopback.
    ///
    /// # Errors
    ///
    /// If the URL is malformed, or is plain text beyond loopback.
    pub fn new(url: impl AsRef<str>) -> Result<Self, WebSocketError> {
        Self::parse(url.as_ref(), Tcp::loopback)
    }

    /// The server at any URL. With `ws://`, whoever is on the way can read and write the document,
    /// and take the token.
    ///
    /// # Errors
    ///
    /// If the URL is malformed.
    pub fn insecure_plaintext(url: impl AsRef<str>) -> Result<Self, WebSocketError> {
        Self::parse(url.as_ref(), Tcp::insecure_plaintext)
    }

    fn parse(url: &str, plain_text: fn() -> Tcp) -> Result<Self, WebSocketError> {
        let url: Uri = url.trim().parse().map_err(|_| WebSocketError::Url)?;
        let scheme = url.scheme_str().unwrap_or_default().to_ascii_lowercase();
        let (tcp, default_port) = match scheme.as_str() {
            "ws" => (plain_text(), 80),
            // The tunnel adds the TLS.
            "wss" => (Tcp::insecure_plaintext(), 443),
            _ => return Err(WebSocketError::Url),
        };
        let authority = url.authority().ok_or(WebSocketError::Url)?;
        // A colon without a port means the default one too.
        let address = match authority.as_str().strip_prefix(authority.host()) {
            Some("" | ":") => format!("{}:{default_port}", authority.host()),
            _ => authority.to_string(),
        };
        let tcp = tcp.dial(address).map_err(|error| match error {
            TcpError::NotLoopback(address) => WebSocketError::NotLoopback(address),
            _ => WebSocketError::Url,
        })?;
        // tungstenite would ask for `?room=1`, where HTTP wants `/?room=1`.
        let query = url
            .query()
            .map_or(String::new(), |query| format!("?{query}"));
        let url = format!("{scheme}://{authority}{}{query}", url.path());
        let request = Request {
            url: url.parse().map_err(|_| WebSocketError::Url)?,
            headers: HeaderMap::new(),
            token: None,
        };
        Ok(Self {
            request,
            tls: ClientFiles::default(),
            tcp,
        })
    }

    /// Sends a header with each request, such as a cookie.
    ///
    /// # Errors
    ///
    /// If the name or the value has a character that HTTP does not allow.
    pub fn header(mut self, name: &str, value: &str) -> Result<Self, WebSocketError> {
        let key = HeaderName::try_from(name).map_err(|_| WebSocketError::Header(name.into()))?;
        self.request
            .headers
            .append(key, secret_header(name, value)?);
        Ok(self)
    }

    /// Sends `Authorization: Bearer <token>`.
    pub fn bearer_token(self, token: impl Into<String>) -> Self {
        let token = token.into();
        self.bearer_token_from(move || std::future::ready(Ok(token.clone())))
    }

    /// As [`bearer_token`](Self::bearer_token), for a token that expires: `fetch` is called for each
    /// attempt to connect, within the time for the handshake. Its error becomes the node's problem.
    pub fn bearer_token_from<F>(mut self, fetch: impl Fn() -> F + Send + Sync + 'static) -> Self
    where
        F: Future<Output = Result<String, Box<dyn Error + Send + Sync>>> + Send + 'static,
    {
        self.request.token = Some(Box::new(move || Box::pin(fetch())));
        self
    }

    /// Trusts the authority in this PEM file instead of the system's. Each connection reads it again.
    pub fn authority(mut self, path: impl Into<PathBuf>) -> Self {
        self.tls.authority = Some(path.into());
        self
    }

    /// Shows the server the certificate in these PEM files. Each connection reads them again.
    pub fn client_certificate(
        mut self,
        certificate: impl Into<PathBuf>,
        key: impl Into<PathBuf>,
    ) -> Self {
        self.tls.identity = Some([certificate.into(), key.into()]);
        self
    }

    /// As [`Tcp::handshake_timeout`].
    pub fn handshake_timeout(mut self, timeout: Duration) -> Self {
        self.tcp = self.tcp.handshake_timeout(timeout);
        self
    }

    /// As [`Tcp::idle_timeout`].
    pub fn idle_timeout(mut self, timeout: Duration) -> Self {
        self.tcp = self.tcp.idle_timeout(timeout);
        self
    }
}

impl Transport for WebSocket {
    async fn start(self, port: Port) -> Result<(), AnyError> {
        let tls = if self.request.is_secure() {
            let port = port.clone();
            let report = move |problem| port.report("WebSocket files", problem);
            Some(Arc::new(self.tls.into_config(report)?).into())
        } else if self.tls.is_empty() {
            None
        } else {
            return Err("certificates need a `wss://` URL".into());
        };
        let request = self.request;
        self.tcp.through(Upgrade { request, tls }).start(port).await
    }
}

impl Upgrade {
    async fn secure(&self, socket: TcpStream, host: &str) -> io::Result<Box<dyn Stream>> {
        let Some(tls) = &self.tls else {
            return Ok(Box::new(socket));
        };
        let name = ServerName::try_from(host.to_owned()).map_err(io::Error::other)?;
        Ok(Box::new(tls.connect(name, socket).await?))
    }

    async fn upgrade(&self, socket: TcpStream, host: &str) -> io::Result<Box<dyn Stream>> {
        let mut request = (&self.request.url).into_client_request().map_err(to_io)?;
        request.headers_mut().extend(self.request.headers.clone());
        if let Some(fetch) = &self.request.token {
            let missing = |error| io::Error::other(format!("there is no token: {error}"));
            let token = format!("Bearer {}", fetch().await.map_err(missing)?.trim());
            let value = secret_header("Authorization", &token).map_err(io::Error::other)?;
            request.headers_mut().insert(AUTHORIZATION, value);
        }
        let config = WebSocketConfig::default()
            .read_buffer_size(BUFFER_BYTES)
            .write_buffer_size(BUFFER_BYTES)
            .max_message_size(Some(MAX_MESSAGE_BYTES))
            .max_frame_size(Some(MAX_MESSAGE_BYTES));
        let stream = self.secure(socket, host).await?;
        match tokio_tungstenite::client_async_with_config(request, stream, Some(config)).await {
            Ok((socket, _)) => Ok(Box::new(ByteStream::new(socket))),
            Err(tungstenite::Error::Http(response)) => {
                let body = String::from_utf8_lossy(response.body().as_deref().unwrap_or_default());
                // A page of HTML says nothing more, and a line break could forge a line of the log.
                let reason =
                    String::from_iter(body.chars().take(200)).replace(char::is_control, " ");
                let answer = format!("the server has answered {} {reason}", response.status());
                Err(io::Error::other(answer.trim_end()))
            }
            Err(error) => Err(to_io(error)),
        }
    }
}

impl Tunnel for Upgrade {
    fn open<'a>(&'a self, socket: TcpStream, host: &'a str) -> Opening<'a> {
        Box::pin(async move {
            let explain =
                |error: io::Error| io::Error::new(error.kind(), in_plain_words(&error.to_string()));
            self.upgrade(socket, host).await.map_err(explain)
        })
    }
}

impl Message for tungstenite::Message {
    fn binary(bytes: Bytes) -> Self {
        Self::Binary(bytes)
    }

    fn into_content(self) -> Content {
        match self {
            Self::Binary(bytes) => Content::Binary(bytes),
            Self::Text(_) => Content::Text,
            Self::Close(_) => Content::Close,
            Self::Ping(_) | Self::Pong(_) | Self::Frame(_) => Content::Control,
        }
    }
}

/// Shows only the host, since the path and the headers can hold secrets.
impl fmt::Debug for WebSocket {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("WebSocket")
            .field("host", &self.request.url.host())
            .finish_non_exhaustive()
    }
}

impl fmt::Debug for Upgrade {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Upgrade").finish_non_exhaustive()
    }
}
