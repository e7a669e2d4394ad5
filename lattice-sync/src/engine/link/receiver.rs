//! The receiving half of a session's stream: whole messages, once and in order.

use std::collections::BTreeMap;

use super::WINDOW;
use crate::{
    Config, FrameError,
    wire::{Ack, Fragment},
};

#[derive(Default)]
pub(super) struct Receiver {
    next: u64,
    /// Fragments within the window, and whether each ends a message.
    waiting: BTreeMap<u64, (Vec<u8>, bool)>,
    /// The fragments before `next` of a message that is not yet whole.
    partial: Vec<u8>,
}

impl Receiver {
    pub(super) fn ack(&self) -> Ack {
        let waiting = self
            .waiting
            .keys()
            .fold(0, |bits, number| bits | 1 << (number - self.next));
        Ack {
            next: self.next,
            waiting,
        }
    }

    pub(super) fn bytes(&self) -> usize {
        self.partial.len()
            + self
                .waiting
                .values()
                .map(|(bytes, _)| bytes.len())
                .sum::<usize>()
    }

    /// Returns whether the fragment is new.
    pub(super) fn insert(&mut self, fragment: Fragment<'_>) -> Result<bool, FrameError> {
        match fragment.number.checked_sub(self.next) {
            None => Ok(false),
            Some(ahead) if ahead >= WINDOW as u64 => {
                Err(FrameError::Malformed("its fragment is beyond the window"))
            }
            Some(_) => Ok(self
                .waiting
                .insert(
                    fragment.number,
                    (fragment.bytes.into_owned(), fragment.ends_message),
                )
                .is_none()),
        }
    }

    /// Passes the next whole message to `accept`. Its last fragment is acknowledged only if that
    /// succeeds, so a message that is refused comes again and holds back all that follow.
    pub(super) fn next_message<R>(
        &mut self,
        config: &Config,
        accept: impl FnOnce(&[u8]) -> Result<R, FrameError>,
    ) -> Result<Option<R>, FrameError> {
        while let Some((bytes, ends_message)) = self.waiting.remove(&self.next) {
            let earlier = self.partial.len();
            if earlier + bytes.len() > config.max_group_bytes {
                return Err(FrameError::GroupTooLarge {
                    limit: config.max_group_bytes,
                });
            }
            if !ends_message {
                self.partial.extend(bytes);
                self.next += 1;
                continue;
            }
            let accepted = if earlier == 0 {
                accept(&bytes)?
            } else {
                self.partial.extend(bytes);
                accept(&self.partial).inspect_err(|_| self.partial.truncate(earlier))?
            };
            self.partial = Vec::new();
            self.next += 1;
            return Ok(Some(accepted));
        }
        #[cfg(test)]
        if let Some(accepted) = self.break_rule(config) {
            return accept(&accepted).map(Some);
        }
        Ok(None)
    }

    /// Mishandles a δ-group that has overtaken another.
    #[cfg(test)]
    fn break_rule(&mut self, config: &Config) -> Option<Vec<u8>> {
        use crate::{engine::Rule, wire::Message};

        let (&number, (bytes, _)) = self
            .waiting
            .iter_mut()
            .find(|(_, (bytes, _))| bytes[0] == 0)?;
        match config.broken? {
            Rule::Order => {
                let codec = crate::codec::MessagePack::default();
                Some(std::mem::replace(
                    bytes,
                    Message::<()>::Heartbeat.encode(&codec).ok()?.0,
                ))
            }
            Rule::Ack => {
                self.next = number + 1;
                self.waiting = self.waiting.split_off(&self.next);
                None
            }
        }
    }
}
