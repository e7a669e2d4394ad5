use std::fmt;

use lattice_core::ReplicaId;

use crate::{FrameError, LinkStatus, PeerId, codec::CodecError};

/// A neighbour of a node, or an address that leads to none.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct PeerStatus {
    /// Where it is, in its transport's words.
    pub address: String,
    /// Who it is, once it has said.
    pub peer_id: Option<PeerId>,
    /// The id under which it writes, once it has said.
    pub replica_id: Option<ReplicaId>,
    /// Whether a transport reaches it now.
    pub is_connected: bool,
    /// How far it is, and the traffic so far.
    pub link: Option<LinkStatus>,
    /// The latest thing that went wrong with it, until data moves that way again.
    pub problem: Option<Problem>,
}

/// What goes wrong with a neighbour. The node keeps trying in every case.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum Problem {
    /// One end refuses the other's frames. [`FrameError::Decode`] usually means that this node needs
    /// an upgrade, and [`FrameError::Refused`] that the neighbour does.
    #[error(transparent)]
    Frame(FrameError),
    /// What the neighbour needs cannot be encoded.
    #[error("a δ cannot be encoded: {0}")]
    Unsendable(CodecError),
    /// The transport cannot reach it, or has dropped it.
    #[error("{reason}")]
    #[non_exhaustive]
    Transport {
        /// In the transport's words.
        reason: String,
    },
}

impl PeerStatus {
    pub(crate) fn of_address(address: &str, reason: &str) -> Self {
        let reason = reason.to_owned();
        Self {
            address: address.to_owned(),
            peer_id: None,
            replica_id: None,
            is_connected: false,
            link: None,
            problem: Some(Problem::Transport { reason }),
        }
    }
}

/// One line for a log: the address, how far the link is, and any problem.
impl fmt::Display for PeerStatus {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}: ", self.address)?;
        match &self.link {
            _ if !self.is_connected => f.write_str("not connected")?,
            Some(link) => write!(f, "{}", link.state)?,
            None => f.write_str("connected")?,
        }
        match &self.problem {
            Some(problem) => write!(f, "; {problem}"),
            None => Ok(()),
        }
    }
}

impl Problem {
    /// A number that grows once the problem is over.
    pub(crate) fn progress(&self, link: &LinkStatus) -> Option<u64> {
        match self {
            Self::Frame(FrameError::Refused(_)) | Self::Unsendable(_) => link.confirmed_version,
            _ => Some(link.traffic.entries_received),
        }
    }
}
