//! Lists and text on hosts, and their committed encoding.

mod format_1;
mod hosts;
