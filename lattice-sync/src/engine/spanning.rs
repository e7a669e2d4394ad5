//! Agreeing on a spanning tree, by shortest paths to an elected root.
//!
//! A later election beats an earlier one, and within one election the lowest key is the root. A
//! replica takes as its parent a neighbour that is nearer to the root than itself, and within one
//! tree its distance never grows, so parents form no cycle. One that loses its parent and has no
//! nearer neighbour calls a new election. A dead root is therefore never counted towards.
//!
//! The tree only says which links carry δs. Each of those starts with a catch-up, so no promise of
//! the engine depends on it.

use std::cmp::Reverse;

use super::PeerId;
use crate::wire::RootPath;

pub(super) struct Tree {
    /// New at each start, so that a restarted root is not taken for its former self.
    key: u64,
    path: RootPath,
    parent: Option<PeerId>,
}

/// What one end of a link tells the other: how far it is from which root, and whether through that link.
#[derive(Clone, Copy, PartialEq)]
pub(super) struct TreeRole {
    pub(super) path: RootPath,
    pub(super) you_are_parent: bool,
}

/// Lower is better.
fn rank(path: RootPath) -> impl Ord {
    (Reverse(path.election), path.root, path.distance)
}

impl Tree {
    pub(super) fn new(key: u64) -> Self {
        Self {
            key,
            path: RootPath {
                election: 0,
                root: key,
                distance: 0,
            },
            parent: None,
        }
    }

    pub(super) fn parent(&self) -> Option<PeerId> {
        self.parent
    }

    pub(super) fn role_for(&self, peer: PeerId) -> TreeRole {
        TreeRole {
            path: self.path,
            you_are_parent: self.parent == Some(peer),
        }
    }

    /// `neighbours` are those that answer, with their latest paths.
    pub(super) fn choose(&mut self, neighbours: impl Iterator<Item = (PeerId, RootPath)>) {
        // Among equals the present parent stays, since a change costs a catch-up.
        let best = neighbours.min_by_key(|(peer, path)| (rank(*path), self.parent != Some(*peer)));
        match best.filter(|(_, path)| rank(*path) < rank(self.path)) {
            Some((peer, path)) => {
                self.path = RootPath {
                    distance: path.distance.saturating_add(1),
                    ..path
                };
                self.parent = Some(peer);
            }
            None if self.parent.take().is_some() => {
                self.path = RootPath {
                    election: self.path.election.saturating_add(1),
                    root: self.key,
                    distance: 0,
                };
            }
            None => {}
        }
    }
}
