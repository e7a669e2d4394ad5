//! What the macros cost. The fields here are small, since large ones would hide it.

use std::hint::black_box;

use lattice_core::prelude::*;

use crate::{
    data::{BASE, id, our_set},
    race::{Case, nanos_each},
};

#[derive(Clone, PartialEq, Lattice, Decompose)]
#[lattice(lexicographic)]
struct Versioned(Max<u64>, Max<u64>);

#[derive(Clone, PartialEq, Lattice, Decompose)]
enum Stage {
    Open(Max<u64>),
    Closed(Min<u64>),
}

#[derive(Clone, PartialEq, Lattice, Decompose)]
struct Record {
    high: Max<u64>,
    low: Min<u64>,
    versioned: Versioned,
    stage: Stage,
    tags: Set<u64>,
}

fn join_by_hand(mine: &mut Record, theirs: &Record) -> bool {
    let mut grew = false;
    let mut take_if = |wins: bool, mine: &mut u64, theirs: u64| {
        if wins {
            *mine = theirs;
            grew = true;
        }
    };
    take_if(theirs.high.0 > mine.high.0, &mut mine.high.0, theirs.high.0);
    take_if(theirs.low.0 < mine.low.0, &mut mine.low.0, theirs.low.0);
    let replace_stage = match (&mut mine.stage, &theirs.stage) {
        (Stage::Open(Max(a)), &Stage::Open(Max(b))) => b > *a,
        (Stage::Closed(Min(a)), &Stage::Closed(Min(b))) => b < *a,
        (stage, _) => matches!(stage, Stage::Open(_)),
    };
    if replace_stage {
        (mine.stage, grew) = (theirs.stage.clone(), true);
    }
    if (theirs.versioned.0, theirs.versioned.1) > (mine.versioned.0, mine.versioned.1) {
        (mine.versioned, grew) = (theirs.versioned.clone(), true);
    }
    mine.tags.join_assign(&theirs.tags) | grew
}

fn join_all(join: impl Fn(&mut Record, &Record) -> bool) -> f64 {
    let record = |&random: &u64| {
        let byte = |at: usize| u64::from(random.to_le_bytes()[at]);
        let stage = if byte(4) % 2 == 0 {
            Stage::Open(Max(byte(5)))
        } else {
            Stage::Closed(Min(byte(5)))
        };
        Record {
            high: Max(byte(0)),
            low: Min(byte(1)),
            versioned: Versioned(Max(byte(2) % 3), Max(byte(3))),
            stage,
            tags: Set::from([byte(6) % 2]),
        }
    };
    let [mut mine, theirs]: [Vec<_>; 2] =
        [0, 1].map(|half| BASE.iter().skip(half).step_by(2).map(record).collect());
    let nanos = nanos_each(mine.iter_mut().zip(&theirs), |(mine, theirs)| {
        _ = black_box(join(mine, theirs))
    });
    assert!(
        BASE.as_chunks()
            .0
            .iter()
            .zip(&mine)
            .all(|([a, b], joined)| record(a).join(&record(b)) == *joined)
    );
    nanos
}

#[derive(Clone, PartialEq, Lattice, Decompose)]
struct Page {
    views: GCounter,
    image: LWWRegister<Vec<u8>>,
    drafts: MVRegister<Vec<u8>>,
    readers: ORSet<u64>,
}

#[mutators]
impl Page {
    #[mutator]
    fn view(&mut self, #[replica] me: ReplicaId) {
        self.views.inc(me);
    }
}

fn view_beside(bytes: usize, readers: usize) -> f64 {
    let me = id(0);
    let mut page = Page {
        readers: our_set(&BASE[..readers]),
        ..Page::bottom()
    };
    page.image.set(me, vec![0; bytes]);
    page.drafts.set(me, vec![0; bytes]);
    let nanos = nanos_each(0..100_000, |_| _ = page.join_assign(&page.view_delta(me)));
    assert_eq!(page.views.value(), 100_000);
    nanos
}

pub fn cases() -> Vec<Case> {
    vec![
        Case::new("derived-join", "ns")
            .with("ours", || join_all(Record::join_assign))
            .with("hand", || join_all(join_by_hand)),
        Case::new("beside-a-megabyte", "ns")
            .with("ours", || view_beside(1 << 20, BASE.len()))
            .with("beside-a-byte", || view_beside(1, 1)),
    ]
}
