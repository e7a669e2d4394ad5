//! What a shard says to its peers and hears from them. Whatever is about one document goes on to its slot.

use std::{iter, mem, sync::Arc, time::Duration};

use super::{
    Shard,
    control::{Control, Greeting, Listed, Verdict, fitting},
    event::{Effect, Inquiry, Promise, StoreCall},
    remote::{ASKS_IN_FLIGHT, Asked, Remote},
};
use crate::{
    FrameError, PeerId,
    host::{
        Name,
        access::{Access, Details, Visitor},
        port::Command,
        settings::Fault,
        status::Problem,
    },
    storage::Fingerprint,
};

/// The documents that one task takes to the hook, one after another.
const DECISIONS_IN_A_TASK: usize = 64;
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
        self.with(&name, |slot, cx| {
            slot.relate(peer, cx).access = Some(Access::Write);
            slot.forget_confirming(peer, cx);
            slot.link(peer, cx);
        });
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

    fn decide(&mut self, inquiry: Inquiry) {
        let remote = self.cx.network.remotes.get(&inquiry.peer);
        match remote.and_then(|remote| remote.visitor.clone()) {
            Some(visitor) if self.cx.settings.hook.is_some() => {
                self.cx.effects.push(Effect::Decide(visitor, inquiry));
            }
            _ => {
                let answers = vec![Access::Write; inquiry.documents.len()];
                self.apply_decisions(inquiry, &answers);
            }
        }
    }

    fn is_current(&self, peer: PeerId, connection: u64) -> bool {
        (self.cx.network.remotes.get(&peer)).is_some_and(|remote| remote.connection == connection)
    }

    pub(super) fn apply_decisions(&mut self, inquiry: Inquiry, answers: &[Access]) {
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
        for (index, listed) in documents.into_iter().enumerate() {
            let access = answers.get(index).copied().filter(|it| *it != Access::None);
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

/// What is sent.
impl Shard {
    pub(super) fn attend_to_remotes(&mut self) {
        let network = &mut self.cx.network;
        while network
            .alarms
            .first()
            .is_some_and(|(at, _)| *at <= self.cx.now)
        {
            network
                .busy
                .extend(network.alarms.pop_first().map(|(_, peer)| peer));
        }
        while let Some(peer) = self.cx.network.busy.pop_first() {
            self.repeat_what_is_due(peer);
            self.fill_freed_places(peer);
            self.work_off_agenda(peer);
            let network = &mut self.cx.network;
            let (Some(remote), Some(route)) =
                (network.remotes.get_mut(&peer), network.routes.get(peer))
            else {
                continue;
            };
            if !remote.agenda.crowded_out.is_empty() {
                remote.agenda.later.start(self.cx.now);
            }
            match route.is_reliable {
                _ if remote.is_greeted && remote.asked.is_empty() => {}
                // Even a reliable way loses what the peer drops for being over a limit.
                true => remote.resend.start_late(self.cx.now),
                false => remote.resend.start(self.cx.now),
            }
            if let Some(alarm) = remote.take_earlier_alarm(self.cx.now) {
                network.alarms.insert((alarm, peer));
            }
        }
    }

    fn repeat_what_is_due(&mut self, peer: PeerId) {
        let (now, epoch) = (self.cx.now, self.cx.network.next_number());
        let Some(remote) = self.cx.network.remotes.get_mut(&peer) else {
            return;
        };
        let mut greets = false;
        let mut frames = Vec::new();
        let mut put_off = Default::default();
        if remote.agenda.later.has_ended(now) {
            put_off = mem::take(&mut remote.agenda.put_off);
            // The peer may have freed a place without this end having closed anything.
            remote.agenda.freed_places = remote.agenda.freed_places.max(1);
            if mem::take(&mut remote.agenda.greets_again) {
                (remote.epoch, remote.is_greeted, greets) = (epoch, false, true);
            }
        }
        if remote.resend.has_ended(now) {
            greets = !remote.is_greeted;
            frames.extend(remote.asked.values().map(|asked| asked.frame.clone()));
        }
        if greets {
            (self.cx.network).greet(peer, self.cx.settings.token.as_deref(), None);
        }
        frames
            .into_iter()
            .for_each(|frame| _ = self.cx.network.send(peer, frame));
        put_off
            .into_iter()
            .for_each(|name: Name| _ = self.offer_again(&name, peer));
    }

    /// Returns whether the document is still wanted.
    fn offer_again(&mut self, name: &Name, peer: PeerId) -> bool {
        self.with(name, |slot, cx| {
            slot.forget_confirming(peer, cx);
            if cx.wanted.contains(name) {
                slot.want_of(peer, cx);
            } else if cx.deliveries.has(name) {
                cx.deliveries.waiting.push_front(name.clone());
            }
            cx.wanted.contains(name) || cx.deliveries.has(name)
        })
    }

    /// For each document that has been closed, asks again for one that the peer had no room for.
    fn fill_freed_places(&mut self, peer: PeerId) {
        let mut is_taken = false;
        while let Some(Remote { agenda, asked, .. }) = self.cx.network.remotes.get_mut(&peer) {
            agenda.freed_places -= usize::from(is_taken);
            if agenda.crowded_out.is_empty() {
                // Only an ask that is on its way can still be refused for want of these places.
                let asked = asked.values().map(|asked| asked.documents.len());
                agenda.freed_places = agenda.freed_places.min(asked.sum());
            }
            let next = (agenda.freed_places > 0).then(|| agenda.crowded_out.pop_first());
            let Some(name) = next.flatten() else {
                return;
            };
            is_taken = self.offer_again(&name, peer);
        }
    }

    /// Sends what is waiting to be closed, decided, confirmed or asked, once the peer has said who it is.
    fn work_off_agenda(&mut self, peer: PeerId) {
        let is_single = self.single().is_some();
        let remote = self.cx.network.remotes.get_mut(&peer);
        let Some(remote) = remote.filter(|it| it.visitor.is_some() || is_single) else {
            return;
        };
        let connection = remote.connection;
        let to_decide = mem::take(&mut remote.agenda.to_decide);
        let mut to_close = mem::take(&mut remote.agenda.to_close);
        to_close.retain(|name| !self.cx.wanted.contains(name));
        if !to_close.is_empty() {
            self.cx.network.notify(peer, Verdict::Closed, &to_close);
        }
        for names in to_decide.chunks(DECISIONS_IN_A_TASK) {
            let documents = names.iter().map(Listed::bare).collect();
            self.decide(Inquiry {
                peer,
                connection,
                ask: None,
                documents,
            });
        }
        while let Some(remote) = self.cx.network.remotes.get_mut(&peer) {
            if remote.can_confirm() {
                let waiting = &mut remote.agenda.to_confirm;
                let count = fitting(waiting.iter().map(|(name, _)| name));
                let documents = waiting.drain(..count).collect();
                self.send_confirm(peer, documents);
            } else if !remote.agenda.to_ask.is_empty() && remote.asked.len() < ASKS_IN_FLIGHT {
                let waiting = &mut remote.agenda.to_ask;
                let names = waiting.drain(..fitting(waiting.iter())).collect();
                self.send_ask(peer, names);
            } else {
                return;
            }
        }
    }

    fn send_confirm(&mut self, peer: PeerId, documents: Vec<(Name, u64)>) {
        let number = self.cx.network.next_number();
        let names = documents
            .iter()
            .map(|(name, _)| Listed::bare(name))
            .collect();
        let frame = Control::Confirm { number, names }.encode();
        (self.cx.network).ask(
            peer,
            number,
            Asked {
                frame,
                is_confirm: true,
                documents,
            },
        );
    }

    fn send_ask(&mut self, peer: PeerId, names: Vec<Name>) {
        let (mut wanted, mut documents) = (Vec::new(), Vec::new());
        for name in names {
            if let Some((listed, growth)) = self.with(&name, |slot, cx| slot.listing(peer, cx)) {
                wanted.push(listed);
                documents.push((name, growth));
            }
        }
        if !wanted.is_empty() {
            let number = self.cx.network.next_number();
            let frame = Control::Ask { number, wanted }.encode();
            (self.cx.network).ask(
                peer,
                number,
                Asked {
                    frame,
                    is_confirm: false,
                    documents,
                },
            );
        }
    }
}
