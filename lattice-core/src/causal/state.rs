//! A causal state is a map from dots to the chain *unseen < live < removed*. So it has one
//! irreducible for each dot that it has seen, and its order is that of its two sets of runs.

use alloc::vec::Vec;
use core::{cell::RefCell, fmt};

use super::{
    DotStore, Ledger,
    context::Context,
    dot::Run,
    dot_set::{DotSet, RunBuilder},
};
use crate::{
    Decompose, Lattice, Piece, ReplicaId,
    traits::{Defaults, Growth, Question},
};

/// The store holds exactly the dots that are seen and not removed.
#[derive(Clone, PartialEq, Eq)]
pub(crate) struct Causal<S> {
    pub(super) context: Context,
    pub(crate) store: S,
}

/// A store beside the ledger that its handle borrows.
pub(crate) struct Open<'a, S> {
    store: &'a mut S,
    ledger: RefCell<&'a mut Context>,
}

impl<S: DotStore> Open<'_, S> {
    #[inline]
    pub(crate) fn edit(&mut self) -> S::Edit<'_> {
        self.store.__edit(&self.ledger)
    }

    /// The store, and the ledger that its edits must report to.
    pub(crate) fn parts(&mut self) -> (&mut S, &dyn Ledger) {
        (self.store, &self.ledger)
    }
}

impl<S> Causal<S> {
    /// The same history over a converted store. A write that it lacks counts as removed.
    pub(crate) fn with_store<R: DotStore>(&self, store: R) -> Causal<R> {
        Causal::from_parts(store, self.context.seen.clone())
            .unwrap_or_else(|fault| misconverted(fault))
    }
}

/// The dots of `store`, provided that it holds each once.
#[inline]
fn live_dots<S: DotStore>(store: &S) -> Result<DotSet, &'static str> {
    // The last run waits outside the vector, so that the usual δ needs none.
    let mut runs = Vec::new();
    let mut last = None;
    store.__for_each_run(&mut |run| runs.extend(last.replace(run)));
    if runs.is_empty() {
        return Ok(last.map_or_else(DotSet::default, DotSet::One));
    }
    runs.extend(last);
    runs.sort_unstable_by_key(|run| run.first);
    if !runs.is_sorted_by(|a, b| a.last_dot() < b.first) {
        return Err("one dot is in two places");
    }
    let mut fused = RunBuilder::new();
    runs.into_iter().for_each(|run| fused.push(run));
    Ok(fused.finish())
}

#[cold]
pub(crate) fn misconverted(fault: &str) -> ! {
    panic!("{fault}: `convert` may keep or drop each write, but not copy one or bring in another")
}

impl<S: DotStore> Causal<S> {
    /// The state that has seen `seen`, and removed what `store` lacks of it.
    pub(crate) fn from_parts(store: S, seen: DotSet) -> Result<Self, &'static str> {
        let live = live_dots(&store)?;
        if !live.is_subset(&seen) {
            return Err("a live dot is outside its causal context");
        }
        let removed = seen.minus(&live);
        Ok(Self {
            context: Context { seen, removed },
            store,
        })
    }

    /// The state that has seen the dots of `store`, and removed none.
    #[cfg(feature = "serde")]
    #[inline]
    pub(crate) fn from_store(store: S) -> Result<Self, &'static str> {
        let context = Context {
            seen: live_dots(&store)?,
            removed: DotSet::default(),
        };
        Ok(Self { context, store })
    }

    #[cfg(feature = "serde")]
    #[inline]
    pub(crate) fn seen(&self) -> &DotSet {
        &self.context.seen
    }

    #[cfg(feature = "serde")]
    #[inline]
    pub(crate) fn has_removed(&self) -> bool {
        !self.context.removed.is_empty()
    }

    #[inline]
    pub(crate) fn open(&mut self) -> Open<'_, S> {
        Open {
            store: &mut self.store,
            ledger: RefCell::new(&mut self.context),
        }
    }

    /// Copies the live dots among `run` into `store`.
    #[inline]
    fn copy_live(&self, run: Run, store: &mut S) {
        self.context.removed.gaps(run, |live| {
            store.__copy_run(&self.store, live);
        });
    }

    pub(super) fn live_run(&self, run: Run) -> Self {
        let mut one = Self::bottom();
        one.context.seen = DotSet::One(run);
        one.store.__copy_run(&self.store, run);
        one
    }

    pub(super) fn removed_run(run: Run) -> Self {
        let removed = DotSet::One(run);
        Self {
            context: Context {
                seen: removed.clone(),
                removed,
            },
            store: S::blank(),
        }
    }

    /// Whether `other` holds none of the irreducibles of `self`.
    #[inline]
    fn is_all_new_to(&self, other: &Self) -> bool {
        let (mine, theirs) = (&self.context, &other.context);
        !mine.removed.runs().any(|run| theirs.removed.meets(run))
            && mine.seen.runs().all(|run| {
                let mut is_new = true;
                mine.removed
                    .gaps(run, |live| is_new = is_new && !theirs.seen.meets(live));
                is_new
            })
    }
}

impl<S: DotStore> Lattice for Causal<S> {
    #[inline]
    fn bottom() -> Self {
        Self {
            context: Context::default(),
            store: S::blank(),
        }
    }

    #[inline]
    fn is_bottom(&self) -> bool {
        self.context.seen.is_empty()
    }

    #[inline]
    fn join_assign(&mut self, other: &Self) -> bool {
        if self.is_bottom() {
            self.clone_from(other);
            return !self.is_bottom();
        }
        let Self {
            context: Context { seen, removed },
            store,
        } = self;
        // A dot that was seen here and not yet removed is live, so these loops follow the stores.
        let removed_any = removed.absorb(&other.context.removed, |run| {
            seen.split(run, |part, was_seen| {
                if was_seen {
                    store.__remove_run(part);
                }
            });
        });
        seen.absorb(&other.context.seen, |run| other.copy_live(run, store)) | removed_any
    }

    #[inline]
    fn leq(&self, other: &Self) -> bool {
        self.context.seen.is_subset(&other.context.seen)
            && self.context.removed.is_subset(&other.context.removed)
    }

    #[inline]
    fn __check_growth(&self, after: &Self) -> Growth {
        self.check_growth(after)
    }

    #[inline]
    fn __dispute(&self, other: &Self, question: Question) -> Option<Self> {
        self.dispute(other, question)
    }

    fn __rewrite(&self, me: ReplicaId, place: Option<&Self>) -> Self {
        self.rewrite_for(me, place)
    }

    fn __check_defaults(defaults: &mut Defaults) -> bool {
        S::__check_defaults(defaults);
        false
    }
}

impl<S: DotStore> Decompose for Causal<S> {
    fn for_each_irreducible(&self, visit: &mut dyn FnMut(Self)) {
        self.store.__for_each_run(&mut |run| {
            run.dots().for_each(|dot| visit(self.live_run(dot.into())));
        });
        for dot in self.context.removed.runs().flat_map(Run::dots) {
            visit(Self::removed_run(dot.into()));
        }
    }

    fn irreducible_count(&self) -> usize {
        self.context.seen.len()
    }

    #[inline]
    fn delta(&self, other: &Self) -> Self {
        if other.is_bottom() {
            return self.clone();
        }
        let (mut store, mut unseen) = (S::blank(), RunBuilder::new());
        self.context.seen.beyond(&other.context.seen, |run| {
            self.copy_live(run, &mut store);
            unseen.push(run);
        });
        let (mut seen, removed) = (
            unseen.finish(),
            self.context.removed.minus(&other.context.removed),
        );
        if seen.is_empty() {
            seen = removed.clone();
        } else {
            seen.absorb(&removed, |_| {});
        }
        Self {
            context: Context { seen, removed },
            store,
        }
    }

    #[inline]
    fn absorb(&mut self, other: Self) -> Self {
        let new = if other.is_all_new_to(self) {
            other
        } else {
            other.delta(self)
        };
        self.join_assign(&new);
        new
    }

    #[inline]
    fn draft(&self) -> Self {
        let (seen, removed) = (self.context.seen.draft(), self.context.removed.draft());
        Self {
            context: Context { seen, removed },
            store: self.store.__draft(),
        }
    }

    fn for_each_piece(&self, visit: &mut dyn FnMut(Piece<'_, Self>)) {
        self.store
            .__for_each_run(&mut |run| visit(&|| self.live_run(run)));
        for run in self.context.removed.runs() {
            visit(&|| Self::removed_run(run));
        }
    }
}

impl<S: Default> Default for Causal<S> {
    fn default() -> Self {
        Self {
            context: Context::default(),
            store: S::default(),
        }
    }
}

/// The value, and for a δ or a state that removes something, what it removes.
impl<S: fmt::Debug> fmt::Debug for Causal<S> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.store.fmt(f)?;
        match self.context.removed.len() {
            0 => Ok(()),
            _ if f.alternate() => write!(f, " less {:?}", self.context.removed),
            removed => write!(f, " less {removed} removed"),
        }
    }
}
