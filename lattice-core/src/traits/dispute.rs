//! A *dispute* is one name, a dot or a stamp, that two states give to different payloads.
//!
//! The order reads names alone, so a join keeps whichever payload it had. A host therefore looks for
//! disputes before it joins a δ, and answers each with a write of its own.

/// What to make of the names that `self` and `other` dispute.
#[derive(Clone, Copy, Debug)]
pub enum Question {
    /// The part of `self` that is in dispute.
    Mine,
    /// The part of `other` that is in dispute.
    Theirs,
    /// The δ that ends the dispute. `other` is one irreducible.
    Settle(Ruling),
}

/// What the encodings of two disputed writes decide. Any host that meets them rules the same.
#[derive(Clone, Copy, Debug)]
pub struct Ruling {
    /// With the dot, this gives the name under which the payload of `self` comes back.
    pub my_digest: u64,
    /// The same for `other`.
    pub their_digest: u64,
    /// Whether a register keeps the value of `self`.
    pub mine_wins: bool,
    /// How many writer ids above the disputed stamp a register's value goes.
    pub raise: u64,
}
