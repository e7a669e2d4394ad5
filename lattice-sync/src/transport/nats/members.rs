//! Who is there, and which of them are this node's neighbours.

use std::{
    collections::{BTreeMap, BTreeSet},
    hash::Hasher,
    time::Duration,
};

use siphasher::sip::SipHasher13;
use tokio::time::Instant;

use crate::PeerId;

/// The members stand in this many rings, each in its own random order, and a node's neighbours are
/// those beside it. One ring is connected, three have a logarithmic diameter, and a member that
/// comes or goes changes only the links next to it.
const RINGS: u64 = 3;
/// A member that has missed this many announcements has left.
const MISSED: u32 = 4;

pub(super) struct Members {
    me: PeerId,
    last_heard: BTreeMap<PeerId, Instant>,
}

impl Members {
    pub(super) fn new(me: PeerId) -> Self {
        Self {
            me,
            last_heard: BTreeMap::new(),
        }
    }

    /// Grows with the fleet, so that a node hears at most 50 announcements a second.
    pub(super) fn announcement_interval(&self) -> Duration {
        Duration::from_millis(20 * self.last_heard.len().max(50) as u64)
    }

    /// Returns whether the member is new.
    pub(super) fn hear(&mut self, member: PeerId, now: Instant) -> bool {
        member != self.me && self.last_heard.insert(member, now).is_none()
    }

    pub(super) fn remove(&mut self, member: PeerId) {
        self.last_heard.remove(&member);
    }

    pub(super) fn remove_silent(&mut self, now: Instant) {
        let patience = self.announcement_interval() * MISSED;
        self.last_heard.retain(|_, heard| now - *heard < patience);
    }

    pub(super) fn neighbours(&self) -> BTreeSet<PeerId> {
        let beside = |ring| {
            let place = move |member: PeerId| {
                let mut hasher = SipHasher13::new_with_keys(ring, 0);
                hasher.write(&member.get().to_le_bytes());
                hasher.finish()
            };
            let mine = place(self.me);
            let ahead = self
                .last_heard
                .keys()
                .map(move |member| (place(*member).wrapping_sub(mine), *member));
            [ahead.clone().min(), ahead.max()]
        };
        (0..RINGS)
            .flat_map(beside)
            .flatten()
            .map(|(_, member)| member)
            .collect()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn neighbours_are_few_mutual_and_connect_everyone() {
        let mut rng = fastrand::Rng::with_seed(1);
        for size in [1, 2, 3, 20, 200] {
            let all: Vec<_> = (0..size).map(|_| PeerId::new(rng.u64(..))).collect();
            let neighbours_of = |&me: &PeerId| {
                let mut members = Members::new(me);
                all.iter()
                    .for_each(|member| _ = members.hear(*member, Instant::now()));
                (me, members.neighbours())
            };
            let graph: BTreeMap<_, _> = all.iter().map(neighbours_of).collect();
            assert!(graph.iter().all(|(me, others)| {
                others.len() <= 6
                    && others
                        .iter()
                        .all(|other| other != me && graph[other].contains(me))
            }));
            let mut reached = BTreeSet::from([all[0]]);
            for _ in 0..6 {
                reached = reached
                    .iter()
                    .flat_map(|member| graph[member].iter().chain([member]))
                    .copied()
                    .collect();
            }
            assert_eq!(reached.len(), size);
        }
    }
}
