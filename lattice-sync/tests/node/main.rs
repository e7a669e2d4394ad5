//! Real nodes, on loopback and in temporary folders.

mod authority;
mod bad_values;
mod dialling;
mod disputes;
mod files;
mod handle;
mod ids;
mod jetstream;
mod nats;
mod operating;
mod relay;
mod repos;
mod store;
mod support;
mod tasks;
mod tcp;
mod tls;
mod upgrades;
mod watch;
mod websocket;
