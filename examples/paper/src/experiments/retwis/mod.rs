//! A Twitter clone. As in the paper, each of the 30,000 objects is synchronized by itself.
//!
//! Objects meet only where a post reads its author's followers. So each gets a simulation of its
//! own, followers first, and one that nobody writes costs nothing.

mod objects;

use std::{collections::BTreeMap, hint::black_box, time::Duration};

use anyhow::Result;
use cpu_time::ThreadTime;
use lattice_sync::{Strategy, sim::Topology};
use objects::{Followers, FollowersMutators, Timeline, TimelineMutators, Wall, WallMutators};

use crate::{
    cluster::{Cluster, Size, State},
    engine::Engine,
    jobs::run_all,
    table::{Table, row},
    workloads::UPDATES,
};

const NODES: usize = 50;
const USERS: usize = 10_000;
/// What the authors configured.
const SYNCS_PER_UPDATE: usize = 2;
const SAMPLE_EVERY: usize = 20;
const ID_BYTES: usize = 31;
const POST_BYTES: usize = 270;

#[derive(Clone, Copy, PartialEq)]
enum Action {
    Follow { follower: usize },
    Post,
    Read,
}

/// Operations are numbered in the order of time, one for each node in turn.
#[derive(Clone, Copy)]
struct Operation {
    number: usize,
    action: Action,
}

impl Operation {
    fn node(self) -> usize {
        self.number % NODES
    }

    fn round(self, syncs_per_update: usize) -> usize {
        self.number / NODES * syncs_per_update
    }

    fn post_id(self) -> String {
        format!("{:0ID_BYTES$}", self.number)
    }
}

/// By the user who is followed, posts, or reads.
fn operations(zipf: f64, seed: u64) -> BTreeMap<usize, Vec<Operation>> {
    let weights = (1..=USERS).map(|rank| (rank as f64).powf(-zipf));
    let cumulative: Vec<_> = weights
        .scan(0.0, |sum, weight| {
            *sum += weight;
            Some(*sum)
        })
        .collect();
    let user = |rng: &mut fastrand::Rng| {
        let draw = rng.f64() * cumulative[USERS - 1];
        cumulative.partition_point(|sum| *sum < draw)
    };
    let (mut rng, mut by_user) = (fastrand::Rng::with_seed(seed), BTreeMap::<_, Vec<_>>::new());
    for number in 0..NODES * UPDATES {
        let action = match rng.u8(..100) {
            0..15 => Action::Follow {
                follower: user(&mut rng),
            },
            15..50 => Action::Post,
            _ => Action::Read,
        };
        by_user
            .entry(user(&mut rng))
            .or_default()
            .push(Operation { number, action });
    }
    by_user
}

/// One half of the experiment, summed over the objects.
#[derive(Clone, Copy, Default)]
struct Half {
    sent: Size,
    groups: u64,
    held: Size,
    cpu: Duration,
}

struct Totals {
    topology: Topology,
    strategy: Strategy,
    syncs_per_update: usize,
    seed: u64,
    halves: [Half; 2],
}

fn measure(zipf: f64, strategy: Strategy, syncs_per_update: usize, seed: u64) -> Result<[Half; 2]> {
    let mut totals = Totals {
        topology: Topology::mesh(NODES),
        strategy,
        syncs_per_update,
        seed,
        halves: Default::default(),
    };
    totals.simulate_all(&operations(zipf, seed))?;
    Ok(totals.halves)
}

impl Totals {
    /// Takes one object through the whole experiment. `operations` are in order.
    fn simulate<T: State>(
        &mut self,
        operations: &[Operation],
        mut apply: impl FnMut(&mut Engine<T>, Operation),
    ) -> Result<()> {
        let mut engine = Engine::<T>::new(&self.topology, self.strategy, self.seed)?;
        let mut operations = operations.iter().copied().peekable();
        let syncs = self.syncs_per_update;
        let end = UPDATES * syncs;
        let first = operations
            .peek()
            .map_or(end, |operation| operation.round(syncs));
        for (half, rounds) in self
            .halves
            .iter_mut()
            .zip([first..end / 2, first.max(end / 2)..end])
        {
            let before = engine.sent();
            let started = ThreadTime::now();
            let mut measuring = Duration::ZERO;
            let groups_before = engine.sim.traffic().groups_sent;
            for round in rounds {
                while let Some(operation) =
                    operations.next_if(|operation| operation.round(syncs) == round)
                {
                    apply(&mut engine, operation);
                }
                if round % SAMPLE_EVERY == SAMPLE_EVERY / 2 {
                    let started = ThreadTime::now();
                    half.held = half.held + engine.measured_round()?;
                    measuring += started.elapsed();
                } else {
                    engine.round()?;
                }
            }
            // The measured rounds are left out, for every strategy alike.
            half.cpu += started.elapsed() - measuring;
            half.sent = half.sent + (engine.sent() - before);
            half.groups += engine.sim.traffic().groups_sent - groups_before;
        }
        engine.finish()
    }

    fn simulate_all(&mut self, by_user: &BTreeMap<usize, Vec<Operation>>) -> Result<()> {
        let mut timelines = BTreeMap::<usize, Vec<Operation>>::new();
        for operations in by_user.values() {
            let only = |keep: fn(Action) -> bool| {
                operations
                    .iter()
                    .copied()
                    .filter(|operation| keep(operation.action))
                    .collect::<Vec<_>>()
            };
            if operations
                .iter()
                .any(|operation| matches!(operation.action, Action::Follow { .. }))
            {
                self.simulate::<Followers>(
                    &only(|action| action != Action::Read),
                    |engine, operation| match operation.action {
                        Action::Follow { follower } => {
                            engine.sim.at(operation.node()).add(follower)
                        }
                        _ => engine
                            .state(operation.node())
                            .into_iter()
                            .for_each(|follower| {
                                timelines.entry(*follower).or_default().push(operation)
                            }),
                    },
                )?;
            }
            let posts = only(|action| action == Action::Post);
            if !posts.is_empty() {
                self.simulate::<Wall>(&posts, |engine, post| {
                    engine
                        .sim
                        .at(post.node())
                        .post(post.post_id(), "x".repeat(POST_BYTES))
                })?;
            }
        }
        for (user, mut operations) in timelines {
            operations.extend(
                by_user
                    .get(&user)
                    .into_iter()
                    .flatten()
                    .filter(|operation| operation.action == Action::Read),
            );
            operations.sort_by_key(|operation| operation.number);
            self.simulate::<Timeline>(&operations, |engine, operation| match operation.action {
                Action::Read => drop(black_box(engine.state(operation.node()).latest())),
                _ => engine
                    .sim
                    .at(operation.node())
                    .show(operation.number, operation.post_id()),
            })?;
        }
        Ok(())
    }
}

pub fn run(seed: u64) -> Result<Table> {
    let strategies = [Strategy::default(), Strategy::BpRr, Strategy::Classic];
    let jobs: Vec<_> = [0.5, 0.75, 1.0, 1.25, 1.5]
        .into_iter()
        .flat_map(|zipf| strategies.map(|strategy| (zipf, strategy)))
        .collect();
    let rows = run_all("retwis", &jobs, |&(zipf, strategy)| {
        let halves = measure(zipf, strategy, SYNCS_PER_UPDATE, seed)?;
        let node_rounds = (NODES * UPDATES * SYNCS_PER_UPDATE / 2) as u64;
        let samples = node_rounds / SAMPLE_EVERY as u64;
        let row = |(
            half,
            Half {
                sent, held, cpu, ..
            },
        ): (u8, Half)| {
            row![
                zipf,
                strategy,
                half,
                sent.entries,
                sent.bytes() / node_rounds,
                held.entries / samples,
                held.payload_bytes / samples,
                cpu.as_millis()
            ]
        };
        Ok((1..).zip(halves).map(row).collect::<Vec<_>>())
    })?;
    Ok(Table::new(
        "zipf,strategy,half,entries,bytes_per_node_round,memory_entries,memory_bytes,cpu_ms",
        rows.concat(),
    ))
}

/// Changes one thing at a time that could set the authors' cluster apart from a simulation.
pub fn run_variants(seed: u64) -> Result<Table> {
    let strategies = [Strategy::BpRr, Strategy::Rr, Strategy::Classic];
    let jobs: Vec<_> = [(0.5, SYNCS_PER_UPDATE), (1.25, 1), (1.25, SYNCS_PER_UPDATE)]
        .into_iter()
        .flat_map(|(zipf, syncs)| strategies.map(|strategy| (zipf, syncs, strategy)))
        .collect();
    let rows = run_all("retwis-variants", &jobs, |&(zipf, syncs, strategy)| {
        let [first, second] = measure(zipf, strategy, syncs, seed)?;
        Ok(row![
            zipf,
            syncs,
            strategy,
            first.sent.entries + second.sent.entries,
            first.groups + second.groups,
            second.sent.bytes()
        ])
    })?;
    Ok(Table::new(
        "zipf,syncs_per_update,strategy,entries,groups,second_half_bytes",
        rows,
    ))
}
