//! Two replicas, 100 operations apart, that have no memory of each other.

use std::time::Duration;

use crdts::CvRDT;
use lattice_sync::{Config, PeerId, Replica};

use super::or_set::{crdts_apart, ours_apart};
use crate::{
    data::{FRESH, SIZE, id},
    documents::{Document, key, with_documents},
    race::{Case, millis},
};

const EACH: usize = 50;

/// The bytes in both directions, and the milliseconds of both sides.
type Cost = [f64; 2];

fn ours() -> Cost {
    let mut side = 0..;
    let mut replicas = ours_apart(EACH)
        .map(|state| Replica::with_config(id(1 + side.next().unwrap()), state, Config::default()));
    let mut bytes = 0;
    let millis = millis(|| {
        replicas
            .iter_mut()
            .for_each(|replica| replica.engine_mut().connect(PeerId::new(0)));
        while let Some((from, frame)) =
            (0..2).find_map(|at| Some((at, replicas[at].poll_frame(Duration::ZERO)?)))
        {
            bytes += frame.bytes.len();
            replicas[1 - from]
                .handle_frame(Duration::ZERO, PeerId::new(0), &frame.bytes)
                .unwrap();
        }
    });
    assert!(replicas[0].state() == replicas[1].state() && replicas[0].state().len() == SIZE);
    [bytes as f64, millis]
}

fn crdts() -> Cost {
    let (mut sets, mut bytes) = (crdts_apart(EACH), 0);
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
    let case = |(measure, (name, unit)): (usize, _)| {
        let case = Case::new(name, unit)
            .with("ours", move || ours()[measure])
            .with("crdts", move || crdts()[measure]);
        with_documents!(case, document, measure)
    };
    [("catch-up-bytes", "B"), ("catch-up-time", "ms")]
        .into_iter()
        .enumerate()
        .map(case)
        .collect()
}
