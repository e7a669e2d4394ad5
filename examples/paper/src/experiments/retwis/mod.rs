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
/// The nodes synchronize twice for each update.
const ROUNDS: usize = 2 * UPDATES;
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

    fn round(self) -> usize {
        self.number / NODES * 2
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
    held: Size,
    cpu: Duration,
}

struct Totals {
    topology: Topology,
    strategy: Strategy,
    seed: u64,
    halves: [Half; 2],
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
        let first = operations
            .peek()
            .map_or(ROUNDS, |operation| operation.round());
        for (half, rounds) in self
            .halves
            .iter_mut()
            .zip([first..ROUNDS / 2, first.max(ROUNDS / 2)..ROUNDS])
        {
            let (before, started, mut measuring) =
                (engine.sent(), ThreadTime::now(), Duration::ZERO);
            for round in rounds {
                while let Some(operation) =
                    operations.next_if(|operation| operation.round() == round)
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
        let mut totals = Totals {
            topology: Topology::mesh(NODES),
            strategy,
            seed,
            halves: Default::default(),
        };
        totals.simulate_all(&operations(zipf, seed))?;
        let (node_rounds, samples) = (
            (NODES * ROUNDS / 2) as u64,
            (NODES * ROUNDS / 2 / SAMPLE_EVERY) as u64,
        );
        let row = |(half, Half { sent, held, cpu }): (u8, Half)| {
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
        Ok((1..).zip(totals.halves).map(row).collect::<Vec<_>>())
    })?;
    Ok(Table::new(
        "zipf,strategy,half,entries,bytes_per_node_round,memory_entries,memory_bytes,cpu_ms",
        rows.concat(),
    ))
}
