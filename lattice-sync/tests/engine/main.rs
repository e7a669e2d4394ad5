//! The engine, through its public API and its real encoding.

mod bad_frames;
mod catch_up;
mod chaos;
mod defaults;
mod disputes;
mod encoding;
mod format_1;
mod hosts;
mod links;
mod pair;
mod paper_runs;
mod spanning;
mod upgrades;
mod wild;
