//! Running a simulation, and checking it.

use std::time::Duration;

use lattice_core::{__private::reads_alike, Decompose};

use super::{
    Faults, Member, Simulator, Violation, ViolationKind,
    members::peer,
    network::{InTransit, ROUND},
};
use crate::{
    Config, Event, FrameError, LinkState, Replica, Strategy, codec::Codec, ruling::are_one_write,
    wire::WINDOW,
};

/// An hour of virtual time, after which nodes that still differ count as diverged.
const PATIENCE: u64 = 360_000;

impl<T: Decompose, C: Codec<T>> Simulator<T, C> {
    fn now(&self) -> Duration {
        Duration::from_millis(self.round * ROUND.as_millis() as u64)
    }

    fn violation(&self, kind: ViolationKind) -> Violation {
        Violation {
            seed: self.seed,
            round: self.round,
            kind,
        }
    }

    /// One round: every node sends what it has, and then every frame that is due arrives.
    ///
    /// # Errors
    ///
    /// If a node shows part of a mutation or one out of causal order, or passes a limit.
    pub fn step(&mut self) -> Result<(), Violation> {
        self.send()
            .and_then(|()| self.deliver())
            .map_err(|kind| self.violation(kind))?;
        self.round += 1;
        Ok(())
    }

    fn send(&mut self) -> Result<(), ViolationKind> {
        let now = self.now();
        for (from, member) in self.nodes.iter_mut().enumerate() {
            let Some(member) = member else { continue };
            let is_due = member
                .replica
                .poll_timeout()
                .is_some_and(|deadline| deadline <= now);
            if !std::mem::take(&mut member.is_stirred) && !is_due {
                continue;
            }
            if self.history.is_some() {
                check_memory(from, member, &self.config)?;
            }
            member.replica.handle_timeout(now);
            while let Some(frame) =
                member.drive(&mut self.history, |replica| replica.poll_frame(now))
            {
                if frame.bytes.len() > self.config.max_frame_bytes {
                    return Err(ViolationKind::OverLimit {
                        node: from,
                        limit: "bytes in a frame",
                    });
                }
                self.network.send(
                    self.round,
                    InTransit {
                        from,
                        to: frame.to.get() as usize,
                        bytes: frame.bytes,
                    },
                    &mut self.rng,
                );
            }
            while let Some(event) = member.replica.poll_event() {
                match event {
                    Event::Unsendable { error, .. } => {
                        return Err(ViolationKind::Unsendable { node: from, error });
                    }
                    Event::Disputed(dispute) => self.disputes.push(dispute),
                    Event::Changed(_) => {}
                }
            }
        }
        Ok(())
    }

    fn deliver(&mut self) -> Result<(), ViolationKind> {
        let now = self.now();
        for InTransit { from, to, bytes } in self.network.arrivals(self.round) {
            let Some(member) = &mut self.nodes[to] else {
                continue;
            };
            let version = member.replica.engine().version();
            let handle =
                |replica: &mut Replica<T, C>| replica.handle_frame(now, peer(from), &bytes);
            match member.drive(&mut self.history, handle) {
                Ok(()) | Err(FrameError::UnknownPeer(_)) => member.is_stirred = true,
                Err(error) => return Err(ViolationKind::Refused { node: to, error }),
            }
            if let Some((history, witness)) = self.history.as_ref().zip(member.witness.as_mut())
                && member.replica.engine().version() != version
                && !history.explains(witness, member.replica.state())
            {
                return Err(ViolationKind::NotCausal { node: to });
            }
        }
        Ok(())
    }

    /// The next round in which anything can happen.
    fn next_busy_round(&self) -> Option<u64> {
        let wakes = self
            .nodes
            .iter()
            .flatten()
            .filter_map(|member| match member.is_stirred {
                true => Some(self.round),
                false => Some(
                    member
                        .replica
                        .poll_timeout()?
                        .as_nanos()
                        .div_ceil(ROUND.as_nanos()) as u64,
                ),
            });
        wakes
            .chain(self.network.next_arrival())
            .min()
            .map(|round| round.max(self.round))
    }

    /// Runs this many rounds. Those in which nothing happens cost nothing.
    ///
    /// # Errors
    ///
    /// As [`step`](Self::step).
    pub fn run(&mut self, rounds: u64) -> Result<(), Violation> {
        let end = self.round + rounds;
        while let Some(round) = self.next_busy_round().filter(|round| *round < end) {
            self.round = round;
            self.step()?;
        }
        self.round = end;
        Ok(())
    }

    /// Whether a reader would see the same on all running nodes, and they hold the same writes.
    #[must_use]
    pub fn is_converged(&self) -> bool {
        self.differing_pair().is_none()
    }

    fn differing_pair(&self) -> Option<(usize, usize)> {
        let first = self.running().next()?;
        // What serde skips cannot be expected to arrive.
        let are_twins = |a: &T, b: &T| a == b || are_one_write(a, b, &self.codec);
        let differs = |node: &usize| !reads_alike(self.state(first), self.state(*node), &are_twins);
        Some((first, self.running().skip(1).find(differs)?))
    }

    /// Whether no link between running nodes has anything left to say.
    fn is_drained(&self) -> bool {
        let is_done = |node: usize, other: usize| {
            let state = self.replica(node).engine().state_of(peer(other));
            matches!(state, Some(LinkState::CaughtUp | LinkState::Spare))
        };
        (self.topology.links())
            .filter(|(a, b)| self.nodes[*a].is_some() && self.nodes[*b].is_some())
            .all(|(a, b)| is_done(a, b) && is_done(b, a))
    }

    /// Runs until all running nodes are equal and have nothing left to send.
    ///
    /// # Errors
    ///
    /// As [`step`](Self::step), and if that does not happen, as across a partition, or if they agree
    /// on a state that lacks a mutation which one of them held.
    pub fn settle(&mut self) -> Result<(), Violation> {
        let end = self.round + PATIENCE;
        while !(self.is_drained() && self.is_converged()) {
            let Some(round) = self.next_busy_round().filter(|round| *round < end) else {
                let pair = self.differing_pair();
                return Err(
                    self.violation(pair.map_or(ViolationKind::NotSilent, |(a, b)| {
                        ViolationKind::Diverged { node: a, other: b }
                    })),
                );
            };
            self.round = round;
            self.step()?;
        }
        match self.history.as_ref().zip(self.running().next()) {
            Some((history, node)) if !history.survivors.leq(self.state(node)) => {
                Err(self.violation(ViolationKind::LostWrite))
            }
            _ => Ok(()),
        }
    }

    /// Ends all faults, settles, and checks that the nodes then send nothing but heartbeats. Every
    /// node that has a link must be running, or its neighbours rightly keep calling.
    ///
    /// # Errors
    ///
    /// As [`settle`](Self::settle), and if the nodes do not go quiet.
    pub fn check_silence(&mut self) -> Result<(), Violation> {
        let rounds_in = |time: Duration| time.as_nanos().div_ceil(ROUND.as_nanos()) as u64;
        let retransmit = rounds_in(self.config.max_retransmit);
        let heartbeat = rounds_in(self.config.heartbeat);
        self.heal();
        self.set_faults(Faults::default());
        self.settle()?;
        // Lost acks are still owed, and a tree may still be forming.
        self.run(4 * retransmit + 10 * heartbeat)?;
        self.settle()?;
        let before = self.traffic();
        let beats = 5;
        self.run(beats * heartbeat)?;
        let after = self.traffic();
        // A heartbeat and its ack, in each direction.
        let allowed = if self.config.strategy == Strategy::Spanning {
            4 * (beats + 1) * self.topology.links.len() as u64
        } else {
            0
        };
        let is_silent = after.frames_sent - before.frames_sent <= allowed
            && (after.groups_sent, after.catch_ups) == (before.groups_sent, before.catch_ups)
            && (allowed > 0 || self.next_busy_round().is_none());
        if is_silent {
            Ok(())
        } else {
            Err(self.violation(ViolationKind::NotSilent))
        }
    }
}

fn check_memory<T: Decompose, C>(
    node: usize,
    member: &Member<T, C>,
    config: &Config,
) -> Result<(), ViolationKind> {
    let engine = member.replica.engine();
    if engine.log_bytes() > config.max_log_bytes {
        return Err(ViolationKind::OverLimit {
            node,
            limit: "bytes in the log",
        });
    }
    for link in engine.peers().filter_map(|peer| engine.link(peer)) {
        let one_group = config
            .max_group_bytes
            .saturating_add(WINDOW * config.max_frame_bytes);
        if link.buffered_entries > config.max_buffer_entries {
            return Err(ViolationKind::OverLimit {
                node,
                limit: "buffered entries",
            });
        }
        if link.incoming_bytes.max(link.outgoing_bytes) > one_group {
            return Err(ViolationKind::OverLimit {
                node,
                limit: "bytes in transit",
            });
        }
    }
    Ok(())
}
