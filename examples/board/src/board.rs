//! The replicated state.

use lattice_core::{prelude::*, replicated};
use serde::{Deserialize, Serialize};

#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize, clap::ValueEnum)]
#[serde(rename_all = "lowercase")]
pub enum Column {
    #[default]
    Todo,
    Doing,
    Done,
}

// Older boards expect every field, in their files and from their neighbours.
#[replicated(dot_store, view, always_encode)]
pub struct Card {
    /// Absent if someone edited the card while another deleted it: only that edit survives.
    pub title: nested::LWWRegister<String>,
    #[view(serde(serialize_with = "or_todo"))]
    pub column: nested::LWWRegister<Column>,
    pub tags: nested::ORSet<String>,
    pub votes: nested::Counter,
}

#[replicated(view, always_encode)]
pub struct Board {
    pub cards: ORMap<u64, Card>,
}

fn or_todo<S: serde::Serializer>(column: &Option<Column>, output: S) -> Result<S::Ok, S::Error> {
    column.unwrap_or_default().serialize(output)
}
