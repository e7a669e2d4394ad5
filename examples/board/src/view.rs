//! Cards as people and programs read them, and as people name them.

use std::{collections::BTreeSet, fmt};

use anyhow::{Result, bail};
use lattice_core::View;
use serde::Serialize;

use crate::board::{Board, BoardDiff, Card, CardView};

/// A card under its id.
#[derive(Serialize)]
pub struct Row {
    id: String,
    #[serde(flatten)]
    card: CardView,
}

pub fn row(id: u64, card: CardView) -> Row {
    let id = format!("{id:016x}");
    Row { id, card }
}

impl fmt::Display for Row {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Self { id, card } = self;
        let title = card
            .title
            .as_deref()
            .unwrap_or("(edited while it was deleted)");
        let column = format!("{:?}", card.column.unwrap_or_default()).to_lowercase();
        let mut line = format!("{}  {column:<5}  {title}", &id[..8]);
        line.extend(card.tags.iter().map(|tag| format!(" #{tag}")));
        if card.votes != 0 {
            line += &format!(" +{}", card.votes);
        }
        // Other people's text must not drive this terminal.
        f.write_str(&line.replace(char::is_control, "\u{fffd}"))
    }
}

/// By column, then by votes, then by title.
pub fn rows(board: &Board) -> Vec<Row> {
    let mut cards = Vec::from_iter(board.view().cards);
    cards.sort_by_cached_key(|(_, card)| {
        (
            card.column.unwrap_or_default() as u8,
            -card.votes,
            card.title.clone(),
        )
    });
    cards.into_iter().map(|(id, card)| row(id, card)).collect()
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

/// A line for each card that `diff` touched on its way to `board`.
pub fn news(diff: BoardDiff, board: &Board) -> impl Iterator<Item = String> {
    let cards = diff.cards;
    let edited = BTreeSet::from_iter(cards.added.into_keys().chain(cards.changed.into_keys()));
    let edited = edited
        .into_iter()
        .map(|id| format!("* {}", row(id, board.cards[&id].view())));
    edited.chain(
        cards
            .removed
            .into_iter()
            .map(|(id, card)| format!("* deleted {}", row(id, card))),
    )
}
