use lattice_core::ReplicaId;

use crate::{PeerId, codec::CodecError};

/// Why a frame was not accepted. Nothing in it is acknowledged, and the replica carries on.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum FrameError {
    /// The sender has no link here.
    #[error("{0} is not a neighbour: call `connect` for it first")]
    UnknownPeer(PeerId),
    /// The frame is in a format that this release does not speak.
    #[error("the frame has protocol version {0}, and this replica speaks versions 1 and 2")]
    Format(u8),
    /// The sender replicates something else.
    #[error("the peer replicates the document `{found}`, and this replica `{expected}`")]
    #[non_exhaustive]
    Document {
        /// The sender's document.
        found: String,
        /// This replica's.
        expected: String,
    },
    /// The sender has another [`Config::type_version`](crate::Config::type_version).
    #[error("the peer has version {found} of the type, and this replica version {expected}")]
    #[non_exhaustive]
    TypeVersion {
        /// The sender's version.
        found: u32,
        /// This replica's.
        expected: u32,
    },
    /// The sender has this replica's id, so a join could lose the writes of either.
    #[error(
        "both ends write as the replica {id}, which loses writes: start one under a new id and from an empty state, and make its writes again"
    )]
    #[non_exhaustive]
    SameId {
        /// The id that both have.
        id: ReplicaId,
    },
    /// The frame, as sent or as it would be decompressed, is over the limit.
    #[error("a frame of {size} bytes is over the limit of {limit}")]
    #[non_exhaustive]
    FrameTooLarge {
        /// Its size in bytes.
        size: u64,
        /// [`Config::max_frame_bytes`](crate::Config::max_frame_bytes).
        limit: usize,
    },
    /// A message is over the limit. States and backlogs travel in parts, so it is either one value
    /// that cannot be split, or comes from a replica that speaks only format 1.
    #[error(
        "an incoming δ-group or state is over the limit of {limit} bytes: raise `max_group_bytes`, or a repo's `mutation_bytes`"
    )]
    #[non_exhaustive]
    GroupTooLarge {
        /// [`Config::max_group_bytes`](crate::Config::max_group_bytes).
        limit: usize,
    },
    /// The frame was damaged, or breaks the protocol.
    #[error("malformed frame: {0}")]
    Malformed(&'static str),
    /// The δ is not a value of this replica's type, as when the sender has a newer field.
    #[error("the peer's δ does not fit this replica's type: {0}")]
    Decode(CodecError),
    /// A repo does not allow the peer what it has sent.
    #[error("the peer is refused: {0}")]
    Denied(&'static str),
    /// The neighbour does not accept what this replica sends, for the reason that it gives.
    #[error("the peer refuses this replica's frames: {0}")]
    Refused(String),
}

impl FrameError {
    /// The text of [`Refused`](Self::Refused) at the other end, where "this replica" is the sender.
    pub(crate) fn reason_for_sender(&self) -> String {
        match self {
            Self::Document { found, expected } => {
                format!("it replicates the document `{expected}`, and this replica `{found}`")
            }
            Self::TypeVersion { found, expected } => {
                format!("it has version {expected} of the type, and this replica version {found}")
            }
            Self::GroupTooLarge { limit } => format!(
                "a δ-group or state is over its limit of {limit} bytes: raise its `max_group_bytes`, or a repo's `mutation_bytes`"
            ),
            Self::Decode(error) => format!("they do not fit its type: {error}"),
            Self::Denied(reason) => (*reason).into(),
            _ => self.to_string(),
        }
    }
}
