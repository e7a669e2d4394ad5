//! What a shard has to say to each peer, and what it says again.

use std::mem;

use super::{
    Shard,
    control::{Control, Listed, Verdict, fitting},
    event::Inquiry,
    remote::{ASKS_IN_FLIGHT, Asked, Remote},
};
use crate::{PeerId, host::Name};

/// The documents that one task takes to the hook, one after another.
const DECISIONS_IN_A_TASK: usize = 64;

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
