use std::{fmt, iter::Sum, ops::AddAssign};

use lattice_core::ReplicaId;

/// How much of this replica's state a neighbour has. It says nothing of the other direction.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum LinkState {
    /// It has not answered yet.
    Connecting,
    /// The two are finding out where they differ, or will once it answers.
    CatchingUp,
    /// δs are waiting for it, or for its ack.
    Sending,
    /// It has everything that this replica has.
    CaughtUp,
    /// The link is outside the spanning tree, and the neighbour gets δs another way.
    Spare,
}

impl fmt::Display for LinkState {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(match self {
            Self::Connecting => "connecting",
            Self::CatchingUp => "catching up",
            Self::Sending => "sending",
            Self::CaughtUp => "caught up",
            Self::Spare => "spare",
        })
    }
}

/// One link, at one moment.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct LinkStatus {
    /// How far the neighbour is.
    pub state: LinkState,
    /// The latest [`Engine::version`](crate::Engine::version) that the neighbour is known to hold.
    pub confirmed_version: Option<u64>,
    /// The irreducibles in the part of the log that waits to be sent. Joining may leave fewer.
    pub buffered_entries: usize,
    /// The bytes that are encoded and not yet acknowledged.
    pub outgoing_bytes: usize,
    /// The bytes that have arrived and are not yet a whole message.
    pub incoming_bytes: usize,
    /// The id under which the neighbour writes, once it has said. One of the first release does
    /// not always say.
    pub replica_id: Option<ReplicaId>,
    /// The totals since the link was made.
    pub traffic: Traffic,
}

macro_rules! traffic {
    ($($(#[$doc:meta])* $name:ident,)*) => {
        /// The traffic of one link, or the sum of several. An entry is an irreducible.
        #[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
        #[non_exhaustive]
        pub struct Traffic {
            $($(#[$doc])* pub $name: u64,)*
        }

        impl AddAssign for Traffic {
            fn add_assign(&mut self, other: Self) {
                $(self.$name = self.$name.saturating_add(other.$name);)*
            }
        }
    };
}

traffic! {
    /// Entries sent, without retransmissions.
    entries_sent,
    /// Entries received.
    entries_received,
    /// Entries received that this replica already had.
    entries_redundant,
    /// Bytes of all the frames sent.
    bytes_sent,
    /// Bytes of the δs and states sent, before compression and without retransmissions.
    payload_bytes_sent,
    /// Bytes of all the frames received.
    bytes_received,
    /// Bytes received that brought nothing: repeated fragments, and the redundant entries' share of
    /// each δ-group.
    bytes_redundant,
    /// Frames sent.
    frames_sent,
    /// δ-groups and states sent.
    groups_sent,
    /// δ-groups and states received.
    groups_received,
    /// Frames that this end refused, and refusals from the other end.
    refusals,
    /// Frames sent again.
    retransmissions,
    /// Catch-ups started.
    catch_ups,
    /// Times that the log dropped what the neighbour still lacked.
    overflows,
}

impl Sum for Traffic {
    fn sum<I: Iterator<Item = Self>>(traffic: I) -> Self {
        traffic.fold(Self::default(), |mut sum, traffic| {
            sum += traffic;
            sum
        })
    }
}

/// A decoded δ may claim any number of entries.
pub(super) fn count(counter: &mut u64, amount: usize) {
    *counter = counter.saturating_add(amount as u64);
}
