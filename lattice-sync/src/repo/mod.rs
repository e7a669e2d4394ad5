//! Many documents of several types, over one store and one connection for each peer. Needs the feature `node`.

mod builder;
mod handle;

pub use builder::RepoBuilder;
pub use handle::Repo;

pub use crate::{
    error::repo::RepoError,
    host::{
        access::{Access, Visitor},
        kind::Kind,
        limits::Limits,
        stats::RepoStats,
    },
};
