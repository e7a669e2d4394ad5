//! One dot, one write: finding the dots that two states give to different writes, and making new ones.
//!
//! A dot is the *name* of its write. To *settle* a dispute is to remove the dot, and give both writes new names.

use core::{cell::RefCell, num::NonZeroU64};

use super::{
    context::Context,
    dot::{Dot, Run},
    dot_set::DotSet,
    dot_store::DotStore,
    state::Causal,
};
use crate::{
    Lattice, NotInflation, ReplicaId,
    traits::{Growth, Question, Ruling, growth},
};

impl<S: DotStore> Causal<S> {
    /// Visits the dots that are live in both states, with another payload or in another place.
    #[inline]
    fn for_each_disputed(&self, other: &Self, visit: &mut dyn FnMut(Run)) {
        // An unmatched dot that `other` has removed, or has not seen, is in no dispute.
        self.store.__unmatched(&other.store, &mut |run| {
            other.context.live_within(run, visit);
        });
    }

    #[inline]
    pub(super) fn check_growth(&self, after: &Self) -> Growth {
        growth::by_order(self.leq(after))?;
        let mut is_disputed = false;
        self.for_each_disputed(after, &mut |_| is_disputed = true);
        if is_disputed {
            return Err(NotInflation::name_reused());
        }
        Ok(())
    }

    #[inline]
    pub(super) fn dispute(&self, other: &Self, question: Question) -> Option<Self> {
        // Fast path: the usual δ only removes, or only has dots that are new here.
        if other.store.is_blank() || !self.context.has_seen_any_of(&other.context) {
            return None;
        }
        let mut answers: Option<Self> = None;
        other.for_each_disputed(self, &mut |run| {
            let answer = match question {
                Question::Mine => self.live_run(run),
                Question::Theirs => other.live_run(run),
                Question::Settle(ruling) => self.settle(other, run.first, ruling),
            };
            match &mut answers {
                Some(earlier) => _ = earlier.join_assign(&answer),
                None => answers = Some(answer),
            }
        });
        answers
    }

    /// Removes `dot`, and brings back each of its two writes under a name of its own.
    #[cold]
    fn settle(&self, other: &Self, dot: Dot, ruling: Ruling) -> Self {
        let mut settlement = Self::removed_run(dot.into());
        for (side, digest) in [(self, ruling.my_digest), (other, ruling.their_digest)] {
            let name = revived_name(dot, digest);
            let mut revived = Self::bottom();
            revived.context.seen = DotSet::one(name.into());
            if revived.store.__revive(&side.store, dot, name) {
                settlement.join_assign(&revived);
            }
        }
        settlement
    }

    pub(super) fn rewrite_for(&self, me: ReplicaId, place: Option<&Self>) -> Self {
        // Minting goes on from what the place has seen, but the result claims none of that.
        let used = place.map_or_else(DotSet::default, |place| place.context.seen.clone());
        let mut minted = Context::all_live(used.clone());
        let store = self.store.__rewrite(me, &RefCell::new(&mut minted));
        let context = Context {
            seen: minted.seen.minus(&used),
            removed: minted.removed,
        };
        Self::new(context, store)
    }
}

/// The first dot of a writer that no one is. Hosts of all releases must compute the same.
fn revived_name(dot: Dot, digest: u64) -> Dot {
    let mix = |sum: u64, word: u64| {
        (sum ^ word)
            .wrapping_mul(0x9e37_79b9_7f4a_7c15)
            .rotate_left(32)
    };
    let writer = [dot.replica.get(), dot.counter.get()]
        .into_iter()
        .fold(digest, mix);
    Dot {
        replica: ReplicaId::new(writer),
        counter: NonZeroU64::MIN,
    }
}
