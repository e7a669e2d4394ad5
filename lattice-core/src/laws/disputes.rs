//! Looks for mutators that can give one name to two writes.

use alloc::{format, string::String, vec::Vec};
use core::fmt::Debug;

use super::{Law, Violation, equality::same};
use crate::{
    Decompose,
    traits::{Question, disputed_field},
};

/// Fails if what a reader sees depends on the order in which the two δs arrive.
pub(super) fn check_pair<T: Decompose + Debug>(a: &T, b: &T) -> Result<(), Violation> {
    if same(&a.join(b), &b.join(a)) {
        return Ok(());
    }
    let sides = (a.__dispute(b, Question::Mine)).zip(a.__dispute(b, Question::Theirs));
    let Some((a, b)) = sides else {
        return Err(Violation {
            law: Law::Commutative,
            case: format!("\n  a = {a:#?}\n  b = {b:#?}"),
        });
    };
    let place = disputed_field(&a, &b).map_or(String::from("the state"), |field| {
        format!("the field `{field}`")
    });
    Err(Violation {
        law: Law::OneName,
        case: format!(
            "\na mutator moves or copies a value into {place}, where the names of its writes can be \
             given out again. Either write the value anew, with `rewrite` or `join_rewritten` of \
             `Rewrite` or a map's `rename`; or keep it beside the head (the version or the enum), not \
             under it.\n  a = {a:#?}\n  b = {b:#?}"
        ),
    })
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
                    if let Err(violation) = check_pair(&carried, &delta(state, WRITER, second)) {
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
