use alloc::collections::BTreeMap;
use core::{error::Error, fmt};

use super::{PNCounter, Tally, total};
use crate::{Decompose, Lattice, Map, ReplicaId, mutators};

/// A counter that never goes below zero, however replicas are partitioned.
///
/// An increment gives its replica the right to decrement as much, and rights can be handed on.
/// They belong to a [`ReplicaId`], so a node that holds some needs a fixed one.
///
/// ```
/// use lattice_core::prelude::*;
///
/// let (ann, bo) = (ReplicaId::new(1), ReplicaId::new(2));
/// let mut here = BoundedCounter::new();
/// here.inc_by(ann, 5);
/// here.transfer(ann, bo, 2)?;
/// assert!(here.holders().eq([(ann, 3), (bo, 2)]));
/// let mut there = here.clone();
///
/// // Apart, each sees 5 in stock and may sell only its own share.
/// here.dec_by(ann, 3)?;
/// assert!(there.dec_by(bo, 3).is_err());
/// there.dec_by(bo, 2)?;
/// assert_eq!(here.join(&there).value(), 0);
/// # Ok::<(), lattice_core::InsufficientRights>(())
/// ```
#[derive(Clone, Default, PartialEq, Eq, Lattice, Decompose)]
#[lattice_builtin]
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize))]
pub struct BoundedCounter(PNCounter, Transfers);

/// By giver, then by receiver.
type Transfers = Map<ReplicaId, Map<ReplicaId, Tally>>;

super::debug_as_value!(BoundedCounter: 0, 1);

#[mutators]
impl BoundedCounter {
    /// A counter at zero.
    #[must_use]
    pub const fn new() -> Self {
        Self(PNCounter::new(), Map::new())
    }

    /// The exact count. A δ, or a state that has joined δs out of order, may hold a decrement
    /// without its increment; it then reads no lower than zero.
    #[must_use]
    pub fn value(&self) -> u128 {
        u128::try_from(self.0.value()).unwrap_or(0)
    }

    /// How much `replica` may decrement or hand on, as far as this state knows.
    #[must_use]
    pub fn rights(&self, replica: ReplicaId) -> u128 {
        let Self(PNCounter(steps), transfers) = self;
        let (up, down) = steps.get(&replica).copied().unwrap_or_default();
        let received = transfers
            .values()
            .filter_map(|gifts| gifts.get(&replica))
            .copied();
        let given = transfers
            .get(&replica)
            .into_iter()
            .flat_map(Map::values)
            .copied();
        total(received.chain([up])).saturating_sub(total(given.chain([down])))
    }

    /// The replicas that have rights, in order, each with how many.
    pub fn holders(&self) -> impl Iterator<Item = (ReplicaId, u128)> {
        let Self(PNCounter(steps), transfers) = self;
        // What each replica has gained, and what it has used up.
        let mut accounts: BTreeMap<_, _> = (steps.iter())
            .map(|(replica, (up, down))| (*replica, (up.get(), down.get())))
            .collect();
        for (giver, gifts) in transfers {
            for (receiver, gift) in gifts {
                let (gained, _) = accounts.entry(*receiver).or_default();
                *gained = gained.saturating_add(gift.get());
                let (_, used) = accounts.entry(*giver).or_default();
                *used = used.saturating_add(gift.get());
            }
        }
        (accounts.into_iter())
            .map(|(replica, (gained, used))| (replica, gained.saturating_sub(used)))
            .filter(|(_, rights)| *rights > 0)
    }

    /// Adds one.
    #[mutator]
    pub fn inc(&mut self, #[replica] me: ReplicaId) {
        self.inc_by(me, 1);
    }

    /// Adds `amount`, and gains the right to subtract it.
    #[mutator]
    pub fn inc_by(&mut self, #[replica] me: ReplicaId, amount: u64) {
        self.0.inc_by(me, amount);
    }

    /// Subtracts one.
    ///
    /// # Errors
    ///
    /// If this replica has no rights. Nothing changes then.
    #[mutator]
    pub fn dec(&mut self, #[replica] me: ReplicaId) -> Result<(), InsufficientRights> {
        self.dec_by(me, 1)
    }

    /// Subtracts `amount`.
    ///
    /// # Errors
    ///
    /// If this replica has fewer rights. Nothing changes then.
    #[mutator]
    pub fn dec_by(
        &mut self,
        #[replica] me: ReplicaId,
        amount: u64,
    ) -> Result<(), InsufficientRights> {
        self.require(me, amount)?;
        self.0.dec_by(me, amount);
        Ok(())
    }

    /// Hands the right to subtract `amount` to the replica `to`.
    ///
    /// # Errors
    ///
    /// If this replica has fewer rights. Nothing changes then.
    #[mutator]
    pub fn transfer(
        &mut self,
        #[replica] me: ReplicaId,
        to: ReplicaId,
        amount: u64,
    ) -> Result<(), InsufficientRights> {
        self.require(me, amount)?;
        self.move_rights(me, to, amount.into());
        Ok(())
    }

    /// Takes all the rights of `retired`, such as the id of a node that lost its store, and returns
    /// how many.
    ///
    /// This is the one step that needs agreement. `retired` must never write again, this replica must
    /// have all of its decrements and transfers, and only one replica may reclaim. Otherwise the same
    /// units can be sold twice.
    #[mutator]
    pub fn reclaim(&mut self, #[replica] me: ReplicaId, retired: ReplicaId) -> u128 {
        let amount = if retired == me {
            0
        } else {
            self.rights(retired)
        };
        self.move_rights(retired, me, amount);
        amount
    }

    fn move_rights(&mut self, from: ReplicaId, to: ReplicaId, amount: u128) {
        if from != to {
            self.1
                .update(from, |gifts| gifts.update(to, |given| given.add(amount)));
        }
    }

    fn require(&self, me: ReplicaId, needed: u64) -> Result<(), InsufficientRights> {
        match u64::try_from(self.rights(me)) {
            Ok(held) if held < needed => Err(InsufficientRights { needed, held }),
            _ => Ok(()),
        }
    }
}

/// A replica tried to take more from a [`BoundedCounter`] than its share.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct InsufficientRights {
    /// What the operation needed.
    pub needed: u64,
    /// What the replica holds.
    pub held: u64,
}

impl fmt::Display for InsufficientRights {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(
            f,
            "this replica needs the rights to {}, and holds {}",
            self.needed, self.held
        )
    }
}

impl Error for InsufficientRights {}
