//! A shop's state, derived, edited on both sides of a partition, and brought back together.

use lattice_core::prelude::*;
use lattice_sync::{
    Config, Strategy,
    sim::{Simulator, Topology, Violation},
};
use serde::{Deserialize, Serialize};

/// Raising `checkout` lets `items` start again from nothing.
#[derive(Clone, Debug, PartialEq, Lattice, Decompose, Serialize, Deserialize)]
#[lattice(lexicographic)]
struct Basket {
    checkout: Max<u64>,
    items: Map<String, GCounter>,
}

/// A product: each field merges by itself.
#[derive(Clone, Debug, PartialEq, Lattice, Decompose, Serialize, Deserialize)]
struct Shop {
    basket: Basket,
    ever_picked: Set<String>,
}

#[mutators]
impl Shop {
    #[mutator]
    fn pick(&mut self, #[replica] me: ReplicaId, item: &str, count: u64) {
        self.ever_picked.insert(item.into());
        self.basket
            .items
            .update(item.into(), |picked| picked.inc_by(me, count));
    }

    #[mutator]
    fn check_out(&mut self) {
        self.basket = Basket {
            checkout: Max(self.basket.checkout.0 + 1),
            items: Map::new(),
        };
    }
}

/// Three replicas share a basket. Then the third is cut off, and both sides edit it.
fn shop_together(strategy: Strategy) -> Result<Simulator<Shop>, Violation> {
    let mut sim =
        Simulator::<Shop>::new(&Topology::full(3), Config::default().strategy(strategy), 1);
    for (turn, item) in ["tea", "rice", "figs", "salt", "oats", "kale"]
        .into_iter()
        .enumerate()
    {
        sim.at(turn % 3).pick(item, 1);
        sim.settle()?;
    }
    sim.partition(&[2]);
    sim.at(0).check_out();
    sim.at(0).pick("milk", 2);
    sim.at(2).pick("jam", 1);
    sim.run(10)?;
    sim.heal();
    sim.settle()?;
    Ok(sim)
}

fn main() -> Result<(), Violation> {
    let me = ReplicaId::new(1);
    let mut shop = Shop::bottom();
    shop.pick(me, "tea", 1);
    let delta = shop.pick_delta(me, "rice", 3);
    println!("A state:\n  {shop:?}");
    println!("The delta (δ) of picking rice there, which holds only the change:\n  {delta:?}");
    println!("Its smallest parts, each of which counts as one entry:");
    for part in delta.decompose() {
        println!("  {part:?}");
    }

    let by_delta = shop_together(Strategy::default())?;
    let by_state = shop_together(Strategy::State)?;
    println!("\nOne side checks out and picks milk, while the other adds jam to the old basket.");
    println!("The checkout wins the basket, and the set keeps everything:");
    for node in by_delta.running() {
        println!("  replica {node}: {:?}", by_delta.state(node));
    }

    println!("\nSent on the way:");
    for (name, sent) in [
        ("δs", by_delta.traffic()),
        ("whole states", by_state.traffic()),
    ] {
        println!(
            "  as {name:<13}{:>4} entries, {:>5} bytes",
            sent.entries_sent, sent.bytes_sent
        );
    }
    Ok(())
}
