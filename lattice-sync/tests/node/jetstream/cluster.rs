//! Three of our servers, each a process, on three brokers.

use std::{
    collections::BTreeSet,
    env,
    io::{BufRead, BufReader, Write},
    net::{SocketAddr, TcpListener},
    process::{Child, Command, Stdio},
    sync::{Arc, Mutex},
    thread,
    time::Duration,
};

use lattice_core::prelude::*;
use lattice_sync::{
    Node, Repo,
    jetstream::JetStream,
    transport::{Nats, Tcp},
};
use tempfile::TempDir;

use super::{Notes, on, operator, text};
use crate::{
    nats::broker::Broker,
    relay::Relay,
    support::{builder, until},
};

/// Set in the processes that the test starts from its own program.
const BROKERS: &str = "LATTICE_TEST_BROKERS";

/// How the document is hosted, at the servers and at their clients.
#[derive(Clone, Copy)]
enum Hosting {
    Node,
    Repo,
}

/// The document, and what keeps it running.
struct Hosted {
    node: Node<Notes>,
    _repo: Option<Repo>,
}

impl Hosting {
    fn test(self) -> &'static str {
        match self {
            Self::Node => {
                "jetstream::cluster::nodes_lose_no_confirmed_write_as_they_and_brokers_die"
            }
            Self::Repo => {
                "jetstream::cluster::repos_lose_no_confirmed_write_as_they_and_brokers_die"
            }
        }
    }

    /// With `brokers` it is a server.
    async fn start(self, brokers: Option<&str>, tcp: Tcp) -> Hosted {
        if let Self::Node = self {
            let node = brokers
                .into_iter()
                .fold(builder(), on)
                .transport(tcp)
                .start()
                .await
                .unwrap();
            return Hosted { node, _repo: None };
        }
        let mut builder = Repo::builder().kind::<Notes>("notes/").transport(tcp);
        if let Some(brokers) = brokers {
            builder = builder
                .serve_only()
                .jetstream(JetStream::new(Nats::new(brokers)));
        }
        let repo = builder.start().await.unwrap();
        Hosted {
            node: repo.open("notes/all").await.unwrap(),
            _repo: Some(repo),
        }
    }

    async fn client(self, server: SocketAddr) -> Hosted {
        self.start(None, Tcp::loopback().dial(server).unwrap())
            .await
    }
}

/// The note with this name. Every tenth is larger than the brokers' payload limit.
fn note(name: &str) -> String {
    let len = if name.ends_with('0') { 20_000 } else { 10 };
    format!("{name} {}", text(1, len))
}

/// Writes until it is told to rest, and prints what is confirmed. It ends with its input.
async fn run_server(hosting: Hosting, brokers: &str) {
    let tcp = Tcp::loopback().listen("127.0.0.1:0").unwrap();
    let address = tcp.local_addrs()[0];
    let Hosted { node, _repo } = hosting.start(Some(brokers), tcp).await;
    println!("\nlistening {address}");
    let (send, commands) = std::sync::mpsc::channel();
    thread::spawn(move || {
        std::io::stdin()
            .lines()
            .for_each(|line| send.send(line.unwrap()).unwrap());
        std::process::exit(0);
    });
    let mut is_resting = false;
    for number in 0.. {
        match commands.try_recv().as_deref() {
            Ok("compact") => println!("compacted {:?}", node.engine().compact().await),
            Ok(_) => is_resting = true,
            Err(_) if is_resting => {}
            Err(_) => {
                let name = format!("{}-{number}", node.engine().id());
                node.insert(note(&name));
                if node.flush().await.is_ok() {
                    println!("confirmed {name}");
                }
            }
        }
        tokio::time::sleep(Duration::from_millis(50)).await;
    }
}

struct Server {
    process: Child,
    output: Arc<Mutex<Vec<String>>>,
}

impl Server {
    async fn start(hosting: Hosting, brokers: &str) -> Self {
        let mut process = Command::new(env::current_exe().unwrap())
            .args(["--exact", hosting.test(), "--ignored", "--nocapture"])
            .env(BROKERS, brokers)
            .stdin(Stdio::piped())
            .stdout(Stdio::piped())
            .spawn()
            .unwrap();
        let lines = BufReader::new(process.stdout.take().unwrap()).lines();
        let server = Self {
            process,
            output: Arc::default(),
        };
        let output = Arc::clone(&server.output);
        thread::spawn(move || lines.for_each(|line| output.lock().unwrap().extend(line.ok())));
        until(async || !server.said("listening ").is_empty()).await;
        server
    }

    fn said(&self, prefix: &str) -> Vec<String> {
        let output = self.output.lock().unwrap();
        let rest = |line: &String| Some(line.strip_prefix(prefix)?.to_owned());
        output.iter().filter_map(rest).collect()
    }

    fn address(&self) -> SocketAddr {
        self.said("listening ")[0].parse().unwrap()
    }

    fn tell(&self, command: &str) {
        writeln!(self.process.stdin.as_ref().unwrap(), "{command}").unwrap();
    }

    fn kill(&mut self) {
        let _ = self.process.kill();
        let _ = self.process.wait();
    }
}

impl Drop for Server {
    fn drop(&mut self) {
        self.kill();
    }
}

struct Cluster {
    brokers: Vec<Broker>,
    settings: Vec<String>,
    _data: TempDir,
}

impl Cluster {
    async fn start() -> Self {
        let data = tempfile::tempdir().unwrap();
        // Each broker must be told the others' ports, so they are found first.
        let listeners = [(); 3].map(|()| TcpListener::bind("127.0.0.1:0").unwrap());
        let addresses = listeners.map(|listener| listener.local_addr().unwrap());
        let routes = addresses.map(|address| format!("nats://{address}"));
        let settings_of = |(at, address): (usize, &SocketAddr)| {
            format!(
                "server_name: \"{at}\"\nmax_payload: 8192\njetstream {{ store_dir: {:?} }}\n\
                 cluster {{ name: test, listen: \"{address}\", routes: {routes:?} }}",
                data.path().join(at.to_string()),
            )
        };
        let settings = Vec::from_iter(addresses.iter().enumerate().map(settings_of));
        let mut brokers = Vec::new();
        for settings in &settings {
            brokers.push(Broker::start(settings).await);
        }
        Self {
            brokers,
            settings,
            _data: data,
        }
    }

    fn urls(&self) -> String {
        Vec::from_iter(self.brokers.iter().map(Broker::url)).join(",")
    }

    /// Which broker leads the stream.
    async fn leader(&self) -> usize {
        let stream = operator(&self.brokers[0].url())
            .await
            .get_stream("LATTICE")
            .await;
        let info = stream.unwrap().cached_info().clone();
        assert_eq!(info.config.num_replicas, 3);
        info.cluster.unwrap().leader.unwrap().parse().unwrap()
    }
}

/// Waits until each server has confirmed twelve more writes.
async fn progress(servers: &[Server]) {
    let count = |server: &Server| server.said("confirmed ").len();
    let before = Vec::from_iter(servers.iter().map(count));
    until(async || {
        servers
            .iter()
            .zip(&before)
            .all(|(server, before)| count(server) >= before + 12)
    })
    .await;
}

async fn compact_at_once(servers: &[Server], round: usize) {
    servers.iter().for_each(|server| server.tell("compact"));
    for server in servers {
        until(async || server.said("compacted ").len() == round).await;
        assert_eq!(server.said("compacted ")[round - 1], "Ok(())");
    }
}

#[tokio::test(flavor = "multi_thread")]
#[ignore = "needs nats-server"]
async fn nodes_lose_no_confirmed_write_as_they_and_brokers_die() {
    ordeal(Hosting::Node).await;
}

#[tokio::test(flavor = "multi_thread")]
#[ignore = "needs nats-server"]
async fn repos_lose_no_confirmed_write_as_they_and_brokers_die() {
    ordeal(Hosting::Repo).await;
}

async fn ordeal(hosting: Hosting) {
    if let Ok(brokers) = env::var(BROKERS) {
        return run_server(hosting, &brokers).await;
    }
    let mut cluster = Cluster::start().await;
    let urls = cluster.urls();
    let (a, b, c) = tokio::join!(
        Server::start(hosting, &urls),
        Server::start(hosting, &urls),
        Server::start(hosting, &urls)
    );
    let mut servers = vec![a, b, c];
    // This client is cut off each second, and comes back to another server.
    let addresses = Vec::from_iter(servers.iter().map(Server::address));
    let balancer = Relay::new(Duration::from_secs(1), move |number| addresses[number % 3]).await;
    let roaming = hosting.client(balancer.address).await;
    roaming.node.insert(note("roaming-1"));
    progress(&servers).await;

    servers[0].kill();
    roaming.node.insert(note("roaming-2"));
    compact_at_once(&servers[1..], 1).await;
    progress(&servers[1..]).await;

    let leader = cluster.leader().await;
    cluster.brokers[leader].kill();
    roaming.node.insert(note("roaming-3"));
    progress(&servers[1..]).await;
    compact_at_once(&servers[1..], 2).await;

    servers.push(Server::start(hosting, &urls).await);
    cluster.brokers[leader]
        .restart(&cluster.settings[leader])
        .await;
    progress(&servers[1..]).await;
    servers
        .iter()
        .skip(1)
        .for_each(|server| server.tell("rest"));

    let mut readers = vec![roaming];
    for server in &servers[1..] {
        readers.push(hosting.client(server.address()).await);
    }
    readers.push(hosting.start(Some(&urls), Tcp::loopback()).await);
    let confirmed = servers.iter().flat_map(|server| server.said("confirmed "));
    let names = confirmed.chain((1..=3).map(|number| format!("roaming-{number}")));
    let notes = BTreeSet::from_iter(names.map(|name| note(&name)));
    until(async || {
        let state = readers[0].node.state();
        notes.iter().all(|note| state.contains(note))
            && readers.iter().all(|reader| reader.node.state() == state)
    })
    .await;
    // The brokers alone have it all.
    servers.clear();
    let last = hosting
        .start(Some(&urls), Tcp::loopback())
        .await
        .node
        .state();
    assert!(notes.iter().all(|note| last.contains(note)));
}
