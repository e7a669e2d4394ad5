//! Looks for mutators that can give one name to two writes.

use alloc::{format, string::String, vec::Vec};
use core::fmt::Debug;

use super::{Law, Violation, equality::same};
use crate::{
    Decompose, ReplicaId,
    traits::{Question, disputed_field},
};

/// Fails if what a reader sees depends on the order in which the two δs arrive.
pub(super) fn check_pair<T: Decompose + Debug>(a: &T, b: &T) -> Result<(), Violation> {
    let commutes = same(&a.join(b), &b.join(a));
    let sides = (a.__dispute(b, Question::Mine)).zip(a.__dispute(b, Question::Theirs));
    match sides {
        // `==` takes any two payloads with a NaN for equal, so their print decides.
        Some((a, b)) if !commutes || format!("{a:?}") != format!("{b:?}") => {
            let case = format!("\n  a = {a:#?}\n  b = {b:#?}");
            Err(one_name_twice(disputed_field(&a, &b), &case))
        }
        None if !commutes => Err(Violation {
            law: Law::Commutative,
            case: format!("\n  a = {a:#?}\n  b = {b:#?}"),
        }),
        _ => Ok(()),
    }
}

/// Fails if `fresh` names a write that `carried` has already, even with an equal payload: two steps of a
/// counter would then count as one. `by_another` is what the same operation gives on another replica.
fn check_fresh<T: Decompose + Debug>(
    carried: &T,
    fresh: &T,
    by_another: impl Fn() -> T,
) -> Result<(), Violation> {
    if fresh.delta(carried) == *fresh {
        return Ok(());
    }
    let carried = carried.decompose();
    for part in fresh.decompose() {
        let is_taken = carried.iter().any(|old| old.leq(&part) && part.leq(old));
        if !is_taken || part.leq(&by_another()) {
            continue;
        }
        // Only a part that has a name changes with the writer that rewrites it.
        let [lower, higher] = [0, 1].map(|id| part.__rewrite(ReplicaId::new(id), None));
        if lower != higher {
            let case = format!("\n  both write {part:#?}");
            return Err(one_name_twice(disputed_field(&higher, &lower), &case));
        }
    }
    Ok(())
}

fn one_name_twice(field: Option<String>, case: &str) -> Violation {
    let place = field.map_or("the state".into(), |field| format!("the field `{field}`"));
    Violation {
        law: Law::OneName,
        case: format!(
            "\na mutator moves or copies a value into {place}, where the names of its writes can be \
             given out again. Either keep the value beside the head (the version or the enum), not \
             under it; or write it anew: assign its `rewrite` under a head that has just been raised, \
             and anywhere else call `join_rewritten`, or a map's `rename`.{case}"
        ),
    }
}

/// The shortest history in which a carried write meets another of its name, which chance seldom finds:
///
/// 1. The writer runs `first`.
/// 2. The carrier joins that, and runs `carry`.
/// 3. If `is_overtaken`, a third replica runs `carry` without having seen `first`, and the writer joins that.
/// 4. The writer runs `second`.
pub(super) struct Ambush<'a, Op> {
    pub(super) first: &'a Op,
    pub(super) carry: &'a Op,
    pub(super) is_overtaken: bool,
    pub(super) second: &'a Op,
}

pub(super) const WRITER: usize = 0;
pub(super) const CARRIER: usize = 1;
pub(super) const THIRD: usize = 2;

/// Tries every ambush of these operations on three replicas that start at `base`. `delta` runs an
/// operation as one of them.
pub(super) fn find_ambush<'a, T: Decompose + Debug, Op>(
    base: &T,
    operations: &[&'a Op],
    delta: impl Fn(&T, usize, &Op) -> T,
) -> Option<(Ambush<'a, Op>, Violation)> {
    let unprompted: Vec<_> = (operations.iter().map(|carry| delta(base, CARRIER, carry))).collect();
    for &first in operations {
        let written = base.join(&delta(base, WRITER, first));
        for (&carry, unprompted) in operations.iter().zip(&unprompted) {
            let carried = delta(&written, CARRIER, carry);
            // An operation that does the same without the write has not carried it.
            if carried == *unprompted {
                continue;
            }
            let overtaken = written.join(&delta(base, THIRD, carry));
            for (is_overtaken, state) in [(false, &written), (true, &overtaken)] {
                for &second in operations {
                    let fresh = delta(state, WRITER, second);
                    let by_another = || delta(state, THIRD, second);
                    let verdict = check_pair(&carried, &fresh)
                        .and_then(|()| check_fresh(&carried, &fresh, by_another));
                    if let Err(violation) = verdict {
                        let ambush = Ambush {
                            first,
                            carry,
                            is_overtaken,
                            second,
                        };
                        return Some((ambush, violation));
                    }
                }
            }
        }
    }
    None
}
