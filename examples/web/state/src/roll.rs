//! Who is here, by a roll call that compares no clocks. The manual's page on presence explains it.

use std::{collections::BTreeSet, mem};

use lattice_core::{prelude::*, replicated};

#[replicated]
#[lattice(lexicographic)]
pub struct Roll {
    pub round: Max<u64>,
    answers: Answers,
}

#[replicated]
struct Answers {
    this_round: Set<String>,
    last_round: Set<String>,
}

#[mutators]
impl Roll {
    #[mutator]
    pub fn answer(&mut self, user: &str) {
        self.answers.this_round.insert(user.into());
    }

    /// Several pages may end one round, and it still ends once.
    #[mutator]
    pub fn end_round(&mut self, round: u64) {
        if let Some(next) = round.checked_add(1).filter(|_| self.round.0 == round) {
            self.round = Max(next);
            self.answers.last_round = mem::take(&mut self.answers.this_round);
        }
    }

    pub fn present(&self) -> BTreeSet<&String> {
        self.answers
            .this_round
            .union(&self.answers.last_round)
            .collect()
    }
}
