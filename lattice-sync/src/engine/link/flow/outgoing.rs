//! Which message a session sends next.

use super::{Flow, Outgoing, Stage};
use crate::{
    codec::CodecError,
    engine::{
        catch_up::{Answer, CatchUp, Terms},
        context::Context,
        link::{
            backlog::Next,
            sender::{EncodedMessage, Sender},
        },
        parts::{Part, Transfer},
        schedule::Wait,
        status::count,
    },
    wire::{Format, Hello, Message},
};

/// A small δ-group starts only while fewer fragments than this are in flight. What comes meanwhile
/// is joined together, so a slow or absent neighbour costs a few frames and not one for each write.
const GROUPS_IN_FLIGHT: usize = 4;
/// A backlog of this size is worth its frames, and goes as soon as the window has room.
const FULL_GROUP: usize = 64 << 10;
/// The neighbour at a spare link gets the δs another way. If more than this has passed when the link
/// joins the tree, a catch-up is cheaper than sending it all again.
const SPARE_BACKLOG: usize = 16 << 10;
/// A catch-up of up to this much costs too little to wait for the tree.
const SMALL_STATE: usize = 16 << 10;

impl Flow {
    /// Starts the exchange, now that the neighbour has shown which format it speaks.
    pub(in crate::engine::link) fn begin(&mut self, format: Format, context: &mut Context<'_>) {
        self.format = Some(format);
        if format == Format::One {
            self.stage = Stage::Streaming;
            return;
        }
        let shared = &context.shared;
        let hello = Hello {
            incarnation: shared.incarnation,
            previous: shared.previous.map(|previous| previous.incarnation),
            writer: shared.id,
            position: shared.log.head(),
            max_frame: shared.config.max_frame_bytes,
            max_group: shared.config.max_group_bytes,
            is_stranger: !shared.has_met,
            confirms: shared.config.confirms,
        };
        self.met_at = Some(hello.position);
        self.stage = match hello.is_stranger {
            true => Stage::Streaming,
            false => Stage::AwaitHello,
        };
        self.outbox.push_back(Message::Hello(hello).into());
    }

    /// A position that the neighbour holds without knowing it, to be mentioned in an ack.
    ///
    /// Its own δs move this end's log on, but are not sent back, so no δ-group names those positions.
    /// Without this, it would resume from an old one after a restart.
    pub(in crate::engine::link) fn untold_position(
        &mut self,
        sender: &Sender,
        is_hosted: bool,
    ) -> Option<u64> {
        let confirmed = self.confirmed(sender);
        // An ack can be lost, and `synced` waits for `met_at`. So that one is left to a message.
        let is_known = confirmed <= self.told.max(self.mentioned);
        if self.their_hello.is_none() || self.told < self.met_at || is_known {
            return None;
        }
        self.mentioned = confirmed;
        // Only a host waits for the position at a reunion. Others are spared the message that repeats it.
        if !is_hosted {
            self.told = confirmed;
        }
        confirmed
    }

    /// The next message, for a sender that has room. `is_retry` says that the neighbour has refused
    /// the start of the backlog before.
    pub(in crate::engine::link) fn next_message(
        &mut self,
        sender: &Sender,
        is_retry: bool,
        context: &mut Context<'_>,
    ) -> Result<Option<EncodedMessage>, CodecError> {
        if let Some(role) = self.my_role.filter(|role| self.told_role != Some(*role)) {
            self.told_role = Some(role);
            self.role_changed_at = context.now;
            let message = Message::TreeRole {
                path: role.path,
                you_are_parent: role.you_are_parent,
            };
            self.outbox.push_front(message.into());
        }
        // Messages are made only when the outbox is empty, so that each holds all that has happened so far.
        if self.outbox.is_empty() && self.stage == Stage::Streaming {
            self.queue_reunion(context.shared.log.head());
        }
        if self.outbox.is_empty() && self.stage == Stage::Streaming {
            if self.is_one_way {
                self.give_up_catch_up();
            }
            if !self.is_catching_up() {
                self.queue_delta(sender, is_retry, context)?;
            }
            self.start_catch_up_if_due(sender, is_retry, context)?;
            self.queue_catch_up_step(context)?;
        }
        self.take_from_outbox(context)
    }

    fn queue_reunion(&mut self, head: u64) {
        if std::mem::take(&mut self.reunion.is_ask_due) {
            self.reunion.awaited += 1;
            self.outbox.push_back(Message::WantHead.into());
        } else if self.reunion.owed > 0 {
            self.reunion.owed -= 1;
            self.met_at = Some(head);
            self.outbox.push_back(Message::Head(head).into());
        }
    }

    /// A state in parts stays at the front of the outbox until its last part has gone.
    fn take_from_outbox(
        &mut self,
        context: &mut Context<'_>,
    ) -> Result<Option<EncodedMessage>, CodecError> {
        let format = self.format.unwrap_or(Format::One);
        let Some(mut next) = self.outbox.pop_front() else {
            return Ok(None);
        };
        let (part, is_last) = match &mut next.state {
            Some(transfer) => transfer.next(context.document)?,
            None => (Part::bottom(), true),
        };
        count(&mut context.traffic.entries_sent, part.entries);
        count(&mut context.traffic.payload_bytes_sent, part.bytes.len());
        if !is_last {
            self.outbox.push_front(next);
            next = Message::Part.into();
        }
        context.traffic.groups_sent += u64::from(next.state.is_some());
        Ok(Some(EncodedMessage {
            fields: next.message.encode(format),
            state: part.bytes,
            position: next.position,
        }))
    }

    /// The largest part that the neighbour accepts, or `None` if it knows no parts.
    fn part_limit(&self) -> Option<usize> {
        self.their_hello.map(|hello| hello.max_group)
    }

    fn queue_delta(
        &mut self,
        sender: &Sender,
        is_retry: bool,
        context: &mut Context<'_>,
    ) -> Result<(), CodecError> {
        let log = &context.shared.log;
        self.backlog.skip_own(log);
        let Some(cursor) = self.backlog.cursor else {
            return Ok(());
        };
        if self.is_spare() {
            self.was_spare = true;
            self.backlog.forget_heard();
            return Ok(());
        }
        if std::mem::take(&mut self.was_spare) {
            // The link has just joined the tree.
            context.seal();
            let missed = context.shared.log.bytes_after(cursor);
            if missed.is_none_or(|bytes| bytes > SPARE_BACKLOG) {
                self.lose_cursor(sender);
                return Ok(());
            }
        }
        let log = &context.shared.log;
        let mut state = None;
        if self.backlog.has_news(log) {
            if sender.in_flight() >= GROUPS_IN_FLIGHT && self.backlog.bytes(log) < FULL_GROUP {
                return Ok(());
            }
            // Keep what the cursor confirms now, before a new offer hides it.
            self.acked = self.confirmed(sender);
            match self
                .backlog
                .next(cursor, self.part_limit(), is_retry, context)?
            {
                // The neighbour has itself sent all of it.
                Next::Group(Transfer::Whole(part)) if part.bytes.is_empty() => {}
                Next::Group(transfer) => state = Some(transfer),
                Next::Overflow => {
                    context.traffic.overflows += 1;
                    self.lose_cursor(sender);
                    return Ok(());
                }
            }
        }
        // Even an empty group tells the neighbour that it has all that this end had when they met.
        if state.is_some() || self.told < self.met_at {
            let position = self.backlog.cursor;
            self.told = position;
            self.outbox.push_back(Outgoing {
                message: Message::Delta { position },
                position: position.filter(|_| state.is_some()),
                state,
            });
        } else if self.backlog.has_news(&context.shared.log) {
            context.wait = Wait::OtherLinks;
        } else {
            context.wait = Wait::News;
        }
        Ok(())
    }

    /// Without a cursor, no δ-group is sent until a catch-up has set one.
    fn lose_cursor(&mut self, sender: &Sender) {
        self.acked = self.confirmed(sender);
        self.forget_cursor();
    }

    /// After a denial nothing more of the neighbour's arrives, so a catch-up that needs its answer would never
    /// end. The neighbour may still read: it gets the log from what it has acknowledged.
    fn give_up_catch_up(&mut self) {
        self.their_summary = None;
        if self
            .catch_up
            .take_if(|running| !running.needs_no_answer())
            .is_some()
        {
            self.backlog.cursor = self.acked;
        }
    }

    /// Finds a cursor with no help from the neighbour, by sending all of a snapshot as one δ-group.
    fn queue_snapshot(&mut self, context: &mut Context<'_>) -> Result<(), CodecError> {
        let sketch = context.recent_sketch()?;
        let transfer = Transfer::new(&sketch.snapshot, self.part_limit(), context.document)?;
        let position = Some(sketch.position);
        self.backlog.cursor = position;
        self.told = position;
        self.outbox.push_back(Outgoing {
            message: Message::Delta { position },
            state: Some(transfer),
            position,
        });
        Ok(())
    }

    /// Starts a catch-up if this end has no cursor, or if the neighbour has started one. Its snapshot takes
    /// the place of the backlog.
    fn start_catch_up_if_due(
        &mut self,
        sender: &Sender,
        is_retry: bool,
        context: &mut Context<'_>,
    ) -> Result<(), CodecError> {
        // A neighbour that is away leaves its last δ-group unacknowledged, so no snapshot is taken for it.
        let has_acked_all = self.oldest_offer(sender).is_none();
        let is_needed = self.backlog.cursor.is_none() && has_acked_all && !self.is_spare();
        if self.catch_up.is_some() || !(is_needed || self.their_summary.is_some()) {
            return Ok(());
        }
        if self.is_one_way {
            return self.queue_snapshot(context);
        }
        if self.their_summary.is_none() && self.awaits_tree(sender, context)? {
            return Ok(());
        }
        self.tree_calm_at = None;
        self.lose_cursor(sender);
        let terms = Terms {
            my_token: self.my_token,
            their_token: self.their_token,
            number: self.catch_ups,
            their_incarnation: self.their_hello.map(|hello| hello.incarnation),
        };
        // An older sketch may still hold what the neighbour has refused.
        let sketch = match is_retry {
            true => context.current_sketch()?,
            false => context.recent_sketch()?,
        };
        self.catch_up = Some(CatchUp::start(
            sketch,
            terms,
            self.their_summary.take(),
            context,
        ));
        self.catch_ups += 1;
        self.was_spare = false;
        context.traffic.catch_ups += 1;
        Ok(())
    }

    /// During an election a link can be in the tree for a moment only. So a catch-up waits until
    /// this end's role has been acknowledged, and for a state that is not small, until both ends
    /// have kept their roles for a few round trips.
    fn awaits_tree(
        &mut self,
        sender: &Sender,
        context: &mut Context<'_>,
    ) -> Result<bool, CodecError> {
        if self.their_role.is_none() || self.my_role.is_none() {
            return Ok(false);
        }
        if !sender.is_idle() {
            return Ok(true);
        }
        let heartbeat = context.shared.config.heartbeat;
        let calm = sender
            .round_trip()
            .saturating_mul(4)
            .clamp(heartbeat / 10, heartbeat);
        let tree_calm_at = self.role_changed_at.saturating_add(calm);
        let waits = context.now < tree_calm_at
            && (self.tree_calm_at.is_some()
                || context.recent_sketch()?.snapshot.bytes > SMALL_STATE);
        self.tree_calm_at = waits.then_some(tree_calm_at);
        Ok(waits)
    }

    fn queue_catch_up_step(&mut self, context: &mut Context<'_>) -> Result<(), CodecError> {
        let limit = self.part_limit();
        let Some(catch_up) = &mut self.catch_up else {
            return Ok(());
        };
        let Some(Answer { message, state }) = catch_up.poll(context)? else {
            return Ok(());
        };
        if matches!(message, Message::Summary(_)) {
            // The catch-up brings the neighbour to this snapshot, and the log has what follows it.
            self.backlog.cursor = Some(catch_up.position());
        }
        let transfer = state.map(|state| Transfer::new(&state, limit, context.document));
        self.outbox.push_back(Outgoing {
            position: transfer.is_some().then(|| catch_up.position()),
            state: transfer.transpose()?,
            message,
        });
        self.end_catch_up_if_done(context.shared, context.peer);
        Ok(())
    }
}
