//! Repos over TLS, WebSockets and NATS.

use axum::{Extension, Router};
use lattice_core::prelude::*;
use lattice_sync::{
    Node, Repo,
    repo::{Access, RepoBuilder},
    transport::{Nats, Tcp, WebSocket, WebSocketServer},
};
use tokio_rustls::rustls::pki_types::{CertificateDer, pem::PemObject};

use crate::{
    authority::Authority,
    nats::broker::Broker,
    support::{soon, until, until_problem},
};

fn builder() -> RepoBuilder {
    Repo::builder().kind::<GCounter>("")
}

async fn write(repo: &Repo, name: &str) -> Node<GCounter> {
    let node = repo.open::<GCounter>(name).await.unwrap();
    node.inc();
    node
}

async fn is_let_in_only_to_its_own(client: &Repo, server: &Repo, own: &str) {
    soon(write(client, own).await.engine().replicated())
        .await
        .unwrap();
    until_problem(&write(client, "another's").await, "").await;
    assert_eq!(server.list("").await.unwrap(), [own]);
}

#[tokio::test]
async fn the_access_hook_sees_a_clients_certificate() {
    let authority = Authority::new();
    let adas = authority.issue("ada", 4000);
    let der = CertificateDer::from_pem_slice(adas[0].as_bytes()).unwrap();
    let hook = move |visitor: lattice_sync::repo::Visitor, name: String| {
        let is_own = visitor.certificate() == Some(&der) && name == "ada";
        std::future::ready(if is_own { Access::Write } else { Access::None })
    };
    let tcp = authority.member().listen("127.0.0.1:0").unwrap();
    let dial =
        |tcp_of_client: Tcp| builder().transport(tcp_of_client.dial(tcp.local_addrs()[0]).unwrap());
    let ada = dial(authority.trusting(adas));
    let other = dial(authority.member());
    let server = builder()
        .serve_only()
        .access(hook)
        .transport(tcp)
        .start()
        .await
        .unwrap();
    is_let_in_only_to_its_own(&ada.start().await.unwrap(), &server, "ada").await;
    until_problem(&write(&other.start().await.unwrap(), "ada").await, "").await;
    assert_eq!(
        server
            .open::<GCounter>("ada")
            .await
            .unwrap()
            .state()
            .value(),
        1
    );
}

#[tokio::test]
async fn the_access_hook_sees_what_the_middleware_has_proved() {
    #[derive(Clone)]
    struct User(&'static str);

    let sockets = WebSocketServer::authenticated::<User>();
    let router = Router::new()
        .route("/", sockets.endpoint().route())
        .layer(Extension(User("ada")));
    let listener = tokio::net::TcpListener::bind("127.0.0.1:0").await.unwrap();
    let url = format!("ws://{}", listener.local_addr().unwrap());
    tokio::spawn(async { axum::serve(listener, router).await });
    let server = builder()
        .serve_only()
        .transport(sockets)
        .access(async |visitor, name| match visitor.proof::<User>() {
            Some(User(user)) if *user == name => Access::Write,
            _ => Access::None,
        });
    let server = server.start().await.unwrap();
    let client = builder().transport(WebSocket::new(url).unwrap());
    is_let_in_only_to_its_own(&client.start().await.unwrap(), &server, "ada").await;
}

#[tokio::test]
#[ignore = "needs nats-server"]
async fn on_nats_every_client_reaches_the_server_and_no_other_client() {
    let broker = Broker::start("max_payload: 4096").await;
    let nats = || Nats::new(broker.url());
    let mut clients = Vec::new();
    let mut join = async |nats: Nats| {
        let name = format!("{} *.> \r\n{}", clients.len(), "é".repeat(59));
        let repo = builder().transport(nats).start().await.unwrap();
        clients.push((write(&repo, &name).await, repo, name));
    };
    for _ in 0..3 {
        join(nats().servers_only()).await;
    }
    let server = builder()
        .serve_only()
        .transport(nats())
        .start()
        .await
        .unwrap();
    for _ in 0..9 {
        join(nats()).await;
    }
    for (node, repo, name) in &clients {
        soon(node.engine().replicated()).await.unwrap();
        assert_eq!(
            server.open::<GCounter>(name).await.unwrap().state().value(),
            1
        );
        assert_eq!(repo.list("").await.unwrap(), std::slice::from_ref(name));
    }
}

#[tokio::test]
#[ignore = "needs nats-server"]
async fn on_nats_repos_without_a_server_are_peers() {
    let broker = Broker::start("").await;
    let start = async || {
        builder()
            .transport(Nats::new(broker.url()))
            .start()
            .await
            .unwrap()
    };
    let a = start().await;
    let b = start().await;
    let here = write(&a, "shared").await;
    let there = write(&b, "shared").await;
    until(async || here.state().value() == 2 && there.state().value() == 2).await;
}
