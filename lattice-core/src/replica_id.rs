use core::fmt;

/// Names one writer.
///
/// Counters, registers and removable collections tell concurrent writes apart by their writer. So
/// an id must never write to a state that lacks one of its own earlier writes: two processes must
/// not share one, and a process that may have lost writes must take a new one.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash)]
#[cfg_attr(
    feature = "serde",
    derive(serde::Serialize, serde::Deserialize),
    serde(transparent)
)]
pub struct ReplicaId(u64);

impl ReplicaId {
    /// The id with this number.
    #[must_use]
    pub const fn new(id: u64) -> Self {
        Self(id)
    }

    /// A random id. Among a million of them, two are equal with a chance of 3 in 100 million.
    ///
    /// Absent on `wasm32-unknown-unknown`, where the standard library has no randomness and every
    /// replica would draw the same id: pass the host's random bytes to [`new`](Self::new) there.
    #[cfg(all(
        feature = "std",
        not(all(target_family = "wasm", target_os = "unknown"))
    ))]
    #[must_use]
    pub fn random() -> Self {
        use core::hash::BuildHasher;

        // The hasher's keys come from the operating system and differ on each call. A forked
        // process or a resumed VM image inherits them, so the time goes in too.
        Self(std::hash::RandomState::new().hash_one(std::time::SystemTime::now()))
    }

    /// The id's number.
    #[must_use]
    pub const fn get(self) -> u64 {
        self.0
    }
}

impl From<u64> for ReplicaId {
    fn from(id: u64) -> Self {
        Self(id)
    }
}

impl core::str::FromStr for ReplicaId {
    type Err = core::num::ParseIntError;

    fn from_str(number: &str) -> Result<Self, Self::Err> {
        number.parse().map(Self)
    }
}

impl fmt::Display for ReplicaId {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.0.fmt(f)
    }
}

impl fmt::Debug for ReplicaId {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "#{}", self.0)
    }
}
