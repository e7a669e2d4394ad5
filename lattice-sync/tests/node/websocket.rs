//! Nodes behind a real axum server.

use std::{
    future::ready,
    net::SocketAddr,
    sync::atomic::{AtomicUsize, Ordering},
    time::Duration,
};

use axum::{
    Router,
    body::Body,
    extract::{ConnectInfo, Request},
    http::StatusCode,
    middleware::map_request,
    serve::ListenerExt,
};
use lattice_core::prelude::*;
use lattice_sync::{
    Node,
    transport::{Transport, WebSocket, WebSocketError, WebSocketServer},
};
use tokio::{
    io::{AsyncReadExt, AsyncWriteExt},
    net::{TcpListener, TcpStream},
};

use crate::{
    authority::Authority,
    relay::Relay,
    support::{builder, connected, soon, until, until_problem},
};

type Notes = GSet<String>;

#[derive(Clone)]
struct Member;

async fn authenticate(mut request: Request) -> Result<Request, (StatusCode, &'static str)> {
    match request.headers().get("authorization") {
        Some(token) if token == "Bearer good" => {
            request.extensions_mut().insert(Member);
            Ok(request)
        }
        _ => Err((StatusCode::UNAUTHORIZED, "log in\nfirst")),
    }
}

async fn start(transport: impl Transport) -> Node<Notes> {
    builder().transport(transport).start().await.unwrap()
}

/// Serves `/guarded` behind the middleware, and `/bare` outside it.
async fn serve(server: WebSocketServer) -> (Node<Notes>, SocketAddr) {
    let router = Router::new()
        .route("/guarded", server.endpoint().route())
        .layer(map_request(authenticate))
        .route("/bare", server.endpoint().route());
    let listener = TcpListener::bind("127.0.0.1:0").await.unwrap();
    let address = listener.local_addr().unwrap();
    let listener = listener.tap_io(|socket| _ = socket.set_nodelay(true));
    let service = router.into_make_service_with_connect_info::<SocketAddr>();
    tokio::spawn(async { axum::serve(listener, service).await });
    (start(server).await, address)
}

fn client(address: SocketAddr, path: &str) -> WebSocket {
    WebSocket::new(format!("ws://{address}{path}")).unwrap()
}

#[tokio::test]
async fn large_states_pass_both_ways_through_a_hub_and_its_stop_is_seen() {
    let (hub, address) = serve(WebSocketServer::loopback()).await;
    let a = start(client(address, "/bare")).await;
    let b = start(client(address, "/bare?any=query")).await;
    let mut rng = fastrand::Rng::with_seed(1);
    for node in [&a, &b] {
        node.insert((0..1_200_000).map(|_| rng.alphanumeric()).collect());
    }
    until(async || a.state().len() == 2 && b.state().len() == 2).await;
    assert!(a.state() == b.state());

    b.engine().shutdown().await.unwrap();
    until(async || connected(&hub).await == 1).await;
    assert!(
        hub.engine()
            .peers()
            .await
            .iter()
            .all(|peer| peer.problem.is_none())
    );
    hub.engine().shutdown().await.unwrap();
    until_problem(&a, "503").await;
}

#[tokio::test]
async fn only_what_the_middleware_has_passed_gets_in() {
    static FETCHES: AtomicUsize = AtomicUsize::new(0);

    let (hub, address) = serve(WebSocketServer::authenticated::<Member>()).await;
    hub.insert("secret".into());
    let wrong = start(client(address, "/guarded").bearer_token("bad")).await;
    let outside = start(client(address, "/bare").bearer_token("good")).await;
    until_problem(&wrong, "401 Unauthorized").await;
    until_problem(&outside, "401 Unauthorized").await;
    until_problem(&hub, "no middleware has added a `node::websocket::Member`").await;

    let renewing = client(address, "/guarded").bearer_token_from(|| {
        ready(match FETCHES.fetch_add(1, Ordering::Relaxed) {
            0 => Err("the identity service is away".into()),
            1 => Ok("expired".into()),
            _ => Ok("good".into()),
        })
    });
    let member = start(renewing).await;
    until(async || member.state().len() == 1).await;
    assert!(wrong.state().is_empty() && outside.state().is_empty());
}

#[tokio::test]
async fn a_page_gets_in_only_from_an_allowed_origin() {
    let server = WebSocketServer::insecure_open().allow_origin("HTTPS://App.example:443/");
    let (hub, address) = serve(server).await;
    let from = async |origin: &str| {
        start(client(address, "/bare").header("origin", origin).unwrap()).await
    };
    let own = format!("http://{address}");
    for origin in [
        "https://app.example.evil.example",
        "http://app.example",
        "null",
        "",
        &own,
    ] {
        until_problem(&from(origin).await, "403 Forbidden").await;
    }
    until_problem(&hub, "is not allowed").await;
    assert_eq!(connected(&hub).await, 0);
    soon(from("https://app.example").await.engine().replicated())
        .await
        .unwrap();

    for origin in [
        "*",
        "https://*.example",
        "app.example",
        "https://app.example/page",
    ] {
        let server = WebSocketServer::loopback().allow_origin(origin);
        let refused = builder::<Notes>().transport(server).start().await;
        assert!(format!("{refused:?}").contains("is not an origin"));
    }
}

/// The requests are made up and handed over directly, with no socket.
#[tokio::test]
async fn a_loopback_server_refuses_what_may_come_from_elsewhere() {
    let server = WebSocketServer::loopback();
    let endpoint = server.endpoint();
    let status = async |client: Option<&str>, header: &str| {
        let mut request = Request::builder().header(header, "for=192.0.2.1");
        if let Some(client) = client {
            request = request.extension(ConnectInfo::<SocketAddr>(client.parse().unwrap()));
        }
        endpoint
            .respond(request.body(Body::empty()).unwrap())
            .await
            .status()
    };
    assert_eq!(status(Some("127.0.0.1:1"), "other").await, 503);
    let _hub = start(server).await;
    assert_eq!(status(None, "other").await, 403);
    assert_eq!(status(Some("192.0.2.1:1"), "other").await, 403);
    assert_eq!(status(Some("127.0.0.1:1"), "forwarded").await, 403);
    // It is let in, and then found to be no upgrade.
    assert_eq!(status(Some("127.0.0.1:1"), "other").await, 400);
}

#[test]
fn a_url_is_checked_before_anything_is_dialled() {
    for url in [
        "ws://localhost/a",
        "ws://[::1]:80",
        "ws://[::1]?a",
        "ws://localhost:/a",
        "WSS://app.example#a",
        "wss://app.example",
        "wss://[2001:db8::1]/a?b",
    ] {
        assert!(WebSocket::new(url).is_ok(), "{url}");
    }
    let remote = WebSocket::new("ws://app.example/a");
    assert!(matches!(remote, Err(WebSocketError::NotLoopback(_))));
    assert!(WebSocket::insecure_plaintext("ws://app.example/a").is_ok());
    for url in [
        "",
        "app.example",
        "https://app.example",
        "wss://a:99999",
        "wss://me:hunter2@app.example",
        "wss://app.example:@app.example",
    ] {
        assert!(
            matches!(WebSocket::new(url), Err(WebSocketError::Url)),
            "{url}"
        );
    }
    let socket = WebSocket::new("wss://app.example/?hunter2").unwrap();
    let socket = socket.header("cookie", "hunter2").unwrap();
    assert!(!format!("{socket:?}").contains("hunter2"));
    assert!(!format!("{:?}", socket.header("a", "hunter2\n").unwrap_err()).contains("hunter2"));
}

#[tokio::test]
async fn a_url_asks_for_its_path_and_query() {
    let (asked, mut targets) = tokio::sync::mpsc::unbounded_channel();
    let server = WebSocketServer::insecure_open();
    let note = map_request(move |request: Request| {
        _ = asked.send(request.uri().to_string());
        ready(request)
    });
    let router = Router::new()
        .fallback(server.endpoint().route())
        .layer(note);
    let _hub = start(server).await;

    let folder = tempfile::tempdir().unwrap();
    let [ca, certificate, key] = Authority::new().write_member(folder.path());
    let mut addresses = Vec::new();
    // Not every machine has IPv6.
    for address in ["127.0.0.1:0", "[::1]:0"] {
        if let Ok(listener) = TcpListener::bind(address).await {
            addresses.push(listener.local_addr().unwrap());
            tokio::spawn(axum::serve(listener, router.clone()).into_future());
        }
    }
    let proxy = Relay::ending_tls(&certificate, &key, addresses[0]).await;

    for (end, target) in [
        ("", "/"),
        ("?room=1", "/?room=1"),
        ("?to=/a?b#c", "/?to=/a?b"),
        ("#a?b", "/"),
        ("/sync?room=1#top", "/sync?room=1"),
    ] {
        let secure = WebSocket::new(format!("WSS://{}{end}", proxy.address)).unwrap();
        let plain = addresses.iter().map(|address| client(*address, end));
        for transport in plain.chain([secure.authority(&ca)]) {
            let node = start(transport).await;
            soon(node.engine().replicated()).await.unwrap();
            assert_eq!(targets.recv().await.unwrap(), target);
            node.engine().shutdown().await.unwrap();
        }
    }
}

#[tokio::test]
async fn wss_checks_the_server() {
    let folders = [(); 2].map(|()| tempfile::tempdir().unwrap());
    let [ca, certificate, key] = Authority::new().write_member(folders[0].path());
    let [foreign, ..] = Authority::new().write_member(folders[1].path());
    let (hub, address) = serve(WebSocketServer::authenticated::<Member>()).await;
    let proxy = Relay::ending_tls(&certificate, &key, address).await;
    let secure = |host: &str| {
        let url = format!("wss://{host}:{}/guarded", proxy.address.port());
        WebSocket::new(url).unwrap().bearer_token("good")
    };
    let wary = start(secure("127.0.0.1").authority(&foreign)).await;
    until_problem(&wary, "not from an authority that this node trusts").await;
    until_problem(
        &start(secure("localhost").authority(&ca)).await,
        "not valid for name",
    )
    .await;
    assert_eq!(connected(&hub).await, 0);

    std::fs::copy(&ca, &foreign).unwrap();
    wary.insert("renewed".into());
    until(async || hub.state().len() == 1).await;

    let plain = builder::<Notes>().transport(client(address, "/bare").authority(&ca));
    assert!(format!("{:?}", plain.start().await).contains("need a `wss://` URL"));
}

#[tokio::test]
async fn a_silent_connection_is_replaced_and_connections_have_a_cap() {
    let patience = Duration::from_secs(1);
    let server = WebSocketServer::loopback()
        .max_connections(1)
        .idle_timeout(patience);
    let (hub, address) = serve(server).await;
    let relay = Relay::to(address).await;
    let node = start(client(relay.address, "/bare").idle_timeout(patience)).await;
    soon(node.engine().replicated()).await.unwrap();
    let second = start(client(address, "/bare")).await;
    until_problem(&hub, "1 connections are open").await;
    second.engine().shutdown().await.unwrap();

    relay.mute_upwards();
    relay.mute_downwards();
    node.insert("late".into());
    until(async || hub.state().len() == 1).await;
}

#[tokio::test]
async fn messages_that_are_not_ours_are_reported_and_harm_nothing() {
    const UPGRADE: &[u8] =
        b"GET /bare HTTP/1.1\r\nHost: a\r\nConnection: upgrade\r\nUpgrade: websocket\r\n\
        Sec-WebSocket-Version: 13\r\nSec-WebSocket-Key: AAAAAAAAAAAAAAAAAAAAAA==\r\n\r\n";

    let server = WebSocketServer::loopback().handshake_timeout(Duration::from_secs(1));
    let (hub, address) = serve(server).await;
    // Each has a mask of zeros.
    let messages: [(&[u8], _); 4] = [
        (b"\x81\x82\0\0\0\0hi", "text messages"),
        (b"\x82\x88\0\0\0\0nonsense", "not a lattice node"),
        (b"\x82\xff\0\0\0\0\x40\0\0\0\0\0\0\0", "too long"),
        (b"", "handshake has not ended"),
    ];
    for (message, problem) in messages {
        let mut socket = TcpStream::connect(address).await.unwrap();
        socket.write_all(UPGRADE).await.unwrap();
        socket.read_u8().await.unwrap();
        socket.write_all(message).await.unwrap();
        until_problem(&hub, problem).await;
    }
    let node = start(client(address, "/bare")).await;
    soon(node.engine().replicated()).await.unwrap();
}
