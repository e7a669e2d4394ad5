//! One neighbour: the handshake, and the session that it leads to.
//!
//! A link has three layers:
//!
//! 1. This file opens and ends *sessions*.
//! 2. In a `session`, `sender` and `receiver` turn frames that may be lost into an ordered stream of messages.
//! 3. `flow` says which messages those are: δ-groups from the `backlog`, or the steps of a catch-up.
//!
//! The handshake goes like this. An end without a session sends `Open` with a random *token*. The other
//! answers with `Accept`, which has both tokens. The two tokens name the session in every later frame.
//!
//! Each end draws a new token whenever it has no session, so nothing of one session's stream carries over to
//! the next. An end that gets a frame of a session that it does not have answers with `Reset`. No other
//! frame ends a session, so a stale one cannot.

mod backlog;
mod flow;
mod pace;
mod receiver;
mod report;
mod retry;
mod sender;
mod session;

use std::time::Duration;

use lattice_core::ReplicaId;
use retry::Retry;
use session::{Carrier, Session};

use super::{
    PeerId,
    config::MIN_FRAME_BYTES,
    context::{Context, Shared},
    schedule::Wait,
    spanning::TreeRole,
};
use crate::{
    FrameError,
    codec::CodecError,
    wire::{self, Body, Format, MAX_HEADER, Packet},
};

pub(super) struct Link {
    peer: PeerId,
    rng: fastrand::Rng,
    token: u64,
    phase: Phase,
    /// A `Reset` or a `Refuse`. If it is overwritten, its cause comes again.
    reply: Option<Vec<u8>>,
    /// No transport reaches the neighbour. The session is kept, so that it can go on.
    is_paused: bool,
    carrier: Carrier,
    /// What this end tells the neighbour about the spanning tree. `None` with other strategies.
    role: Option<TreeRole>,
    retry: Retry,
}

enum Phase {
    /// `retry_at` is `None` when an `Open` is due.
    Opening {
        attempts: u32,
        retry_at: Option<Duration>,
    },
    Established(Box<Session>),
    /// After a state that could not be encoded, so as not to try again in a tight loop.
    Resting {
        until: Duration,
    },
}

impl Phase {
    const OPEN_NOW: Self = Self::Opening {
        attempts: 0,
        retry_at: None,
    };
}

impl Link {
    pub(super) fn new(peer: PeerId, mut rng: fastrand::Rng, max_frame: usize) -> Self {
        Self {
            peer,
            token: rng.u64(..),
            rng,
            phase: Phase::OPEN_NOW,
            reply: None,
            is_paused: false,
            carrier: Carrier {
                max_frame,
                is_reliable: false,
            },
            role: None,
            retry: Retry::default(),
        }
    }

    fn session(&self) -> Option<&Session> {
        match &self.phase {
            Phase::Established(session) => Some(session),
            _ => None,
        }
    }

    fn session_mut(&mut self) -> Option<&mut Session> {
        match &mut self.phase {
            Phase::Established(session) => Some(session),
            _ => None,
        }
    }

    pub(super) fn pause(&mut self, shared: &mut Shared) {
        self.is_paused = true;
        self.remember(shared);
        shared.intake.end(self.peer);
        if let Some(session) = self.session_mut() {
            session.flow.pause();
        }
    }

    #[cfg(feature = "node")]
    pub(super) fn ask_for_head(&mut self) {
        if let Some(session) = self.session_mut() {
            session.flow.ask_for_head();
        }
    }

    pub(super) fn resume(&mut self) {
        self.is_paused = false;
        match &mut self.phase {
            Phase::Opening { .. } => self.phase = Phase::OPEN_NOW,
            Phase::Established(session) => {
                session.resume();
                // If the neighbour has lost the session meanwhile, this finds out.
                session.is_ack_due = true;
            }
            Phase::Resting { .. } => {}
        }
    }

    pub(super) fn limit_frames(&mut self, bytes: usize, shared: &mut Shared) {
        let bytes = bytes.clamp(MIN_FRAME_BYTES, shared.config.max_frame_bytes);
        // Fragments keep their size, so those in flight might never get through.
        if bytes < self.carrier.max_frame && self.session().is_some() {
            self.reopen(shared);
        }
        self.carrier.max_frame = bytes;
    }

    pub(super) fn set_reliable(&mut self, is_reliable: bool) {
        self.carrier.is_reliable = is_reliable;
    }

    /// Returns whether the role has changed.
    pub(super) fn set_role(&mut self, role: TreeRole) -> bool {
        if let Some(session) = self.session_mut() {
            session.flow.my_role = Some(role);
        }
        self.role.replace(role) != Some(role)
    }

    /// Notes where the two ends stand, for their next session.
    pub(super) fn remember(&self, shared: &mut Shared) {
        let session = self.session();
        if let Some((incarnation, positions)) = session.and_then(|it| it.flow.positions(&it.sender))
        {
            shared.neighbours.note(incarnation, positions);
        }
    }

    /// Ends the session, if there is one, and asks for a new one.
    pub(super) fn reopen(&mut self, shared: &mut Shared) {
        self.remember(shared);
        shared.intake.end(self.peer);
        self.retry.end_session();
        self.token = self.rng.u64(..);
        self.phase = Phase::OPEN_NOW;
    }

    fn establish(&mut self, theirs: u64) {
        self.phase = Phase::Established(Box::new(Session::new(self.token, theirs, self.role)));
    }

    pub(super) fn deadline(&self, shared: &Shared) -> Option<Duration> {
        match &self.phase {
            _ if self.is_paused => None,
            Phase::Opening { retry_at, .. } => *retry_at,
            Phase::Resting { until } => Some(*until),
            Phase::Established(session) => (session.deadline(&shared.config).into_iter())
                .chain(self.retry_at(shared))
                .min(),
        }
    }

    /// A retry ends the session, so it waits for a message that is half received.
    fn retry_at(&self, shared: &Shared) -> Option<Duration> {
        let is_receiving = self.session().is_some_and(|it| it.incoming_bytes() > 0);
        (self.retry.deadline(shared.log.head())).filter(|_| !is_receiving)
    }

    /// Call it once the deadline has come.
    pub(super) fn handle_timeout(&mut self, now: Duration, shared: &mut Shared) {
        let is_retry_due = self.retry_at(shared).is_some_and(|at| at <= now);
        match &mut self.phase {
            Phase::Opening { retry_at, .. } => *retry_at = None,
            Phase::Established(session) if !is_retry_due => {
                session.handle_timeout(now, self.carrier, &shared.config);
            }
            Phase::Established(_) | Phase::Resting { .. } => self.reopen(shared),
        }
    }

    pub(super) fn handle_frame(
        &mut self,
        frame: &[u8],
        context: &mut Context<'_>,
    ) -> Result<(), FrameError> {
        let body = Body::decode(frame, context.shared.config.max_frame_bytes)?;
        let outgoing = self.session().map(Session::outgoing_name);
        match body {
            _ if matches!(self.phase, Phase::Resting { .. }) => {}
            Body::Open { token } => match self.session_mut() {
                // Either the frame is stale, or the neighbour has restarted. An ack finds out which, since
                // a restarted neighbour answers it with `Reset`.
                Some(session) if token != session.theirs => session.is_ack_due = true,
                // It asks again, so this end's `Accept` has been lost.
                Some(session) if !session.is_answered() => session.resume(),
                Some(_) => {}
                None => self.establish(token),
            },
            Body::Accept {
                from,
                to,
                document,
                type_version,
                writer,
                offer,
                packet,
            } => {
                let name = wire::SessionName::between(from, to);
                check_identity(document, type_version, writer, context.shared)
                    .map_err(|error| self.refuse(name, error))?;
                if outgoing.is_none() && to == self.token {
                    self.establish(from);
                }
                if let Some(session) = self.session_mut().filter(|it| it.incoming_name() == name) {
                    session.writer = Some(writer);
                }
                self.handle_packet(name, packet, offer, frame.len(), context)?;
            }
            Body::Data {
                format,
                session,
                packet,
            } => self.handle_packet(session, packet, format, frame.len(), context)?,
            Body::Reset { session } if outgoing == Some(session) => self.reopen(context.shared),
            Body::Refuse { session, reason } if outgoing == Some(session) => {
                self.note_refusal(context);
                return Err(FrameError::Refused(reason.to_owned()));
            }
            Body::Reset { .. } | Body::Refuse { .. } => {}
        }
        Ok(())
    }

    fn handle_packet(
        &mut self,
        name: wire::SessionName,
        packet: Packet<'_>,
        format: Format,
        size: usize,
        context: &mut Context<'_>,
    ) -> Result<(), FrameError> {
        let session = match &mut self.phase {
            Phase::Established(session) if session.incoming_name() == name => session,
            _ => {
                self.reply = Some(Body::Reset { session: name }.encode(false));
                return Ok(());
            }
        };
        let is_asking = session.handle_packet(packet, format, size, context)?;
        if self.retry.is_retrying() {
            self.retry.confirm(session.flow.confirmed(&session.sender));
        }
        // A `Refuse` may be lost too, so it is repeated whenever the neighbour asks after its message.
        let outcome = match session.receiver.refusal() {
            Some(error) if is_asking => Err(error.clone()),
            Some(_) => Ok(()),
            None => session.read_messages(context),
        };
        outcome.map_err(|error| self.refuse(name, error))
    }

    fn refuse(&mut self, session: wire::SessionName, error: FrameError) -> FrameError {
        let reason = error.reason_for_sender();
        let reason = &reason[..reason.floor_char_boundary(MIN_FRAME_BYTES - MAX_HEADER)];
        self.reply = Some(Body::Refuse { session, reason }.encode(false));
        error
    }

    /// Plans another attempt if the neighbour has refused a state, which a later write may mend. Nothing
    /// mends a refused handshake, and then no state is on offer.
    fn note_refusal(&mut self, context: &Context<'_>) {
        let offered = self
            .session()
            .and_then(|it| it.flow.oldest_offer(&it.sender));
        if let Some(offered) = offered {
            let sent = context.traffic.payload_bytes_sent;
            (self.retry).refused(context.now, offered, sent, &context.shared.config);
        }
    }

    pub(super) fn poll_frame(
        &mut self,
        context: &mut Context<'_>,
    ) -> Result<Option<Vec<u8>>, CodecError> {
        let config = &context.shared.config;
        match &mut self.phase {
            _ if self.is_paused => Ok(None),
            _ if self.reply.is_some() => Ok(self.reply.take()),
            Phase::Opening {
                attempts,
                retry_at: retry_at @ None,
            } => {
                let wait = config.min_retransmit.saturating_mul(1 << *attempts);
                *retry_at = Some(context.now.saturating_add(wait.min(config.max_retransmit)));
                *attempts = (*attempts + 1).min(16);
                Ok(Some(Body::Open { token: self.token }.encode(false)))
            }
            Phase::Opening { .. } | Phase::Resting { .. } => Ok(None),
            Phase::Established(session) => {
                let until = context.now.saturating_add(config.max_retransmit);
                let polled = session.poll_frame(self.carrier, &self.retry, context);
                if self.retry.is_refused() {
                    // Only a change of the state can make a new attempt worth it.
                    context.wait = Wait::News;
                }
                if polled.is_err() {
                    // The cursor may be past what could not be encoded, and must not be remembered.
                    session.flow.forget_cursor();
                    self.reopen(context.shared);
                    self.phase = Phase::Resting { until };
                }
                polled
            }
        }
    }
}

fn check_identity(
    document: &str,
    type_version: u32,
    writer: ReplicaId,
    shared: &Shared,
) -> Result<(), FrameError> {
    let config = &shared.config;
    if document != config.document {
        Err(FrameError::Document {
            found: document.to_owned(),
            expected: config.document.clone(),
        })
    } else if type_version != config.type_version {
        Err(FrameError::TypeVersion {
            found: type_version,
            expected: config.type_version,
        })
    } else if writer == shared.id {
        Err(FrameError::SameId { id: writer })
    } else {
        Ok(())
    }
}
