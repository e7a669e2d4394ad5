//! The shapes of mutators.

use alloc::string::String;
use core::{num::ParseIntError, str::FromStr};

use lattice_core::prelude::*;

/// An alias, which rolls back as a `Result` does.
pub type Parsed<T> = Result<T, ParseIntError>;

/// A field with mutators of its own.
#[derive(Clone, Debug, PartialEq, Lattice, Decompose)]
pub struct Tags<T>(pub Set<T>);

#[mutators]
impl<T> Tags<T>
where
    T: Ord + Clone,
{
    /// Adds a tag. See also [`Self::add_all`].
    #[mutator]
    pub fn add(&mut self, tag: impl Into<T>) {
        self.0.insert(tag.into());
    }

    /// Adds the tags of another.
    #[mutator]
    pub fn add_all(&mut self, Self(tags): &Self) {
        self.0.join_assign(tags);
    }

    /// Has parameters that no argument mentions.
    #[mutator]
    pub fn add_default<D: Default + Into<T>, const TIMES: usize>(&mut self) -> usize {
        self.add(D::default());
        TIMES
    }
}

/// Borrows its elements.
#[derive(Clone, Debug, PartialEq, Lattice, Decompose)]
pub struct Seen<'a, T>(Set<&'a T>, Max<u8>);

#[mutators]
impl<'a, T: Ord> Seen<'a, T> {
    /// Returns a borrow that is not of the state.
    #[mutator]
    pub fn see(&mut self, element: &'a T) -> &'a T {
        self.0.insert(element);
        element
    }
}

#[mutators(name = SeenLevel)]
impl<T: Ord> Seen<'_, T> {
    /// In a second block, with an elided lifetime.
    #[mutator]
    pub fn raise(&mut self, level: u8) {
        self.1.raise(level);
    }
}

/// A parent.
#[derive(Clone, Debug, PartialEq, Lattice, Decompose)]
pub struct Post {
    /// Its tags.
    pub tags: Tags<String>,
    /// Its score.
    pub score: PNCounter,
}

#[mutators]
impl Post {
    const BONUS: u64 = 1;

    fn helper(&mut self, me: ReplicaId, amount: u64) {
        self.score.inc_by(me, amount + Self::BONUS);
    }

    /// Tags the post, and then scores it.
    ///
    /// # Errors
    ///
    /// If `amount` is no number.
    #[mutator]
    pub fn tag_and_score(
        &mut self,
        tag: &str,
        #[replica] me: ReplicaId,
        amount: &str,
    ) -> Parsed<u64> {
        self.tags.add(tag);
        let amount = u64::from_str(amount)?;
        if amount == 0 {
            return Ok(0);
        }
        self.spread(me, (amount, 0), [0], 0, 0);
        Ok(amount)
    }

    /// Has patterns, and the names that generated code might use.
    #[mutator]
    pub fn spread(
        &mut self,
        #[replica] state: ReplicaId,
        (delta, _): (u64, u8),
        [output]: [u64; 1],
        mut draft: u64,
        _: u8,
    ) {
        draft += delta + output;
        self.helper(state, draft);
    }

    /// Is narrower than the block's trait.
    #[mutator]
    pub(crate) fn internal(&mut self, #[cfg(any())] gone: Missing, me: u64) {
        self.secret(ReplicaId::new(me));
    }

    #[mutator]
    fn secret(&mut self, #[replica] me: ReplicaId) {
        self.score.dec(me);
    }

    /// Returns a function, whose elided lifetimes are its own.
    #[mutator]
    #[must_use]
    pub fn trimmer(&mut self) -> fn(&str) -> &str {
        self.internal(0);
        str::trim
    }

    #[mutator]
    #[cfg(any())]
    pub fn absent(&mut self, missing: Missing) {}
}

/// Declares a type and its mutators inside a function.
#[must_use]
pub fn local_delta_size() -> usize {
    #[derive(Clone, PartialEq, Lattice, Decompose)]
    struct Local(Max<u8>);

    #[mutators]
    impl Local {
        #[mutator]
        pub fn bump(&mut self) {
            self.0.raise(1);
        }
    }

    Local::bottom().bump_delta().irreducible_count()
}
