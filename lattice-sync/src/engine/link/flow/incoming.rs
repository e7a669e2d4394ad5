//! What a session does with the messages that arrive.

use super::{Flow, Stage, Staged};
use crate::{
    FrameError,
    engine::{
        config::MIN_FRAME_BYTES,
        context::{Context, Group},
        document::Value,
        link::receiver::Limit,
        log::Source,
        spanning::TreeRole,
        status::count,
    },
    wire::{Format, Hello, Message, Resume},
};

/// More than the fields of any message outside a digest take.
const FIELD_BYTES: usize = 128;
const OUT_OF_TURN: FrameError = FrameError::Malformed("its message comes out of turn");

/// `max_group_bytes` is for the state in a message. Its fields get an allowance of their own.
pub(in crate::engine::link) struct MessageLimit {
    state: usize,
    digest: usize,
}

impl Limit for MessageLimit {
    fn check(&self, tag: u8, bytes: usize) -> Result<(), FrameError> {
        let digest = if Message::is_digest(tag) {
            self.digest
        } else {
            0
        };
        match bytes.saturating_sub(FIELD_BYTES + digest) > self.state {
            true => Err(FrameError::GroupTooLarge { limit: self.state }),
            false => Ok(()),
        }
    }
}

impl Flow {
    pub(in crate::engine::link) fn limit(&self, context: &Context<'_>) -> MessageLimit {
        MessageLimit {
            state: context.shared.config.max_group_bytes,
            digest: (self.catch_up.as_ref()).map_or(0, |running| running.digest_allowance()),
        }
    }

    /// The neighbour says that this end holds all that it had at `position`.
    pub(in crate::engine::link) fn hold(&mut self, position: Option<u64>) {
        self.held = self.held.max(position);
    }

    /// After an error the document's state is as it was, and no further message is handled.
    pub(in crate::engine::link) fn handle(
        &mut self,
        bytes: &[u8],
        context: &mut Context<'_>,
    ) -> Result<(), FrameError> {
        let format = self.format.unwrap_or(Format::One);
        let (message, state) = Message::decode(bytes, format)?;
        match message {
            Message::Heartbeat => {}
            Message::TreeRole {
                path,
                you_are_parent,
            } => {
                self.role_changed_at = context.now;
                self.their_role = Some(TreeRole {
                    path,
                    you_are_parent,
                });
            }
            Message::Hello(hello) if self.their_hello.is_none() => self.meet(hello, context),
            Message::Resume(resume) if self.stage == Stage::AwaitResume => {
                self.resume(resume, context)
            }
            Message::Hello(_) | Message::Resume(_) => return Err(OUT_OF_TURN),
            _ if self.stage != Stage::Streaming => return Err(OUT_OF_TURN),
            _ if format == Format::Two && self.their_hello.is_none() => return Err(OUT_OF_TURN),
            Message::WantHead => self.reunion.owed += 1,
            Message::Head(position) => {
                self.reunion.awaited = self.reunion.awaited.saturating_sub(1);
                self.reunion.their_head = position;
            }
            _ if message.has_state() => return self.handle_state(message, state, context),
            step => {
                self.advance_catch_up(step, None, context)?;
                self.end_catch_up_if_done(context.shared, context.peer);
            }
        }
        Ok(())
    }

    /// Takes in the neighbour's `Hello`, and answers with what this end remembers of it.
    fn meet(&mut self, hello: Hello, context: &mut Context<'_>) {
        self.their_hello = Some(hello);
        self.reunion.their_head = hello.position;
        self.their_max_frame = hello.max_frame.max(MIN_FRAME_BYTES);
        self.backlog.source = Source(hello.incarnation);
        context.shared.has_met = true;
        if let Some(catch_up) = &mut self.catch_up {
            catch_up.meet(hello.incarnation);
        }
        // If either end has met nobody, there is nothing to remember, and a catch-up follows.
        if hello.is_stranger || self.stage == Stage::Streaming {
            self.stage = Stage::Streaming;
            return;
        }
        let neighbours = &context.shared.neighbours;
        let known = neighbours.get(hello.incarnation);
        let of_previous = hello
            .previous
            .and_then(|previous| neighbours.get(previous).held);
        let resume = match (known.held, of_previous) {
            (Some(position), _) => Resume::At(position),
            (None, Some(position)) => Resume::AtPrevious(position),
            (None, None) => Resume::Unknown,
        };
        self.held = known.held;
        self.acked = known.confirmed;
        self.stage = Stage::AwaitResume;
        self.outbox.push_back(Message::Resume(resume).into());
    }

    /// Sets the cursor. Either end's memory will do: what the neighbour says that it holds, or what this very
    /// incarnation of it has acknowledged.
    fn resume(&mut self, resume: Resume, context: &Context<'_>) {
        let shared = &context.shared;
        let claimed = match resume {
            Resume::Unknown => None,
            Resume::At(position) => {
                self.told = Some(position).filter(|position| *position <= shared.log.head());
                self.told
            }
            // The neighbour may have got more from the previous incarnation than that one saved. Only
            // the saved part is in this log. The rest comes back from the neighbour's own.
            Resume::AtPrevious(position) => {
                (shared.previous).map(|previous| previous.position.min(position))
            }
        };
        self.acked = self.acked.max(claimed);
        self.backlog.cursor = self.acked;
        self.stage = Stage::Streaming;
    }

    fn advance_catch_up(
        &mut self,
        step: Message,
        state: Option<&Value>,
        context: &mut Context<'_>,
    ) -> Result<(), FrameError> {
        if let (Message::Summary(summary), Some(Format::One)) = (&step, self.format) {
            self.their_max_frame = summary.max_frame.max(MIN_FRAME_BYTES);
        }
        match (&mut self.catch_up, step) {
            (Some(catch_up), step) => catch_up.handle(step, state, context),
            // The neighbour starts a catch-up. This end takes its snapshot when it has room to answer.
            (None, Message::Summary(summary)) if self.their_summary.is_none() => {
                self.their_summary = Some(summary);
                Ok(())
            }
            (None, _) => Err(FrameError::Malformed(
                "it continues a catch-up that is not running",
            )),
        }
    }

    /// Parts are joined apart from the state, so that a reader sees all of them or none.
    fn handle_state(
        &mut self,
        message: Message,
        bytes: &[u8],
        context: &mut Context<'_>,
    ) -> Result<(), FrameError> {
        let limit = context.shared.config.max_group_bytes;
        if bytes.len() > limit {
            return Err(FrameError::GroupTooLarge { limit });
        }
        let staged = self.staged.take();
        let gate = &mut context.shared.gate;
        let (mut value, size) =
            (gate.decode(bytes, context.document)).map_err(FrameError::Decode)?;
        let staged_bytes = staged.as_ref().map_or(0, |staged| staged.bytes);
        let counted = gate.stage(&value, size, staged_bytes, context.document);
        // Only then are these bytes the encoding of the group, which the log can keep as they are.
        let is_whole = staged.is_none();
        if let Some(staged) = staged {
            value = context.document.join(staged.value, &value);
        }
        let admitted = counted.and_then(|counted| {
            let size = counted.saturating_add(staged_bytes);
            if message != Message::Part {
                gate.admit(&value, size, context.document)?;
            }
            Ok(size)
        });
        let size = match admitted {
            Ok(size) => size,
            Err(denial) => {
                self.go_one_way(message, &value, context);
                return Err(denial);
            }
        };
        let mut position = None;
        match message {
            Message::Part => {
                self.staged = Some(Staged { value, bytes: size });
                return Ok(());
            }
            Message::Delta { position: after } => position = after,
            step => self.advance_catch_up(step, Some(&value), context)?,
        }
        if size > 0 {
            let group = Group {
                entries: context.document.entries(&value),
                value,
                bytes: is_whole.then_some(bytes),
            };
            let size = if is_whole { bytes.len() } else { size };
            self.apply(group, size, context);
        }
        self.hold(position);
        if self.catch_up.is_none() {
            context.shared.intake.end(context.peer);
        }
        self.end_catch_up_if_done(context.shared, context.peer);
        Ok(())
    }

    /// The neighbour may not add `state`, but it may still read. If `message` is the next step of a catch-up,
    /// that goes on as if the state had been joined, so that the neighbour gets only what it lacks. After any
    /// other message, `outgoing` gives the catch-up up.
    fn go_one_way(&mut self, message: Message, state: &Value, context: &mut Context<'_>) {
        self.is_one_way = true;
        if self.advance_catch_up(message, Some(state), context).is_ok() {
            self.end_catch_up_if_done(context.shared, context.peer);
        }
    }

    fn apply(&mut self, group: Group<'_>, bytes: usize, context: &mut Context<'_>) {
        if context.shared.config.strategy.avoids_echo() && !self.is_spare() {
            self.backlog.hear(&group.value, bytes, context);
        }
        let entries = group.entries;
        let redundant = entries.saturating_sub(context.receive(group, self.backlog.source));
        self.backlog.skip_own(&context.shared.log);
        let traffic = &mut *context.traffic;
        traffic.groups_received += 1;
        count(&mut traffic.entries_received, entries);
        count(&mut traffic.entries_redundant, redundant);
        // An estimate: the group's bytes are shared out evenly among its entries.
        let share = bytes as u128 * redundant as u128 / entries.max(1) as u128;
        count(&mut traffic.bytes_redundant, share as usize);
    }
}
