//! The nodes of the tree, and the edits of one leaf.

use alloc::vec::Vec;
use core::{mem, slice};

use triomphe::Arc;

use super::{
    location::Location,
    mark::{Mark, Marks},
    outline::Outline,
    search::is_cheap,
};

/// Unit tests use tiny nodes, so that a few hundred entries make a deep tree.
pub(super) const MAX_CHILDREN: usize = if cfg!(test) { 6 } else { 64 };

pub(super) enum Node<K, V> {
    /// A root with one entry. Most δs and overlays are that, and it saves them an allocation. In a δ,
    /// the mark is only a guess at where the key is in the tree that it will be joined into.
    One((K, V), Mark),
    Leaf(Leaf<K, V>),
    Branch(Branch<K, V>),
}

pub(super) struct Leaf<K, V> {
    pub(super) entries: Vec<(K, V)>,
    pub(super) marks: Marks,
}

pub(super) struct Branch<K, V> {
    /// `fences[i]` is above all of `children[i]`, and not above any of `children[i + 1]`.
    pub(super) fences: Vec<K>,
    pub(super) children: Vec<Arc<Node<K, V>>>,
    /// One more than that of each child.
    pub(super) height: u8,
}

impl<K, V> Node<K, V> {
    /// A leaf is a kilobyte or two, which an insertion shifts and a write beside a snapshot copies.
    /// Fewer leaves miss the cache less often, but costly keys are cloned one by one.
    pub(super) const MAX_ENTRIES: usize = {
        let bytes = if is_cheap::<K>() { 2048 } else { 1024 };
        match bytes / (size_of::<(K, V)>() + 1) {
            _ if cfg!(test) => 4,
            ..8 => 8,
            // A merge may double a leaf, and a location has a byte for the slot.
            120.. => 120,
            fitting => fitting,
        }
    };

    /// A leaf's entries; none for a branch.
    #[inline]
    pub(super) fn entries(&self) -> &[(K, V)] {
        match self {
            Self::One(entry, _) => slice::from_ref(entry),
            Self::Leaf(leaf) => leaf.entries.as_slice(),
            Self::Branch(_) => &[],
        }
    }

    #[inline]
    pub(super) fn entries_mut(&mut self) -> &mut [(K, V)] {
        match self {
            Self::One(entry, _) => slice::from_mut(entry),
            Self::Leaf(leaf) => leaf.entries.as_mut_slice(),
            Self::Branch(_) => &mut [],
        }
    }

    /// The leaf on the way to `at`. A location from another tree may lead nowhere: then this stops
    /// at a branch, which has no entries.
    #[inline]
    pub(super) fn leaf(&self, at: Location) -> &Self {
        let mut node = self;
        while let Self::Branch(branch) = node {
            let children = branch.children.as_slice();
            let slot = at.slot(branch.height);
            if slot >= children.len() {
                break;
            }
            node = &children[slot];
        }
        node
    }

    /// Only for an overlay.
    pub(super) fn mark(&self, at: Location) -> Mark {
        match self.leaf(at) {
            Self::One(_, mark) => *mark,
            Self::Leaf(leaf) => leaf.marks.get(at.slot(0)),
            Self::Branch(_) => lost(),
        }
    }

    pub(super) fn first_key(&self) -> &K {
        let (key, _) = &self.leaf(Location::START).entries()[0];
        key
    }

    /// Adds an entry to this leaf, which may leave it overfull. An overlay's entry has a mark.
    #[inline]
    pub(super) fn insert(&mut self, slot: usize, entry: (K, V), mark: Option<Mark>) {
        let leaf = match self {
            Self::Leaf(leaf) => leaf,
            _ => self.make_leaf(mark.is_some()),
        };
        let len = leaf.entries.len();
        if len == leaf.entries.capacity() {
            leaf.entries.reserve_exact(growth(len, Self::MAX_ENTRIES));
        }
        leaf.entries.insert(slot, entry);
        if let Some(mark) = mark {
            leaf.marks.insert(slot, mark);
        }
    }

    /// Takes an entry from this leaf, which may leave it underfull or empty.
    #[inline]
    pub(super) fn remove(&mut self, slot: usize) -> (K, V) {
        let leaf = match self {
            Self::Leaf(leaf) => leaf,
            _ => self.make_leaf(false),
        };
        leaf.marks.remove(slot);
        if is_wasteful(leaf.entries.len(), leaf.entries.capacity()) {
            leaf.entries.shrink_to_fit();
        }
        leaf.entries.remove(slot)
    }

    /// Turns a single entry into a leaf with room for another.
    #[inline(never)]
    fn make_leaf(&mut self, keeps_mark: bool) -> &mut Leaf<K, V> {
        let empty = Self::Leaf(Leaf {
            entries: Vec::with_capacity(2),
            marks: Marks::NONE,
        });
        let Self::One(entry, mark) = mem::replace(self, empty) else {
            lost()
        };
        let Self::Leaf(leaf) = self else { lost() };
        leaf.entries.insert(0, entry);
        if keeps_mark {
            leaf.marks.insert(0, mark);
        }
        leaf
    }
}

impl<K, V> Outline for Node<K, V> {
    #[inline]
    fn height(&self) -> u8 {
        match self {
            Self::Branch(branch) => branch.height,
            _ => 0,
        }
    }

    #[inline]
    fn width(&self) -> usize {
        match self {
            Self::Branch(branch) => branch.children.len(),
            leaf => leaf.entries().len(),
        }
    }

    fn child(&self, slot: usize) -> &dyn Outline {
        let Self::Branch(branch) = self else { lost() };
        &*branch.children.as_slice()[slot]
    }
}

impl<K: Clone, V: Clone> Node<K, V> {
    /// The node for writing: `Arc::make_mut`, with the copying out of line.
    #[inline]
    pub(super) fn unshare(node: &mut Arc<Self>) -> &mut Self {
        if !node.is_unique() {
            Self::replace_by_copy(node);
        }
        match Arc::get_mut(node) {
            Some(node) => node,
            None => lost(),
        }
    }

    #[cold]
    #[inline(never)]
    fn replace_by_copy(node: &mut Arc<Self>) {
        let copy = match &**node {
            Self::One(entry, mark) => Self::One(entry.clone(), *mark),
            Self::Leaf(leaf) => Self::Leaf(Leaf {
                entries: leaf.entries.clone(),
                marks: leaf.marks.copy(),
            }),
            Self::Branch(branch) => Self::Branch(Branch {
                fences: branch.fences.clone(),
                children: share_all(branch.children.as_slice()),
                height: branch.height,
            }),
        };
        *node = Arc::new(copy);
    }
}

/// As `to_vec`, in a quarter of the code.
fn share_all<T>(mut nodes: &[Arc<T>]) -> Vec<Arc<T>> {
    let mut shared = Vec::with_capacity(nodes.len());
    while let [node, rest @ ..] = nodes {
        shared.insert(shared.len(), Arc::clone(node));
        nodes = rest;
    }
    shared
}

/// How much room to add to a full leaf. Doubling would leave the average leaf a third empty.
fn growth(len: usize, max_entries: usize) -> usize {
    let half = len / 2 + 2;
    // A leaf splits as soon as it has one entry too many, except during a merge.
    match max_entries.checked_sub(len) {
        Some(free) => half.min(free + 1),
        None => half,
    }
}

/// Whether a leaf that is about to lose an entry should give back its spare room.
#[inline]
fn is_wasteful(len: usize, capacity: usize) -> bool {
    capacity > 2 * len + 2
}

/// For what only a fault in this module can cause. One function spares each type its own message.
#[cold]
pub(super) fn lost() -> ! {
    unreachable!("a location does not fit its tree")
}
