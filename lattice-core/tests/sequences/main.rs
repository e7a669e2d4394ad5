//! Lists and text, against `Vec` and `String` and over concurrent histories.

mod concurrent;
mod cost;
mod decoding;
mod laws;
mod models;
mod support;
mod views;
