//! Many documents of several types, over one driver, one store and one connection for each peer. Needs the
//! feature `node`.

mod access;
mod builder;
mod control;
mod driver;
mod error;
mod handle;
mod kind;
mod limits;
mod saved;
mod stats;
mod uuid;

pub use access::{Access, Visitor};
pub use builder::RepoBuilder;
pub use error::RepoError;
pub use handle::Repo;
pub use kind::Kind;
pub use limits::Limits;
pub use stats::RepoStats;
