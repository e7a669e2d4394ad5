//! The sending half of a session's stream: fragments, a window, and retransmission.

use std::{borrow::Cow, collections::VecDeque, time::Duration};

use super::WINDOW;
use crate::{
    Config, FrameError,
    wire::{Ack, Fragment},
};

#[derive(Default)]
pub(super) struct Sender {
    /// The message that is being split.
    current: Option<Outgoing>,
    in_flight: VecDeque<InFlight>,
    /// The number of the first fragment in flight.
    first: u64,
    /// When the oldest fragment in flight was last sent, or an ack last made progress.
    timer_from: Duration,
    /// As `timer_from`, but not moved by retransmissions.
    progress_at: Duration,
    round_trip: Duration,
    back_off: u32,
    /// Timeouts since the last progress.
    silences: u32,
}

struct Outgoing {
    bytes: Vec<u8>,
    sent: usize,
    version: Option<u64>,
}

struct InFlight {
    bytes: Vec<u8>,
    ends_message: bool,
    /// The version of the state that the neighbour holds once it has this fragment.
    version: Option<u64>,
    /// `None` once it has been sent twice, when its ack no longer times a round trip.
    sent_at: Option<Duration>,
    is_due: bool,
    has_arrived: bool,
}

impl Sender {
    pub(super) fn in_flight(&self) -> usize {
        self.in_flight.len()
    }

    pub(super) fn is_idle(&self) -> bool {
        self.current.is_none() && self.in_flight.is_empty()
    }

    pub(super) fn has_room(&self) -> bool {
        self.current.is_none() && self.in_flight.len() < WINDOW
    }

    /// Whether a δ-group is on its way.
    pub(super) fn carries_state(&self) -> bool {
        self.current.iter().any(|message| message.version.is_some())
            || self
                .in_flight
                .iter()
                .any(|fragment| fragment.version.is_some())
    }

    pub(super) fn bytes(&self) -> usize {
        let unsent = self
            .current
            .iter()
            .map(|message| message.bytes.len() - message.sent);
        unsent
            .chain(self.in_flight.iter().map(|fragment| fragment.bytes.len()))
            .sum()
    }

    pub(super) fn progress_at(&self) -> Duration {
        self.progress_at
    }

    pub(super) fn push(&mut self, bytes: Vec<u8>, version: Option<u64>) {
        self.current = Some(Outgoing {
            bytes,
            sent: 0,
            version,
        });
    }

    /// The next fragment to send, of at most `size` bytes, and whether it has been sent before.
    pub(super) fn next(&mut self, now: Duration, size: usize) -> Option<(Fragment<'_>, bool)> {
        let due = self.in_flight.iter().position(|fragment| fragment.is_due);
        let index = due.or_else(|| self.split_off(now, size))?;
        let fragment = &mut self.in_flight[index];
        if due.is_some() {
            (fragment.is_due, fragment.sent_at) = (false, None);
        }
        if index == 0 {
            self.timer_from = now;
        }
        let bytes = Cow::Borrowed(&*fragment.bytes);
        Some((
            Fragment {
                number: self.first + index as u64,
                ends_message: fragment.ends_message,
                bytes,
            },
            due.is_some(),
        ))
    }

    fn split_off(&mut self, now: Duration, size: usize) -> Option<usize> {
        let message = self
            .current
            .as_mut()
            .filter(|_| self.in_flight.len() < WINDOW)?;
        let end = message.bytes.len().min(message.sent + size);
        let ends_message = end == message.bytes.len();
        let bytes = if ends_message && message.sent == 0 {
            std::mem::take(&mut message.bytes)
        } else {
            message.bytes[message.sent..end].to_vec()
        };
        message.sent = end;
        let version = self
            .current
            .take_if(|_| ends_message)
            .and_then(|message| message.version);
        if self.in_flight.is_empty() {
            self.progress_at = now;
        }
        self.in_flight.push_back(InFlight {
            bytes,
            ends_message,
            version,
            sent_at: Some(now),
            is_due: false,
            has_arrived: false,
        });
        Some(self.in_flight.len() - 1)
    }

    /// Returns the version that the neighbour is now known to hold, if the ack shows a later one.
    pub(super) fn handle_ack(
        &mut self,
        now: Duration,
        ack: Ack,
    ) -> Result<Option<u64>, FrameError> {
        let Some(taken) = ack.next.checked_sub(self.first) else {
            return Ok(None);
        };
        let taken = usize::try_from(taken)
            .ok()
            .filter(|taken| *taken <= self.in_flight.len());
        let taken = taken.ok_or(FrameError::Malformed("it acknowledges what was never sent"))?;
        let (mut version, mut sent_at) = (None, Some(now));
        for fragment in self.in_flight.drain(..taken) {
            version = fragment.version.or(version);
            sent_at = sent_at.and(fragment.sent_at);
        }
        self.first = ack.next;
        for (index, fragment) in self.in_flight.iter_mut().enumerate() {
            fragment.has_arrived |= ack.waiting >> index & 1 == 1;
        }
        if taken > 0 {
            self.note_progress(now, sent_at);
        }
        Ok(version)
    }

    fn note_progress(&mut self, now: Duration, sent_at: Option<Duration>) {
        // Without a clean sample, the round trip may be longer than the wait. So back off slowly.
        self.back_off = if sent_at.is_some() {
            0
        } else {
            self.back_off.saturating_sub(1) / 2
        };
        if let Some(sample) = sent_at.map(|sent_at| now.saturating_sub(sent_at)) {
            self.round_trip = if self.round_trip.is_zero() {
                sample
            } else {
                self.round_trip - self.round_trip / 4 + sample / 4
            };
        }
        if self.silences > 1 {
            self.resend_all();
        }
        (self.timer_from, self.progress_at, self.silences) = (now, now, 0);
    }

    pub(super) fn deadline(&self, config: &Config) -> Option<Duration> {
        let wait = self
            .round_trip
            .saturating_mul(3)
            .max(config.min_retransmit)
            .saturating_mul(1 << self.back_off);
        (!self.in_flight.is_empty()).then(|| {
            self.timer_from
                .saturating_add(wait.min(config.max_retransmit))
        })
    }

    pub(super) fn handle_timeout(&mut self, now: Duration, config: &Config) {
        if self.deadline(config).is_none_or(|deadline| now < deadline) {
            return;
        }
        // A neighbour that stays silent is probed with one fragment, not flooded with the window.
        if self.silences == 0 {
            self.resend_all();
        }
        // Even if it has arrived: the neighbour drops a fragment that it refuses.
        self.in_flight[0].is_due = true;
        (self.timer_from, self.back_off, self.silences) = (
            now,
            (self.back_off + 1).min(16),
            self.silences.saturating_add(1),
        );
    }

    fn resend_all(&mut self) {
        for fragment in &mut self.in_flight {
            fragment.is_due = !fragment.has_arrived;
        }
    }

    /// The way is open again, and what was in flight is probably lost.
    pub(super) fn resume(&mut self) {
        self.resend_all();
        (self.back_off, self.silences) = (0, 0);
    }
}
