//! Chooses the lane for new elements between two neighbours.
//!
//! The choice looks only at the first steps in which the neighbours' paths differ, and stays with
//! the writer's own lanes where it can. So whatever one writer types at one place, forwards or
//! backwards, lies in one stretch of the order, which a concurrent writer cannot enter.

use super::position::{Lane, LaneKey, Position, Step};
use crate::causal::Dot;

/// A lane in which `first`, and every later dot of its writer, stands between `left` and `right`.
/// `None` is an end of the sequence.
pub(super) fn lane_between(left: Option<Step<'_>>, right: Option<Step<'_>>, first: Dot) -> Lane {
    let mut depth = match left.zip(right) {
        None => 0,
        Some((left, right)) => match left.fork(right) {
            Some((low, _)) => low.lane.depth(),
            // `left` hangs under `right`.
            None => right.lane.depth() + 1,
        },
    };
    let mut low = left.and_then(|left| left.at_depth(depth));
    let mut high = right.and_then(|right| right.at_depth(depth));
    let mut parent = low.or(high).and_then(|step| step.lane.parent());
    loop {
        if let Some(low) = low.filter(|low| can_continue(*low, high, first)) {
            return low.lane.clone();
        }
        let keys = [low, high].map(|step| step.map(|step| step.lane.key()));
        if let Some(key) = key_between(keys[0], keys[1], first) {
            return Lane::new(parent.map(Step::to_position), key);
        }
        depth += 1;
        if high.is_some() {
            // All that hangs under `high` is after `low`, so only `right` still limits the choice.
            parent = high;
            low = None;
            high = right.and_then(|right| right.at_depth(depth));
        } else if low.is_some_and(|low| low.lane.key().rank == LaneKey::CEILING) {
            parent = low;
            low = left.and_then(|left| left.at_depth(depth));
        } else {
            // The ranks after `low` are used up.
            let ceiling = Position::under(parent.map(Step::to_position), LaneKey::CEILING, first);
            return Position::under(Some(ceiling), 0, first).lane;
        }
    }
}

/// Whether `low` is in a lane of the writer's that has room up to `high`.
fn can_continue(low: Step<'_>, high: Option<Step<'_>>, first: Dot) -> bool {
    let key = low.lane.key();
    key.writer == first.replica
        && key.rank != LaneKey::CEILING
        && low.counter < first.counter
        && high.is_none_or(|high| high.lane.key() != key)
}

/// The key of a new lane strictly between two others, if there is room for one.
fn key_between(low: Option<LaneKey>, high: Option<LaneKey>, first: Dot) -> Option<LaneKey> {
    let me = first.replica;
    let ranked = |rank: Option<i32>| rank.map(|rank| LaneKey::new(rank, me));
    let candidates = match (low, high) {
        // The writer may be typing backwards, so nothing may come between this and `high`.
        (_, Some(high)) if high.writer == me => {
            let shift = high.shift.checked_add(1);
            [shift.map(|shift| LaneKey { shift, ..high }), None]
        }
        (Some(low), _) => [ranked(low.rank.checked_add(1)), ranked(Some(low.rank))],
        (None, Some(high)) => [ranked(high.rank.checked_sub(1)), None],
        (None, None) => [ranked(Some(0)), None],
    };
    candidates.into_iter().flatten().find(|key| {
        key.rank != LaneKey::CEILING
            && low.is_none_or(|low| low < *key)
            && high.is_none_or(|high| *key < high)
    })
}
