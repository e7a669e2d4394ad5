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

/// A repo passes on only the documents that it has, so a client must be linked to its server itself.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Role {
    /// It stands in the rings.
    Peer = 0,
    /// It is linked to every client.
    Server = 1,
    /// It is linked to every server. A peer becomes one for good once it has heard a server, so that
    /// it does not take other clients for the server while that is away.
    Client = 2,
}

impl Role {
    /// From what follows an announcement's header, which for the first release is nothing.
    pub(super) fn announced(rest: &[u8]) -> Self {
        let mut roles = [Self::Server, Self::Client].into_iter();
        roles
            .find(|role| rest.first() == Some(&(*role as u8)))
            .unwrap_or(Self::Peer)
    }
}

pub(super) struct Members {
    me: PeerId,
    pub(super) role: Role,
    last_heard: BTreeMap<PeerId, (Instant, Role)>,
}

impl Members {
    pub(super) fn new(me: PeerId, role: Role) -> Self {
        Self {
            me,
            role,
            last_heard: BTreeMap::new(),
        }
    }

    /// Grows with the fleet, so that a node hears at most 50 announcements a second.
    pub(super) fn announcement_interval(&self) -> Duration {
        Duration::from_millis(20 * self.last_heard.len().max(50) as u64)
    }

    /// Returns whether the member, or its role, is new. A frame does not tell the role.
    pub(super) fn hear(&mut self, member: PeerId, role: Option<Role>, now: Instant) -> bool {
        if member == self.me {
            return false;
        }
        let known = self.last_heard.get(&member).map(|(_, role)| *role);
        let role = role.or(known).unwrap_or(Role::Peer);
        if (self.role, role) == (Role::Peer, Role::Server) {
            self.role = Role::Client;
        }
        self.last_heard.insert(member, (now, role));
        known != Some(role)
    }

    pub(super) fn remove(&mut self, member: PeerId) {
        self.last_heard.remove(&member);
    }

    pub(super) fn remove_silent(&mut self, now: Instant) {
        let patience = self.announcement_interval() * MISSED;
        self.last_heard
            .retain(|_, (heard, _)| now - *heard < patience);
    }

    pub(super) fn neighbours(&self) -> BTreeSet<PeerId> {
        let with_role = |wanted: &'static [Role]| {
            let members = self.last_heard.iter();
            members
                .filter(move |(_, (_, role))| wanted.contains(role))
                .map(|(member, _)| member)
        };
        match self.role {
            Role::Server => return with_role(&[Role::Peer, Role::Client]).copied().collect(),
            Role::Client => return with_role(&[Role::Server]).copied().collect(),
            Role::Peer => {}
        }
        let beside = |ring| {
            let place = move |member: PeerId| {
                let mut hasher = SipHasher13::new_with_keys(ring, 0);
                hasher.write(&member.get().to_le_bytes());
                hasher.finish()
            };
            let mine = place(self.me);
            let ahead = with_role(&[Role::Peer])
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
                let mut members = Members::new(me, Role::Peer);
                all.iter()
                    .for_each(|member| _ = members.hear(*member, None, Instant::now()));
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
