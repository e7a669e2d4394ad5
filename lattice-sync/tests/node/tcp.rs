use std::{net::SocketAddr, time::Duration};

use lattice_core::prelude::*;
use lattice_sync::{
    Config, LinkState, Node, Strategy,
    transport::{Tcp, TcpError},
};
use tokio::{
    io::{AsyncReadExt, AsyncWriteExt, copy},
    net::{TcpListener, TcpStream},
};

use crate::support::{builder, connected, dialling, listening, soon, until, until_problem};

const BRIEF: Duration = Duration::from_millis(400);

/// Every node dials every address, its own too.
async fn everyone_dials<const N: usize>(config: &Config) -> Vec<Node<GCounter>> {
    let transports = [(); N].map(|()| Tcp::loopback().listen("127.0.0.1:0").unwrap());
    let addresses = transports.each_ref().map(|tcp| tcp.local_addrs()[0]);
    let mut nodes = Vec::new();
    for tcp in transports {
        let tcp = addresses.iter().try_fold(tcp, Tcp::dial).unwrap();
        nodes.push(
            builder()
                .config(config.clone())
                .transport(tcp)
                .start()
                .await
                .unwrap(),
        );
    }
    nodes
}

#[tokio::test]
async fn there_is_one_link_to_each_other_node_and_none_to_oneself() {
    let nodes = everyone_dials::<3>(&Config::default()).await;
    nodes.iter().for_each(|node| node.inc());
    for node in &nodes {
        until(async || node.state().value() == 3 && connected(node).await == 2).await;
        assert_eq!(node.engine().peers().await.len(), 2);
    }
}

#[tokio::test]
async fn a_spanning_tree_forms_and_survives_the_loss_of_each_node() {
    let mut nodes = everyone_dials::<5>(&Config::default().strategy(Strategy::Spanning)).await;
    for total in 1..5 {
        until(async || {
            let mut states = Vec::new();
            for node in &nodes {
                states.extend(
                    node.engine()
                        .peers()
                        .await
                        .into_iter()
                        .filter(|peer| peer.is_connected)
                        .filter_map(|peer| Some(peer.link?.state)),
                );
            }
            states
                .iter()
                .filter(|state| **state != LinkState::Spare)
                .count()
                == 2 * (nodes.len() - 1)
                && states.len() == nodes.len() * (nodes.len() - 1)
        })
        .await;
        nodes[0].inc();
        until(async || nodes.iter().all(|node| node.state().value() == total)).await;
        nodes.pop().unwrap().engine().shutdown().await.unwrap();
    }
}

#[tokio::test]
async fn host_names_and_ipv6_work() {
    let has_ipv6 = std::net::TcpListener::bind("[::1]:0").is_ok();
    for host in ["localhost", "[::1]"]
        .into_iter()
        .filter(|host| has_ipv6 || *host == "localhost")
    {
        let tcp = Tcp::loopback().listen(format!("{host}:0")).unwrap();
        let b = dialling::<GCounter>(
            builder(),
            Tcp::loopback(),
            format!("{host}:{}", tcp.local_addrs()[0].port()),
        )
        .await;
        let a = builder::<GCounter>().transport(tcp).start().await.unwrap();
        b.inc();
        until(async || a.state().value() == 1).await;
    }
}

#[tokio::test]
async fn a_dialler_comes_back_to_a_restarted_listener() {
    let (a, address) = listening::<GCounter>(builder(), Tcp::loopback()).await;
    let b = dialling::<GCounter>(builder(), Tcp::loopback(), address).await;
    a.inc();
    soon(a.engine().replicated()).await.unwrap();
    assert!(matches!(
        Tcp::loopback().listen(address),
        Err(TcpError::Listen { .. })
    ));
    a.engine().shutdown().await.unwrap();
    until_problem(&b, "refused").await;
    b.inc();
    let a = builder::<GCounter>()
        .transport(Tcp::loopback().listen(address).unwrap())
        .start()
        .await
        .unwrap();
    until(async || a.state().value() == 2).await;
}

/// Returns what the node sent before it hung up.
async fn send_raw(address: SocketAddr, bytes: &[u8]) -> Vec<u8> {
    let mut socket = TcpStream::connect(address).await.unwrap();
    let mut answer = Vec::new();
    let _ = socket.write_all(bytes).await;
    let _ = soon(socket.read_to_end(&mut answer)).await;
    answer
}

fn greeting() -> Vec<u8> {
    [&b"lattice\x01"[..], &[7; 16], &[0xff; 4], b"\x04test"].concat()
}

#[tokio::test]
async fn garbage_on_the_port_is_reported_and_harms_nothing() {
    let (a, address) = listening::<GCounter>(
        builder(),
        Tcp::loopback().handshake_timeout(BRIEF).idle_timeout(BRIEF),
    )
    .await;
    for (bytes, problem) in [
        (b"GET / HTTP/1.1\r\n\r\n".to_vec(), "not a lattice node"),
        (b"lattice\x02".to_vec(), "version 2"),
        (b"latt".to_vec(), "handshake has not ended"),
        ([greeting(), vec![0xff; 4]].concat(), "over the limit"),
        (
            [greeting(), vec![9, 0, 0, 0], vec![1; 9]].concat(),
            "checksum",
        ),
        (greeting(), "has sent nothing"),
    ] {
        send_raw(address, &bytes).await;
        until_problem(&a, problem).await;
    }
    let b = dialling::<GCounter>(builder(), Tcp::loopback(), address).await;
    a.inc_by(10);
    until(async || b.state().value() == 10).await;
}

#[tokio::test]
async fn another_document_is_refused_by_name() {
    let (a, address) = listening::<GCounter>(builder(), Tcp::loopback()).await;
    let b = dialling::<GCounter>(Node::builder("other"), Tcp::loopback(), address).await;
    until_problem(&a, "document `other`").await;
    until_problem(&b, "document `test`").await;
}

#[tokio::test]
async fn connections_have_a_cap() {
    let (a, address) = listening::<GCounter>(builder(), Tcp::loopback().max_connections(1)).await;
    let b = dialling::<GCounter>(builder(), Tcp::loopback(), address).await;
    until(async || connected(&a).await == 1).await;
    assert!(send_raw(address, &greeting()).await.is_empty());
    until_problem(&a, "1 connections are open").await;
    drop(b);
    let c = dialling::<GCounter>(builder(), Tcp::loopback(), address).await;
    soon(c.engine().replicated()).await.unwrap();
}

#[tokio::test]
async fn heartbeats_keep_an_idle_connection() {
    let (a, address) =
        listening::<GCounter>(builder(), Tcp::loopback().idle_timeout(2 * BRIEF)).await;
    let _b = dialling::<GCounter>(builder(), Tcp::loopback(), address).await;
    soon(a.engine().replicated()).await.unwrap();
    let address_of_b = async || a.engine().peers().await.remove(0).address;
    let before = address_of_b().await;
    tokio::time::sleep(5 * BRIEF).await;
    assert_eq!(address_of_b().await, before);
}

#[tokio::test]
async fn a_peer_that_stops_reading_holds_up_nobody_and_later_catches_up() {
    let config = Config::default().max_buffer_entries(100);
    let (a, address) = listening::<GSet<String>>(builder().config(config), Tcp::loopback()).await;
    let relay = TcpListener::bind("127.0.0.1:0").await.unwrap();
    let stuck =
        dialling::<GSet<String>>(builder(), Tcp::loopback(), relay.local_addr().unwrap()).await;
    let mut near = relay.accept().await.unwrap().0;
    let mut far = TcpStream::connect(address).await.unwrap();
    let healthy = dialling::<GSet<String>>(builder(), Tcp::loopback(), address).await;
    let ((mut from_stuck, mut to_stuck), (mut from_a, mut to_a)) = (near.split(), far.split());
    let upwards = copy(&mut from_stuck, &mut to_a);
    let downwards = copy(&mut from_a, &mut to_stuck);
    tokio::pin!(upwards, downwards);
    macro_rules! relaying {
        ($($direction:ident),+; $task:expr) => {
            tokio::select! { $(_ = &mut $direction => panic!("the relay broke"),)+ _ = $task => {} }
        };
    }

    a.insert("first".into());
    relaying!(upwards, downwards; until(async || stuck.state().len() == 1));
    relaying!(upwards; async {
        for batch in 0..40 {
            (0..50).for_each(|element| a.insert(format!("{batch} {element} {}", "x".repeat(500))));
            until(async || healthy.state().len() == a.state().len()).await;
        }
    });
    let links: Vec<_> = a
        .engine()
        .peers()
        .await
        .into_iter()
        .filter_map(|peer| peer.link)
        .collect();
    assert!(
        links.iter().all(|link| link.buffered_entries <= 100)
            && links.iter().any(|link| link.traffic.overflows > 0)
    );
    assert_eq!(stuck.state().len(), 1);
    relaying!(upwards, downwards; until(async || stuck.state().len() == 2001));
}

#[tokio::test]
async fn a_balancer_that_first_leads_back_is_tried_again() {
    let balancer = TcpListener::bind("127.0.0.1:0").await.unwrap();
    let tcp = Tcp::loopback()
        .dial(balancer.local_addr().unwrap())
        .unwrap();
    let (other, other_address) = listening::<GCounter>(builder(), Tcp::loopback()).await;
    let (node, own_address) = listening::<GCounter>(builder(), tcp).await;
    tokio::spawn(async move {
        for target in [own_address, other_address] {
            let (mut from, _) = balancer.accept().await.unwrap();
            let mut to = TcpStream::connect(target).await.unwrap();
            let _ = tokio::io::copy_bidirectional(&mut from, &mut to).await;
        }
    });
    node.inc();
    until(async || other.state().value() == 1).await;
}
