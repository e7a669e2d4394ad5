//! Settles a *dispute*: one name, a dot or a stamp, that two states give to different payloads.
//!
//! A join would keep whichever payload it had, and the replicas would differ for good. So a host that
//! meets both answers with an ordinary δ, which every other replica can follow.

use std::fmt;

use lattice_core::{
    __private::{Question, disputed_field},
    Decompose, ReplicaId,
};

use crate::{codec::Codec, ruling};

/// Two replicas gave one name to different writes, and this one has settled it.
///
/// The replicas converge, but a removal can hit the wrong one of two such writes. The cause is a mutator
/// that moves or copies a value without [`Rewrite`](lattice_core::Rewrite), or two writers with one id.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Dispute {
    /// The path to the field, such as `basket.items`, if the state has fields.
    pub field: Option<String>,
    /// How many names were in dispute there.
    pub names: u64,
    /// Whether one was a register's greatest stamp, which only a forged δ reaches. No write can follow
    /// it, so a replica that has not met both values may keep the other one.
    pub is_at_greatest_stamp: bool,
}

impl fmt::Display for Dispute {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match &self.field {
            Some(field) => write!(f, "two writes to the field `{field}` had one name")?,
            None => f.write_str("two writes had one name")?,
        }
        if self.is_at_greatest_stamp {
            return f.write_str(
                ", the greatest stamp there is: a peer has forged it, no write can follow it, and \
                 replicas may differ there",
            );
        }
        f.write_str(
            ", which is now settled: if a mutator moves or copies a value there, let it call `rewrite`; \
             otherwise two replicas have written under one id",
        )
    }
}

/// A write of this host that ends some disputes.
pub(crate) struct Settlement<T> {
    pub(crate) delta: T,
    pub(crate) disputes: Vec<Dispute>,
}

/// What a host needs to settle disputes.
pub(crate) struct Judge<'a, T> {
    pub(crate) me: ReplicaId,
    pub(crate) codec: &'a dyn Codec<T>,
}

/// Joins `incoming` into `state`, and returns what was new, and the write that settled any disputes.
///
/// That write is in `state` too. The caller treats it as a local one, so that it also reaches the
/// sender, and never saves the one without the other.
#[inline]
pub(crate) fn absorb<T: Decompose>(
    state: &mut T,
    incoming: T,
    judge: &Judge<'_, T>,
) -> (T, Option<Settlement<T>>) {
    let disputed = find(state, &incoming);
    let new = state.absorb(incoming);
    (
        new,
        disputed.and_then(|disputed| settle(state, &disputed, judge)),
    )
}

/// The least δ that brings `incoming` into `state` and settles their disputes, and those.
#[cfg(feature = "node")]
pub(crate) fn import<T: Decompose>(
    state: &T,
    incoming: &T,
    judge: &Judge<'_, T>,
) -> (T, Vec<Dispute>) {
    let new = incoming.delta(state);
    let settle = |disputed| settle(&mut state.join(&new), &disputed, judge);
    match find(state, incoming).and_then(settle) {
        Some(Settlement { delta, disputes }) => (new.join(&delta), disputes),
        None => (new, Vec::new()),
    }
}

/// The part of `incoming` that `state` may dispute. Ask before the join, which drops that part.
#[inline]
pub(crate) fn find<T: Decompose>(state: &T, incoming: &T) -> Option<T> {
    state.__dispute(incoming, Question::Theirs)
}

/// Settles what [`find`] gave, once the rest of what came with it is in `state`.
#[cold]
pub(crate) fn settle<T: Decompose>(
    state: &mut T,
    disputed: &T,
    judge: &Judge<'_, T>,
) -> Option<Settlement<T>> {
    let mut delta = T::bottom();
    let mut disputes = Vec::new();
    // The winners at the greatest stamp, where no write can go above the two.
    let (mut kept, mut taken) = (T::bottom(), T::bottom());
    disputed.for_each_irreducible(&mut |theirs| {
        let Some(mine) = state.__dispute(&theirs, Question::Mine) else {
            return;
        };
        let Some(ruling) = ruling::rule(&mine, &theirs, judge.me, judge.codec) else {
            return;
        };
        let answer = state.__dispute(&theirs, Question::Settle(ruling));
        count_name(
            &mut disputes,
            disputed_field(&mine, &theirs),
            answer.is_none(),
        );
        match answer {
            Some(answer) => delta.join_assign(&answer),
            None => match ruling::outranks(&mine, &theirs, judge.codec) {
                Some(true) => kept.join_assign(&mine),
                Some(false) => taken.join_assign(&theirs),
                None => false,
            },
        };
    });
    let mut delta = state.absorb(delta);
    if !taken.is_bottom() {
        // A join keeps the payload that it has, so the winners go first.
        *state = taken.join(state);
        // If a join by hand has kept the losers, two such hosts would answer each other for ever.
        if find(state, &taken).is_none() {
            delta.join_assign(&taken);
        }
    }
    delta.join_assign(&kept);
    let is_news = !delta.is_bottom() || disputes.iter().any(|it| it.is_at_greatest_stamp);
    is_news.then_some(Settlement { delta, disputes })
}

/// Adds one name to the dispute of `field`. The disputes are in the order of their fields.
fn count_name(disputes: &mut Vec<Dispute>, field: Option<String>, is_at_greatest_stamp: bool) {
    match disputes.binary_search_by(|dispute| dispute.field.cmp(&field)) {
        Ok(known) => {
            disputes[known].names += 1;
            disputes[known].is_at_greatest_stamp |= is_at_greatest_stamp;
        }
        Err(new) => disputes.insert(
            new,
            Dispute {
                field,
                names: 1,
                is_at_greatest_stamp,
            },
        ),
    }
}
