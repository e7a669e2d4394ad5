//! A repo with many documents and many clients: `cargo run --release --example repo [-- FILTER]`.
//!
//! Each case runs at a tenth of its size and at its full size, over TCP on loopback.

mod crowd;
mod documents;

use std::{fmt::Display, net::SocketAddr};

use lattice_core::prelude::*;
use lattice_sync::{Repo, repo::RepoBuilder, transport::Tcp};
use tempfile::TempDir;

type Set = ORSet<u64>;

fn builder() -> RepoBuilder {
    Repo::builder().kind::<Set>("board/")
}

/// Gives the name of the document with a number.
type Naming = fn(usize) -> String;

fn name(number: usize) -> String {
    format!("board/{number}")
}

fn uuid_name(number: usize) -> String {
    let mut digits = format!("{:032x}", fastrand::Rng::with_seed(number as u64).u128(..));
    for at in [20, 16, 12, 8] {
        digits.insert(at, '-');
    }
    format!("board/{digits}")
}

/// Beside the build, since the system's temporary folder may be in memory.
fn folder() -> TempDir {
    tempfile::tempdir_in(std::env::current_exe().unwrap().parent().unwrap()).unwrap()
}

fn listening() -> (Tcp, SocketAddr) {
    let tcp = Tcp::loopback().listen("127.0.0.1:0").unwrap();
    let address = tcp.local_addrs()[0];
    (tcp.max_connections(2000), address)
}

/// The process's resident memory, on Linux.
fn resident_bytes() -> f64 {
    let status = std::fs::read_to_string("/proc/self/status").unwrap();
    let line = status
        .lines()
        .find_map(|line| line.strip_prefix("RssAnon:"));
    line.unwrap()
        .trim_end_matches("kB")
        .trim()
        .parse::<f64>()
        .unwrap()
        * 1024.0
}

fn print(case: impl Display, measured: impl Display, aim: &str) {
    println!("{:<60}{:<64}{aim}", case.to_string(), measured.to_string());
}

/// Each case has a process of its own, so that none uses memory that another has freed.
fn spawn(arguments: &[&str]) -> std::process::Command {
    let mut command = std::process::Command::new(std::env::current_exe().unwrap());
    command.args(arguments);
    command
}

#[tokio::main]
async fn main() {
    let arguments: Vec<String> = std::env::args().skip(1).collect();
    match &arguments.iter().map(String::as_str).collect::<Vec<_>>()[..] {
        ["fill", count, path] => documents::fill(count.parse().unwrap(), path.as_ref(), name).await,
        ["stored", count] => documents::stored(count.parse().unwrap()).await,
        ["serve", path] => documents::serve(path.as_ref()).await,
        ["idle", count] => documents::idle(count.parse().unwrap()).await,
        ["return", count] => documents::returning(count.parse().unwrap(), name).await,
        ["return-uuid", count] => documents::returning(count.parse().unwrap(), uuid_name).await,
        ["throughput", count] => documents::throughput(count.parse().unwrap()).await,
        ["crowd", count] => crowd::serve(count.parse().unwrap()).await,
        ["clients", count, address] => crowd::visit(count.parse().unwrap(), address).await,
        filter => {
            let cases = [
                ("stored", 100_000),
                ("idle", 10_000),
                ("return", 10_000),
                ("return-uuid", 10_000),
                ("crowd", 1000),
                ("throughput", 500_000),
            ];
            for (case, size) in cases {
                let is_chosen = filter.iter().all(|filter| case.contains(filter));
                for size in [size / 10, size].into_iter().filter(|_| is_chosen) {
                    assert!(
                        spawn(&[case, &size.to_string()])
                            .status()
                            .unwrap()
                            .success()
                    );
                }
            }
        }
    }
}
