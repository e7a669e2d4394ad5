//! A [`Repo`](crate::Repo) in a page or a worker. Needs the feature `browser`, and the target
//! `wasm32-unknown-unknown`.
//!
//! ```ignore
//! let repo = Repo::builder()
//!     .kind::<Board>("board/")
//!     .store(IndexedDb::new("boards"))
//!     .transport(WebSocket::new("/sync"))
//!     .start()
//!     .await?;
//! ```

mod indexed_db;
mod listener;
mod websocket;

pub use indexed_db::{IndexedDb, IndexedDbError, IndexedDbErrorKind};
pub use websocket::WebSocket;
