//! What an application does, end to end: two people take turns to edit a board of 1,000 cards.
//!
//! Each edit is made, encoded, decoded and applied, and both replicas tell their page what has changed.

mod automerge;
mod loro;
mod ours;
mod script;
mod yrs;

use script::{Edit, PlainCard, SCRIPT};

use crate::{
    data::IDS,
    race::{Case, heap_each, nanos_each},
};

trait Board: 'static {
    fn new(id: u64) -> Self;

    /// Makes the edit in one transaction, and returns its encoded update.
    fn edit(&mut self, edit: &Edit) -> Vec<u8>;

    fn receive(&mut self, update: &[u8]);

    /// How often the library has said what changed, down to the place in a text.
    fn notifications(&self) -> usize;

    fn cards(&self) -> Vec<PlainCard>;

    fn save(&mut self) -> Vec<u8>;
}

struct Played<B> {
    replicas: [B; 2],
    nanos_each: f64,
    bytes_each: f64,
}

fn play<B: Board>() -> Played<B> {
    let mut replicas = [B::new(IDS[0]), B::new(IDS[1])];
    let mut exchange = |edit: &Edit| {
        replicas.reverse();
        let update = replicas[0].edit(edit);
        replicas[1].receive(&update);
        update.len()
    };
    SCRIPT.setup.iter().for_each(|edit| _ = exchange(edit));
    let mut bytes = 0;
    let nanos_each = nanos_each(&SCRIPT.edits, |edit| bytes += exchange(edit));
    for replica in &replicas {
        assert!(replica.cards() == SCRIPT.outcome);
        assert_eq!(
            replica.notifications(),
            SCRIPT.setup.len() + SCRIPT.edits.len()
        );
    }
    Played {
        replicas,
        nanos_each,
        bytes_each: bytes as f64 / SCRIPT.edits.len() as f64,
    }
}

fn time<B: Board>() -> f64 {
    play::<B>().nanos_each
}

fn update_bytes<B: Board>() -> f64 {
    play::<B>().bytes_each
}

fn saved_bytes<B: Board>() -> f64 {
    play::<B>().replicas[0].save().len() as f64
}

/// For each card of one replica.
fn heap<B: Board>() -> f64 {
    heap_each(2 * SCRIPT.outcome.len(), || play::<B>().replicas)
}

pub fn cases() -> Vec<Case> {
    macro_rules! race {
        ($name:literal, $unit:literal, $sample:ident) => {
            Case::new($name, $unit)
                .with("ours", $sample::<ours::Ours>)
                .with("yrs", $sample::<yrs::Yrs>)
                .with("loro", $sample::<loro::Loro>)
                .with("automerge", $sample::<automerge::Automerge>)
        };
    }
    vec![
        race!("board-time", "ns", time),
        race!("board-update-bytes", "B", update_bytes),
        race!("board-saved-bytes", "B", saved_bytes).with("ours-plain", || {
            play::<ours::Ours>().replicas[0].encode().len() as f64
        }),
        race!("board-heap", "B", heap),
    ]
}
