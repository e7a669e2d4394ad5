//! The walks that need no key and no value. They are compiled once, for trees of every type.

use core::ptr;

use super::location::Location;

/// A node, without its keys and values. No node is empty.
pub(super) trait Outline {
    /// 0 for a leaf.
    fn height(&self) -> u8;

    /// The number of a leaf's entries, or of a branch's children.
    fn width(&self) -> usize;

    /// Only for a branch.
    fn child(&self, slot: usize) -> &dyn Outline;
}

/// Where the first entry at or after `from` is.
pub(super) fn first_from(node: &dyn Outline, from: Location) -> Option<Location> {
    let height = node.height();
    let slot = from.slot(height);
    if height == 0 {
        return (slot < node.width()).then_some(from);
    }
    first_from(node.child(slot), from)
        .or_else(|| (slot + 1 < node.width()).then(|| from.start_of(height, slot + 1)))
}

/// The location just past the last entry before `to`, in that entry's leaf.
pub(super) fn end_before(root: &dyn Outline, to: Location) -> Option<Location> {
    fn within(node: &dyn Outline, to: Location) -> Option<Location> {
        let height = node.height();
        let width = node.width();
        let slot = to.slot(height).min(width);
        if height == 0 {
            return (slot > 0).then(|| to.with_slot(0, slot));
        }
        if slot < width
            && let Some(end) = within(node.child(slot), to)
        {
            return Some(end);
        }
        let earlier = slot.checked_sub(1)?;
        within(node.child(earlier), to.end_of(height, earlier))
    }

    // `Location::END` has slots for levels that this tree lacks.
    within(root, to.min(Location::last(root.height())))
}

/// The number of entries, if every node were as wide as the first of its height.
pub(super) fn rough_len(node: &dyn Outline) -> usize {
    match node.height() {
        0 => node.width(),
        _ => node.width().saturating_mul(rough_len(node.child(0))),
    }
}

/// One of two walks that go through their trees in step.
pub(super) struct Walk<'a> {
    pub(super) root: &'a dyn Outline,
    /// The next entry.
    pub(super) at: Location,
    /// The walk may not skip this location.
    pub(super) limit: Location,
}

/// Given that both walks stand at one entry in memory, finds the largest node around it that both
/// trees share and that both may skip. Returns where that node ends in each.
pub(super) fn shared_ends(mine: &Walk<'_>, theirs: &Walk<'_>) -> Option<[Location; 2]> {
    let top = mine.root.height().min(theirs.root.height());
    (0..=top).rev().find_map(|height| {
        let node = descend(mine.root, mine.at, height);
        if !ptr::addr_eq(node, descend(theirs.root, theirs.at, height)) {
            return None;
        }
        let my_end = end(node, mine.at);
        let their_end = end(node, theirs.at);
        (my_end < mine.limit && their_end < theirs.limit).then_some([my_end, their_end])
    })
}

/// The node of that height on the way to `at`.
fn descend(mut node: &dyn Outline, at: Location, height: u8) -> &dyn Outline {
    while node.height() > height {
        node = node.child(at.slot(node.height()));
    }
    node
}

/// The location just past the last entry of `node`, given one within it.
fn end(node: &dyn Outline, within: Location) -> Location {
    match node.height() {
        0 => within.with_slot(0, node.width()),
        height => {
            let last = node.width() - 1;
            end(node.child(last), within.with_slot(height, last))
        }
    }
}
