//! Repos, on loopback and in temporary folders.

mod access;
mod documents;
mod limits;
mod ordeal;
mod support;
mod syncing;
