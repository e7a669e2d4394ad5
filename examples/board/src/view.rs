//! Cards as people and programs read them, and as people name them.

use std::fmt;

use anyhow::{Result, bail};
use serde::Serialize;

use crate::board::{Board, Card, Column};

#[derive(Serialize)]
pub struct CardView<'a> {
    id: String,
    /// Absent if someone edited the card while another deleted it: only that edit survives.
    title: Option<&'a String>,
    column: Column,
    tags: Vec<&'a String>,
    votes: i128,
}

impl<'a> CardView<'a> {
    pub fn new(id: u64, card: &'a Card) -> Self {
        Self {
            id: format!("{id:016x}"),
            title: card.title.get(),
            column: card.column.get().copied().unwrap_or_default(),
            tags: card.tags.iter().collect(),
            votes: card.votes.value(),
        }
    }
}

impl fmt::Display for CardView<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let title = self
            .title
            .map_or("(edited while it was deleted)", String::as_str);
        let mut line = format!(
            "{}  {:<5}  {title}",
            &self.id[..8],
            format!("{:?}", self.column).to_lowercase()
        );
        line.extend(self.tags.iter().map(|tag| format!(" #{tag}")));
        if self.votes != 0 {
            line += &format!(" +{}", self.votes);
        }
        // Other people's text must not drive this terminal.
        f.write_str(&line.replace(char::is_control, "\u{fffd}"))
    }
}

/// By column, then by votes, then by title.
pub fn cards(board: &Board) -> Vec<CardView<'_>> {
    let mut cards: Vec<_> = board
        .cards
        .iter()
        .map(|(id, card)| CardView::new(*id, card))
        .collect();
    cards.sort_by_key(|card| (card.column as u8, -card.votes, card.title));
    cards
}

/// The one card with `name` as a word of its title, or as the first four or more digits of its id.
pub fn find(board: &Board, name: &str) -> Result<u64> {
    let name = name.to_lowercase();
    let is_named = |(id, card): &(&u64, &Card)| {
        (name.len() >= 4 && format!("{id:016x}").starts_with(&name))
            || card.title.get().is_some_and(|title| {
                title
                    .to_lowercase()
                    .split_whitespace()
                    .any(|word| word == name)
            })
    };
    match board.cards.iter().filter(is_named).collect::<Vec<_>>()[..] {
        [(id, _)] => Ok(*id),
        [] => bail!("no card has `{name}` as a word of its title or as the start of its id"),
        ref several => bail!(
            "`{name}` names {} cards: give the start of an id from `list`",
            several.len()
        ),
    }
}

/// A line for each card that differs.
pub fn differences<'a>(before: &'a Board, after: &'a Board) -> impl Iterator<Item = String> {
    let changed = after
        .cards
        .iter()
        .filter(|(id, card)| before.cards.get(*id) != Some(card));
    let deleted = before
        .cards
        .iter()
        .filter(|(id, _)| !after.cards.contains_key(*id));
    (changed.map(|(id, card)| format!("* {}", CardView::new(*id, card))))
        .chain(deleted.map(|(id, card)| format!("* deleted {}", CardView::new(*id, card))))
}
