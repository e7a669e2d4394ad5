//! The library's engine, in its simulator.

use anyhow::Result;
use lattice_core::{Host, ReplicaId};
use lattice_sync::{
    Config, Strategy,
    sim::{Simulator, Topology},
};

use crate::cluster::{Cluster, Size, State};

pub struct Engine<T> {
    pub sim: Simulator<T>,
    strategy: Strategy,
    links: u64,
    before: Size,
}

impl<T: State> Engine<T> {
    /// The paper's nodes are connected before the clock starts, and so are these, except that
    /// `spanning` pays for its start: its first updates come before any link or tree is there.
    pub fn new(topology: &Topology, strategy: Strategy, seed: u64) -> Result<Self> {
        // As in the paper, a message is sent whole and as it is, and a buffer has no cap.
        let config = Config::default()
            .strategy(strategy)
            .compress(false)
            .max_frame_bytes(1 << 30)
            .max_buffer_entries(usize::MAX);
        let sim = Simulator::new(topology, config, seed).unchecked();
        let mut engine = Self {
            sim,
            strategy,
            links: topology.links().count() as u64,
            before: Size::default(),
        };
        if strategy != Strategy::Spanning {
            engine.finish()?;
            engine.before = engine.sent();
        }
        Ok(engine)
    }
}

impl<T: State> Cluster<T> for Engine<T> {
    fn state(&self, node: usize) -> &T {
        self.sim.state(node)
    }

    fn update(&mut self, node: usize, delta_mutator: &mut dyn FnMut(&T, ReplicaId) -> T) {
        Host::commit(self.sim.at(node), |state, me| {
            (delta_mutator(state, me), ())
        });
    }

    fn round(&mut self) -> Result<()> {
        Ok(self.sim.run(1)?)
    }

    fn measured_round(&mut self) -> Result<Size> {
        let states = self
            .sim
            .running()
            .map(|node| self.state(node).size())
            .sum::<Size>();
        let before = self.sent();
        self.round()?;
        // A round empties the buffers, so they held what it sent. Each end of a link has two numbers.
        let buffers = if self.strategy == Strategy::State {
            Size::default()
        } else {
            self.sent() - before
        };
        Ok(states
            + Size {
                metadata_entries: 4 * self.links,
                metadata_bytes: 8 * 4 * self.links,
                ..buffers
            })
    }

    fn finish(&mut self) -> Result<()> {
        Ok(self.sim.settle()?)
    }

    fn sent(&self) -> Size {
        let counters = self.sim.traffic();
        let all = Size {
            entries: counters.entries_sent,
            // A sequence number for each δ-group, and an ack in each frame.
            metadata_entries: counters.groups_sent + counters.frames_sent,
            payload_bytes: counters.payload_bytes_sent,
            metadata_bytes: counters.bytes_sent - counters.payload_bytes_sent,
        };
        all - self.before
    }
}
