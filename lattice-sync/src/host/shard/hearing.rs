//! What a shard hears from its transports and its peers. Whatever is about one document goes on to its slot.

use std::{iter, mem, sync::Arc, time::Duration};

use super::{
    Shard,
    control::{Control, Greeting, Listed, Verdict},
    event::{Effect, Inquiry, Promise, StoreCall},
    remote::{Asked, Remote},
    slot::address,
};
use crate::{
    FrameError, PeerId,
    host::{
        access::{Access, Details, Visitor},
        port::Command,
        settings::Fault,
        status::Problem,
    },
    storage::Fingerprint,
};

/// A peer that is over its rate is told so this often.
const WARN_EVERY: Duration = Duration::from_secs(1);

/// Connections.
impl Shard {
    pub(crate) fn handle_command(&mut self, command: Command, now: Duration) {
        self.cx.now = now;
        let routes = &mut self.cx.network.routes;
        match command {
            Command::Connect(peer, route) => {
                routes.add(peer, route);
                self.start_afresh(peer);
            }
            Command::Disconnect(peer, number) => {
                routes.remove(peer, number);
                self.start_afresh(peer);
            }
            Command::Room(peer) => {
                let remote = self.cx.network.remotes.get_mut(&peer);
                for name in remote
                    .map(|it| mem::take(&mut it.blocked))
                    .unwrap_or_default()
                {
                    self.with(&name, |slot, cx| {
                        let document = slot.document();
                        document.map(|it| {
                            it.with_links(|links| links.replicator.set_blocked(peer, false))
                        });
                        slot.wake(cx);
                    });
                }
            }
            Command::Report { address, problem } => {
                if routes.problems.report(&address, &problem, now)
                    && let Some(name) = self.single()
                {
                    let problem = Problem::Transport { reason: problem };
                    self.with(&name, |slot, _| {
                        slot.document()?
                            .with_links(|links| links.report_unlinked(address, problem))
                    });
                }
            }
            Command::Resolve { address } => routes.problems.resolve(&address),
        }
    }

    /// Forgets all that was agreed with `peer`, and greets it if it can be reached. A new connection may
    /// be someone else's, and after a change of permissions nothing granted may stay.
    pub(super) fn start_afresh(&mut self, peer: PeerId) {
        let old = self.cx.network.remotes.remove(&peer).unwrap_or_default();
        let is_reachable = self.cx.network.routes.get(peer).is_some();
        let single = self.single();
        // A single node's neighbour has not left, if only the way to it has changed.
        for name in old
            .names
            .iter()
            .filter(|_| single.is_none() || !is_reachable)
        {
            self.with(name, |slot, cx| slot.end_relation(peer, cx));
        }
        if !is_reachable {
            return;
        }
        let network = &mut self.cx.network;
        let epoch = network.next_number();
        let remote = Remote {
            connection: epoch,
            epoch,
            is_greeted: single.is_some(),
            rate: old.rate,
            ..Remote::default()
        };
        network.remotes.insert(peer, remote);
        let Some(name) = single else {
            network.greet(peer, self.cx.settings.token.as_deref(), None);
            return self.want_all(peer);
        };
        self.with(&name, |slot, cx| slot.trust(peer, cx));
    }

    fn want_all(&mut self, peer: PeerId) {
        for name in self.cx.wanted.clone() {
            self.with(&name, |slot, cx| slot.want_of(peer, cx));
        }
    }

    fn take_greeting(&mut self, peer: PeerId, Greeting { epoch, token }: Greeting<'_>) {
        let known = self
            .cx
            .network
            .remotes
            .get(&peer)
            .and_then(|it| it.visitor.as_ref());
        if known.is_some_and(|known| known.token() != token) {
            self.start_afresh(peer);
        }
        let network = &mut self.cx.network;
        let details = network.routes.get(peer).map(|route| Details {
            peer_id: peer,
            address: route.address.clone(),
            credentials: network.routes.credentials(peer),
            token: token.map(String::from),
        });
        let (Some(details), Some(remote)) = (details, network.busy_remote(peer)) else {
            return;
        };
        remote.visitor = Some(Visitor(Arc::new(details)));
        let earlier = remote.their_epoch.replace(epoch);
        if earlier == Some(epoch) {
            return;
        }
        tracing::debug!(%peer, epoch, "greeted");
        if earlier.is_some() {
            // It has forgotten this repo's asks, and may be another start of it.
            remote.has_no_store = false;
            remote.agenda.to_decide.clear();
            remote.agenda.to_ask.clear();
            remote.agenda.doubted.clear();
            remote.asked.clear();
            self.forget_confirming(peer);
            self.want_all(peer);
        }
        if !self.cx.settings.serves_only {
            self.cx.deliveries.offer_all();
            self.look_for_marks(None);
        }
    }

    fn forget_confirming(&mut self, peer: PeerId) {
        let Some(remote) = self.cx.network.remotes.get_mut(&peer) else {
            return;
        };
        remote.asked.retain(|_, asked| !asked.is_confirm);
        remote.agenda.to_confirm.clear();
        for name in remote.names.clone() {
            self.with(&name, |slot, cx| slot.forget_confirming(peer, cx));
        }
    }
}

/// What arrives.
impl Shard {
    pub(crate) fn handle_frame(&mut self, from: PeerId, frame: &[u8], now: Duration) {
        self.cx.now = now;
        self.cx.stats.bytes_received += frame.len() as u64;
        let control = match self.single() {
            Some(name) if !Control::is_about_confirming(frame) => {
                return self.with(&name, |slot, cx| slot.handle_frame(from, frame, cx));
            }
            None if !self.is_within_rate(from, frame.len()) => return,
            _ => Control::decode(frame),
        };
        match control {
            Ok(control) => self.handle_control(from, control),
            Err(error) => self.cx.network.report(from, error, now),
        }
    }

    fn is_within_rate(&mut self, peer: PeerId, bytes: usize) -> bool {
        let cx = &mut self.cx;
        let Some(rate) = cx.network.remotes.get_mut(&peer).map(|it| &mut it.rate) else {
            return false;
        };
        let is_within = rate.admits(bytes, cx.settings.limits.bytes_per_second, cx.now);
        if !is_within && rate.warn_at <= cx.now {
            rate.warn_at = cx.now + WARN_EVERY;
            cx.stats.refusals += 1;
            let error = FrameError::Denied("it sends faster than this repo's limit");
            cx.network.report(peer, error, cx.now);
            cx.network.notify(peer, Verdict::TooFast, &[]);
        }
        is_within
    }

    fn handle_control(&mut self, peer: PeerId, control: Control<'_>) {
        let Some(remote) = self.cx.network.remotes.get_mut(&peer) else {
            return;
        };
        let connection = remote.connection;
        match control {
            Control::Document { name, frame } => {
                self.with(name, |slot, cx| slot.handle_frame(peer, frame, cx));
            }
            Control::Greet(greeting) => {
                self.take_greeting(peer, greeting);
                (self.cx.network).greet(
                    peer,
                    self.cx.settings.token.as_deref(),
                    Some(greeting.epoch),
                );
            }
            // It answers a greeting from before this end started afresh.
            Control::Greeted { epoch, .. } if epoch != remote.epoch => {}
            Control::Greeted { greeting, .. } => {
                (remote.is_greeted, remote.resend) = (true, Default::default());
                self.take_greeting(peer, greeting);
            }
            Control::Ask { number, wanted } => {
                if remote.visitor.is_some() && self.take_up(peer, number, wanted.len()) {
                    self.decide(Inquiry {
                        peer,
                        connection,
                        ask: Some(number),
                        documents: wanted,
                    });
                }
            }
            Control::Confirm { number, names } => {
                let settings = &self.cx.settings;
                if !settings.has_store && !settings.has_fault(Fault::ConfirmsFromMemory) {
                    // The second release would take any answer for a reason to ask again at once.
                    self.cx.network.notify(peer, Verdict::NoStore, &[]);
                } else if self.take_up(peer, number, names.len()) {
                    for (index, Listed { name, .. }) in names.iter().enumerate() {
                        let promise = Promise {
                            peer,
                            connection,
                            number,
                            index,
                        };
                        self.with(name, |slot, cx| slot.promise_confirmation(promise, cx));
                    }
                }
            }
            Control::Answer { number, verdicts } => {
                if let Some(asked) = remote.asked.remove(&number) {
                    remote.resend = Default::default();
                    self.cx.network.busy.insert(peer);
                    self.handle_answer(peer, &asked, &verdicts);
                }
            }
            Control::Notice {
                verdict: Verdict::TooFast,
                ..
            } => {
                let error = FrameError::Refused(Verdict::TooFast.reason().into());
                self.cx.network.report(peer, error, self.cx.now);
            }
            Control::Notice {
                verdict: Verdict::NoStore,
                ..
            } => {
                if !mem::replace(&mut remote.has_no_store, true) {
                    tracing::debug!(%peer, "the peer has no store, and so confirms nothing");
                    self.forget_confirming(peer);
                }
            }
            Control::Notice {
                number,
                verdict,
                names,
            } => {
                for Listed { name, .. } in names {
                    self.with(&name, |slot, cx| {
                        slot.handle_notice(peer, number, verdict, cx)
                    });
                }
            }
        }
    }

    /// Whether the peer's ask is to be worked on. One for no documents is answered here.
    fn take_up(&mut self, peer: PeerId, number: u64, documents: usize) -> bool {
        let network = &mut self.cx.network;
        if documents == 0 {
            let verdicts = Vec::new();
            network.send(peer, Control::Answer { number, verdicts }.encode());
        }
        documents > 0
            && (network.remotes.get_mut(&peer)).is_some_and(|it| it.take_up(number, documents))
    }

    fn handle_answer(&mut self, peer: PeerId, asked: &Asked, verdicts: &[Verdict]) {
        let verdicts = verdicts.iter().chain(iter::repeat(&Verdict::Unavailable));
        for ((name, number), verdict) in asked.documents.iter().zip(verdicts) {
            self.with(name, |slot, cx| match asked.is_confirm {
                true => slot.accept_confirmation(peer, *number, *verdict, cx),
                false => slot.accept_verdict(peer, *number, *verdict, cx),
            });
        }
    }

    pub(super) fn decide(&mut self, inquiry: Inquiry) {
        let remote = self.cx.network.remotes.get(&inquiry.peer);
        match remote.and_then(|remote| remote.visitor.clone()) {
            Some(visitor) if self.cx.settings.hook.is_some() => {
                self.cx.effects.push(Effect::Decide(visitor, inquiry));
            }
            _ => {
                let answers = vec![Ok(Access::Write); inquiry.documents.len()];
                self.apply_decisions(inquiry, &answers);
            }
        }
    }

    fn is_current(&self, peer: PeerId, connection: u64) -> bool {
        (self.cx.network.remotes.get(&peer)).is_some_and(|remote| remote.connection == connection)
    }

    pub(super) fn apply_decisions(&mut self, inquiry: Inquiry, answers: &[Result<Access, String>]) {
        let Inquiry {
            peer,
            connection,
            ask,
            documents,
        } = inquiry;
        if !self.is_current(peer, connection) {
            return;
        }
        let mut lookups = Vec::new();
        for (index, (listed, answer)) in documents.into_iter().zip(answers).enumerate() {
            if let Err(failure) = answer {
                let reason = format!("a peer is denied it, because the access hook {failure}");
                (self.cx.faults).report(&address(&listed.name), &reason, self.cx.now);
            }
            let access = answer.clone().ok().filter(|it| *it != Access::None);
            let Some(number) = ask else {
                self.with(&listed.name, |slot, cx| slot.allow(peer, access, cx));
                continue;
            };
            let promise = Promise {
                peer,
                connection,
                number,
                index,
            };
            match self.with(&listed.name, |slot, cx| {
                slot.judge(&listed, peer, number, access, cx)
            }) {
                Some(verdict) => self.cx.network.keep(promise, verdict),
                None => lookups.push((promise, listed)),
            }
        }
        if !lookups.is_empty() {
            (self.cx.effects).push(Effect::Store(StoreCall::Fingerprints(lookups)));
        }
    }

    pub(super) fn compare_stored(
        &mut self,
        lookups: Vec<(Promise, Listed)>,
        found: &[Option<Fingerprint>],
    ) {
        for (index, (promise, listed)) in lookups.into_iter().enumerate() {
            let is_same = found.get(index) == Some(&listed.fingerprint);
            if self.is_current(promise.peer, promise.connection) {
                let verdict = self.with(&listed.name, |slot, cx| {
                    slot.compare_stored(promise.peer, is_same, cx)
                });
                self.cx.network.keep(promise, verdict);
            }
        }
    }
}
