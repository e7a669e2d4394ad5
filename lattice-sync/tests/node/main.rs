//! Real nodes, on loopback and in temporary folders.

mod files;
mod handle;
mod nats;
mod store;
mod support;
mod tcp;
mod tls;
mod upgrades;
