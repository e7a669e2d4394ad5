//! Passes each order on to the part of the driver that carries it out.

use super::{RepoDriver, orders::Order};
use crate::{library::Job, repo::RepoStats};

impl RepoDriver {
    pub(super) fn handle_order(&mut self, order: Order) {
        // A reply fails only if its caller has stopped waiting.
        match order {
            Order::Open(name, reply) => self.open(name, reply),
            Order::Release(name) => self.release(&name),
            Order::Wake(name) => self.wake(&name),
            Order::Request(name, request) => self.handle_request(&name, request),
            Order::List(prefix, reply) => {
                self.run_all_ready();
                self.after_commit(Job::List { prefix, reply });
            }
            Order::Delete(name, reply) => self.delete(name, reply),
            #[cfg(feature = "store")]
            Order::Erase(reply) => self.after_commit(Job::Erase(reply)),
            Order::Recheck(reply) => {
                for peer in Vec::from_iter(self.remotes.keys().copied()) {
                    self.start_afresh(peer);
                }
                let _ = reply.send(());
            }
            Order::Peers(reply) => drop(reply.send(self.peer_statuses())),
            Order::Stats(reply) => drop(reply.send(RepoStats {
                undelivered_documents: self.undelivered.len(),
                connected_peers: self.remotes.len(),
                ..self.stats.clone()
            })),
            Order::IsSending(reply) => {
                self.run_all_ready();
                let _ = reply.send(
                    self.documents
                        .values_mut()
                        .any(|entry| entry.delivery().is_moving),
                );
            }
            Order::Decoded(name, arriving) => self.finish_loading(name, arriving),
            Order::Encoded(encoded) => self.send_commit(encoded),
            Order::Decided {
                peer,
                ticket,
                answers,
            } => self.apply_decisions(peer, ticket, &answers),
        }
    }
}
