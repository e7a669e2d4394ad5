//! What the simulator remembers of each mutation, to check promises 1 and 2.

use lattice_core::Lattice;

/// A state holds whole mutations, each with all that its author had seen, exactly when it is the
/// join of some of the states that authors had just after writing.
pub(super) struct History<T> {
    /// For each start of a node, its state at the start and after each of its mutations.
    writers: Vec<Vec<T>>,
    /// What must reach everyone: each mutation, unless every node that had it has since lost it.
    pub(super) survivors: T,
}

/// The part of the history that one node is known to hold.
pub(super) struct Witness<T> {
    writer: usize,
    /// For each writer, how many of its states are below the node's.
    held: Vec<usize>,
    join: T,
}

impl<T: Lattice> History<T> {
    pub(super) fn new() -> Self {
        Self {
            writers: Vec::new(),
            survivors: T::bottom(),
        }
    }

    pub(super) fn start(&mut self, state: &T) -> Witness<T> {
        self.writers.push(Vec::new());
        let witness = Witness {
            writer: self.writers.len() - 1,
            held: Vec::new(),
            join: T::bottom(),
        };
        self.record(&witness, state);
        witness
    }

    pub(super) fn record(&mut self, author: &Witness<T>, state: &T) {
        self.writers[author.writer].push(state.clone());
        self.survivors.join_assign(state);
    }

    pub(super) fn explains(&self, witness: &mut Witness<T>, state: &T) -> bool {
        witness.held.resize(self.writers.len(), 0);
        for (states, held) in self.writers.iter().zip(&mut witness.held) {
            // One writer's states ascend, so the last that is held stands for the others.
            let more = states[*held..]
                .iter()
                .take_while(|written| written.leq(state))
                .count();
            *held += more;
            if more > 0 {
                witness.join.join_assign(&states[*held - 1]);
            }
        }
        state.leq(&witness.join) && witness.join.leq(state)
    }
}
