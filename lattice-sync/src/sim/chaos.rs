use lattice_core::Decompose;

use super::{At, Backup, Faults, Simulator, Topology, Violation};
use crate::{
    Config, Strategy,
    codec::{Codec, MessagePack},
};

/// One random ordeal for a type: loss of up to half the frames, repeats, delays, one-way and two-way
/// partitions, slow links with long or short queues, nodes and links that come and go, and restarts
/// from nothing or from old backups with their old cursors.
///
/// The seed also picks the topology, the strategy, and limits small enough to be reached.
///
/// ```
/// use lattice_core::prelude::*;
/// use lattice_sync::sim::Chaos;
///
/// for seed in 0..5 {
///     Chaos::new(seed).run::<ORSet<u64>>(|node, random| match random % 3 {
///         0 => node.remove(&(random / 3 % 10)),
///         _ => node.insert(random / 3 % 10),
///     })?;
/// }
/// # Ok::<(), lattice_sync::sim::Violation>(())
/// ```
#[derive(Clone, Debug)]
#[must_use]
pub struct Chaos {
    seed: u64,
    steps: u32,
    config: Config,
}

impl Chaos {
    /// The ordeal with this seed.
    pub fn new(seed: u64) -> Self {
        let mut rng = fastrand::Rng::with_seed(!seed);
        let config = Config::default()
            .strategy(Strategy::ALL[rng.usize(..Strategy::ALL.len())])
            .max_frame_bytes([256, 1024, 65_536][rng.usize(..3)])
            .max_buffer_entries([4, 30, 10_000][rng.usize(..3)])
            .max_log_bytes([2_000, 50_000, 16 << 20][rng.usize(..3)]);
        Self {
            seed,
            steps: 150,
            config,
        }
    }

    /// Uses these settings, instead of those that the seed picked.
    pub fn config(self, config: Config) -> Self {
        Self { config, ..self }
    }

    /// Makes this many mutations and faults, instead of 150.
    pub fn steps(self, steps: u32) -> Self {
        Self { steps, ..self }
    }

    /// Runs the ordeal, and returns the state on which the nodes agree in the end. `mutate` gets a
    /// node and a random number, and makes one mutation.
    ///
    /// # Errors
    ///
    /// If any of the engine's four promises is broken.
    pub fn run<T: Decompose>(&self, mutate: impl FnMut(At<'_, T>, u64)) -> Result<T, Violation>
    where
        MessagePack: Codec<T>,
    {
        self.run_with_codec(MessagePack::default(), mutate)
    }

    /// As [`run`](Self::run), with another encoding.
    ///
    /// # Errors
    ///
    /// If any of the engine's four promises is broken.
    pub fn run_with_codec<T: Decompose, C: Codec<T> + Clone>(
        &self,
        codec: C,
        mut mutate: impl FnMut(At<'_, T, C>, u64),
    ) -> Result<T, Violation> {
        let mut rng = fastrand::Rng::with_seed(self.seed.rotate_left(32) ^ 0x5eed);
        let shapes = [
            Topology::mesh,
            Topology::tree,
            Topology::ring,
            Topology::full,
        ];
        let mut nodes = rng.usize(2..=6);
        let mut sim = Simulator::with_codec(
            &shapes[rng.usize(..shapes.len())](nodes),
            self.config.clone(),
            self.seed,
            codec,
        );
        sim.set_faults(draw_faults(&mut rng));
        // Also where it is not true: a transport's word must not be needed for safety.
        sim.set_reliable(rng.u8(..4) == 0);
        let mut backups = Backups(Vec::new());
        for _ in 0..self.steps {
            let node = rng.usize(..nodes);
            let other = rng.usize(..nodes);
            let is_running = sim.running().any(|running| running == node);
            match rng.u32(..100) {
                _ if !is_running => backups.restore(&mut sim, node, &mut rng),
                0..2 => sim.stop(node),
                2..3 => sim.restart(node, T::bottom()),
                3..7 => backups.take(&mut sim, node),
                7..9 => sim.cut(node, other),
                9..11 => sim.partition(&[node, other]),
                11..17 => sim.heal(),
                17..19 => sim.disconnect(node, other),
                19..23 if node != other => sim.connect(node, other),
                23..24 if nodes < 8 => {
                    nodes = sim.add_node() + 1;
                    sim.connect(nodes - 1, node);
                }
                24..25 => sim.hang_up(node, other),
                25..27 => {
                    let clean_stop = sim.backup(node);
                    sim.restore(node, &clean_stop);
                }
                _ => mutate(sim.at(node), rng.u64(..)),
            }
            sim.run([0, 1, 5, 40, 300][rng.usize(..5)])?;
        }
        for node in 0..nodes {
            if !sim.running().any(|running| running == node) {
                backups.restore(&mut sim, node, &mut rng);
            }
        }
        (1..nodes).for_each(|node| sim.connect(node, rng.usize(..node)));
        // Some of them have hung up.
        for (a, b) in sim.topology.links().collect::<Vec<_>>() {
            sim.connect(a, b);
        }
        sim.heal();
        // Loss goes on until they agree.
        sim.settle()?;
        sim.check_silence()?;
        Ok(sim.state(0).clone())
    }
}

fn draw_faults(rng: &mut fastrand::Rng) -> Faults {
    let faults = Faults::default()
        .loss([0.0, 0.1, 0.3, 0.5][rng.usize(..4)])
        .repeats(rng.f64() * 0.3)
        .delay([0, 3, 30, 150][rng.usize(..4)]);
    if rng.bool() {
        return faults;
    }
    faults
        .rate([4_000, 125_000][rng.usize(..2)])
        .queue([1_000, 20_000, u64::MAX][rng.usize(..3)])
        .latency([0, 10, 35][rng.usize(..3)])
}

/// With the node that each is of.
struct Backups<T>(Vec<(usize, Backup<T>)>);

impl<T: Decompose> Backups<T> {
    fn take<C: Codec<T> + Clone>(&mut self, sim: &mut Simulator<T, C>, node: usize) {
        self.0.push((node, sim.backup(node)));
    }

    /// Mostly from the node's own last backup, so that it has lost what it acknowledged since. But
    /// also from an older one, from another node's, or from none.
    fn restore<C: Codec<T> + Clone>(
        &self,
        sim: &mut Simulator<T, C>,
        node: usize,
        rng: &mut fastrand::Rng,
    ) {
        let own = self
            .0
            .iter()
            .rfind(|(of, _)| *of == node)
            .filter(|_| rng.bool());
        match own.or(self.0.get(rng.usize(..=self.0.len()))) {
            Some((_, backup)) if rng.u8(..5) > 0 => sim.restore(node, backup),
            Some((_, backup)) => sim.restart(node, backup.state.clone()),
            None => sim.restart(node, T::bottom()),
        }
    }
}

#[cfg(test)]
mod tests {
    use lattice_core::prelude::*;

    use super::*;
    use crate::{engine::Rule, sim::ViolationKind};

    fn violations(broken: Option<Rule>) -> Vec<ViolationKind> {
        let run = |seed| {
            Chaos::new(seed)
                .config(Config {
                    broken,
                    ..Config::default()
                })
                .run::<GSet<u64>>(|node, random| node.insert(random))
        };
        (0..12)
            .filter_map(|seed| Some(run(seed).err()?.kind))
            .collect()
    }

    #[test]
    fn the_same_seeds_pass_with_no_rule_broken() {
        assert_eq!(violations(None), []);
    }

    #[test]
    fn applying_groups_out_of_order_is_caught() {
        assert!(
            violations(Some(Rule::Order))
                .iter()
                .any(|kind| matches!(kind, ViolationKind::NotCausal { .. }))
        );
    }

    #[test]
    fn acknowledging_what_was_not_applied_is_caught() {
        let config = Config {
            broken: Some(Rule::Ack),
            ..Config::default()
        };
        let mut sim = Simulator::<GSet<u8>>::new(&Topology::ring(2), config, 0);
        sim.settle().unwrap();
        sim.cut(0, 1);
        sim.at(0).insert(1);
        sim.step().unwrap();
        sim.heal();
        sim.at(0).insert(2);
        assert_eq!(
            sim.settle().unwrap_err().kind,
            ViolationKind::Diverged { node: 0, other: 1 }
        );
        assert_ne!(violations(Some(Rule::Ack)), []);
    }
}
