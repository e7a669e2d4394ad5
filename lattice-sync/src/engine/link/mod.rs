//! One neighbour: the handshake, and the session that it leads to.
//!
//! Each end draws a token whenever it has no session, so a session names two incarnations, and
//! nothing that was learnt in one carries over to the next. An end that gets a frame of a session
//! that it does not have says so, and only that ends a session: a stale frame cannot.

mod flow;
mod receiver;
mod sender;
mod session;

use std::time::Duration;

use flow::Flow;
use lattice_core::Decompose;
use receiver::Receiver;
use sender::Sender;
use session::Session;

use super::{
    Config, Home, LinkState, LinkStatus, Local, Traffic, config::MIN_FRAME_BYTES, spanning::Place,
    status::count,
};
use crate::{
    FrameError,
    codec::{Codec, CodecError},
    wire::{self, Body, Claim, MAX_HEADER, Message, Packet},
};

/// The most fragments in flight. An ack has one bit for each.
pub(crate) const WINDOW: usize = 64;

pub(super) struct Link<T> {
    rng: fastrand::Rng,
    token: u64,
    phase: Phase<T>,
    /// A `Reset` or a `Refuse`. If it is overwritten, its cause comes again.
    reply: Option<Vec<u8>>,
    is_paused: bool,
    max_frame: usize,
    pub(super) traffic: Traffic,
}

enum Phase<T> {
    /// `retry_at` is `None` when an `Open` is due.
    Opening {
        attempts: u32,
        retry_at: Option<Duration>,
    },
    Established(Box<Session<T>>),
    /// After a state that could not be encoded, so as not to try again in a tight loop.
    Resting {
        until: Duration,
    },
}

/// A δ-group that has arrived whole, and its size.
pub(super) struct Arrival<T> {
    pub(super) group: T,
    pub(super) entries: usize,
    pub(super) bytes: usize,
}

impl<T> Phase<T> {
    const OPEN_NOW: Self = Self::Opening {
        attempts: 0,
        retry_at: None,
    };
}

impl<T: Decompose> Link<T> {
    pub(super) fn new(mut rng: fastrand::Rng, max_frame: usize) -> Self {
        Self {
            token: rng.u64(..),
            rng,
            phase: Phase::OPEN_NOW,
            reply: None,
            is_paused: false,
            max_frame,
            traffic: Traffic::default(),
        }
    }

    fn session(&self) -> Option<&Session<T>> {
        if let Phase::Established(session) = &self.phase {
            Some(session)
        } else {
            None
        }
    }

    pub(super) fn pause(&mut self) {
        self.is_paused = true;
    }

    pub(super) fn limit_frames(&mut self, bytes: usize) {
        let bytes = bytes.max(MIN_FRAME_BYTES);
        // Fragments keep their size, so those in flight might never get through.
        if bytes < self.max_frame && self.session().is_some() {
            self.reopen();
        }
        self.max_frame = bytes;
    }

    pub(super) fn resume(&mut self) {
        self.is_paused = false;
        match &mut self.phase {
            Phase::Opening { .. } => self.phase = Phase::OPEN_NOW,
            Phase::Established(session) => {
                session.sender.resume();
                // If the neighbour has lost the session meanwhile, this finds out.
                session.is_ack_due = true;
            }
            Phase::Resting { .. } => {}
        }
    }

    fn reopen(&mut self) {
        (self.token, self.phase) = (self.rng.u64(..), Phase::OPEN_NOW);
    }

    fn establish(&mut self, theirs: u64) {
        self.phase = Phase::Established(Box::new(Session {
            theirs,
            is_confirmed: false,
            is_ack_due: false,
            is_heartbeat_due: false,
            is_stalled: false,
            sender: Sender::default(),
            receiver: Receiver::default(),
            flow: Flow::new(self.token, theirs),
        }));
    }

    pub(super) fn progress(&self, version: u64) -> (LinkState, Option<u64>) {
        let session = self.session().filter(|session| session.is_confirmed);
        session.map_or((LinkState::Connecting, None), |session| {
            session.flow.progress(&session.sender, version)
        })
    }

    #[cfg(feature = "node")]
    pub(super) fn has_their_past(&self) -> bool {
        self.session()
            .is_some_and(|session| session.flow.has_their_past)
    }

    pub(super) fn status(&self, version: u64) -> LinkStatus {
        let ((state, confirmed_version), session) = (self.progress(version), self.session());
        LinkStatus {
            state,
            confirmed_version,
            buffered_entries: session.map_or(0, |session| session.flow.buffered_entries()),
            outgoing_bytes: session.map_or(0, |session| session.sender.bytes()),
            incoming_bytes: session.map_or(0, |session| session.receiver.bytes()),
            traffic: self.traffic,
        }
    }

    /// The neighbour's place in the tree, if the link works in both directions.
    pub(super) fn claim(&self) -> Option<Claim> {
        self.session()
            .filter(|session| !session.is_stalled && !self.is_paused)?
            .flow
            .their_claim()
    }

    pub(super) fn set_place(&mut self, place: Place) {
        if let Phase::Established(session) = &mut self.phase {
            session.flow.set_place(place);
        }
    }

    #[inline]
    pub(super) fn owe(&mut self, delta: &T, entries: usize, version: u64, config: &Config) {
        if let Phase::Established(session) = &mut self.phase {
            session.flow.owe(
                delta,
                entries,
                version,
                &session.sender,
                config,
                &mut self.traffic,
            );
        }
    }

    pub(super) fn count_redundant(&mut self, redundant: usize, entries: usize, bytes: usize) {
        count(&mut self.traffic.entries_redundant, redundant);
        count(
            &mut self.traffic.bytes_redundant,
            (bytes as u128 * redundant as u128 / entries.max(1) as u128) as usize,
        );
    }

    pub(super) fn deadline(&self, config: &Config) -> Option<Duration> {
        match &self.phase {
            _ if self.is_paused => None,
            Phase::Opening { retry_at, .. } => *retry_at,
            Phase::Resting { until } => Some(*until),
            Phase::Established(session) => session
                .sender
                .deadline(config)
                .into_iter()
                .chain(session.liveness_deadline(config))
                .min(),
        }
    }

    pub(super) fn handle_timeout(&mut self, now: Duration, config: &Config) {
        if self.deadline(config).is_none_or(|deadline| now < deadline) {
            return;
        }
        match &mut self.phase {
            Phase::Opening { retry_at, .. } => *retry_at = None,
            Phase::Resting { .. } => self.reopen(),
            Phase::Established(session) => {
                session.sender.handle_timeout(now, config);
                if session
                    .liveness_deadline(config)
                    .is_some_and(|deadline| now >= deadline)
                {
                    session.is_heartbeat_due = session.sender.is_idle();
                    session.is_stalled = !session.sender.is_idle();
                }
            }
        }
    }

    /// Takes in a frame. [`next_group`](Self::next_group) then reads the messages that it completes.
    pub(super) fn handle_frame<C>(
        &mut self,
        now: Duration,
        frame: &[u8],
        local: &Local<C>,
    ) -> Result<(), FrameError> {
        let config = &local.config;
        count(&mut self.traffic.bytes_received, frame.len());
        let body = Body::decode(frame, config.max_frame_bytes)?;
        let outgoing = self
            .session()
            .map(|session| wire::Session::between(self.token, session.theirs));
        match body {
            _ if matches!(self.phase, Phase::Resting { .. }) => {}
            Body::Open { token } => match &mut self.phase {
                Phase::Established(session) if token != session.theirs => session.is_ack_due = true,
                Phase::Established(session) if !session.is_confirmed => session.sender.resume(),
                Phase::Established(_) => {}
                _ => self.establish(token),
            },
            Body::Accept {
                from,
                to,
                document,
                type_version,
                writer,
                packet,
            } => {
                let session = wire::Session::between(from, to);
                if document != config.document {
                    let (expected, found) = (config.document.clone(), document.to_owned());
                    return Err(self.refuse(session, FrameError::Document { found, expected }));
                }
                if type_version != config.type_version {
                    let (expected, found) = (config.type_version, type_version);
                    return Err(self.refuse(session, FrameError::TypeVersion { found, expected }));
                }
                if writer == local.id {
                    return Err(self.refuse(session, FrameError::SameId { id: writer }));
                }
                if outgoing.is_none() && to == self.token {
                    self.establish(from);
                }
                self.handle_packet(now, session, packet, frame.len())?;
            }
            Body::Data { session, packet } => {
                self.handle_packet(now, session, packet, frame.len())?
            }
            Body::Reset { session } if outgoing == Some(session) => self.reopen(),
            Body::Refuse { session, reason } if outgoing == Some(session) => {
                return Err(FrameError::Refused(reason.to_owned()));
            }
            Body::Reset { .. } | Body::Refuse { .. } => {}
        }
        Ok(())
    }

    fn handle_packet(
        &mut self,
        now: Duration,
        named: wire::Session,
        packet: Packet<'_>,
        size: usize,
    ) -> Result<(), FrameError> {
        let session = match &mut self.phase {
            Phase::Established(session)
                if named == wire::Session::between(session.theirs, self.token) =>
            {
                session
            }
            _ => {
                self.reply = Some(Body::Reset { session: named }.encode(false));
                return Ok(());
            }
        };
        let in_flight = session.sender.in_flight();
        let version = session.sender.handle_ack(now, packet.ack)?;
        session.flow.confirm(version);
        session.is_stalled &= session.sender.in_flight() == in_flight;
        session.is_confirmed = true;
        if let Some(fragment) = packet.fragment {
            session.is_ack_due = true;
            if !session.receiver.insert(fragment)? {
                count(&mut self.traffic.bytes_redundant, size);
            }
        }
        Ok(())
    }

    fn refuse(&mut self, session: wire::Session, error: FrameError) -> FrameError {
        let reason = error.reason_for_sender();
        let reason = &reason[..reason.floor_char_boundary(MIN_FRAME_BYTES - MAX_HEADER)];
        self.reply = Some(Body::Refuse { session, reason }.encode(false));
        error
    }

    pub(super) fn next_group<C: Codec<T>>(
        &mut self,
        local: &Local<C>,
        home: &impl Home<T>,
    ) -> Result<Option<Arrival<T>>, FrameError> {
        let Phase::Established(session) = &mut self.phase else {
            return Ok(None);
        };
        loop {
            let accept = |bytes: &[u8]| {
                let group = session.flow.handle(
                    Message::decode(bytes, &local.codec)?,
                    local,
                    home,
                    &mut self.traffic,
                )?;
                Ok(group.map(|group| Arrival {
                    entries: group.irreducible_count(),
                    group,
                    bytes: bytes.len(),
                }))
            };
            match session.receiver.next_message(&local.config, accept) {
                Ok(None) => return Ok(None),
                Ok(Some(None)) => {}
                Ok(Some(Some(arrival))) => {
                    count(&mut self.traffic.entries_received, arrival.entries);
                    if local.config.strategy.avoids_echo() {
                        session.flow.hear(&arrival.group, arrival.entries);
                    }
                    return Ok(Some(arrival));
                }
                Err(error) => {
                    let incoming = wire::Session::between(session.theirs, self.token);
                    return Err(self.refuse(incoming, error));
                }
            }
        }
    }

    pub(super) fn poll_frame<C: Codec<T>>(
        &mut self,
        now: Duration,
        local: &Local<C>,
        home: &impl Home<T>,
    ) -> Result<Option<Vec<u8>>, CodecError> {
        let config = &local.config;
        let frame = match &mut self.phase {
            _ if self.is_paused => None,
            _ if self.reply.is_some() => self.reply.take(),
            Phase::Opening {
                attempts,
                retry_at: retry_at @ None,
            } => {
                let wait = config
                    .min_retransmit
                    .saturating_mul(1 << *attempts)
                    .min(config.max_retransmit);
                (*attempts, *retry_at) = ((*attempts + 1).min(16), Some(now.saturating_add(wait)));
                Some(Body::Open { token: self.token }.encode(false))
            }
            Phase::Opening { .. } | Phase::Resting { .. } => None,
            Phase::Established(session) => session
                .poll_frame(
                    now,
                    self.token,
                    self.max_frame,
                    local,
                    home,
                    &mut self.traffic,
                )
                .inspect_err(|_| {
                    self.phase = Phase::Resting {
                        until: now.saturating_add(config.max_retransmit),
                    }
                })?,
        };
        if let Some(frame) = &frame {
            self.traffic.frames_sent += 1;
            count(&mut self.traffic.bytes_sent, frame.len());
        }
        Ok(frame)
    }
}
