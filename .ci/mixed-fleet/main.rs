//! Hosts of this tree beside hosts of both releases, on loopback. `run` builds all three.

mod delivery;
mod jetstream;
mod nodes;
mod releases;
mod repos;
mod support;
