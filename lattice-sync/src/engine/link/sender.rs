//! The sending half of a session's stream: fragments, a window, and recovery from loss.
//!
//! A late ack may mean a loss or a long queue. So a timeout sends a small *probe*, which travels
//! behind the data, and only what the probe's answer shows to be missing is sent again.
//!
//! To tell what was sent before what, each transmission takes the next *turn*. A fragment keeps its number
//! when it is sent again, but gets a new turn. A probe is its turn, and its answer *echoes* that.
//!
//! Format 1 has no echo. There the sender provokes an ack with an empty repeat, and after repeated timeouts
//! takes the next ack for the answer.

use std::{borrow::Cow, collections::VecDeque, mem, ops::Range, sync::Arc, time::Duration};

use super::pace::Pace;
use crate::{
    Config, FrameError,
    wire::{Ack, Fragment, WINDOW},
};

/// A fragment of up to this size costs about what a probe does, so it is its own probe.
const SMALL: usize = 1200;
/// A message is not split finer than this, unless the frames are smaller.
const LEAST_FRAGMENT: usize = 8 << 10;

/// A message as bytes. Its state is shared with the log and with other links.
pub(super) struct EncodedMessage {
    pub(super) fields: Vec<u8>,
    pub(super) state: Arc<[u8]>,
    /// The position of the log that the neighbour holds once it has this message.
    pub(super) position: Option<u64>,
}

impl EncodedMessage {
    fn len(&self) -> usize {
        self.fields.len() + self.state.len()
    }

    fn slice(&self, range: Range<usize>) -> Cow<'_, [u8]> {
        let split = self.fields.len();
        let fields = &self.fields[range.start.min(split)..range.end.min(split)];
        let state = &self.state[range.start.saturating_sub(split)..range.end.saturating_sub(split)];
        match (fields, state) {
            (only, []) | ([], only) => Cow::Borrowed(only),
            _ => Cow::Owned([fields, state].concat()),
        }
    }
}

struct InFlight {
    message: Arc<EncodedMessage>,
    range: Range<usize>,
    /// Where its latest transmission comes among all of this sender's.
    turn: u64,
    /// `None` once it has been sent twice, when its ack no longer times a round trip.
    sent_at: Option<Duration>,
    /// It is to be sent again.
    is_lost: bool,
    /// The neighbour has it, but cannot acknowledge it before an earlier one.
    has_arrived: bool,
}

impl InFlight {
    fn ends_message(&self) -> bool {
        self.range.end == self.message.len()
    }
}

/// What the channel to the neighbour is like.
#[derive(Clone, Copy)]
pub(super) struct Channel {
    pub(super) max_fragment: usize,
    /// Frames arrive once and in order, for as long as the connection lives.
    pub(super) is_reliable: bool,
    /// The neighbour echoes probes, as it does from format 2 on.
    pub(super) has_echo: bool,
}

/// What the sender puts in one frame.
#[derive(Default)]
pub(super) struct Transmission<'a> {
    pub(super) fragment: Option<Fragment<'a>>,
    pub(super) probe: Option<u64>,
    pub(super) is_repeat: bool,
}

#[derive(Default)]
pub(super) struct Sender {
    /// The message that is being split, and how much of it has been.
    current: Option<(Arc<EncodedMessage>, usize)>,
    /// The fragments that are not yet acknowledged, in the order of their numbers.
    in_flight: VecDeque<InFlight>,
    /// The number of the first fragment in flight.
    first: u64,
    /// The latest turn.
    turns: u64,
    /// The latest turn that is known to have arrived.
    arrived_turn: u64,
    is_probe_due: bool,
    /// The turn and the time of the latest probe.
    probe: Option<(u64, Duration)>,
    /// Without echoes: what was sent before this turn, and is missing from the next ack, is lost.
    doubted_before: Option<u64>,
    /// When the wait for an ack began.
    timer_from: Duration,
    /// As `timer_from`, but not moved by timeouts.
    progress_at: Duration,
    /// The timeouts in a row. Each doubles the next wait.
    back_off: u32,
    pace: Pace,
}

impl Sender {
    pub(super) fn in_flight(&self) -> usize {
        self.in_flight.len()
    }

    pub(super) fn is_idle(&self) -> bool {
        self.current.is_none() && self.in_flight.is_empty()
    }

    /// In bytes. An unreliable channel carries whole frames, so it always gets room for its largest.
    fn window(&self, channel: Channel) -> usize {
        let least = if channel.is_reliable {
            0
        } else {
            channel.max_fragment
        };
        self.pace.window().max(least)
    }

    /// Small while the link is slow, so that acks keep coming and a cut connection loses little.
    fn fragment_size(&self, channel: Channel) -> usize {
        (self.window(channel) / 8)
            .max(LEAST_FRAGMENT)
            .min(channel.max_fragment)
    }

    fn bytes_on_the_way(&self) -> usize {
        let missing = self
            .in_flight
            .iter()
            .filter(|sent| !sent.has_arrived && !sent.is_lost);
        missing.map(|sent| sent.range.len()).sum()
    }

    fn has_window(&self, channel: Channel) -> bool {
        self.bytes_on_the_way() < self.window(channel)
    }

    /// Whether a new message would start to leave at once.
    pub(super) fn has_room(&self, channel: Channel) -> bool {
        self.current.is_none() && self.in_flight.len() < WINDOW && self.has_window(channel)
    }

    /// The messages that are not yet acknowledged, the oldest first, and some more than once.
    fn messages(&self) -> impl Iterator<Item = &Arc<EncodedMessage>> {
        let current = self.current.iter().map(|(message, _)| message);
        self.in_flight
            .iter()
            .map(|sent| &sent.message)
            .chain(current)
    }

    /// The position of the oldest δ-group that is on its way.
    pub(super) fn oldest_position(&self) -> Option<u64> {
        self.messages().find_map(|message| message.position)
    }

    /// Whether a message of at least `bytes` is on its way.
    pub(super) fn keeps(&self, bytes: usize) -> bool {
        self.messages().any(|message| message.len() >= bytes)
    }

    pub(super) fn bytes(&self) -> usize {
        let unsent = (self.current.as_ref()).map_or(0, |(message, sent)| message.len() - sent);
        unsent + (self.in_flight.iter().map(|sent| sent.range.len())).sum::<usize>()
    }

    pub(super) fn progress_at(&self) -> Duration {
        self.progress_at
    }

    pub(super) fn round_trip(&self) -> Duration {
        self.pace.least_round_trip()
    }

    /// Call it only if the sender [has room](Self::has_room).
    pub(super) fn push(&mut self, message: EncodedMessage) {
        self.current = Some((Arc::new(message), 0));
    }

    /// What to send now: a lost fragment before a new one, and a probe if one is due.
    pub(super) fn next(&mut self, now: Duration, channel: Channel) -> Transmission<'_> {
        // What is sent again keeps to the window too, or it would overflow the same queue again.
        // But the oldest fragment always may go, since nothing is acknowledged without it.
        let has_window = self.has_window(channel);
        let index = match self.in_flight.iter().position(|sent| sent.is_lost) {
            Some(lost) if has_window || lost == 0 => Some(lost),
            None if has_window => self.split_off(now, channel),
            _ => None,
        };
        // A probe goes behind all that is sent again, so that its answer covers that too.
        let lost = self.in_flight.iter().filter(|sent| sent.is_lost).count();
        let is_probe = (lost <= 1 || !has_window) && mem::take(&mut self.is_probe_due);
        self.turns += u64::from(is_probe || index.is_some());
        let mut transmission = Transmission::default();
        if is_probe && channel.has_echo {
            self.probe = Some((self.turns, now));
            transmission.probe = Some(self.turns);
        } else if is_probe {
            // Format 1 has no probe, but answers a repeat of a fragment that it has, even empty.
            transmission.fragment = self.first.checked_sub(1).map(|number| Fragment {
                number,
                ends_message: false,
                bytes: Cow::default(),
            });
        }
        if let Some(index) = index {
            let sent = &mut self.in_flight[index];
            sent.turn = self.turns;
            transmission.is_repeat = mem::take(&mut sent.is_lost);
            sent.sent_at = sent.sent_at.filter(|_| !transmission.is_repeat);
            transmission.fragment = Some(Fragment {
                number: self.first + index as u64,
                ends_message: sent.ends_message(),
                bytes: sent.message.slice(sent.range.clone()),
            });
        }
        transmission
    }

    /// Cuts the next fragment from the current message, and returns its index in `in_flight`.
    fn split_off(&mut self, now: Duration, channel: Channel) -> Option<usize> {
        if self.in_flight.len() == WINDOW {
            return None;
        }
        let (message, start) = self.current.take()?;
        let end = message
            .len()
            .min(start.saturating_add(self.fragment_size(channel)));
        if end < message.len() {
            self.current = Some((Arc::clone(&message), end));
        }
        if self.in_flight.is_empty() {
            self.timer_from = now;
            self.progress_at = now;
        }
        self.in_flight.push_back(InFlight {
            message,
            range: start..end,
            turn: 0,
            sent_at: Some(now),
            is_lost: false,
            has_arrived: false,
        });
        Some(self.in_flight.len() - 1)
    }

    /// Returns the position that the neighbour is now known to hold, if the ack shows a later one.
    pub(super) fn handle_ack(
        &mut self,
        now: Duration,
        ack: Ack,
        echo: Option<u64>,
    ) -> Result<Option<u64>, FrameError> {
        let Some(taken) = ack.next.checked_sub(self.first) else {
            // A later ack has overtaken this one.
            return Ok(None);
        };
        let taken = usize::try_from(taken)
            .ok()
            .filter(|taken| *taken <= self.in_flight.len())
            .ok_or(FrameError::Malformed("it acknowledges what was never sent"))?;
        self.note_arrivals(now, |index| {
            index < taken || ack.waiting >> (index - taken) & 1 == 1
        });
        let position = (self.in_flight.drain(..taken))
            .filter(InFlight::ends_message)
            .filter_map(|sent| sent.message.position)
            .max();
        self.first = ack.next;
        if taken > 0 {
            self.timer_from = now;
            self.progress_at = now;
        }
        if let Some((_, sent_at)) = self.probe.take_if(|(turn, _)| echo == Some(*turn)) {
            self.pace.measure(now.saturating_sub(sent_at));
        }
        // This ack was made after the probe had arrived, so what was sent earlier and is missing is lost.
        if let Some(turn) = echo.or(self.doubted_before.take())
            && self.resend_before(turn)
        {
            self.timer_from = now;
            self.back_off = 0;
        }
        Ok(position)
    }

    fn note_arrivals(&mut self, now: Duration, has_arrived: impl Fn(usize) -> bool) {
        let on_the_way = self.bytes_on_the_way();
        let mut bytes = 0;
        let mut sent_at = None;
        for (index, sent) in self.in_flight.iter_mut().enumerate() {
            if !sent.has_arrived && has_arrived(index) {
                sent.has_arrived = true;
                sent.is_lost = false;
                bytes += sent.range.len();
                if sent.sent_at.is_some() {
                    sent_at = sent.sent_at;
                    self.arrived_turn = self.arrived_turn.max(sent.turn);
                }
            }
        }
        if let Some(sent_at) = sent_at {
            self.pace.measure(now.saturating_sub(sent_at));
            self.back_off = 0;
        } else if bytes > 0 {
            // Without a clean sample, the round trip may be longer than the wait. Back off slowly.
            self.back_off = self.back_off.saturating_sub(1) / 2;
        }
        self.pace.arrived(bytes, on_the_way);
    }

    /// Takes what was sent before `turn`, and has not arrived, for lost. Returns whether any is.
    fn resend_before(&mut self, turn: u64) -> bool {
        let mut bytes = 0;
        for sent in &mut self.in_flight {
            if sent.turn < turn && !sent.has_arrived && !mem::replace(&mut sent.is_lost, true) {
                bytes += sent.range.len();
            }
        }
        if bytes > 0 {
            self.pace.lost(bytes);
        }
        bytes > 0
    }

    pub(super) fn deadline(&self, config: &Config) -> Option<Duration> {
        let wait = || self.pace.timeout(self.back_off, config);
        (!self.in_flight.is_empty()).then(|| self.timer_from.saturating_add(wait()))
    }

    pub(super) fn handle_timeout(&mut self, now: Duration, channel: Channel, config: &Config) {
        if self.deadline(config).is_none_or(|deadline| now < deadline) {
            return;
        }
        // Even a reliable channel is probed, since the acks may return by another.
        self.is_probe_due = true;
        if !channel.is_reliable {
            // What something later has overtaken is lost, and needs no probe to show it.
            self.resend_before(self.arrived_turn);
            let oldest = &mut self.in_flight[0];
            oldest.is_lost |= !channel.has_echo || oldest.range.len() <= SMALL;
            if !channel.has_echo && self.back_off > 1 {
                self.doubted_before = Some(self.turns + 1);
            }
        }
        self.timer_from = now;
        self.back_off = (self.back_off + 1).min(16);
    }

    /// The channel is open again, and any part of what was in flight may be lost.
    pub(super) fn resume(&mut self, has_echo: bool) {
        self.back_off = 0;
        if self.bytes_on_the_way() <= 4 * SMALL {
            // So little is cheaper to send again than to ask about.
            self.resend_before(u64::MAX);
        } else if !has_echo {
            self.doubted_before = Some(self.turns + 1);
        }
        self.is_probe_due = !self.in_flight.is_empty();
    }
}
