//! The repos at the other ends of the connections: greeting them, and what is sent to them again.

use std::{mem, sync::Arc, time::Duration};

use super::{RepoDriver, entry::DocumentEntry, remote::Remote};
use crate::{
    FrameError, PeerId,
    library::Name,
    node::{PeerStatus, Problem},
    repo::{
        Visitor,
        access::Details,
        control::{Control, Greeting, Listed, Verdict, fitting},
    },
};

/// The first wait for an answer where frames may be lost, and the longest anywhere.
const FIRST_RETRY: Duration = Duration::from_millis(250);
const LONGEST_RETRY: Duration = Duration::from_secs(4);
/// A peer that is over its rate is told so this often.
const WARN_EVERY: Duration = Duration::from_secs(1);

impl RepoDriver {
    /// Forgets all that was agreed with `peer`, and greets it if it can be reached. A new connection may
    /// be someone else's, and after a change of permissions nothing granted may stay.
    pub(super) fn start_afresh(&mut self, peer: PeerId) {
        let old = self.remotes.remove(&peer).unwrap_or_default();
        self.retries
            .remove(&(old.retry_at.unwrap_or_default(), peer));
        for name in &old.names {
            self.end_relation(name, peer);
        }
        if self.routes.get(peer).is_none() {
            return;
        }
        let remote = Remote {
            epoch: self.next_number(),
            rate: old.rate,
            ..Remote::default()
        };
        self.remotes.insert(peer, remote);
        self.greet(peer);
        self.want_all(peer);
    }

    fn greeting_for(&self, peer: PeerId) -> Option<Greeting<'_>> {
        Some(Greeting {
            epoch: self.remotes.get(&peer)?.epoch,
            token: self.settings.token.as_deref(),
        })
    }

    fn greet(&mut self, peer: PeerId) -> Option<()> {
        let frame = Control::Greet(self.greeting_for(peer)?).encode();
        self.send(peer, frame);
        self.expect_answers(peer, false)
    }

    fn answer_greeting(&mut self, peer: PeerId, theirs: Greeting<'_>) -> Option<()> {
        self.take_greeting(peer, theirs)?;
        let greeting = self.greeting_for(peer)?;
        let epoch = theirs.epoch;
        let frame = Control::Greeted { epoch, greeting }.encode();
        self.send(peer, frame);
        Some(())
    }

    fn take_greeting(&mut self, peer: PeerId, greeting: Greeting<'_>) -> Option<()> {
        let Greeting { epoch, token } = greeting;
        let known = self.remotes.get(&peer)?.visitor.as_ref();
        if known.is_some_and(|known| known.token() != token) {
            self.start_afresh(peer);
        }
        let details = Details {
            peer_id: peer,
            address: self.routes.get(peer)?.address.clone(),
            credentials: self.routes.credentials(peer),
            token: token.map(String::from),
        };
        let remote = self.remotes.get_mut(&peer)?;
        remote.visitor = Some(Visitor(Arc::new(details)));
        let earlier = remote.their_epoch.replace(epoch);
        if earlier.is_some_and(|earlier| earlier != epoch) {
            // It has forgotten this repo's asks.
            remote.asked.clear();
            remote.to_confirm.clear();
            for name in remote.names.clone() {
                if let Some(relation) = self.relation(&name, peer) {
                    relation.confirming = None;
                }
            }
            self.want_all(peer);
        }
        if earlier != Some(epoch) && !self.settings.serves_only {
            self.to_deliver = self.undelivered.iter().cloned().collect();
        }
        self.busy_remotes.insert(peer);
        Some(())
    }

    pub(super) fn handle_frame(&mut self, from: PeerId, frame: &[u8]) -> Option<()> {
        self.stats.bytes_received += frame.len() as u64;
        let now = self.now();
        let remote = self.remotes.get_mut(&from)?;
        if !remote
            .rate
            .admits(frame.len(), self.settings.limits.bytes_per_second, now)
        {
            if remote.rate.warn_at <= now {
                remote.rate.warn_at = now + WARN_EVERY;
                self.stats.refusals += 1;
                self.report(
                    from,
                    FrameError::Denied("it sends faster than this repo's limit"),
                );
                self.notify(from, Verdict::TooFast, &[]);
            }
            return None;
        }
        match Control::decode(frame) {
            Ok(Control::Document { name, frame }) => self.handle_document_frame(from, name, frame),
            Ok(Control::Greet(greeting)) => self.answer_greeting(from, greeting),
            // It answers a greeting from before this end started afresh.
            Ok(Control::Greeted { epoch, .. }) if epoch != remote.epoch => None,
            Ok(Control::Greeted { greeting, .. }) => {
                remote.is_greeted = true;
                self.take_greeting(from, greeting)?;
                self.expect_answers(from, true)
            }
            Ok(Control::Ask { number, wanted }) => self.handle_ask(from, number, wanted),
            Ok(Control::Confirm { number, names }) => self.handle_confirm(from, number, names),
            Ok(Control::Answer { number, verdicts }) => self.handle_answer(from, number, &verdicts),
            Ok(Control::Notice {
                verdict: Verdict::TooFast,
                ..
            }) => self.report(from, FrameError::Refused(Verdict::TooFast.reason().into())),
            Ok(Control::Notice {
                number,
                verdict,
                names,
            }) => {
                for Listed { name, .. } in names {
                    self.handle_notice(from, number, verdict, &name);
                }
                Some(())
            }
            Err(error) => self.report(from, error),
        }
    }

    /// A problem that lasts comes again, and is logged once.
    pub(super) fn report(&mut self, peer: PeerId, error: FrameError) -> Option<()> {
        let problem = Problem::Frame(error);
        let until = self.now() + 10 * WARN_EVERY;
        let remote = self.remotes.get_mut(&peer)?;
        if remote
            .problem
            .as_ref()
            .is_none_or(|(known, _)| *known != problem)
        {
            tracing::warn!(address = self.routes.get(peer)?.address, "{problem}");
        }
        remote.problem = Some((problem, until));
        Some(())
    }

    pub(super) fn send(&mut self, peer: PeerId, frame: Vec<u8>) {
        self.stats.bytes_sent += frame.len() as u64;
        if let Some(route) = self.routes.get(peer) {
            route.send(frame);
        }
    }

    /// A notice is not sent again. If it is lost, the peer's next frame for the document brings another.
    pub(super) fn notify(&mut self, peer: PeerId, verdict: Verdict, mut names: &[Name]) {
        loop {
            let (first, rest) = names.split_at(fitting(names.iter()));
            let notice = Control::Notice {
                number: self.next_number(),
                verdict,
                names: first.iter().map(Listed::bare).collect(),
            };
            self.send(peer, notice.encode());
            names = rest;
            if names.is_empty() {
                return;
            }
        }
    }

    pub(super) fn unblock(&mut self, peer: PeerId) {
        let blocked = self
            .remotes
            .get_mut(&peer)
            .map(|remote| mem::take(&mut remote.blocked));
        for name in blocked.unwrap_or_default() {
            if let Some(running) = self
                .documents
                .get_mut(&name)
                .and_then(DocumentEntry::running)
            {
                running.document.unblock(peer);
            }
            self.wake(&name);
        }
    }

    /// Keeps a timer for as long as the greeting or an ask has no answer.
    pub(super) fn expect_answers(&mut self, peer: PeerId, has_progressed: bool) -> Option<()> {
        let now = self.now();
        let is_reliable = self.routes.get(peer)?.is_reliable;
        let remote = self.remotes.get_mut(&peer)?;
        if has_progressed {
            remote.retries = 0;
            self.retries
                .remove(&(remote.retry_at.take().unwrap_or_default(), peer));
        }
        if remote.retry_at.is_none() && !(remote.is_greeted && remote.asked.is_empty()) {
            // Even a reliable way loses what the peer drops for being over a limit.
            let first = if is_reliable {
                LONGEST_RETRY
            } else {
                FIRST_RETRY
            };
            let at = now + LONGEST_RETRY.min(first * (1 << remote.retries.min(8)));
            remote.retry_at = Some(at);
            self.retries.insert((at, peer));
        }
        Some(())
    }

    pub(super) fn attend_to_remotes(&mut self) {
        let now = self.now();
        while self.retries.first().is_some_and(|(at, _)| *at <= now)
            && let Some((_, peer)) = self.retries.pop_first()
        {
            self.retry(peer);
        }
        while let Some(peer) = self.busy_remotes.pop_first() {
            self.ask(peer);
        }
    }

    fn retry(&mut self, peer: PeerId) -> Option<()> {
        let remote = self.remotes.get_mut(&peer)?;
        remote.retry_at = None;
        remote.retries = remote.retries.saturating_add(1);
        let frames = Vec::from_iter(remote.asked.values().map(|asked| asked.frame.clone()));
        if !remote.is_greeted {
            self.greet(peer);
        }
        frames.into_iter().for_each(|frame| self.send(peer, frame));
        self.expect_answers(peer, false)
    }

    pub(super) fn peer_status(&self, peer: PeerId) -> Option<PeerStatus> {
        let problem = self.remotes.get(&peer)?.problem.clone();
        Some(PeerStatus {
            address: self.routes.get(peer)?.address.clone(),
            peer_id: Some(peer),
            replica_id: None,
            is_connected: true,
            link: None,
            problem: problem
                .filter(|(_, until)| self.now() < *until)
                .map(|(problem, _)| problem),
        })
    }

    pub(super) fn failing_addresses(&self) -> impl Iterator<Item = PeerStatus> {
        (self.routes.problems(self.now())).map(|it| PeerStatus::of_address(&it.address, &it.reason))
    }

    pub(super) fn peer_statuses(&self) -> Vec<PeerStatus> {
        let connected = self
            .remotes
            .keys()
            .filter_map(|peer| self.peer_status(*peer));
        connected.chain(self.failing_addresses()).collect()
    }
}
