//! The board, as real processes on loopback.

mod commands;
mod kills;
mod process;
mod relay;
