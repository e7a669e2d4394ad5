//! The pieces that the engine borrows by index, against those of `for_each_piece`.

use std::{fmt::Debug, ops::Range};

use fastrand::Rng;
use lattice_core::{
    __private::{count_pieces, lend_pieces},
    prelude::*,
};

/// Ascending ranges, of which some are empty, some touch, and the last may end beyond `len`.
fn random_ranges(rng: &mut Rng, len: usize) -> Vec<Range<usize>> {
    let stride = 1 << rng.u8(..9);
    let mut ranges = Vec::new();
    let mut end = 0;
    while end <= len {
        let start = end + rng.usize(..=stride);
        end = start + rng.usize(..=stride);
        ranges.push(start..end);
    }
    ranges
}

fn assert_lends<T: Decompose + Debug>(whole: &T, rng: &mut Rng) {
    let mut pieces = Vec::new();
    whole.for_each_piece(&mut |piece| pieces.push(piece()));
    assert_eq!(count_pieces(whole), pieces.len());
    for _ in 0..4 {
        let ranges = random_ranges(rng, pieces.len());
        let indexes = ranges.iter().cloned().flatten();
        let expected: Vec<_> = indexes
            .filter_map(|index| Some((index, pieces.get(index)?.clone())))
            .collect();
        // A clone shares the lent piece's memory, which the next piece must then leave alone.
        let mut kept = Vec::new();
        lend_pieces(whole, &mut ranges.iter().cloned(), |index, piece| {
            kept.push((index, piece.clone()));
        });
        assert_eq!(kept, expected);

        let mut expected = expected.iter();
        lend_pieces(whole, &mut ranges.into_iter(), |index, piece| {
            let (expected_index, expected_piece) = expected.next().unwrap();
            assert_eq!((index, piece), (*expected_index, expected_piece));
        });
        assert!(expected.next().is_none());
    }
}

fn edit_set(set: &mut ORSet<u16>, rng: &mut Rng, edits: usize) {
    for _ in 0..edits {
        let element = rng.u16(..400);
        match rng.u8(..5) {
            0 => set.remove(&element),
            writer => set.insert(ReplicaId::new(writer.min(3).into()), element),
        }
    }
}

fn random_set(rng: &mut Rng) -> ORSet<u16> {
    let mut set = ORSet::new();
    let edits = [0, 1, 3, 12, 600][rng.usize(..5)];
    edit_set(&mut set, rng, edits);
    set
}

#[test]
fn a_set_lends_its_pieces_and_so_does_its_draft() {
    let mut rng = Rng::with_seed(1);
    for _ in 0..60 {
        let set = random_set(&mut rng);
        assert_lends(&set, &mut rng);

        let mut draft = set.draft();
        let edits = rng.usize(..6);
        edit_set(&mut draft, &mut rng, edits);
        assert_lends(&draft, &mut rng);
    }
}

#[derive(Clone, Debug, PartialEq, Lattice, Decompose)]
struct Shelves {
    left: ORSet<u16>,
    count: GCounter,
    right: ORSet<u16>,
}

#[derive(Clone, Debug, PartialEq, Lattice, Decompose)]
#[lattice(lexicographic)]
struct Versioned {
    version: Max<u8>,
    shelves: Shelves,
}

#[derive(Clone, Debug, PartialEq, Lattice, Decompose)]
#[expect(
    clippy::large_enum_variant,
    reason = "a box would come between the enum and its fields"
)]
enum Stage {
    Empty,
    Open { tags: ORSet<u16>, inner: Versioned },
}

#[test]
fn a_piece_of_one_field_keeps_nothing_of_the_field_before() {
    let mut rng = Rng::with_seed(2);
    assert_lends(&Stage::Empty, &mut rng);
    for _ in 0..30 {
        let mut count = GCounter::new();
        (0..rng.u64(..3)).for_each(|id| count.inc(ReplicaId::new(id)));
        let shelves = Shelves {
            left: random_set(&mut rng),
            count,
            right: random_set(&mut rng),
        };
        let inner = Versioned {
            version: Max(rng.u8(..2)),
            shelves,
        };
        let tags = random_set(&mut rng);
        assert_lends(&Stage::Open { tags, inner }, &mut rng);
    }
}
