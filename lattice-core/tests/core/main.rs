//! The lattices, through their public API.

mod catalog_laws;
mod conversion;
mod cost;
mod decoding;
mod drafts;
mod failures;
mod finite;
mod law_kit;
mod lending;
mod names;
mod or_set;
mod oracle;
mod paper_examples;
mod reading;
mod removal;
mod reported_faults;
mod tombstones;
