use std::{
    any::type_name,
    error::Error,
    net::SocketAddr,
    sync::{Arc, OnceLock},
    time::Duration,
};

use axum::{
    body::Bytes,
    extract::{ConnectInfo, FromRequestParts, Request, WebSocketUpgrade, ws},
    http::{Extensions, StatusCode, header::ORIGIN, request::Parts},
    response::{IntoResponse, Response},
    routing::{MethodRouter, any},
};

use super::{
    BUFFER_BYTES, MAX_MESSAGE_BYTES,
    bytes::{ByteStream, Content, Message},
};
use crate::transport::{Credentials, Port, Tcp, Transport, tcp::Connections};

/// Headers by which a proxy on this machine shows that the client is somewhere else.
const PROXY_HEADERS: [&str; 4] = ["forwarded", "x-forwarded-for", "x-real-ip", "via"];
const NO_ADDRESS: &str = "the client's address is unknown: serve the router with `into_make_service_with_connect_info::<SocketAddr>()`";

/// Serves a node or a repo from a route of your own axum router. Needs the feature `websocket-server`.
///
/// Whoever gets in can read and write the whole document, so each constructor says who does. TLS is
/// the business of your server, or of a proxy before it.
///
/// Set `TCP_NODELAY` on the listener, as below. axum does not, and without it an edit can wait 40 ms.
///
/// ```no_run
/// use axum::{Router, serve::ListenerExt};
/// use lattice_core::prelude::*;
/// use lattice_sync::{Node, transport::WebSocketServer};
///
/// /// What your middleware adds to each request that it has authenticated.
/// #[derive(Clone)]
/// struct User(String);
///
/// # #[tokio::main] async fn main() -> Result<(), Box<dyn std::error::Error>> {
/// let server = WebSocketServer::authenticated::<User>().allow_origin("https://app.example");
/// let router: Router = Router::new().route("/sync", server.endpoint().route());
/// let node = Node::<GCounter>::builder("visits").transport(server).start().await?;
///
/// let listener = tokio::net::TcpListener::bind("127.0.0.1:8080").await?;
/// axum::serve(listener.tap_io(|socket| _ = socket.set_nodelay(true)), router).await?;
/// # Ok(()) }
/// ```
#[derive(Debug)]
#[must_use]
pub struct WebSocketServer {
    rules: Rules,
    tcp: Tcp,
    endpoint: WebSocketEndpoint,
}

/// The HTTP side of a [`WebSocketServer`]. Clones are cheap.
#[derive(Clone, Debug)]
pub struct WebSocketEndpoint(Arc<OnceLock<Serving>>);

#[derive(Debug)]
struct Serving {
    rules: Rules,
    running: Arc<Connections>,
}

#[derive(Debug)]
struct Rules {
    admission: Admission,
    origins: Vec<String>,
}

#[derive(Debug)]
enum Admission {
    Loopback,
    Authenticated {
        take_proof: fn(&mut Extensions) -> Option<Credentials>,
        proof_name: &'static str,
    },
    Anyone,
}

struct Refusal {
    status: StatusCode,
    /// For the node's status. The client is told only the status.
    reason: String,
}

impl WebSocketServer {
    fn new(admission: Admission) -> Self {
        Self {
            rules: Rules {
                admission,
                origins: Vec::new(),
            },
            // Only its limits are used.
            tcp: Tcp::loopback(),
            endpoint: WebSocketEndpoint(Arc::default()),
        }
    }

    /// Lets in a request that has an extension of the type `Proof`, which your middleware adds once it
    /// has authenticated the client. So a route that is mounted outside that middleware stays closed.
    /// A repo's access hook gets it from [`Visitor::proof`](crate::repo::Visitor::proof).
    pub fn authenticated<Proof: Send + Sync + 'static>() -> Self {
        Self::new(Admission::Authenticated {
            take_proof: |extensions| {
                Some(Credentials::default().proof(extensions.remove::<Proof>()?))
            },
            proof_name: type_name::<Proof>(),
        })
    }

    /// Lets in any program on this machine. Serve the router with
    /// `into_make_service_with_connect_info::<SocketAddr>()`, and not behind a proxy.
    pub fn loopback() -> Self {
        Self::new(Admission::Loopback)
    }

    /// Lets in whoever reaches the route.
    pub fn insecure_open() -> Self {
        Self::new(Admission::Anyone)
    }

    /// Lets in the pages of a site, such as `https://app.example`.
    ///
    /// A browser lets any page open a WebSocket to you with its user's cookies, and names the page's
    /// site in `Origin`. So a request with that header is refused unless its site is allowed here, even
    /// if that is the server's own. A request without it does not come from a page.
    pub fn allow_origin(mut self, origin: impl Into<String>) -> Self {
        self.rules.origins.push(origin.into());
        self
    }

    /// As [`Tcp::max_connections`].
    pub fn max_connections(mut self, connections: usize) -> Self {
        self.tcp = self.tcp.max_connections(connections);
        self
    }

    /// As [`Tcp::handshake_timeout`], from the upgrade on.
    pub fn handshake_timeout(mut self, timeout: Duration) -> Self {
        self.tcp = self.tcp.handshake_timeout(timeout);
        self
    }

    /// As [`Tcp::idle_timeout`].
    pub fn idle_timeout(mut self, timeout: Duration) -> Self {
        self.tcp = self.tcp.idle_timeout(timeout);
        self
    }

    /// What to mount. It answers 503 until the node has started, and after it has stopped.
    #[must_use]
    pub fn endpoint(&self) -> WebSocketEndpoint {
        self.endpoint.clone()
    }
}

/// Writes `origin` as a browser does.
fn normalize(origin: &str) -> Result<String, String> {
    let lower = origin.trim().trim_end_matches('/').to_ascii_lowercase();
    let is_host = |host: &str| !host.is_empty() && !host.contains(['/', '*', '?', '#', '@', ' ']);
    let (scheme, host) = (lower.split_once("://").filter(|(_, host)| is_host(host)))
        .ok_or_else(|| format!("`{origin}` is not an origin, such as `https://app.example`"))?;
    let host = match scheme {
        "http" => host.strip_suffix(":80").unwrap_or(host),
        "https" => host.strip_suffix(":443").unwrap_or(host),
        _ => host,
    };
    Ok(format!("{scheme}://{host}"))
}

impl Transport for WebSocketServer {
    async fn start(mut self, port: Port) -> Result<(), Box<dyn Error + Send + Sync>> {
        for origin in &mut self.rules.origins {
            *origin = normalize(origin)?;
        }
        self.endpoint.0.get_or_init(|| Serving {
            rules: self.rules,
            running: self.tcp.into_connections(port),
        });
        Ok(())
    }
}

impl Rules {
    fn check(
        &self,
        request: &mut Parts,
        client: Option<SocketAddr>,
    ) -> Result<Credentials, Refusal> {
        let refuse = |status, reason| Err(Refusal { status, reason });
        let is_allowed = |origin: &_| self.origins.iter().any(|allowed| allowed == origin);
        let mut origins = request.headers.get_all(ORIGIN).iter();
        if let Some(origin) = origins.find(|origin| !is_allowed(*origin)) {
            let reason = format!("the origin {:.200} is not allowed", format!("{origin:?}"));
            return refuse(StatusCode::FORBIDDEN, reason);
        }
        let is_proxied = PROXY_HEADERS
            .iter()
            .any(|name| request.headers.contains_key(*name));
        match (&self.admission, client) {
            (
                Admission::Authenticated {
                    take_proof,
                    proof_name,
                },
                _,
            ) => {
                let reason = format!("no middleware has added a `{proof_name}` to the request");
                take_proof(&mut request.extensions)
                    .map_or_else(|| refuse(StatusCode::UNAUTHORIZED, reason), Ok)
            }
            (Admission::Loopback, None) => refuse(StatusCode::FORBIDDEN, NO_ADDRESS.into()),
            (Admission::Loopback, Some(client))
                if is_proxied || !client.ip().to_canonical().is_loopback() =>
            {
                refuse(
                    StatusCode::FORBIDDEN,
                    "the client is not on this machine".into(),
                )
            }
            _ => Ok(Credentials::default()),
        }
    }
}

impl WebSocketEndpoint {
    /// A route that gives every request to [`respond`](Self::respond).
    pub fn route<S: Clone + Send + Sync + 'static>(&self) -> MethodRouter<S> {
        let endpoint = self.clone();
        any(move |request: Request| async move { endpoint.respond(request).await })
    }

    /// Upgrades the request, and makes its client a neighbour, or refuses it. Call this from a handler
    /// of your own to choose among several nodes.
    pub async fn respond(&self, request: Request) -> Response {
        let is_live = |serving: &&Serving| !serving.running.port.is_stopped();
        let Some(Serving { rules, running }) = self.0.get().filter(is_live) else {
            return StatusCode::SERVICE_UNAVAILABLE.into_response();
        };
        let (mut request, _) = request.into_parts();
        let client = ConnectInfo::<SocketAddr>::from_request_parts(&mut request, &()).await;
        let client = client.ok().map(|ConnectInfo(address)| address);
        // By host, since each attempt comes from a new port.
        let host = client.map_or("WebSocket".into(), |client| format!("from {}", client.ip()));
        let credentials = match rules.check(&mut request, client) {
            Ok(credentials) => credentials,
            Err(Refusal { status, reason }) => {
                running
                    .port
                    .report(host, format_args!("refused, as {reason}"));
                return status.into_response();
            }
        };
        let upgrade = match WebSocketUpgrade::from_request_parts(&mut request, &()).await {
            Ok(upgrade) => upgrade,
            Err(rejection) => {
                let problem = format_args!("the request is no WebSocket upgrade: {rejection}");
                running.port.report(host, problem);
                return rejection.into_response();
            }
        };
        let Some(place) = running.take_place(&host) else {
            return StatusCode::SERVICE_UNAVAILABLE.into_response();
        };
        let running = Arc::clone(running);
        let label = client.map_or("WebSocket".into(), |client| client.to_string());
        let port = running.port.clone();
        let failed_host = host.clone();
        upgrade
            .read_buffer_size(BUFFER_BYTES)
            .write_buffer_size(BUFFER_BYTES)
            .max_message_size(MAX_MESSAGE_BYTES)
            .max_frame_size(MAX_MESSAGE_BYTES)
            .on_failed_upgrade(move |error| port.report(failed_host, error))
            .on_upgrade(async move |socket| {
                running.adopt(
                    Box::new(ByteStream::new(socket)),
                    credentials,
                    host,
                    label,
                    place,
                );
            })
    }
}

impl Message for ws::Message {
    fn binary(bytes: Bytes) -> Self {
        Self::Binary(bytes)
    }

    fn into_content(self) -> Content {
        match self {
            Self::Binary(bytes) => Content::Binary(bytes),
            Self::Text(_) => Content::Text,
            Self::Close(_) => Content::Close,
            Self::Ping(_) | Self::Pong(_) => Content::Control,
        }
    }
}
