//! The engine on slow links and busy hubs: `cargo run --release --example engine [-- FILTER]`.
//!
//! Each line is a case, its measurement, and the aim that the manual states for it.

mod hubs;
mod relay;
mod simulated;
mod tcp;

use std::fmt::Display;

use lattice_core::prelude::*;
use lattice_sync::codec::{Codec, MessagePack};

type Set = ORSet<u64>;

const MEGABIT: u64 = 125_000;
/// This many elements encode to a megabyte.
const MEGABYTE: usize = 111_000;

fn random(seed: u64, count: usize) -> impl Iterator<Item = u64> {
    let mut rng = fastrand::Rng::with_seed(seed);
    (0..count).map(move |_| rng.u64(..))
}

fn set(seed: u64, count: usize) -> Set {
    let me = ReplicaId::new(fastrand::Rng::with_seed(!seed).u64(..));
    let mut set = Set::new();
    random(seed, count).for_each(|element| set.insert(me, element));
    set
}

fn encoded_len(set: &Set) -> usize {
    let mut bytes = Vec::new();
    MessagePack::new().encode(set, &mut bytes).unwrap();
    bytes.len()
}

fn print(case: impl Display, measured: impl Display, aim: &str) {
    println!("{:<66}{:<44}{aim}", case.to_string(), measured.to_string());
}

/// As in "1,040,000 B, 1.04 ×".
fn overhead(sent: u64, needed: usize) -> String {
    format!("{sent} B, {:.2} ×", sent as f64 / needed as f64)
}

fn main() {
    let filter = std::env::args().nth(1).unwrap_or_default();
    let cases: [(&str, fn()); 10] = [
        ("tcp-slow", tcp::slow_link),
        ("bare-slow", simulated::slow_link),
        ("tcp-cut", tcp::cut_join),
        ("over-limit", simulated::over_the_group_limit),
        ("spanning", simulated::spanning),
        ("hub-heap", hubs::heap),
        ("hub-return", hubs::returning_clients),
        ("arrival", tcp::large_arrival),
        ("hub-frame", hubs::frame_cost),
        ("clear", simulated::clear),
    ];
    for (_, run) in cases.iter().filter(|(name, _)| name.contains(&filter)) {
        run();
    }
}
