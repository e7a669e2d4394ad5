//! The values of an [`ORMap`](crate::ORMap), and the fields of a `#[derive(DotStore)]` struct.
//!
//! Each reads like the top-level type of the same name, but shares the causal context of the map
//! around it. That is what lets the map remove it and leave nothing behind. To edit one, use the
//! handle that the map's `update` lends out.
//!
//! ```
//! use lattice_core::prelude::*;
//!
//! #[derive(Clone, Debug, PartialEq, DotStore)]
//! struct Card {
//!     title: nested::LWWRegister<String>,
//!     tags: nested::ORSet<String>,
//!     votes: nested::Counter,
//! }
//!
//! let me = ReplicaId::new(1);
//! let mut board: ORMap<u32, Card> = ORMap::new();
//! board.update(7, |card| {
//!     card.title.set(me, "Paint the shed".into());
//!     card.votes.inc(me);
//! });
//! assert_eq!(board[&7].votes.value(), 1);
//!
//! board.remove(&7);
//! assert!(board.is_empty());
//! ```

pub use crate::{
    catalog::nested::{
        Counter, CounterEdit, DWFlag, DWFlagEdit, EWFlag, EWFlagEdit, LWWRegister, LWWRegisterEdit,
        MVRegister, MVRegisterEdit, Max, MaxEdit, Min, MinEdit, ORMap, ORMapEdit, ORSet, ORSetEdit,
        OneOf, Optional, OptionalEdit, RWSet, RWSetEdit,
    },
    sequence::{
        list::nested::{List, ListEdit},
        text::nested::{Text, TextEdit},
    },
};
