//! A program of the usual size, whose build `benchmarks/build-cost` measures: one struct of twenty
//! catalog types, two nodes with stores and TCP, and the simulator.
//!
//! It uses only the first release's API, so that it builds against that release too.

use std::{env, error::Error, fs, path::Path, process, time::Duration};

use lattice_core::prelude::*;
use lattice_sync::{
    Config, Node,
    sim::{Simulator, Topology},
    transport::Tcp,
};
use serde::{Deserialize, Serialize};

#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
enum Stage {
    Offered,
    Sold,
}

#[derive(Clone, Debug, PartialEq, DotStore, Serialize, Deserialize)]
struct Listing {
    title: nested::LWWRegister<String>,
    stage: nested::MVRegister<Stage>,
    tags: nested::ORSet<String>,
    likes: nested::Counter,
}

#[derive(Clone, Debug, PartialEq, Lattice, Decompose, Serialize, Deserialize)]
struct Market {
    name: LWWRegister<String>,
    motto: MVRegister<String>,
    is_open: EWFlag,
    is_listed: DWFlag,
    visits: GCounter,
    balance: PNCounter,
    rating: LexCounter,
    tickets: BoundedCounter,
    best_day: Max<u64>,
    lowest_price: Min<u32>,
    cities: Set<String>,
    receipts: GSet<u64>,
    coupons: TwoPSet<u32>,
    members: ORSet<String>,
    guests: RWSet<u64>,
    sales: Map<String, GCounter>,
    records: GMap<u32, Max<u64>>,
    settings: LWWMap<String, String>,
    baskets: EpochMap<u64, PNCounter>,
    listings: ORMap<u64, Listing>,
}

#[mutators]
impl Market {
    #[mutator]
    fn open(&mut self, #[replica] me: ReplicaId, name: &str, motto: &str) {
        self.name.set(me, name.into());
        self.motto.set(me, motto.into());
        self.is_open.enable(me);
        self.is_listed.enable();
        self.tickets.inc_by(me, 100);
    }

    #[mutator]
    fn close(&mut self, #[replica] me: ReplicaId) {
        self.is_open.disable();
        self.is_listed.disable(me);
    }

    #[mutator]
    fn enrol(&mut self, #[replica] me: ReplicaId, member: &str, city: &str) {
        self.members.insert(me, member.into());
        self.cities.insert(city.into());
    }

    #[mutator]
    fn expel(&mut self, member: &str) {
        self.members.remove(member);
    }

    #[mutator]
    fn admit(&mut self, #[replica] me: ReplicaId, guest: u64) -> bool {
        let has_ticket = self.tickets.dec(me).is_ok();
        if has_ticket {
            self.visits.inc(me);
            self.guests.insert(me, guest);
            self.rating.inc(me);
        }
        has_ticket
    }

    #[mutator]
    fn ban(&mut self, #[replica] me: ReplicaId, guest: u64) {
        self.guests.remove(me, &guest);
        self.rating.dec(me);
    }

    #[mutator]
    fn offer(&mut self, #[replica] me: ReplicaId, listing: u64, title: &str, tag: &str) {
        self.listings.update(listing, |listing| {
            listing.title.set(me, title.into());
            listing.stage.set(me, Stage::Offered);
            listing.tags.insert(me, tag.into());
        });
    }

    #[mutator]
    fn like(&mut self, #[replica] me: ReplicaId, listing: u64) {
        self.listings
            .update(listing, |listing| listing.likes.inc(me));
    }

    #[mutator]
    fn withdraw(&mut self, listing: u64) {
        self.listings.remove(&listing);
    }

    #[mutator]
    fn pick(&mut self, #[replica] me: ReplicaId, guest: u64, price: u32) {
        self.baskets
            .update(guest, |basket| basket.inc_by(me, price.into()));
        self.lowest_price.join_assign(&Min(price));
    }

    #[mutator]
    fn sell(&mut self, #[replica] me: ReplicaId, guest: u64, listing: u64, seller: &str) {
        self.listings
            .update(listing, |listing| listing.stage.set(me, Stage::Sold));
        self.baskets.remove(&guest);
        self.receipts.insert(listing);
        self.balance.inc(me);
        self.sales.update(seller.into(), |sales| sales.inc(me));
    }

    #[mutator]
    fn end_day(&mut self, day: u32, takings: u64) {
        self.records.update(day, |best| best.raise(takings));
        self.best_day.raise(takings);
        self.coupons.remove(&day);
        self.coupons.insert(day + 1);
    }

    #[mutator]
    fn configure(&mut self, #[replica] me: ReplicaId, key: &str, value: Option<&str>) {
        match value {
            Some(value) => self.settings.insert(me, key.into(), value.into()),
            None => self.settings.remove(me, key),
        }
    }
}

/// Calls every mutator, on whatever host `$host` gives.
macro_rules! trade {
    ($host:expr, $day:expr) => {{
        let day: u32 = $day;
        let guest = u64::from(day);
        let listing = u64::from(day) * 2;
        $host.open("Saturday market", "Fresh each week");
        $host.enrol("ann", "Porto");
        $host.enrol("bo", "Braga");
        $host.expel("bo");
        assert!($host.admit(guest));
        $host.ban(guest + 100);
        $host.offer(listing, "Figs", "fruit");
        $host.offer(listing + 1, "Kale", "greens");
        $host.like(listing);
        $host.withdraw(listing + 1);
        $host.pick(guest, 3);
        $host.sell(guest, listing, "ann");
        $host.configure("currency", Some("EUR"));
        $host.configure("theme", None);
        $host.end_day(day, 3);
        $host.close();
    }};
}

fn simulate() -> Result<Market, Box<dyn Error>> {
    let mut sim = Simulator::<Market>::new(&Topology::full(3), Config::default(), 1);
    sim.partition(&[2]);
    for day in 0..3 {
        trade!(sim.at(day as usize), day);
        sim.run(5)?;
    }
    sim.heal();
    sim.settle()?;
    assert_eq!(sim.state(0), sim.state(2));
    Ok(sim.state(0).clone())
}

async fn start(store: &Path, tcp: Tcp) -> Result<Node<Market>, Box<dyn Error>> {
    let builder = Node::builder("market").store(store).transport(tcp);
    Ok(builder.start().await?)
}

async fn serve(folder: &Path) -> Result<Market, Box<dyn Error>> {
    let listener = Tcp::loopback().listen("127.0.0.1:0")?;
    let dialler = Tcp::loopback().dial(listener.local_addrs()[0].to_string())?;
    let nodes = [
        start(&folder.join("one.redb"), listener).await?,
        start(&folder.join("two.redb"), dialler).await?,
    ];
    for (day, node) in (0..).zip(&nodes) {
        trade!(node, day);
        node.flush().await?;
    }
    for node in &nodes {
        tokio::time::timeout(Duration::from_secs(30), node.engine().synced()).await??;
    }
    let market = Market::clone(&nodes[0].state());
    for node in &nodes {
        node.engine().shutdown().await?;
    }
    Ok(market)
}

fn report(market: &Market) {
    println!("{:?}: {} visits", market.name.get(), market.visits.value());
    for (id, listing) in market.listings.iter() {
        let likes = listing.likes.value();
        println!("  {id}: {:?}, {likes} likes", listing.title.get());
    }
    println!("{market:?}");
}

#[tokio::main(flavor = "current_thread")]
async fn main() -> Result<(), Box<dyn Error>> {
    report(&simulate()?);

    let folder = env::temp_dir().join(format!("market-{}", process::id()));
    fs::create_dir(&folder)?;
    let served = serve(&folder).await;
    fs::remove_dir_all(&folder)?;
    report(&served?);
    Ok(())
}
