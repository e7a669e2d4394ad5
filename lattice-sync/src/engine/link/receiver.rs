//! The receiving half of a session's stream: whole messages, once and in order.

use std::{collections::BTreeMap, mem};

use crate::{
    FrameError,
    wire::{Ack, Fragment, WINDOW},
};

#[derive(Default)]
pub(super) struct Receiver {
    /// The number of the first fragment that is not yet acknowledged.
    next: u64,
    /// Fragments within the window, and whether each ends a message.
    waiting: BTreeMap<u64, (Vec<u8>, bool)>,
    /// The fragments before `next` of a message that is not yet whole.
    partial: Vec<u8>,
    /// Why the message at `next` was not accepted. It holds back all that follow in this session,
    /// and is not decoded again.
    refusal: Option<FrameError>,
}

/// The largest message to accept, given its tag.
pub(super) trait Limit {
    fn check(&self, tag: u8, bytes: usize) -> Result<(), FrameError>;
}

impl Receiver {
    pub(super) fn ack(&self) -> Ack {
        let waiting =
            (self.waiting.keys()).fold(0, |bits, number| bits | 1 << (number - self.next));
        // A refused fragment is shown as arrived and waiting, so that it is neither taken for applied nor
        // sent again.
        Ack {
            next: self.next,
            waiting: waiting | u64::from(self.refusal.is_some()),
        }
    }

    pub(super) fn bytes(&self) -> usize {
        let waiting = self.waiting.values().map(|(bytes, _)| bytes.len());
        self.partial.len() + waiting.sum::<usize>()
    }

    pub(super) fn partial_bytes(&self) -> usize {
        self.partial.len()
    }

    pub(super) fn refusal(&self) -> Option<&FrameError> {
        self.refusal.as_ref()
    }

    /// Returns whether the fragment is new.
    pub(super) fn insert(&mut self, fragment: Fragment<'_>) -> Result<bool, FrameError> {
        match fragment.number.checked_sub(self.next) {
            // A repeat of one that has been acknowledged.
            None => Ok(false),
            Some(0) if self.refusal.is_some() => Ok(false),
            Some(ahead) if ahead >= WINDOW as u64 => {
                Err(FrameError::Malformed("its fragment is beyond the window"))
            }
            Some(_) => {
                let kept = (fragment.bytes.into_owned(), fragment.ends_message);
                Ok(self.waiting.insert(fragment.number, kept).is_none())
            }
        }
    }

    /// The next whole message. Its last fragment is acknowledged only by [`accept`](Self::accept).
    pub(super) fn next_message(
        &mut self,
        limit: &impl Limit,
    ) -> Result<Option<Vec<u8>>, FrameError> {
        while let Some((bytes, ends_message)) = self.waiting.remove(&self.next) {
            if self.partial.is_empty() {
                self.partial = bytes;
            } else {
                self.partial.extend(bytes);
            }
            if let Some(tag) = self.partial.first() {
                limit.check(*tag, self.partial.len())?;
            }
            if ends_message {
                return Ok(Some(mem::take(&mut self.partial)));
            }
            self.next += 1;
        }
        Ok(None)
    }

    /// Says that the message has been applied, so that the next ack covers it.
    pub(super) fn accept(&mut self) {
        self.next += 1;
    }

    pub(super) fn refuse(&mut self, error: FrameError) {
        self.partial = Vec::new();
        self.refusal = Some(error);
    }

    /// Mishandles a δ-group that has overtaken another. Returns it, if it is to be applied now.
    #[cfg(test)]
    pub(super) fn break_rule(&mut self, rule: crate::engine::Rule) -> Option<Vec<u8>> {
        use crate::{
            engine::Rule,
            wire::{Format, Message},
        };

        let (&number, (bytes, _)) = self.waiting.iter_mut().find(|(_, (bytes, _))| {
            matches!(
                Message::decode(bytes, Format::Two),
                Ok((Message::Delta { .. }, _))
            )
        })?;
        match rule {
            Rule::Order => Some(mem::replace(bytes, Message::Heartbeat.encode(Format::Two))),
            Rule::Ack => {
                self.next = number + 1;
                self.waiting = self.waiting.split_off(&self.next);
                None
            }
        }
    }
}
