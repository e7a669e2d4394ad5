//! Repos, on loopback and in temporary folders.

mod access;
mod delivery;
mod documents;
mod files;
mod limits;
mod ordeal;
mod panics;
mod residence;
mod storages;
mod support;
mod syncing;
