//! What a link has while both ends know each other's tokens.

use std::time::Duration;

use lattice_core::Decompose;

use super::{flow::Flow, receiver::Receiver, sender::Sender};
use crate::{
    Config, Strategy, Traffic,
    codec::{Codec, CodecError},
    engine::{Home, Local, status::count},
    wire::{self, Body, MAX_HEADER, Message, Packet},
};

/// The spanning tree gives up on a link after this many heartbeat intervals without progress.
const HEARTBEATS_MISSED: u32 = 5;

pub(super) struct Session<T> {
    pub(super) theirs: u64,
    /// Whether the other end is known to have this session too.
    pub(super) is_confirmed: bool,
    pub(super) is_ack_due: bool,
    pub(super) is_heartbeat_due: bool,
    pub(super) is_stalled: bool,
    pub(super) sender: Sender,
    pub(super) receiver: Receiver,
    pub(super) flow: Flow<T>,
}

impl<T: Decompose> Session<T> {
    /// When an idle link is due for a heartbeat, or a busy one counts as stalled.
    pub(super) fn liveness_deadline(&self, config: &Config) -> Option<Duration> {
        let intervals = if self.sender.is_idle() {
            1
        } else {
            HEARTBEATS_MISSED
        };
        (config.strategy == Strategy::Spanning && !self.is_stalled && !self.is_heartbeat_due).then(
            || {
                self.sender
                    .progress_at()
                    .saturating_add(config.heartbeat.saturating_mul(intervals))
            },
        )
    }

    pub(super) fn poll_frame<C: Codec<T>>(
        &mut self,
        now: Duration,
        token: u64,
        max_frame: usize,
        local: &Local<C>,
        home: &impl Home<T>,
        traffic: &mut Traffic,
    ) -> Result<Option<Vec<u8>>, CodecError> {
        if self.sender.has_room() {
            let heartbeat =
                std::mem::take(&mut self.is_heartbeat_due).then_some((Message::Heartbeat, None));
            if let Some((message, version)) = self
                .flow
                .next_message(&self.sender, local, home, traffic)
                .or(heartbeat)
            {
                let (bytes, payload) = message.encode(&local.codec)?;
                if let Some(state) = message.state() {
                    traffic.groups_sent += 1;
                    count(&mut traffic.entries_sent, state.irreducible_count());
                    count(&mut traffic.payload_bytes_sent, payload);
                }
                self.sender.push(bytes, version);
            }
        }
        let size = max_frame.min(self.flow.their_max_frame) - MAX_HEADER;
        let (fragment, is_repeat) = self.sender.next(now, size).unzip();
        traffic.retransmissions += u64::from(is_repeat == Some(true));
        if !std::mem::take(&mut self.is_ack_due) && fragment.is_none() {
            return Ok(None);
        }
        let packet = Packet {
            ack: self.receiver.ack(),
            fragment,
        };
        let body = if self.is_confirmed {
            Body::Data {
                session: wire::Session::between(token, self.theirs),
                packet,
            }
        } else {
            Body::Accept {
                from: token,
                to: self.theirs,
                document: &local.config.document,
                type_version: local.config.type_version,
                writer: local.id,
                packet,
            }
        };
        Ok(Some(body.encode(local.config.compress)))
    }
}
