use crate::{FrameError, codec::CodecError};

/// A promise of the engine that a simulation saw broken. The same seed and calls show it again.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[error("seed {seed}, round {round}: {kind}")]
#[non_exhaustive]
pub struct Violation {
    /// The simulation's seed.
    pub seed: u64,
    /// The round in which it showed.
    pub round: u64,
    /// What went wrong.
    pub kind: ViolationKind,
}

/// What a [`Violation`] is. The numbers are nodes.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum ViolationKind {
    /// Two nodes still differ, with nothing left to send or no time left.
    #[error("nodes {0} and {1} did not converge")]
    Diverged(usize, usize),
    /// The nodes agree, but on less than was written.
    #[error("a mutation that some node held has been lost")]
    LostWrite,
    /// A state is no join of states that authors had.
    #[error("node {0} holds part of a mutation, or one without those that its author had seen")]
    NotCausal(usize),
    /// A link holds, or a frame is, more than the settings allow.
    #[error("node {0} is over its limit of {1}")]
    OverLimit(usize, &'static str),
    /// The nodes agree, and keep sending.
    #[error("the nodes have converged, but do not go quiet")]
    NotSilent,
    /// A node did not accept a frame that arrived intact.
    #[error("node {0} refused a frame: {1}")]
    Refused(usize, FrameError),
    /// A node could not encode its state.
    #[error("node {0} could not encode a δ: {1}")]
    Unsendable(usize, CodecError),
}
