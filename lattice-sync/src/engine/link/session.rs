//! What a link has while both ends know each other's tokens.

use std::{mem, time::Duration};

use lattice_core::ReplicaId;

use super::{
    flow::Flow,
    receiver::Receiver,
    retry::Retry,
    sender::{Channel, EncodedMessage, Sender},
};
use crate::{
    Config, FrameError, Strategy,
    codec::CodecError,
    engine::{context::Context, parts::LARGE, spanning::TreeRole, status::count},
    wire::{self, Body, Format, MAX_HEADER, Message, Notes, Packet},
};

/// The spanning tree gives up on a link after this many heartbeat intervals without progress.
const HEARTBEATS_MISSED: u32 = 5;

/// The transport that carries the link's frames, as the link's driver has described it.
#[derive(Clone, Copy)]
pub(super) struct Carrier {
    pub(super) max_frame: usize,
    pub(super) is_reliable: bool,
}

pub(super) struct Session {
    /// The two tokens.
    mine: u64,
    pub(super) theirs: u64,
    /// The neighbour's id. One of the first release does not always say it.
    pub(super) writer: Option<ReplicaId>,
    pub(super) is_ack_due: bool,
    /// The latest probe that has not been answered.
    echo: Option<u64>,
    is_heartbeat_due: bool,
    /// No ack has come for several heartbeats, so the spanning tree does not count on this link.
    pub(super) is_stalled: bool,
    pub(super) sender: Sender,
    pub(super) receiver: Receiver,
    pub(super) flow: Flow,
}

impl Session {
    pub(super) fn new(mine: u64, theirs: u64, role: Option<TreeRole>) -> Self {
        Self {
            mine,
            theirs,
            writer: None,
            is_ack_due: false,
            echo: None,
            // Until the format is known, only this or a role can be sent. One of them must, so
            // that the first frame is sent again if it is lost.
            is_heartbeat_due: true,
            is_stalled: false,
            sender: Sender::default(),
            receiver: Receiver::default(),
            flow: Flow::new(mine, theirs, role),
        }
    }

    /// Whether the other end is known to have this session too.
    pub(super) fn is_answered(&self) -> bool {
        self.flow.format.is_some()
    }

    pub(super) fn outgoing_name(&self) -> wire::SessionName {
        wire::SessionName::between(self.mine, self.theirs)
    }

    pub(super) fn incoming_name(&self) -> wire::SessionName {
        wire::SessionName::between(self.theirs, self.mine)
    }

    fn channel(&self, carrier: Carrier) -> Channel {
        Channel {
            max_fragment: carrier.max_frame.min(self.flow.their_max_frame) - MAX_HEADER,
            // The neighbour may not have had its link yet when the first frame came.
            is_reliable: carrier.is_reliable && self.is_answered(),
            has_echo: self.flow.format == Some(Format::Two),
        }
    }

    pub(super) fn resume(&mut self) {
        self.sender.resume(self.flow.format == Some(Format::Two));
    }

    pub(super) fn deadline(&self, config: &Config) -> Option<Duration> {
        [
            self.sender.deadline(config),
            self.liveness_deadline(config),
            self.flow.deadline(),
        ]
        .into_iter()
        .flatten()
        .min()
    }

    /// When an idle link is due for a heartbeat, or a busy one counts as stalled.
    fn liveness_deadline(&self, config: &Config) -> Option<Duration> {
        if config.strategy != Strategy::Spanning || self.is_stalled {
            return None;
        }
        let intervals = match self.sender.is_idle() {
            true if self.is_heartbeat_due => return None,
            true => 1,
            false => HEARTBEATS_MISSED,
        };
        let wait = config.heartbeat.saturating_mul(intervals);
        Some(self.sender.progress_at().saturating_add(wait))
    }

    pub(super) fn handle_timeout(&mut self, now: Duration, carrier: Carrier, config: &Config) {
        self.sender
            .handle_timeout(now, self.channel(carrier), config);
        self.flow.handle_timeout(now);
        if (self.liveness_deadline(config)).is_some_and(|deadline| now >= deadline) {
            self.is_heartbeat_due = self.sender.is_idle();
            self.is_stalled = !self.sender.is_idle();
        }
    }

    /// Takes in a packet of `size` bytes. Returns whether the neighbour is asking after something
    /// that it has sent before.
    pub(super) fn handle_packet(
        &mut self,
        packet: Packet<'_>,
        format: Format,
        size: usize,
        context: &mut Context<'_>,
    ) -> Result<bool, FrameError> {
        let in_flight = self.sender.in_flight();
        let position = (self.sender).handle_ack(context.now, packet.ack, packet.notes.echo)?;
        if !self.is_answered() {
            self.flow.begin(format, context);
        }
        self.flow.acknowledge(position);
        self.flow.hold(packet.notes.position);
        // Any acknowledged fragment shows that the link works again.
        self.is_stalled &= self.sender.in_flight() == in_flight;
        self.echo = self.echo.max(packet.notes.probe);
        let mut is_asking = packet.notes.probe.is_some();
        if let Some(fragment) = packet.fragment {
            self.is_ack_due = true;
            if !self.receiver.insert(fragment)? {
                count(&mut context.traffic.bytes_redundant, size);
                // In format 1 a repeat is how the neighbour asks. In format 2 it asks with a probe, and
                // a repeat without one is the network's doing.
                is_asking |= format == Format::One;
            } else if self.incoming_bytes() >= LARGE {
                context.shared.intake.advance(context.peer, context.now);
            }
        }
        Ok(is_asking)
    }

    /// The bytes that have arrived, in order, of a δ-group or state that is not yet whole.
    pub(super) fn incoming_bytes(&self) -> usize {
        self.receiver.partial_bytes() + self.flow.staged_bytes()
    }

    /// Handles the messages that are whole. One that fails is refused for the rest of the session.
    pub(super) fn read_messages(&mut self, context: &mut Context<'_>) -> Result<(), FrameError> {
        let mut read = || {
            while let Some(message) = self.receiver.next_message(&self.flow.limit(context))? {
                self.flow.handle(&message, context)?;
                self.receiver.accept();
            }
            #[cfg(test)]
            if let Some(message) = (context.shared.config.broken)
                .filter(|_| self.flow.has_their_past())
                .and_then(|rule| self.receiver.break_rule(rule))
            {
                self.flow.handle(&message, context)?;
            }
            Ok(())
        };
        read().inspect_err(|error: &FrameError| {
            self.receiver.refuse(error.clone());
            context.shared.intake.end(context.peer);
        })
    }

    pub(super) fn poll_frame(
        &mut self,
        carrier: Carrier,
        retry: &Retry,
        context: &mut Context<'_>,
    ) -> Result<Option<Vec<u8>>, CodecError> {
        let channel = self.channel(carrier);
        // Nothing passes a message that has been refused.
        if self.sender.has_room(channel) && !retry.is_refused() {
            let heartbeat = mem::take(&mut self.is_heartbeat_due).then(|| EncodedMessage {
                fields: Message::Heartbeat.encode(Format::One),
                state: Default::default(),
                position: None,
            });
            let message = self
                .flow
                .next_message(&self.sender, retry.is_retrying(), context)?;
            // Any message serves as a heartbeat.
            if let Some(message) = message.or(heartbeat) {
                self.sender.push(message);
            }
        }
        let session = self.outgoing_name();
        let is_ack_due = mem::take(&mut self.is_ack_due) || self.echo.is_some();
        let is_hosted = context.shared.config.is_hosted;
        let position = is_ack_due.then(|| self.flow.untold_position(&self.sender, is_hosted));
        let transmission = self.sender.next(context.now, channel);
        if !is_ack_due && transmission.fragment.is_none() && transmission.probe.is_none() {
            return Ok(None);
        }
        context.traffic.retransmissions += u64::from(transmission.is_repeat);
        let packet = Packet {
            ack: self.receiver.ack(),
            notes: Notes {
                probe: transmission.probe,
                echo: self.echo.take().filter(|_| channel.has_echo),
                position: position.flatten(),
            },
            fragment: transmission.fragment,
        };
        let config = &context.shared.config;
        // Until the neighbour has answered, each frame is an `Accept`, in case the earlier ones were lost.
        let body = match self.flow.format {
            Some(format) => Body::Data {
                format,
                session,
                packet,
            },
            None => Body::Accept {
                from: self.mine,
                to: self.theirs,
                document: &config.document,
                type_version: config.type_version,
                writer: context.shared.id,
                offer: Format::Two,
                packet,
            },
        };
        Ok(Some(body.encode(config.compress)))
    }
}
