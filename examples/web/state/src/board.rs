use lattice_core::{Cursor, Root, prelude::*, replicated};
use serde::{Deserialize, Serialize};

#[replicated(view)]
pub struct Board {
    /// The cards of all columns, in one order. So a card that two people drag to different columns
    /// is still one card, and an edit follows it.
    pub cards: Root<nested::List<Card>>,
}

#[replicated(dot_store, view)]
pub struct Card {
    /// An index changes as others add and move cards, so mutators name a card by this.
    pub id: nested::LWWRegister<String>,
    pub column: nested::LWWRegister<Column>,
    pub title: nested::Text,
    pub description: nested::Text,
    pub voters: nested::ORSet<String>,
}

#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum Column {
    Todo,
    Doing,
    Done,
}

/// One of the texts of a card.
#[derive(Clone, Copy, Debug)]
pub enum Part {
    Title,
    Description,
}

impl Board {
    fn index_of(&self, id: &str) -> Option<usize> {
        (self.cards.iter()).position(|card| card.id.get().is_some_and(|own| own == id))
    }

    pub fn text(&self, id: &str, part: Part) -> Option<&nested::Text> {
        let card = &self.cards[self.index_of(id)?];
        Some(match part {
            Part::Title => &card.title,
            Part::Description => &card.description,
        })
    }

    fn edit_card<R>(&mut self, id: &str, edit: impl FnOnce(&mut CardEdit<'_>) -> R) -> Option<R> {
        let at = self.index_of(id)?;
        Some(self.cards.edit(|cards| cards.update(at, edit)))
    }
}

/// Each of these does nothing to a card that someone has deleted.
#[mutators]
impl Board {
    #[mutator]
    pub fn add(&mut self, #[replica] me: ReplicaId, id: &str, column: Column, title: &str) {
        self.cards.edit(|cards| {
            cards.push(me, |card| {
                card.id.set(me, id.into());
                card.column.set(me, column);
                card.title.push_str(me, title);
            });
        });
    }

    /// Puts a card above the card `next`, or at the end of `column`.
    #[mutator]
    pub fn place(
        &mut self,
        #[replica] me: ReplicaId,
        id: &str,
        column: Column,
        next: Option<&str>,
    ) {
        let Some(from) = self.index_of(id) else {
            return;
        };
        let gap = next
            .and_then(|next| self.index_of(next))
            .unwrap_or(self.cards.len());
        let to = if gap > from { gap - 1 } else { gap };
        self.cards.edit(|cards| {
            cards.update(from, |card| card.column.set(me, column));
            cards.move_to(me, from, to);
        });
    }

    #[mutator]
    pub fn toggle_vote(&mut self, #[replica] me: ReplicaId, id: &str, voter: &str) {
        self.edit_card(id, |card| {
            if card.voters.contains(voter) {
                card.voters.remove(voter);
            } else {
                card.voters.insert(me, voter.into());
            }
        });
    }

    /// Replaces what lies between two cursors, and returns the index after `new`.
    #[mutator]
    pub fn replace(
        &mut self,
        #[replica] me: ReplicaId,
        id: &str,
        part: Part,
        [start, end]: &[Cursor; 2],
        new: &str,
    ) -> Option<usize> {
        self.edit_card(id, |card| {
            let text = match part {
                Part::Title => &mut card.title,
                Part::Description => &mut card.description,
            };
            let at = text.index_of(start);
            let removed = text.index_of(end).saturating_sub(at);
            text.splice(me, at, removed, new);
            at + new.chars().count()
        })
    }

    #[mutator]
    pub fn delete(&mut self, id: &str) {
        if let Some(at) = self.index_of(id) {
            self.cards.edit(|cards| cards.remove(at));
        }
    }
}
