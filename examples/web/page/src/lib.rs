//! What `static/app.js` calls: the board's mutators, and its changes as JSON.
#![cfg(target_family = "wasm")]

mod field;

use std::cell::Cell;

use field::Field;
use lattice_core::{Lattice, View};
use lattice_sync::{
    Node, Repo,
    browser::{IndexedDb, WebSocket},
    node::{Problem, Watch},
};
use wasm_bindgen::prelude::*;
use web_state::{BOARDS, Board, BoardMutators, Column, Part, ROLLS, Roll, RollMutators};

/// One open board.
#[wasm_bindgen]
pub struct Session {
    repo: Repo,
    board: Node<Board>,
    roll: Node<Roll>,
    user: String,
    /// The round of the roll call, and for how many ticks this page has seen it.
    round: Cell<(u64, u32)>,
}

#[wasm_bindgen]
impl Session {
    /// Opens the board from this browser's database, whether or not the server answers. With
    /// `is_afresh` it first forgets this browser's copy, and the writes in it that the server lacks.
    pub async fn open(
        name: String,
        key: String,
        user: String,
        is_afresh: bool,
    ) -> Result<Session, JsError> {
        let repo = Repo::builder()
            .kind::<Board>(BOARDS)
            .kind::<Roll>(ROLLS)
            .store(IndexedDb::new("boards"))
            .reuse_id()
            .transport(WebSocket::new("/sync"))
            .token(key)
            .start()
            .await?;
        let board = format!("{BOARDS}{name}");
        if is_afresh {
            repo.delete(&board).await?;
        }
        Ok(Self {
            board: repo.open(board).await?,
            roll: repo.open(format!("{ROLLS}{name}")).await?,
            repo,
            user,
            round: Cell::default(),
        })
    }

    pub fn add(&self, id: &str, column: &str, title: &str) -> Result<(), JsError> {
        self.board.add(id, parse_column(column)?, title);
        Ok(())
    }

    pub fn place(&self, id: &str, column: &str, next: Option<String>) -> Result<(), JsError> {
        self.board.place(id, parse_column(column)?, next.as_deref());
        Ok(())
    }

    #[wasm_bindgen(js_name = toggleVote)]
    pub fn toggle_vote(&self, id: &str) {
        self.board.toggle_vote(id, &self.user);
    }

    pub fn delete(&self, id: &str) {
        self.board.delete(id);
    }

    pub fn title(&self, id: String) -> Field {
        Field::new(self.board.clone(), id, Part::Title)
    }

    pub fn description(&self, id: String) -> Field {
        Field::new(self.board.clone(), id, Part::Description)
    }

    pub fn diffs(&self) -> Diffs {
        Diffs {
            watch: self.board.engine().watch(),
            has_started: false,
        }
    }

    /// Answers the roll call, and returns who is here. Call it once a second.
    pub fn tick(&self) -> Vec<String> {
        let roll = &self.roll;
        let round = roll.state().round.0;
        let (seen, age) = self.round.get();
        let age = if round == seen { age + 1 } else { 0 };
        self.round.set((round, age));
        if age >= 5 {
            roll.end_round(round);
        }
        roll.answer(&self.user);
        roll.state().present().into_iter().cloned().collect()
    }

    /// Resolves once every write so far is in this browser's database.
    pub async fn stored(&self) -> Result<(), JsError> {
        Ok(self.board.flush().await?)
    }

    /// Resolves once the server's store has every write so far.
    pub async fn delivered(&self) -> Result<(), JsError> {
        Ok(self.board.engine().delivered().await?)
    }

    /// Why the server does not take this board's writes, if it does not.
    pub async fn refusal(&self) -> Option<String> {
        let peers = self.board.engine().peers().await;
        let mut problems = peers.into_iter().filter_map(|peer| peer.problem);
        let refusal = problems.find(|problem| matches!(problem, Problem::Frame(_)))?;
        Some(refusal.to_string())
    }

    #[wasm_bindgen(js_name = isOnline)]
    pub async fn is_online(&self) -> bool {
        self.repo.peers().await.iter().any(|peer| peer.is_connected)
    }
}

/// The changes of a board, whoever makes them.
#[wasm_bindgen]
pub struct Diffs {
    watch: Watch<Board>,
    has_started: bool,
}

#[wasm_bindgen]
impl Diffs {
    /// The next `BoardDiff` as JSON. The first leads from an empty board, so the page needs no other
    /// way to draw one.
    pub async fn next(&mut self) -> Result<String, JsError> {
        let diff = if self.has_started {
            (self.watch.recv().await).ok_or_else(|| JsError::new("the board has closed"))?
        } else {
            self.has_started = true;
            Board::diff(&Board::bottom(), self.watch.state())
        };
        Ok(serde_json::to_string(&diff)?)
    }
}

fn parse_column(name: &str) -> Result<Column, JsError> {
    match name {
        "todo" => Ok(Column::Todo),
        "doing" => Ok(Column::Doing),
        "done" => Ok(Column::Done),
        _ => Err(JsError::new("there is no such column")),
    }
}
