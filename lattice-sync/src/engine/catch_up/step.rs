//! Where one end stands in a catch-up.

use std::sync::Arc;

use super::plan::{Batch, Code, Plan};
use crate::{
    engine::{digest::Decoder, document::Value, parts::Measured},
    wire::{Message, Symbol},
};

pub(super) enum Step {
    SendSummary,
    AwaitSummary,
    /// This end has their summary, and is to send its own: its first, or a new one after a wait.
    AnswerSummary,
    /// The leader is to choose between symbols and its state.
    Open,
    /// The leader has sent `sent` symbols, and owes `due`. If that is none, it waits for the follower.
    Lead {
        sent: u64,
        due: Batch,
    },
    /// The follower waits for `due` symbols.
    Follow {
        received: Received,
        due: u64,
    },
    /// The follower is to look for the difference.
    Decode(Received),
    /// The leader is to send its snapshot, and the follower waits for that.
    SendState,
    AwaitState,
    /// The last message is to hold the snapshot, less the state that the other end has sent.
    SendSnapshot {
        theirs: Option<Value>,
    },
    /// The leader is to send its `wanted` pieces, less the follower's. If those have been kept back,
    /// they come afterwards.
    SendWanted {
        wanted: Vec<u32>,
        theirs: Option<Value>,
    },
    /// The follower has kept back its pieces, to send them less the leader's once it has those.
    KeepBack {
        mine: Arc<Measured>,
        theirs: Option<Value>,
    },
    AwaitRest,
    Done,
}

impl Step {
    /// The follower's step while it waits for the first symbols of a code.
    pub(super) fn follow(first: Batch, plan: Plan) -> Self {
        let received = match first.code {
            Code::Short => Received::Short(Vec::new()),
            Code::Wide => Received::Wide {
                decoder: Decoder::new(plan.follower.pieces, plan.leader.pieces),
                latest: Vec::new(),
            },
        };
        Self::Follow {
            received,
            due: first.count,
        }
    }
}

/// The symbols that the follower has got.
pub(super) enum Received {
    Short(Vec<u64>),
    Wide {
        decoder: Decoder,
        /// Those that the decoder has not seen yet.
        latest: Vec<Symbol>,
    },
}

impl Received {
    /// Adds the symbols of `message`, and returns true, if it has `due` of them in the right code.
    pub(super) fn add(&mut self, message: Message, due: u64) -> bool {
        match (self, message) {
            (Self::Short(all), Message::ShortSymbols(new)) if new.len() as u64 == due => {
                all.extend(new)
            }
            (Self::Wide { latest, .. }, Message::Symbols(new)) if new.len() as u64 == due => {
                *latest = new
            }
            _ => return false,
        }
        true
    }
}

/// A message of the catch-up, and its state if it has one.
pub(in crate::engine) struct Answer {
    pub(in crate::engine) message: Message,
    pub(in crate::engine) state: Option<Arc<Measured>>,
}

impl From<Message> for Answer {
    fn from(message: Message) -> Self {
        Self {
            message,
            state: None,
        }
    }
}
