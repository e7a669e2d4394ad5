use alloc::collections::BTreeMap;
use core::num::NonZeroU64;

use super::*;
use crate::ReplicaId;

type Plain = BTreeMap<Dot, u8>;

fn random_dot(rng: &mut fastrand::Rng) -> Dot {
    Dot {
        replica: ReplicaId::new(rng.u64(..2)),
        counter: NonZeroU64::new(rng.u64(58..70)).unwrap(),
    }
}

fn entries(index: &ElementIndex<u8>, first: Dot, last: Dot) -> Vec<(Dot, u8)> {
    let mut entries = Vec::new();
    index.for_each_between(first, last, &mut |dot, element| {
        entries.push((dot, *element))
    });
    entries
}

/// Three indexes are drafts and clones of each other, and outlive each other, in any order.
#[test]
fn behaves_as_a_btree_map() {
    let mut rng = fastrand::Rng::with_seed(1);
    let mut indexes = [(); 3].map(|()| ElementIndex::new());
    let mut plains = [(); 3].map(|()| Plain::new());
    for _ in 0..20_000 {
        let [at, other] = [(); 2].map(|()| rng.usize(..3));
        let dot = random_dot(&mut rng);
        match rng.u8(..40) {
            0..=4 => (indexes[at], plains[at]) = (indexes[other].draft(), plains[other].clone()),
            5 => (indexes[at], plains[at]) = (indexes[other].clone(), plains[other].clone()),
            6 => {
                plains[at].retain(|_, _| rng.u8(..8) == 0);
                indexes[at] = ElementIndex::from_sorted(plains[at].clone().into_iter().collect());
            }
            7..=14 => assert_eq!(indexes[at].remove(dot), plains[at].remove(&dot)),
            _ if plains[at].remove(&dot).is_some() => indexes[at].discard(dot),
            element => {
                indexes[at].insert(dot, element % 2);
                plains[at].insert(dot, element % 2);
            }
        }

        let index = &indexes[other];
        let plain = &plains[other];
        assert_eq!(
            (index.len(), index.get(dot)),
            (plain.len(), plain.get(&dot))
        );
        assert!(
            entries(index, Dot::MIN, Dot::MAX)
                .into_iter()
                .eq(plain.clone())
        );
        let last = dot.at(dot.counter.saturating_add(rng.u64(..6)));
        let expected = plain
            .range(dot..=last)
            .map(|(dot, element)| (*dot, *element));
        assert!(entries(index, dot, last).into_iter().eq(expected));

        let mut unmatched = Vec::new();
        index.for_each_unmatched(&indexes[at], &mut |dot| unmatched.push(dot));
        unmatched.sort();
        let expected = (plain.keys()).filter(|dot| plains[at].get(dot) != plain.get(dot));
        assert!(unmatched.iter().eq(expected));
    }
}
