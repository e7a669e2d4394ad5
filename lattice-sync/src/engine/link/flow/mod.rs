//! The messages of a session: `outgoing` says which to send, and `incoming` what to do with those
//! that arrive. This file has what both know, and what follows from it.
//!
//! Each direction of a link follows the sender's log. A session first finds where in that log the other end
//! stands: by `Hello` and `Resume` if either end remembers, and otherwise by a catch-up. From that *cursor* on,
//! δ-groups follow. Four positions of this end's log say how far that has got:
//!
//! - the cursor: the neighbour has been given all up to here, though some may still be on its way;
//! - `acked`: it has acknowledged all up to here;
//! - *confirmed*: `acked`, or the cursor while nothing is on its way. This one outlives the session, so a
//!   message that has a position is never dropped unless the cursor is too;
//! - `told`: it has been told that it holds all up to here, so that it can name that in a later `Resume`.
//!
//! `held` is the same as `told` for the other direction.

mod incoming;
mod outgoing;

use std::{collections::VecDeque, time::Duration};

use super::{backlog::Backlog, sender::Sender};
use crate::{
    LinkState, PeerId, Strategy,
    engine::{
        catch_up::CatchUp,
        config::MIN_FRAME_BYTES,
        context::Shared,
        cursors::Positions,
        document::Value,
        log::Source,
        parts::{LARGE, Transfer},
        spanning::TreeRole,
    },
    wire::{Format, Hello, Message, RootPath, Summary},
};

pub(super) struct Flow {
    my_token: u64,
    their_token: u64,
    /// `None` until the neighbour has answered.
    pub(super) format: Option<Format>,
    stage: Stage,
    /// The end of the log when the two last met: at this end's `Hello`, or at its latest `Head`. The
    /// neighbour counts as synced once it has been told that it holds this.
    met_at: Option<u64>,
    reunion: Reunion,
    their_hello: Option<Hello>,
    /// The largest frame that the neighbour accepts.
    pub(super) their_max_frame: usize,

    backlog: Backlog,
    /// The latest position of this end's log that the neighbour has acknowledged.
    acked: Option<u64>,
    /// The latest position of this end's log that the neighbour has been told that it holds.
    told: Option<u64>,
    /// The latest that an ack has mentioned. That may have been lost, so it does not count as told.
    mentioned: Option<u64>,
    /// The latest position of the neighbour's log that this end holds.
    held: Option<u64>,

    catch_up: Option<CatchUp>,
    /// The start of a catch-up that this end is yet to answer.
    their_summary: Option<Summary>,
    /// How many catch-ups have started in this session, and whether one has ended.
    catch_ups: u64,
    has_caught_up: bool,
    /// Whether the gate has kept out a state of the neighbour's. Nothing more of it arrives in this session.
    is_one_way: bool,
    /// Messages that wait for room.
    outbox: VecDeque<Outgoing>,
    /// The parts that have arrived of a state that is not yet whole.
    staged: Option<Staged>,

    /// For the spanning tree: what this end is to say, what it has said, and what the neighbour has.
    pub(super) my_role: Option<TreeRole>,
    told_role: Option<TreeRole>,
    their_role: Option<TreeRole>,
    /// Whether the cursor has stood still because the link was outside the tree.
    was_spare: bool,
    /// When either end last named a new role.
    role_changed_at: Duration,
    /// When a catch-up that waits for the tree to settle looks again.
    tree_calm_at: Option<Duration>,
}

/// How far the two ends are in finding out where their logs stand.
#[derive(Clone, Copy, PartialEq)]
enum Stage {
    AwaitFormat,
    AwaitHello,
    AwaitResume,
    /// The cursor is known, or only a catch-up can find it.
    Streaming,
}

/// A session outlasts a lost connection, so each end asks again where the other's log ends.
#[derive(Default)]
struct Reunion {
    is_ask_due: bool,
    /// This end's asks that have no answer yet.
    awaited: u64,
    /// The neighbour's asks that this end is yet to answer.
    owed: u64,
    /// The end of the neighbour's log when the two last met.
    their_head: u64,
}

struct Outgoing {
    message: Message,
    state: Option<Transfer>,
    /// The position that the message brings the neighbour to.
    position: Option<u64>,
}

impl From<Message> for Outgoing {
    fn from(message: Message) -> Self {
        Self {
            message,
            state: None,
            position: None,
        }
    }
}

struct Staged {
    value: Value,
    bytes: usize,
}

impl Flow {
    pub(super) fn new(my_token: u64, their_token: u64, my_role: Option<TreeRole>) -> Self {
        Self {
            my_token,
            their_token,
            format: None,
            stage: Stage::AwaitFormat,
            met_at: None,
            reunion: Reunion::default(),
            their_hello: None,
            their_max_frame: MIN_FRAME_BYTES,
            // Format 1 names no incarnation, but a token lasts no longer than one.
            backlog: Backlog::new(Source(their_token)),
            acked: None,
            told: None,
            mentioned: None,
            held: None,
            catch_up: None,
            their_summary: None,
            catch_ups: 0,
            has_caught_up: false,
            is_one_way: false,
            outbox: VecDeque::new(),
            staged: None,
            my_role,
            told_role: None,
            their_role: None,
            was_spare: false,
            role_changed_at: Duration::ZERO,
            tree_calm_at: None,
        }
    }

    #[cfg(feature = "node")]
    pub(super) fn cursor(&self) -> Option<u64> {
        self.backlog.cursor
    }

    pub(super) fn their_hello(&self) -> Option<&Hello> {
        self.their_hello.as_ref()
    }

    pub(super) fn their_path(&self) -> Option<RootPath> {
        self.their_role.map(|role| role.path)
    }

    /// Whether the link is outside the spanning tree, which means that neither end is the other's parent.
    ///
    /// A neighbour with this strategy names its role before anything else. So one that gets to its `Hello`
    /// or its catch-up without a role has another strategy, and is never a spare.
    fn is_spare(&self) -> bool {
        let has_begun = self.their_hello.is_some() || self.catch_ups > 0;
        self.my_role.is_some_and(|mine| {
            !mine.you_are_parent
                && (self.their_role).map_or(!has_begun, |theirs| !theirs.you_are_parent)
        })
    }

    fn is_catching_up(&self) -> bool {
        self.catch_up.is_some() || self.their_summary.is_some()
    }

    pub(super) fn acknowledge(&mut self, position: Option<u64>) {
        self.acked = self.acked.max(position);
    }

    /// Whether the neighbour has acknowledged all that it has been given.
    fn is_delivered(&self, sender: &Sender) -> bool {
        self.catch_up.is_none() && self.oldest_offer(sender).is_none()
    }

    /// The position of the oldest δ-group or state that the neighbour has not acknowledged.
    pub(super) fn oldest_offer(&self, sender: &Sender) -> Option<u64> {
        let waiting = || self.outbox.iter().find_map(|waiting| waiting.position);
        sender.oldest_position().or_else(waiting)
    }

    /// The latest position of this end's log that the neighbour is known to hold. With nothing on its way
    /// that is the cursor, which may be past `acked` because it skips the neighbour's own δs.
    pub(super) fn confirmed(&self, sender: &Sender) -> Option<u64> {
        (self.acked).max(self.backlog.cursor.filter(|_| self.is_delivered(sender)))
    }

    /// What is worth remembering beyond this session, by the neighbour's incarnation.
    pub(super) fn positions(&self, sender: &Sender) -> Option<(u64, Positions)> {
        let positions = Positions {
            held: self.held,
            confirmed: self.confirmed(sender),
        };
        Some((self.their_hello?.incarnation, positions))
    }

    /// Whether this end has what the other had when they last met.
    #[cfg(feature = "node")]
    pub(super) fn has_their_past(&self) -> bool {
        let Reunion {
            is_ask_due,
            awaited,
            their_head,
            ..
        } = self.reunion;
        match self.their_hello {
            Some(_) => !is_ask_due && awaited == 0 && self.held >= Some(their_head),
            None => self.has_caught_up,
        }
    }

    /// The irreducibles beyond the cursor, or `None` if the log has dropped some or soon will.
    /// `unsealed` counts those of the writes that are not yet in the log.
    pub(super) fn owed_entries(&self, shared: &Shared, unsealed: usize) -> Option<usize> {
        let Some(cursor) = self.backlog.cursor else {
            return Some(0);
        };
        if !self.backlog.has_news(&shared.log) || shared.config.strategy == Strategy::State {
            return Some(0);
        }
        let entries = shared.log.size_after(cursor).entries + unsealed as u128;
        let entries = usize::try_from(entries).unwrap_or(usize::MAX);
        (shared.log.reaches(cursor) && entries <= shared.config.max_buffer_entries)
            .then_some(entries)
    }

    pub(super) fn state(&self, sender: &Sender, shared: &Shared) -> LinkState {
        if self.is_spare() && self.their_role.is_some() {
            LinkState::Spare
        } else if self.is_catching_up()
            || self.backlog.cursor.is_none()
            || self.owed_entries(shared, 0).is_none()
        {
            LinkState::CatchingUp
        } else if self.is_delivered(sender) && !self.backlog.has_news(&shared.log) {
            LinkState::CaughtUp
        } else {
            LinkState::Sending
        }
    }

    pub(super) fn staged_bytes(&self) -> usize {
        self.staged.as_ref().map_or(0, |staged| staged.bytes)
    }

    /// Whether this end keeps a large snapshot or δ-group for the neighbour.
    pub(super) fn keeps_large_value(&self) -> bool {
        let transfers = self
            .outbox
            .iter()
            .filter_map(|waiting| waiting.state.as_ref());
        (transfers.filter_map(|transfer| transfer.source().map(|source| source.bytes)))
            .chain(self.catch_up.iter().map(|running| running.snapshot().bytes))
            .any(|bytes| bytes >= LARGE)
    }

    pub(super) fn deadline(&self) -> Option<Duration> {
        (self.catch_up.as_ref()).map_or(self.tree_calm_at, CatchUp::deadline)
    }

    pub(super) fn handle_timeout(&mut self, now: Duration) {
        self.tree_calm_at.take_if(|at| *at <= now);
        if let Some(catch_up) = &mut self.catch_up {
            catch_up.handle_timeout(now);
        }
    }

    /// After this, only what the neighbour has acknowledged counts as confirmed.
    pub(super) fn forget_cursor(&mut self) {
        self.backlog.cursor = None;
        self.backlog.forget_heard();
    }

    pub(super) fn pause(&mut self) {
        self.backlog.forget_heard();
        self.ask_for_head();
    }

    pub(super) fn ask_for_head(&mut self) {
        self.reunion.is_ask_due = self.format == Some(Format::Two);
    }

    /// The neighbour holds this end's snapshot, or will once the outbox has arrived. This end holds the
    /// neighbour's, unless the gate has kept it out.
    fn end_catch_up_if_done(&mut self, shared: &mut Shared, peer: PeerId) {
        if let Some(done) = self.catch_up.take_if(|running| running.is_done()) {
            if !self.is_one_way {
                self.held = self.held.max(Some(done.their_position()));
            }
            self.told = self.told.max(Some(done.position()));
            self.has_caught_up = true;
            shared.intake.end(peer);
        }
    }
}
