//! A repo of boards that the browser tests drive, with settings that the board's page does not use.
#![cfg(target_family = "wasm")]

use lattice_sync::{
    Node, Repo,
    browser::{IndexedDb, WebSocket},
    repo::Kind,
};
use wasm_bindgen::prelude::*;
use web_state::{BOARDS, Board, BoardMutators, Column};

#[wasm_bindgen]
pub struct Probe(Repo);

#[wasm_bindgen]
impl Probe {
    pub async fn start(
        reuses_id: bool,
        type_version: u32,
        url: Option<String>,
    ) -> Result<Probe, JsError> {
        let mut kind = Kind::<Board>::new(BOARDS).type_version(type_version);
        if type_version > 0 {
            kind = kind.migrate(0, |board: Board| board);
        }
        let mut builder = Repo::builder()
            .versioned_kind(kind)
            .store(IndexedDb::new("boards"));
        if reuses_id {
            builder = builder.reuse_id();
        }
        if let Some(url) = url {
            builder = builder.transport(WebSocket::new(url));
        }
        Ok(Self(builder.start().await?))
    }

    pub async fn open(&self, name: String) -> Result<OpenBoard, JsError> {
        Ok(OpenBoard(self.0.open(format!("{BOARDS}{name}")).await?))
    }

    pub async fn delete(&self, name: String) -> Result<(), JsError> {
        Ok(self.0.delete(format!("{BOARDS}{name}")).await?)
    }

    pub async fn list(&self) -> Result<Vec<String>, JsError> {
        Ok(self.0.list(BOARDS).await?)
    }

    pub async fn undelivered(&self) -> Result<Vec<String>, JsError> {
        Ok(self.0.undelivered().await?)
    }

    pub async fn delivered(&self) -> Result<(), JsError> {
        Ok(self.0.delivered().await?)
    }

    pub async fn shutdown(&self) -> Result<(), JsError> {
        Ok(self.0.shutdown().await?)
    }
}

#[wasm_bindgen]
pub struct OpenBoard(Node<Board>);

#[wasm_bindgen]
impl OpenBoard {
    /// The id that it writes as.
    pub fn id(&self) -> String {
        self.0.engine().id().to_string()
    }

    pub fn add(&self, title: &str) {
        self.0.add(title, Column::Todo, title);
    }

    /// Sorted, since two tabs' cards may come in either order.
    pub fn titles(&self) -> Vec<String> {
        let board = self.0.state();
        let mut titles = Vec::from_iter(board.cards.iter().map(|card| card.title.to_string()));
        titles.sort();
        titles
    }

    pub async fn flush(&self) -> Result<(), JsError> {
        Ok(self.0.flush().await?)
    }
}
