use core::{fmt, num::NonZeroU64};

use super::dot::{Dot, Run};
use crate::{
    ReplicaId,
    sorted::Hint,
    traits::{Defaults, Overwrite, Skip},
};

/// A value that can be removed from an `ORMap`: one of the types in `nested`, or a struct of them
/// with `#[derive(DotStore)]`.
///
/// A dot store holds writes, and leaves it to the map around it to remember which ones were
/// removed. So it is no lattice by itself, and it is edited only through a handle,
/// [`Edit`](Self::Edit), that the map lends out.
///
/// Derive this trait. Its hidden methods are not public API.
#[diagnostic::on_unimplemented(
    message = "`{Self}` is not a dot store, so it cannot be in an `ORMap`, a `Root` or another dot store",
    label = "not a dot store",
    note = "the sets, maps, flags, registers, `List`, `Text`, `Max` and `Min` have twins in `nested`, such as `nested::ORSet`; for a plain value write `nested::LWWRegister<_>`, and for a counter `nested::Counter`",
    note = "for `Option<_>`, write `nested::Optional<_>` around a dot store; a `nested::LWWRegister<_>` is optional already",
    note = "a struct of those takes `#[derive(DotStore)]`, and so does an enum, which then goes in `nested::OneOf<_>`",
    note = "to keep any other lattice under a removable key, use `EpochMap`"
)]
pub trait DotStore: Clone + PartialEq {
    /// The handle that edits this store. For a derived struct it has the same fields, as handles.
    type Edit<'a>
    where
        Self: 'a;

    /// The store without writes.
    #[must_use]
    fn blank() -> Self;

    /// Whether it holds no write. A map has no entry for such a store.
    ///
    /// A store can look empty and hold writes, as a counter that went up and down does.
    fn is_blank(&self) -> bool;

    #[doc(hidden)]
    fn __edit<'a>(&'a mut self, ledger: &'a dyn Ledger) -> Self::Edit<'a>;

    /// As `Decompose::draft`.
    #[doc(hidden)]
    #[must_use]
    fn __draft(&self) -> Self;

    /// Visits every live dot, in runs that are the store's pieces. Equal stores give equal runs.
    #[doc(hidden)]
    fn __for_each_run(&self, visit: &mut dyn FnMut(Run));

    /// Visits those of the same runs that `skip` does not pass, each with the store of its writes alone.
    #[doc(hidden)]
    fn __lend_runs(&self, skip: &Skip, visit: &mut dyn FnMut(Run, Overwrite<'_, Self>)) {
        self.__for_each_run(&mut |run| {
            if !skip.passes(1) {
                visit(run, &|piece| {
                    *piece = Self::blank();
                    piece.__copy_run(self, run);
                });
            }
        });
    }

    /// One live dot, in O(log n).
    #[doc(hidden)]
    fn __any_dot(&self) -> Option<Dot>;

    /// Drops the writes that are named in `run`, and returns how many were here.
    #[doc(hidden)]
    fn __remove_run(&mut self, run: Run) -> u64;

    /// Where a draft has made its only edit, if this store can tell.
    #[doc(hidden)]
    #[inline]
    fn __hint(&self) -> Hint {
        Hint::NONE
    }

    /// As `__remove_run`, which a `hint` that fits can speed up.
    #[doc(hidden)]
    #[inline]
    fn __remove_hinted(&mut self, run: Run, _hint: Hint) -> u64 {
        self.__remove_run(run)
    }

    /// Copies the writes that are named in `run` from `source`, and returns how many were there.
    /// None of them is here yet.
    #[doc(hidden)]
    fn __copy_run(&mut self, source: &Self, run: Run) -> u64;

    /// Visits the dots that `other` lacks, or holds with another payload or in another place.
    ///
    /// It costs no more than what the two do not share, and may leave out dots that `other`, as a
    /// draft of `self`, has retired.
    #[doc(hidden)]
    fn __unmatched(&self, other: &Self, visit: &mut dyn FnMut(Run));

    /// Copies the write `dot` from `source` under the unused `name`, and returns whether it was there.
    #[doc(hidden)]
    fn __revive(&mut self, source: &Self, dot: Dot, name: Dot) -> bool;

    /// A store that reads as this one, and holds exactly the dots that it has minted from `ledger`.
    #[doc(hidden)]
    #[must_use]
    fn __rewrite(&self, me: ReplicaId, ledger: &dyn Ledger) -> Self;

    /// Runs a `step` that reads two stores. A derived struct passes it on to each field instead.
    #[doc(hidden)]
    fn __take_read(&self, other: &Self, step: &mut ReadStep<'_>) {
        step.take(self, other);
    }

    /// The same for a `step` that changes `self`.
    #[doc(hidden)]
    fn __take_write(&mut self, other: &Self, step: &mut WriteStep<'_>) {
        step.take(self, other);
    }

    /// As `Lattice::__check_defaults`.
    #[doc(hidden)]
    fn __check_defaults(_defaults: &mut Defaults) -> bool {
        false
    }
}

/// What an edit reports to: the index of each map above it, and last the causal context.
pub trait Ledger {
    /// Names `len` new writes by `me`, or by another id if the counters of `me` are used up.
    fn mint_run(&self, me: ReplicaId, len: NonZeroU64) -> Run;

    /// Records that the live writes of `run` are gone.
    fn retire_run(&self, run: Run);

    /// Whether the write `dot` has arrived. It may have been removed since.
    fn has_seen(&self, dot: Dot) -> bool;
}

impl dyn Ledger + '_ {
    #[inline]
    pub(crate) fn mint(&self, me: ReplicaId) -> Dot {
        self.mint_run(me, NonZeroU64::MIN).first
    }

    #[inline]
    pub(crate) fn retire(&self, dot: Dot) {
        self.retire_run(dot.into());
    }
}

/// Whether `found` accounts for every dot of `run`, so that no further field need be asked.
#[inline]
#[must_use]
pub fn is_whole(run: Run, found: u64) -> bool {
    found == run.len()
}

impl fmt::Debug for dyn Ledger + '_ {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("Ledger")
    }
}

/// A reading method of `DotStore`, with its arguments and its result.
///
/// A derived enum passes steps to its fields, and so needs one `match` for all the methods.
#[doc(hidden)]
pub enum ReadStep<'a> {
    ForEachRun(&'a mut dyn FnMut(Run)),
    AnyDot(&'a mut Option<Dot>),
    Unmatched(&'a mut dyn FnMut(Run)),
}

impl ReadStep<'_> {
    pub(crate) fn take<S: DotStore>(&mut self, mine: &S, theirs: &S) {
        match self {
            Self::ForEachRun(visit) => mine.__for_each_run(visit),
            Self::AnyDot(found) => **found = found.or_else(|| mine.__any_dot()),
            Self::Unmatched(visit) => mine.__unmatched(theirs, visit),
        }
    }
}

impl fmt::Debug for ReadStep<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("ReadStep")
    }
}

/// A method of `DotStore` that changes or makes a store, with its arguments and its result.
#[derive(Debug)]
#[doc(hidden)]
pub enum WriteStep<'a> {
    Draft,
    RemoveRun {
        run: Run,
        found: &'a mut u64,
    },
    CopyRun {
        run: Run,
        found: &'a mut u64,
    },
    Revive {
        dot: Dot,
        name: Dot,
        is_found: &'a mut bool,
    },
    Rewrite {
        me: ReplicaId,
        ledger: &'a dyn Ledger,
    },
}

impl WriteStep<'_> {
    pub(crate) fn take<S: DotStore>(&mut self, mine: &mut S, theirs: &S) {
        match self {
            Self::Draft => *mine = theirs.__draft(),
            Self::RemoveRun { run, found } => **found += mine.__remove_run(*run),
            Self::CopyRun { run, found } => **found += mine.__copy_run(theirs, *run),
            Self::Revive {
                dot,
                name,
                is_found,
            } => **is_found |= mine.__revive(theirs, *dot, *name),
            Self::Rewrite { me, ledger } => *mine = theirs.__rewrite(*me, *ledger),
        }
    }
}
