//! The edits that every library gets, and the board that they must leave.

use std::{collections::BTreeSet, sync::LazyLock};

use fastrand::Rng;

const CARDS: usize = 1_000;
const EDITS: usize = 5_000;
const COLUMNS: i64 = 3;
const VOTERS: [&str; 5] = ["ann", "bo", "cy", "di", "eve"];

/// `card` is an index into the board as it stands.
pub enum Edit {
    Add {
        card: usize,
        /// For a library that keeps its cards in a map.
        key: String,
        title: String,
        description: String,
    },
    /// One character of the description.
    Type {
        card: usize,
        at: usize,
        letter: String,
    },
    Move {
        card: usize,
        to: usize,
        column: i64,
    },
    Vote {
        card: usize,
        voter: &'static str,
        is_cast: bool,
    },
    Remove {
        card: usize,
    },
}

#[derive(PartialEq)]
pub struct PlainCard {
    pub title: String,
    pub description: String,
    pub column: i64,
    pub voters: BTreeSet<String>,
}

pub struct Script {
    pub setup: Vec<Edit>,
    pub edits: Vec<Edit>,
    pub outcome: Vec<PlainCard>,
}

pub static SCRIPT: LazyLock<Script> = LazyLock::new(|| {
    let mut author = Author {
        rng: Rng::with_seed(4),
        cards: Vec::new(),
    };
    let setup = (0..CARDS).map(|card| author.add(card)).collect();
    let edits = (0..EDITS).map(|_| author.any_edit()).collect();
    Script {
        setup,
        edits,
        outcome: author.cards,
    }
});

struct Author {
    rng: Rng,
    cards: Vec<PlainCard>,
}

impl Author {
    fn letters(&mut self, count: usize) -> String {
        (0..count).map(|_| self.rng.lowercase()).collect()
    }

    fn any_edit(&mut self) -> Edit {
        let card = self.rng.usize(..self.cards.len());
        match self.rng.u8(..100) {
            0..60 => self.type_in(card),
            60..75 => self.move_away(card),
            75..90 => self.toggle_vote(card),
            90..95 => self.add(card),
            _ => {
                self.cards.remove(card);
                Edit::Remove { card }
            }
        }
    }

    fn add(&mut self, card: usize) -> Edit {
        let title = self.letters(20);
        let description = self.letters(80);
        let plain = PlainCard {
            title: title.clone(),
            description: description.clone(),
            column: 0,
            voters: BTreeSet::new(),
        };
        self.cards.insert(card, plain);
        Edit::Add {
            card,
            key: self.letters(8),
            title,
            description,
        }
    }

    fn type_in(&mut self, card: usize) -> Edit {
        let letter = self.letters(1);
        let description = &mut self.cards[card].description;
        let at = self.rng.usize(..=description.len());
        description.insert_str(at, &letter);
        Edit::Type { card, at, letter }
    }

    fn move_away(&mut self, card: usize) -> Edit {
        let count = self.cards.len();
        let to = (card + self.rng.usize(1..count)) % count;
        let mut moved = self.cards.remove(card);
        let column = (moved.column + 1) % COLUMNS;
        moved.column = column;
        self.cards.insert(to, moved);
        Edit::Move { card, to, column }
    }

    fn toggle_vote(&mut self, card: usize) -> Edit {
        let voter = VOTERS[self.rng.usize(..VOTERS.len())];
        let voters = &mut self.cards[card].voters;
        let is_cast = !voters.remove(voter);
        voters.extend(is_cast.then(|| voter.into()));
        Edit::Vote {
            card,
            voter,
            is_cast,
        }
    }
}
