use std::{fmt, str::FromStr, time::Duration};

/// What a replica sends to its neighbours. Replicas with different strategies work together.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Strategy {
    /// The whole state, after each change.
    State,
    /// Each δ-group that held something new, whole, to every neighbour.
    Classic,
    /// As `Classic`, but never back to where the group came from.
    Bp,
    /// Only the new part of each δ-group, to every neighbour.
    Rr,
    /// Both `Bp` and `Rr`: the paper's best.
    BpRr,
    /// As `BpRr`, less whatever the neighbour has sent meanwhile. Its name is `default`.
    #[default]
    NoEcho,
    /// As `NoEcho`, along a spanning tree on which the replicas agree. Other links are spares.
    Spanning,
}

impl Strategy {
    /// Every strategy.
    pub const ALL: &[Self] = &[
        Self::State,
        Self::Classic,
        Self::Bp,
        Self::Rr,
        Self::BpRr,
        Self::NoEcho,
        Self::Spanning,
    ];

    fn name(self) -> &'static str {
        match self {
            Self::State => "state",
            Self::Classic => "classic",
            Self::Bp => "bp",
            Self::Rr => "rr",
            Self::BpRr => "bp+rr",
            Self::NoEcho => "default",
            Self::Spanning => "spanning",
        }
    }

    pub(super) fn avoids_back_propagation(self) -> bool {
        !matches!(self, Self::State | Self::Classic | Self::Rr)
    }

    pub(super) fn removes_redundancy(self) -> bool {
        !matches!(self, Self::Classic | Self::Bp)
    }

    pub(super) fn avoids_echo(self) -> bool {
        matches!(self, Self::NoEcho | Self::Spanning)
    }
}

impl fmt::Display for Strategy {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(self.name())
    }
}

impl FromStr for Strategy {
    type Err = UnknownStrategy;

    fn from_str(name: &str) -> Result<Self, UnknownStrategy> {
        (Self::ALL
            .iter()
            .copied()
            .find(|strategy| strategy.name() == name))
        .ok_or_else(|| UnknownStrategy(name.into()))
    }
}

/// A name that no [`Strategy`] has.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[error("unknown strategy `{0}`: choose one of {all}", all = Strategy::ALL.iter().map(|strategy| strategy.name()).collect::<Vec<_>>().join(", "))]
pub struct UnknownStrategy(String);

/// The settings of a replica. Each method says what its default is.
#[derive(Clone, Debug)]
#[must_use]
pub struct Config {
    pub(crate) strategy: Strategy,
    pub(crate) document: String,
    pub(crate) type_version: u32,
    pub(crate) max_frame_bytes: usize,
    pub(crate) max_group_bytes: usize,
    pub(crate) max_log_bytes: usize,
    pub(crate) max_buffer_entries: usize,
    pub(crate) min_retransmit: Duration,
    pub(crate) max_retransmit: Duration,
    pub(crate) heartbeat: Duration,
    pub(crate) compress: bool,
    pub(crate) events: bool,
    pub(crate) seed: Option<u64>,
    /// Whether it is a node's or a repo's, and not a bare `Replica`'s.
    pub(crate) is_hosted: bool,
    /// Whether the host tells a neighbour, when asked, that its store has the state.
    pub(crate) confirms: bool,
    #[cfg(test)]
    pub(crate) broken: Option<Rule>,
}

/// A rule of the protocol that a test switches off, to show that the simulator notices.
#[cfg(test)]
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Rule {
    /// A link's δ-groups are applied in order.
    Order,
    /// Only what has been applied is acknowledged.
    Ack,
}

/// Leaves room for the first frame of a session, which holds the document's name.
pub(crate) const MIN_FRAME_BYTES: usize = 256;
pub(crate) const MAX_DOCUMENT_BYTES: usize = 128;

impl Default for Config {
    fn default() -> Self {
        Self {
            strategy: Strategy::default(),
            document: String::new(),
            type_version: 0,
            max_frame_bytes: 64 << 10,
            max_group_bytes: 256 << 20,
            max_log_bytes: 16 << 20,
            max_buffer_entries: usize::MAX,
            min_retransmit: Duration::from_millis(200),
            max_retransmit: Duration::from_secs(5),
            heartbeat: Duration::from_secs(1),
            compress: true,
            events: true,
            seed: None,
            is_hosted: false,
            confirms: false,
            #[cfg(test)]
            broken: None,
        }
    }
}

impl Config {
    /// What to send. The default is [`Strategy::NoEcho`].
    pub fn strategy(self, strategy: Strategy) -> Self {
        Self { strategy, ..self }
    }

    /// The name of what is replicated, empty by default. Replicas with different names refuse each
    /// other.
    ///
    /// # Panics
    ///
    /// If the name is longer than 128 bytes.
    #[track_caller]
    pub fn document(self, name: impl Into<String>) -> Self {
        let document = name.into();
        assert!(
            document.len() <= MAX_DOCUMENT_BYTES,
            "a document's name has at most {MAX_DOCUMENT_BYTES} bytes"
        );
        Self { document, ..self }
    }

    /// The version of the replicated type, 0 by default. Replicas with different versions refuse each
    /// other, so raise it when old states would be misread. An added field needs no new version.
    pub fn type_version(self, type_version: u32) -> Self {
        Self {
            type_version,
            ..self
        }
    }

    /// The largest frame to send or accept: 64 KiB by default. A link uses the smaller limit of its
    /// two ends, and splits larger messages.
    ///
    /// # Panics
    ///
    /// If `bytes` is less than 256.
    #[track_caller]
    pub fn max_frame_bytes(self, bytes: usize) -> Self {
        assert!(
            bytes >= MIN_FRAME_BYTES,
            "frames must be allowed at least {MIN_FRAME_BYTES} bytes"
        );
        Self {
            max_frame_bytes: bytes,
            ..self
        }
    }

    /// The largest encoded δ-group to accept in one message: 256 MiB by default. Neighbours send a
    /// larger state or backlog in parts, so this refuses only what cannot be split.
    pub fn max_group_bytes(self, bytes: usize) -> Self {
        Self {
            max_group_bytes: bytes,
            ..self
        }
    }

    /// The memory for recent δs, which all neighbours share: 16 MiB by default. Beyond it the oldest
    /// are dropped, and a neighbour that still lacks them catches up when it answers again.
    pub fn max_log_bytes(self, bytes: usize) -> Self {
        Self {
            max_log_bytes: bytes,
            ..self
        }
    }

    /// How many irreducibles may wait for one neighbour. Beyond that they are dropped, and the
    /// neighbour catches up when it answers again. By default only
    /// [`max_log_bytes`](Self::max_log_bytes) applies.
    pub fn max_buffer_entries(self, entries: usize) -> Self {
        Self {
            max_buffer_entries: entries,
            ..self
        }
    }

    /// The shortest and the longest wait for an ack before a frame is asked after: 200 ms and 5 s by
    /// default. Between them, the wait follows the round trip and doubles with each loss.
    ///
    /// # Panics
    ///
    /// If `shortest` is zero or above `longest`.
    #[track_caller]
    pub fn retransmit(self, shortest: Duration, longest: Duration) -> Self {
        assert!(
            !shortest.is_zero() && shortest <= longest,
            "the shortest wait must be above zero, and not above the longest"
        );
        Self {
            min_retransmit: shortest,
            max_retransmit: longest,
            ..self
        }
    }

    /// For [`Strategy::Spanning`], how often an idle link is tested: each second by default. The
    /// tree gives up on a link that has acknowledged nothing for five of these.
    ///
    /// # Panics
    ///
    /// If `interval` is zero.
    #[track_caller]
    pub fn heartbeat(self, interval: Duration) -> Self {
        assert!(
            !interval.is_zero(),
            "the heartbeat interval must be above zero"
        );
        Self {
            heartbeat: interval,
            ..self
        }
    }

    /// Whether to compress large frames, as by default. Compressed ones are accepted either way.
    pub fn compress(self, compress: bool) -> Self {
        Self { compress, ..self }
    }

    /// Whether to report [`Event`](crate::Event)s, as by default. If nothing polls them, turning
    /// them off saves a join for each change.
    pub fn events(self, events: bool) -> Self {
        Self { events, ..self }
    }

    /// Where the replica's incarnation comes from, instead of the operating system's randomness.
    ///
    /// This is for simulations, and for platforms without randomness. No two starts of any replicas
    /// may share a seed, or frames meant for one are taken for the other's.
    pub fn seed(self, seed: u64) -> Self {
        Self {
            seed: Some(seed),
            ..self
        }
    }
}
