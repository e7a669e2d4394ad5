//! Real nodes, on loopback and in temporary folders.

mod bad_values;
mod disputes;
mod files;
mod handle;
mod ids;
mod nats;
mod store;
mod support;
mod tasks;
mod tcp;
mod tls;
mod upgrades;
