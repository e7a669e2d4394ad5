//! The types that the chaos runs use.

use lattice_core::prelude::*;
use lattice_sync::{
    Config, Strategy,
    sim::{Chaos, Violation},
};
use serde::{Deserialize, Serialize};

#[derive(Clone, Debug, PartialEq, DotStore, Serialize, Deserialize)]
struct Folder {
    name: nested::LWWRegister<u8>,
    files: nested::ORSet<u8>,
    visits: nested::Counter,
    folders: nested::ORMap<u8, Folder>,
}

/// Runs one seed on counters, on an `ORSet` and on a nested `ORMap`.
pub fn run(seed: u64) -> Result<(), Violation> {
    let mut chaos = Chaos::new(seed);
    // These types have small pieces only, so their states and backlogs can be made to travel in parts.
    if seed % 4 == 3 {
        let strategy = Strategy::ALL[seed as usize / 4 % Strategy::ALL.len()];
        chaos = chaos.config(Config::default().strategy(strategy).max_group_bytes(1000));
    }
    chaos.run::<(PNCounter, LexCounter)>(|node, random| {
        let both = |(counter, mirror): &mut (PNCounter, LexCounter), me| {
            assert_eq!(
                counter.value(),
                mirror.value(),
                "half of a mutation is visible"
            );
            counter.inc_by(me, random % 5);
            counter.dec_by(me, random % 3);
            mirror.inc_by(me, random % 5);
            mirror.dec_by(me, random % 3);
        };
        node.mutate(both).expect("counters only grow");
    })?;
    chaos.run::<ORSet<u64>>(|node, random| {
        let mut rng = fastrand::Rng::with_seed(random);
        // Bursts make states large enough for digests and for split frames.
        let edits = |set: &mut ORSet<u64>, me| {
            for _ in 0..[1, 1, 2, 40][rng.usize(..4)] {
                let element = rng.u64(..400) << 50;
                if rng.u8(..3) == 0 {
                    set.remove(&element)
                } else {
                    set.insert(me, element)
                }
            }
        };
        node.mutate(edits).expect("a removal is an inflation");
    })?;
    chaos.run::<ORMap<u8, Folder>>(|node, random| {
        let mut rng = fastrand::Rng::with_seed(random);
        let edit = |root: &mut ORMap<u8, Folder>, me| match (rng.u8(..3), rng.u8(..12)) {
            (key, 0) => root.remove(&key),
            (key, _) => root.update(key, |folder| edit_folder(folder, me, &mut rng)),
        };
        node.mutate(edit).expect("a removal is an inflation");
    })?;
    Ok(())
}

fn edit_folder(folder: &mut FolderEdit<'_>, me: ReplicaId, rng: &mut fastrand::Rng) {
    let key = rng.u8(..3);
    match rng.u8(..9) {
        0 => folder.name.set(me, key),
        1 | 2 => folder.files.insert(me, key),
        3 => folder.files.remove(&key),
        4 => folder.visits.inc(me),
        5 => folder.folders.remove(&key),
        _ => folder
            .folders
            .update(key, |inner| edit_folder(inner, me, rng)),
    }
}

/// CI runs a few hundred more, optimized.
#[test]
fn promises_hold_under_faults() {
    (0..20).try_for_each(run).unwrap();
}
