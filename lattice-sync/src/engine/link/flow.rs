//! Which messages a session sends, and what it does with those that arrive.

use std::collections::VecDeque;

use lattice_core::Decompose;

use super::sender::Sender;
use crate::{
    Config, FrameError, LinkState, Strategy, Traffic,
    codec::Codec,
    engine::{
        Home, Local,
        buffer::Buffer,
        catch_up::{CatchUp, Keys},
        config::MIN_FRAME_BYTES,
        spanning::Place,
    },
    wire::{Claim, Message},
};

/// A new δ-group starts only while fewer fragments than this are in flight. What comes meanwhile is
/// joined together, so a slow or absent neighbour costs a few frames and not one for each write.
const GROUPS_IN_FLIGHT: usize = 4;

enum Owed<T> {
    /// Unknown, until a catch-up finds out.
    Unknown,
    Deltas(Buffer<T>),
    /// For `Strategy::State`, after a change.
    WholeState,
}

pub(super) struct Flow<T> {
    owed: Owed<T>,
    catch_up: Option<CatchUp<T>>,
    catch_ups: u64,
    /// Whether a catch-up has ended, so that this end has what the other had when they met.
    pub(super) has_their_past: bool,
    tokens: (u64, u64),
    /// Answers that wait for room, with the version that each brings the neighbour to.
    outbox: VecDeque<(Message<T>, Option<u64>)>,
    confirmed: Option<u64>,
    /// The largest frame that the neighbour accepts.
    pub(super) their_max_frame: usize,
    my_place: Option<Place>,
    told_place: Option<Place>,
    their_place: Option<Place>,
}

impl<T: Decompose> Flow<T> {
    pub(super) fn new(mine: u64, theirs: u64) -> Self {
        Self {
            owed: Owed::Unknown,
            catch_up: None,
            catch_ups: 0,
            has_their_past: false,
            tokens: (mine, theirs),
            outbox: VecDeque::new(),
            confirmed: None,
            their_max_frame: MIN_FRAME_BYTES,
            my_place: None,
            told_place: None,
            their_place: None,
        }
    }

    pub(super) fn their_claim(&self) -> Option<Claim> {
        self.their_place.map(|place| place.claim)
    }

    pub(super) fn set_place(&mut self, place: Place) {
        self.my_place = Some(place);
    }

    /// A neighbour with another strategy names no place and starts a catch-up, and is never a spare.
    fn is_spare(&self) -> bool {
        self.my_place.is_some_and(|mine| {
            !mine.you_are_parent
                && self
                    .their_place
                    .map_or(self.catch_ups == 0, |theirs| !theirs.you_are_parent)
        })
    }

    pub(super) fn buffered_entries(&self) -> usize {
        if let Owed::Deltas(buffer) = &self.owed {
            buffer.entries()
        } else {
            0
        }
    }

    pub(super) fn confirm(&mut self, version: Option<u64>) {
        self.confirmed = self.confirmed.max(version);
    }

    fn is_caught_up(&self, sender: &Sender) -> bool {
        matches!(&self.owed, Owed::Deltas(buffer) if buffer.is_empty())
            && self.catch_up.is_none()
            && self.outbox.is_empty()
            && !sender.carries_state()
    }

    pub(super) fn progress(&self, sender: &Sender, version: u64) -> (LinkState, Option<u64>) {
        let state = if self.is_spare() && self.their_place.is_some() {
            LinkState::Spare
        } else if self.is_caught_up(sender) {
            return (LinkState::CaughtUp, Some(version));
        } else if self.catch_up.is_some() || matches!(self.owed, Owed::Unknown) {
            LinkState::CatchingUp
        } else {
            LinkState::Sending
        };
        (state, self.confirmed)
    }

    /// `delta` takes the state on from `version`.
    #[inline]
    pub(super) fn owe(
        &mut self,
        delta: &T,
        entries: usize,
        version: u64,
        sender: &Sender,
        config: &Config,
        traffic: &mut Traffic,
    ) {
        if self.is_caught_up(sender) {
            self.confirmed = Some(version);
        }
        let is_spare = self.is_spare();
        let Owed::Deltas(buffer) = &mut self.owed else {
            return;
        };
        if is_spare {
            self.owed = Owed::Unknown;
        } else if config.strategy == Strategy::State {
            self.owed = Owed::WholeState;
        } else if !buffer.add(delta, entries, config.max_buffer_entries) {
            self.owed = Owed::Unknown;
            traffic.overflows += 1;
        }
    }

    pub(super) fn hear(&mut self, group: &T, entries: usize) {
        if let Owed::Deltas(buffer) = &mut self.owed {
            buffer.hear(group, entries);
        }
    }

    /// The next message, and the version that it brings the neighbour to.
    pub(super) fn next_message<C: Codec<T>>(
        &mut self,
        sender: &Sender,
        local: &Local<C>,
        home: &impl Home<T>,
        traffic: &mut Traffic,
    ) -> Option<(Message<T>, Option<u64>)> {
        if let Some(place) = self
            .my_place
            .filter(|place| self.told_place != Some(*place))
        {
            self.told_place = Some(place);
            return Some((
                Message::Place {
                    claim: place.claim,
                    you_are_parent: place.you_are_parent,
                },
                None,
            ));
        }
        // Waiting for the acks means that no snapshot is held for a neighbour that is away.
        if matches!(self.owed, Owed::Unknown)
            && self.catch_up.is_none()
            && sender.is_idle()
            && !self.is_spare()
        {
            self.start_catch_up(local, home, traffic);
        }
        if let Some(answer) = self.outbox.pop_front() {
            return Some(answer);
        }
        if self.catch_up.is_some() || sender.in_flight() >= GROUPS_IN_FLIGHT {
            return None;
        }
        let group = match &mut self.owed {
            Owed::Deltas(buffer) if !buffer.is_empty() => buffer.take(),
            Owed::WholeState => {
                self.owed = Owed::Deltas(Buffer::new());
                home.snapshot()
            }
            _ => return None,
        };
        (!group.is_bottom()).then_some((Message::Delta(group), Some(local.version)))
    }

    /// The snapshot covers all that was owed, and the buffer takes what follows it.
    fn start_catch_up<C: Codec<T>>(
        &mut self,
        local: &Local<C>,
        home: &impl Home<T>,
        traffic: &mut Traffic,
    ) {
        let (catch_up, summary) = CatchUp::start(
            local,
            home,
            Keys {
                tokens: self.tokens,
                number: self.catch_ups,
            },
        );
        self.outbox.push_back((Message::Summary(summary), None));
        self.catch_up = Some(catch_up);
        self.owed = Owed::Deltas(Buffer::new());
        self.catch_ups += 1;
        traffic.catch_ups += 1;
    }

    /// Returns the δ-group in `message`, if it has one.
    pub(super) fn handle<C: Codec<T>>(
        &mut self,
        message: Message<T>,
        local: &Local<C>,
        home: &impl Home<T>,
        traffic: &mut Traffic,
    ) -> Result<Option<T>, FrameError> {
        match &message {
            Message::Heartbeat => return Ok(None),
            &Message::Place {
                claim,
                you_are_parent,
            } => {
                self.their_place = Some(Place {
                    claim,
                    you_are_parent,
                });
                return Ok(None);
            }
            Message::Delta(_) => {}
            // Each step of a catch-up answers the one before, so a neighbour cannot pile them up.
            _ if self.outbox.len() > 1 => {
                return Err(FrameError::Malformed("it answers what has not been sent"));
            }
            step => {
                if let Message::Summary(summary) = step {
                    self.their_max_frame = usize::try_from(summary.max_frame)
                        .unwrap_or(usize::MAX)
                        .max(MIN_FRAME_BYTES);
                    if self.catch_up.is_none() {
                        self.start_catch_up(local, home, traffic);
                    }
                }
                self.advance_catch_up(step, &local.codec)?;
            }
        }
        Ok(message.into_state())
    }

    fn advance_catch_up(
        &mut self,
        step: &Message<T>,
        codec: &impl Codec<T>,
    ) -> Result<(), FrameError> {
        let catch_up = self.catch_up.as_mut().ok_or(FrameError::Malformed(
            "it continues a catch-up that is not running",
        ))?;
        let answer = catch_up.handle(step, codec)?;
        let (version, is_done) = (Some(catch_up.version()), catch_up.is_done());
        match answer {
            Some(answer) => {
                let version = answer.state().and(version);
                self.outbox.push_back((answer, version));
            }
            // The neighbour has said that it needs nothing more of the snapshot.
            None if is_done => self.confirm(version),
            None => {}
        }
        if is_done {
            self.catch_up = None;
            self.has_their_past = true;
        }
        Ok(())
    }
}
