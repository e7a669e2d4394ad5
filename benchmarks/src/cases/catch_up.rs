//! Two replicas, 100 operations apart, that meet as strangers or return to each other.

use std::time::Duration;

use crdts::CvRDT;
use lattice_core::prelude::*;
use lattice_sync::{Config, PeerId, Replica};

use super::or_set::{crdts_apart, ours_apart};
use crate::{
    data::{BASE, Edit, FRESH, SIZE, edits, id, our_set},
    documents::{Document, key, with_documents},
    race::{Case, millis},
};

const EACH: usize = 50;

/// The bytes in both directions, and the milliseconds of both sides.
type Cost = [f64; 2];

type Pair = [Replica<ORSet<u64>>; 2];

const OTHER: PeerId = PeerId::new(0);

fn replicas(states: [ORSet<u64>; 2]) -> Pair {
    let mut ids = (1..).map(id);
    states.map(|state| Replica::with_config(ids.next().unwrap(), state, Config::default()))
}

/// Connects the two, and runs them until neither has anything to say.
fn meet(replicas: &mut Pair) -> Cost {
    let mut bytes = 0;
    let millis = millis(|| {
        for replica in replicas.iter_mut() {
            replica.engine_mut().connect(OTHER);
        }
        while let Some((from, frame)) =
            (0..2).find_map(|at| Some((at, replicas[at].poll_frame(Duration::ZERO)?)))
        {
            bytes += frame.bytes.len();
            replicas[1 - from]
                .handle_frame(Duration::ZERO, OTHER, &frame.bytes)
                .unwrap();
        }
    });
    assert!(replicas[0].state() == replicas[1].state() && replicas[0].state().len() == SIZE);
    [bytes as f64, millis]
}

fn strangers() -> Cost {
    meet(&mut replicas(ours_apart(EACH)))
}

fn acquaintances() -> Cost {
    let mut replicas = replicas([our_set(&BASE), our_set(&BASE)]);
    meet(&mut replicas);
    for (side, replica) in replicas.iter_mut().enumerate() {
        replica.engine_mut().disconnect(OTHER);
        for edit in edits(side, EACH) {
            match edit {
                Edit::Add(element) => replica.insert(element),
                Edit::Remove(element) => replica.remove(&element),
            }
        }
    }
    meet(&mut replicas)
}

fn crdts() -> Cost {
    let mut sets = crdts_apart(EACH);
    let mut bytes = 0;
    let millis = millis(|| {
        let states = sets.each_ref().map(|set| rmp_serde::to_vec(set).unwrap());
        for (set, state) in sets.iter_mut().zip(states.iter().rev()) {
            set.merge(rmp_serde::from_slice(state).unwrap());
            bytes += state.len();
        }
    });
    assert_eq!(sets[0].read().val, sets[1].read().val);
    [bytes as f64, millis]
}

fn document<D: Document>(measure: usize) -> f64 {
    let ([mut a, mut b], mut bytes) = (D::apart(EACH), 0);
    let millis = millis(|| bytes = a.sync(&mut b));
    assert!(
        a.get(&key(FRESH[EACH])).is_some()
            && b.get(&key(FRESH[0])).is_some()
            && (a.len(), b.len()) == (SIZE, SIZE)
    );
    [bytes as f64, millis][measure]
}

pub fn cases() -> Vec<Case> {
    // The others run the same protocol for strangers in both pairs of cases.
    let case = |name, unit, ours: fn() -> Cost, measure: usize| {
        let case = Case::new(name, unit)
            .with("ours", move || ours()[measure])
            .with("crdts", move || crdts()[measure]);
        with_documents!(case, document, measure)
    };
    vec![
        case("catch-up-bytes", "B", strangers, 0),
        case("catch-up-time", "ms", strangers, 1),
        case("return-bytes", "B", acquaintances, 0),
        case("return-time", "ms", acquaintances, 1),
    ]
}
