use crate::{FrameError, codec::CodecError};

/// A promise of the engine that a simulation saw broken. With the same build, the same seed and
/// calls show it again.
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

/// What a [`Violation`] is.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum ViolationKind {
    /// Two nodes still differ, with nothing left to send or no time left.
    #[error("nodes {node} and {other} did not converge")]
    #[non_exhaustive]
    Diverged {
        /// One node.
        node: usize,
        /// The other.
        other: usize,
    },
    /// The nodes agree, but on less than was written.
    #[error("a mutation that some node held has been lost")]
    LostWrite,
    /// A state is no join of states that authors had.
    #[error("node {node} holds part of a mutation, or one without those that its author had seen")]
    #[non_exhaustive]
    NotCausal {
        /// The node.
        node: usize,
    },
    /// A link holds, or a frame is, more than the settings allow.
    #[error("node {node} is over its limit of {limit}")]
    #[non_exhaustive]
    OverLimit {
        /// The node.
        node: usize,
        /// What is limited.
        limit: &'static str,
    },
    /// The nodes agree, and keep sending.
    #[error("the nodes have converged, but do not go quiet")]
    NotSilent,
    /// A node did not accept a frame that arrived intact.
    #[error("node {node} refused a frame: {error}")]
    #[non_exhaustive]
    Refused {
        /// The node.
        node: usize,
        /// Its reason.
        error: FrameError,
    },
    /// A node could not encode its state.
    #[error("node {node} could not encode a δ: {error}")]
    #[non_exhaustive]
    Unsendable {
        /// The node.
        node: usize,
        /// What the codec said.
        error: CodecError,
    },
}
