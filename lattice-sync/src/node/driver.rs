//! Runs a node's document on a thread of its own, where long work stalls no async worker.

use std::time::Duration;

use tokio::time::{Instant, sleep_until};

use super::{
    PeerStatus, Problem,
    command::Command,
    document::{OpenDocument, Unlinked},
    port::Inbox,
    routes::Routes,
};
use crate::Frame;

pub(crate) struct Driver {
    document: OpenDocument,
    routes: Routes,
    inbox: Inbox,
    started: Instant,
}

impl Driver {
    pub(crate) fn new(document: OpenDocument, inbox: Inbox) -> Self {
        Self {
            document,
            routes: Routes::default(),
            inbox,
            started: Instant::now(),
        }
    }

    pub(crate) async fn run(mut self) {
        while !self.inbox.stopped.is_cancelled() {
            let mut send = |frame: Frame| {
                // Without a route the link is paused, and asks what was lost when it has one again.
                (self.routes.get(frame.to)).is_none_or(|route| route.send(frame.bytes))
            };
            let deadline =
                match self
                    .document
                    .turn(self.started.elapsed(), Unlinked::default(), &mut send)
                {
                    true => Some(Duration::ZERO),
                    false => self.document.deadline(),
                };
            self.receive(deadline).await;
        }
        self.document.close(self.started.elapsed());
    }

    /// Waits until `deadline` for anything to happen, and takes in all that has.
    async fn receive(&mut self, deadline: Option<Duration>) {
        let is_due = deadline.is_some_and(|deadline| deadline <= self.started.elapsed());
        let deadline = deadline.and_then(|deadline| self.started.checked_add(deadline));
        let mut frames = Vec::new();
        let limit = self.inbox.frames.max_capacity();
        let inbox = &mut self.inbox;
        let command = tokio::select! {
            biased;
            () = inbox.stopped.cancelled() => return,
            1.. = inbox.frames.recv_many(&mut frames, limit) => None,
            Some(command) = inbox.commands.recv() => Some(command),
            () = tokio::task::yield_now(), if is_due => None,
            () = sleep_until(deadline.unwrap_or(self.started)), if deadline.is_some() => None,
        };
        command.into_iter().for_each(|command| self.handle(command));
        // Before the frames, since a neighbour's first frame follows the news of it. Only those that
        // are there now, since a busy writer would keep them coming.
        for _ in 0..self.inbox.commands.len() {
            if let Ok(command) = self.inbox.commands.try_recv() {
                self.handle(command);
            }
        }
        for (from, frame) in frames {
            self.document
                .handle_frame(from, &frame, self.started.elapsed());
        }
    }

    fn handle(&mut self, command: Command) {
        let now = self.started.elapsed();
        match command {
            Command::Connect(peer, route) => {
                self.routes.add(peer, route);
                self.document.reroute(peer, self.routes.get(peer), now);
            }
            Command::Disconnect(peer, number) => {
                self.routes.remove(peer, number);
                self.document.reroute(peer, self.routes.get(peer), now);
            }
            Command::Room(peer) => self.document.unblock(peer),
            Command::Report { address, problem } => {
                if self.routes.report(&address, &problem, now) {
                    self.document
                        .report_unlinked(address, Problem::Transport { reason: problem });
                }
            }
            Command::Resolve { address } => self.routes.resolve(&address),
            Command::Wake => {}
            Command::Request(request) => {
                let failing = || {
                    let reports = self.routes.problems(now);
                    (reports.map(|it| PeerStatus::of_address(&it.address, &it.reason))).collect()
                };
                self.document.handle_request(request, &failing);
            }
        }
    }
}
