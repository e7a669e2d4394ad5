//! Judges a deployment by what its users wrote, what they were told, and what its stores hold. It knows
//! nothing of how a host works.

use std::{
    collections::{BTreeMap, BTreeSet},
    fmt,
    ops::AddAssign,
};

use lattice_core::prelude::*;

use crate::notes::{Notes, Token};

/// The number of the store that the servers have.
pub const SERVERS: usize = 0;

/// A promise that was broken, with the particulars.
#[derive(Clone, Debug, PartialEq)]
pub enum Violation {
    /// A write is not where a host has said that it is.
    FalselyConfirmed(String),
    /// A write that was stored is gone, and no deletion or restore has taken it.
    Lost(String),
    /// Two writes that others have seen have one dot.
    DotIssuedTwice(String),
    /// The servers have stored a write of someone who may only read.
    ReadersWrite(String),
    /// A host has stopped by itself.
    Stopped(String),
    /// After the faults, a write has not reached the servers' store.
    Undelivered(String),
    /// After the faults, two hosts differ.
    Diverged(String),
    /// With nothing left to do, frames are still sent or stores still called.
    NeverQuiet(String),
    /// A store holds far more than it should.
    Bloated(String),
}

impl fmt::Display for Violation {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{self:?}")
    }
}

/// What happened in a deployment, to show that the checks had something to check.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Tally(pub BTreeMap<&'static str, u64>);

impl Tally {
    pub(crate) fn count(&mut self, what: &'static str, times: u64) {
        *self.0.entry(what).or_default() += times;
    }
}

impl AddAssign for Tally {
    fn add_assign(&mut self, other: Self) {
        other
            .0
            .into_iter()
            .for_each(|(what, times)| self.count(what, times));
    }
}

pub struct Write {
    pub document: String,
    pub delta: Notes,
    /// The start of a host that has made it, and that host's user.
    pub host: u64,
    pub user: Option<usize>,
    /// For an addition.
    pub dot: Option<(ReplicaId, u64)>,
    /// Whether its user has been allowed to write at any time since.
    pub is_allowed: bool,
    /// Whether its host has been told to delete the document since, or its own store has lost the document.
    pub is_withdrawn: bool,
}

/// One document in one store.
struct Holding {
    now: Notes,
    ever: Notes,
    losses: u64,
}

#[derive(Default)]
pub struct Oracle {
    /// By token.
    pub writes: Vec<Write>,
    pub removed: BTreeSet<Token>,
    /// The additions that a store has held.
    escaped: BTreeSet<Token>,
    holdings: BTreeMap<(usize, String), Holding>,
    pub violation: Option<Violation>,
    pub tally: Tally,
}

impl Oracle {
    pub fn report(&mut self, violation: Violation) {
        self.violation.get_or_insert(violation);
    }

    pub fn next_token(&self) -> Token {
        self.writes.len() as Token
    }

    pub fn note_write(&mut self, write: Write) {
        self.tally.count("writes", 1);
        self.writes.push(write);
        self.check_dot(self.next_token() - 1);
    }

    /// A dot may be issued again only if the write that had it has died with its host, unseen.
    fn check_dot(&mut self, token: Token) {
        let write = &self.writes[token as usize];
        let is_twin = |(other, twin): &(Token, &Write)| {
            *other != token
                && write.dot.is_some()
                && (twin.dot, &twin.document) == (write.dot, &write.document)
                && self.escaped.contains(&token.min(*other))
        };
        if let Some((other, _)) = (0..).zip(&self.writes).find(is_twin) {
            let what = format!(
                "writes {other} and {token} to {} have the dot {:?}",
                write.document, write.dot
            );
            self.report(Violation::DotIssuedTwice(what));
        }
    }

    fn holding(&mut self, store: usize, name: &str) -> &mut Holding {
        self.holdings
            .entry((store, name.into()))
            .or_insert_with(|| Holding {
                now: Notes::bottom(),
                ever: Notes::bottom(),
                losses: 0,
            })
    }

    pub fn held(&mut self, store: usize, name: &str) -> Notes {
        self.holding(store, name).now.clone()
    }

    pub fn ever_held(&mut self, store: usize, name: &str) -> Notes {
        self.holding(store, name).ever.clone()
    }

    pub fn losses(&mut self, store: usize, name: &str) -> u64 {
        self.holding(store, name).losses
    }

    /// A deletion or a restore has left only this.
    pub fn note_loss(&mut self, store: usize, name: &str, left: Notes) {
        let holding = self.holding(store, name);
        holding.now = left;
        holding.losses += 1;
        let is_there = |write: &&mut Write| {
            write.document == name && write.user.map_or(SERVERS, |user| user + 1) == store
        };
        self.writes
            .iter_mut()
            .filter(is_there)
            .for_each(|write| write.is_withdrawn = true);
    }

    /// A commit has left this.
    pub fn note_stored(&mut self, store: usize, name: &str, stored: Notes) {
        let holding = self.holding(store, name);
        let has_lost = !holding.now.leq(&stored);
        holding.ever.join_assign(&stored);
        holding.now = stored.clone();
        if has_lost {
            self.report(Violation::Lost(format!(
                "a commit has taken something of {name} out of store {store}"
            )));
        }
        for token in stored.tokens() {
            if self.escaped.insert(token) {
                self.check_dot(token);
            }
            if store == SERVERS && !self.writes[token as usize].is_allowed {
                self.report(Violation::ReadersWrite(format!("write {token} to {name}")));
            }
        }
    }

    /// The writes that `host` has made to a document, or to any, and has not been told to delete.
    pub fn writes_of(&self, host: u64, name: Option<&str>) -> Vec<Token> {
        let is_chosen = |write: &Write| {
            write.host == host
                && !write.is_withdrawn
                && name.is_none_or(|name| name == write.document)
        };
        (0..)
            .zip(&self.writes)
            .filter(|(_, write)| is_chosen(write))
            .map(|(token, _)| token)
            .collect()
    }

    /// A host has said that `store` has these writes. `losses` were its documents' when it was asked.
    pub fn check_flushed(
        &mut self,
        tokens: &[Token],
        store: usize,
        losses: &BTreeMap<String, u64>,
    ) {
        self.tally.count("flushes", 1);
        for token in tokens {
            let Write {
                document, delta, ..
            } = &self.writes[*token as usize];
            let (name, delta) = (document.clone(), delta.clone());
            let holding = self.holding(store, &name);
            let is_untouched = losses.get(&name) == Some(&holding.losses);
            if !delta.leq(if is_untouched {
                &holding.now
            } else {
                &holding.ever
            }) {
                self.report(Violation::FalselyConfirmed(format!(
                    "store {store} lacks write {token} to {name} after a flush"
                )));
            }
        }
    }

    /// A host has said that one of the `stores` has had each of these writes.
    pub fn check_delivered(&mut self, tokens: &[Token], stores: &[usize]) {
        self.tally.count("deliveries", 1);
        for token in tokens {
            let write = &self.writes[*token as usize];
            let has_had = |store: &usize| {
                (self.holdings.get(&(*store, write.document.clone())))
                    .is_some_and(|it| write.delta.leq(&it.ever))
            };
            if !write.is_withdrawn && !write.delta.is_bottom() && !stores.iter().any(has_had) {
                let what = format!(
                    "no peer's store has had write {token} to {}, which was delivered",
                    write.document
                );
                self.report(Violation::FalselyConfirmed(what));
            }
        }
    }

    /// A state that has seen an addition shows it, unless someone has removed it.
    pub fn check_shown(&mut self, name: &str, state: &Notes) {
        let shown = BTreeSet::from_iter(state.tokens());
        let is_missing = |token: &&Token| {
            let write = &self.writes[**token as usize];
            let has_seen = write.document == name
                && write.delta.added.leq(&state.added)
                && write.delta.leq(state);
            has_seen && !shown.contains(token) && !self.removed.contains(token)
        };
        if let Some(token) = self.escaped.iter().find(is_missing) {
            self.report(Violation::Lost(format!(
                "write {token} has vanished from {name}"
            )));
        }
    }
}
