//! A causal state is a map from dots to the chain *unseen < live < removed*. So it has one
//! irreducible for each dot that it has seen, and its order is that of its two sets of runs.

use core::{cell::RefCell, fmt};

use super::{
    context::{Context, StoreChange, distinct_dots},
    dot::Run,
    dot_set::DotSet,
    dot_store::{DotStore, Ledger},
};
use crate::{
    Decompose, Lattice, Piece, ReplicaId,
    sorted::Hint,
    traits::{Defaults, Growth, Question, Visit},
};

/// The store holds exactly the dots that are seen and not removed.
#[derive(Clone, PartialEq, Eq)]
pub(crate) struct Causal<S> {
    pub(super) context: Context,
    pub(crate) store: S,
    /// In a δ from a draft, where the store was edited. It is never encoded.
    hint: Hint,
}

/// A store that is being edited, beside the ledger that its handle borrows.
pub(crate) struct OpenStore<'a, S> {
    store: &'a mut S,
    ledger: RefCell<&'a mut Context>,
}

impl<S: DotStore> OpenStore<'_, S> {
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
    #[inline]
    pub(super) fn new(context: Context, store: S) -> Self {
        let hint = Hint::NONE;
        Self {
            context,
            store,
            hint,
        }
    }

    /// The same history over a converted store. A write that it lacks counts as removed.
    pub(crate) fn with_store<R: DotStore>(&self, store: R) -> Causal<R> {
        Causal::from_parts(store, self.context.seen.clone())
            .unwrap_or_else(|fault| misconverted(fault))
    }
}

/// The dots of `store`, provided that it holds each once.
fn live_dots<S: DotStore>(store: &S) -> Result<DotSet, &'static str> {
    distinct_dots(&|visit| store.__for_each_run(visit))
}

#[cold]
pub(crate) fn misconverted(fault: &str) -> ! {
    panic!("{fault}: `convert` may keep or drop each write, but not copy one or bring in another")
}

impl<S: DotStore> Causal<S> {
    /// The state that has seen `seen`, and removed what `store` lacks of it.
    pub(crate) fn from_parts(store: S, seen: DotSet) -> Result<Self, &'static str> {
        let context = Context::around(&live_dots(&store)?, seen)?;
        Ok(Self::new(context, store))
    }

    /// The state that has seen the dots of `store`, and removed none.
    #[cfg(feature = "serde")]
    #[inline]
    pub(crate) fn from_store(store: S) -> Result<Self, &'static str> {
        let context = Context::all_live(live_dots(&store)?);
        Ok(Self::new(context, store))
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
    pub(crate) fn open(&mut self) -> OpenStore<'_, S> {
        OpenStore {
            store: &mut self.store,
            ledger: RefCell::new(&mut self.context),
        }
    }

    /// The state that holds the writes of `run`, all of which are live here, and nothing else.
    pub(super) fn live_run(&self, run: Run) -> Self {
        let mut store = S::blank();
        store.__copy_run(&self.store, run);
        let context = Context::all_live(DotSet::one(run));
        Self::new(context, store)
    }

    /// The state that has removed `run`, and seen nothing else.
    pub(super) fn removed_run(run: Run) -> Self {
        Self::new(Context::all_removed(run), S::blank())
    }
}

impl<S: DotStore> Lattice for Causal<S> {
    #[inline]
    fn bottom() -> Self {
        Self::new(Context::default(), S::blank())
    }

    #[inline]
    fn is_bottom(&self) -> bool {
        self.context.seen.is_empty()
    }

    #[inline]
    fn join_assign(&mut self, other: &Self) -> bool {
        // Fast path: share the other's nodes, where a join would copy its writes one by one.
        if self.is_bottom() {
            self.clone_from(other);
            return !self.is_bottom();
        }
        self.context.join(&other.context, &mut |change| {
            match change {
                StoreChange::Remove(run) => self.store.__remove_hinted(run, other.hint),
                StoreChange::Copy(run) => self.store.__copy_run(&other.store, run),
            };
        })
    }

    #[inline]
    fn leq(&self, other: &Self) -> bool {
        self.context.leq(&other.context)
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
        (self.store).__for_each_run(&mut |run| {
            run.for_each_dot(&mut |dot| visit(self.live_run(dot.into())))
        });
        (self.context.removed).for_each_dot(&mut |dot| visit(Self::removed_run(dot.into())));
    }

    fn irreducible_count(&self) -> usize {
        self.context.seen.len()
    }

    #[inline]
    fn delta(&self, other: &Self) -> Self {
        if other.is_bottom() {
            return self.clone();
        }
        let mut store = S::blank();
        let context = self.context.delta(&other.context, &mut |live| {
            store.__copy_run(&self.store, live);
        });
        let hint = self.store.__hint();
        Self {
            context,
            store,
            hint,
        }
    }

    #[inline]
    fn absorb(&mut self, other: Self) -> Self {
        // Fast path: the usual δ is its own least δ, and need not be built again.
        let new = if other.context.is_all_new_to(&self.context) {
            other
        } else {
            other.delta(self)
        };
        self.join_assign(&new);
        new
    }

    #[inline]
    fn draft(&self) -> Self {
        Self::new(self.context.draft(), self.store.__draft())
    }

    fn for_each_piece(&self, visit: &mut dyn FnMut(Piece<'_, Self>)) {
        self.store
            .__for_each_run(&mut |run| visit(&|| self.live_run(run)));
        for run in self.context.removed.to_vec() {
            visit(&|| Self::removed_run(run));
        }
    }

    fn __parts(&self, visit: Visit<'_, Self>) {
        let mut lender = match visit {
            Visit::Irreducibles(visit) => return self.for_each_irreducible(visit),
            Visit::Pieces(visit) => return self.for_each_piece(visit),
            Visit::Lent(lender) => lender,
        };
        self.store.__lend_runs(lender.skip, &mut |run, overwrite| {
            (lender.visit)(&|piece| {
                // The pieces with removed dots come later, so the rest of the context is empty.
                piece.context.seen = DotSet::one(run);
                overwrite(&mut piece.store);
            });
        });
        for run in self.context.removed.to_vec() {
            lender.offer(&|| Self::removed_run(run));
        }
    }
}

impl<S: Default> Default for Causal<S> {
    fn default() -> Self {
        Self::new(Context::default(), S::default())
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
