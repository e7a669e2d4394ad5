//! A counter reads as its number, and moves by the difference between two views.

use core::iter;

use super::macros::whole_value;
use crate::{
    BoundedCounter, GCounter, LexCounter, PNCounter, ReconcileError, View, catalog::nested,
    view::Writer,
};

/// Splits a distance into amounts that the mutators take.
///
/// A view may come from a request, so the number of steps has a limit.
fn steps(distance: u128) -> Result<impl Iterator<Item = u64>, ReconcileError> {
    const STEP: u128 = u64::MAX as u128;
    if distance >= 1 << 72 {
        return Err(ReconcileError::new(
            "a counter moves by less than 2^72 at a time",
        ));
    }
    let whole_steps = iter::repeat_n(u64::MAX, (distance / STEP) as usize);
    let rest = (distance % STEP) as u64;
    Ok(whole_steps.chain((rest > 0).then_some(rest)))
}

impl View for GCounter {
    whole_value!(u128, |counter| counter.value());

    fn write(writer: Writer<'_, Self>, before: &u128, after: &u128) -> Result<(), ReconcileError> {
        let distance = after.checked_sub(*before).ok_or_else(|| {
            ReconcileError::reversal("a `GCounter` only goes up; a `PNCounter` also goes down")
        })?;
        steps(distance)?.for_each(|amount| writer.value.inc_by(writer.author.me, amount));
        Ok(())
    }
}

/// `$lend` is the method of `Writer` that reaches the mutators. `$occupy` is a write of
/// `$irreducibles` that leaves the count as it is.
macro_rules! signed_counter {
    ($counter:ty, $lend:ident, $irreducibles:literal, [$($occupy:ident),+]) => {
        impl View for $counter {
            whole_value!(i128, |counter| counter.value());

            fn write(
                mut writer: Writer<'_, Self>,
                before: &i128,
                after: &i128,
            ) -> Result<(), ReconcileError> {
                let me = writer.me();
                for amount in steps(after.abs_diff(*before))? {
                    if after > before {
                        writer.$lend().inc_by(me, amount);
                    } else {
                        writer.$lend().dec_by(me, amount);
                    }
                }
                Ok(())
            }

            fn __occupy(mut writer: Writer<'_, Self>, irreducibles: u8) -> bool {
                let me = writer.me();
                if irreducibles >= $irreducibles {
                    $(writer.$lend().$occupy(me);)+
                }
                irreducibles >= $irreducibles
            }
        }
    };
}

signed_counter!(PNCounter, state, 2, [inc, dec]);
signed_counter!(LexCounter, state, 1, [inc, dec]);
signed_counter!(nested::Counter, handle, 1, [occupy]);

impl View for BoundedCounter {
    whole_value!(u128, |counter| counter.value());

    fn write(writer: Writer<'_, Self>, before: &u128, after: &u128) -> Result<(), ReconcileError> {
        let me = writer.me();
        for amount in steps(after.abs_diff(*before))? {
            if after > before {
                writer.value.inc_by(me, amount);
            } else {
                // No reversal: to start again would make up the rights that this replica lacks.
                (writer.value.dec_by(me, amount)).map_err(ReconcileError::new)?;
            }
        }
        Ok(())
    }

    fn __occupy(writer: Writer<'_, Self>, irreducibles: u8) -> bool {
        irreducibles >= 2 && {
            writer.value.inc(writer.author.me);
            writer.value.dec(writer.author.me).is_ok()
        }
    }
}
