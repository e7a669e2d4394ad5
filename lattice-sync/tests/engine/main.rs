//! The engine, through its public API and its real encoding.

mod bad_frames;
mod catch_up;
mod chaos;
mod decoding;
mod defaults;
mod disputes;
mod encoding;
mod formats;
mod hosts;
mod hubs;
mod links;
mod pair;
mod paper_runs;
mod refusals;
mod returning;
mod slow_links;
mod spanning;
mod upgrades;
mod wild;
