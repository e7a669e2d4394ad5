//! The tree against a vector of spans.

use alloc::{collections::BTreeSet, vec::Vec};
use core::num::NonZeroU64;

use super::{
    edit::{MAX_ENTRIES, MIN_ENTRIES},
    *,
};
use crate::{
    ReplicaId,
    sequence::position::{Lane, LaneKey},
};

/// That many elements.
#[derive(Clone, Debug, PartialEq)]
struct Count(usize);

impl Elements for Count {
    fn size(&self) -> Size {
        Size {
            spans: 1,
            elements: self.0,
            ..Size::ZERO
        }
    }
}

/// Checks the sizes and the fill of every node, and returns the height.
fn check(subtree: &Subtree<Count>, least: usize) -> usize {
    assert!((least..=MAX_ENTRIES).contains(&subtree.node.len()));
    match &subtree.node {
        Node::Leaf(spans) => {
            assert_eq!(subtree.size, spans.iter().map(Span::size).sum());
            0
        }
        Node::Branch(children) => {
            assert!(children.len() > 1);
            assert_eq!(subtree.size, children.iter().map(|child| child.size).sum());
            let heights: BTreeSet<_> = children
                .iter()
                .map(|child| check(child, MIN_ENTRIES))
                .collect();
            assert_eq!(heights.len(), 1);
            heights.first().unwrap() + 1
        }
    }
}

fn counters<'a>(spans: impl IntoIterator<Item = &'a Span<Count>>) -> Vec<u64> {
    let dots = spans.into_iter().flat_map(|span| span.run().dots());
    dots.map(|dot| dot.counter.get()).collect()
}

/// Rebuilds both trees' counters from their diff, and returns how many steps that had.
fn check_diff(old: &Tree<Count>, new: &Tree<Count>) -> usize {
    let old_counters = counters(old.spans());
    let new_counters = counters(new.spans());
    let mut old_rest = &old_counters[..];
    let mut new_rest = &new_counters[..];
    let mut steps = 0;
    old.diff(new, &mut |difference| {
        steps += 1;
        let take = |rest: &mut &[u64], part: Part<'_, Count>, other: &[u64], is_in_other| {
            for offset in part.range {
                let counter = *rest.split_off_first().unwrap();
                assert_eq!(counter, part.span.at(offset).counter.get());
                assert_eq!(other.binary_search(&counter).is_ok(), is_in_other);
            }
        };
        match difference {
            Difference::Same(len) => {
                assert_eq!(old_rest.split_off(..len), new_rest.split_off(..len))
            }
            Difference::OnlyOld(old) => take(&mut old_rest, old, &new_counters, false),
            Difference::OnlyNew(new) => take(&mut new_rest, new, &old_counters, false),
            Difference::Both { old, new } => {
                take(&mut old_rest, old, &new_counters, true);
                take(&mut new_rest, new, &old_counters, true);
            }
        }
    });
    assert!(old_rest.is_empty() && new_rest.is_empty());
    steps
}

#[test]
fn behaves_as_a_sorted_vector_and_leaves_its_clones_alone() {
    let mut rng = fastrand::Rng::with_seed(1);
    let lane = Lane::new(None, LaneKey::new(0, ReplicaId::new(1)));
    let mut tree = Tree::EMPTY;
    let mut plain: Vec<Span<Count>> = Vec::new();
    let mut snapshot = (tree.clone(), plain.clone());
    for round in 0..6000 {
        let span = Span {
            lane: lane.clone(),
            first: NonZeroU64::new(4 * rng.u64(1..1500)).unwrap(),
            elements: Count(rng.usize(1..4)),
        };
        let at = plain.partition_point(|held| held.first < span.first);
        assert_eq!(tree.spans_before(span.start()), at);
        let previous = tree.clone();
        // The tree grows to three levels, and then shrinks to nothing.
        if (round > 2500 || rng.u8(..5) == 0) && !plain.is_empty() {
            let at = at % plain.len();
            tree.remove(at);
            plain.remove(at);
        } else if plain.get(at).is_some_and(|held| held.first == span.first) {
            tree.replace(at, span.elements.clone());
            plain[at] = span;
        } else {
            tree.insert(at, span.clone());
            plain.insert(at, span);
        }
        if round % 50 != 0 {
            continue;
        }

        tree.0.iter().for_each(|root| _ = check(root, 1));
        assert!(tree.spans().eq(&plain) && tree.spans().rev().eq(plain.iter().rev()));
        assert!(tree.spans().nth(at) == plain.get(at));
        let all = counters(&plain);
        let index = rng.usize(..=all.len());
        assert_eq!(
            tree.position_at(index).map(|step| step.counter.get()),
            all.get(index).copied()
        );

        assert!(
            check_diff(&previous, &tree) <= 6 * MAX_ENTRIES,
            "one edit is found without a full walk"
        );
        check_diff(&tree, &snapshot.0);
        assert!(snapshot.0.spans().eq(&snapshot.1));
        let rebuilt = Tree::from_sorted(plain.clone());
        rebuilt.0.iter().for_each(|root| _ = check(root, 1));
        check_diff(&snapshot.0, &rebuilt);
        snapshot = (tree.clone(), plain.clone());
    }
}
