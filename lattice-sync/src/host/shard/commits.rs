//! Which documents are committed together.
//!
//! One commit of each lane is on its way at a time, and what comes meanwhile joins the next. But a commit
//! that is stuck holds up only its own documents.

use std::{collections::VecDeque, time::Duration};

use super::event::Lane;
use crate::host::Name;

/// How long the next commit waits for the one before it.
const PATIENCE: Duration = Duration::from_secs(3);

#[derive(Default)]
pub(super) struct Commits {
    /// Whether light encodings are on their way.
    pub(super) is_encoding: bool,
    lanes: [Queue; 2],
    /// The most documents in a commit of retries, if there is a limit. A store may fail all for the sake of
    /// one, so this halves with each failure until one has failed alone.
    retry_limit: Option<usize>,
}

#[derive(Default)]
struct Queue {
    encoded: VecDeque<Name>,
    /// Set while a commit is on its way.
    busy_until: Option<Duration>,
}

impl Commits {
    /// Whether saves that began now would not just wait.
    pub(super) fn has_room(&self) -> bool {
        !self.is_encoding && self.lanes[Lane::Sound as usize].busy_until.is_none()
    }

    pub(super) fn add(&mut self, name: &Name, lane: Lane) {
        self.lanes[lane as usize].encoded.push_back(name.clone());
    }

    pub(super) fn has_next(&self, lane: Lane) -> bool {
        let queue = &self.lanes[lane as usize];
        queue.busy_until.is_none() && !queue.encoded.is_empty() && !self.is_encoding
    }

    /// The documents of the next commit. If it is made, call [`begin`](Self::begin). The last
    /// commit takes them all, since each attempt on a store that is away may be slow.
    pub(super) fn next(&mut self, lane: Lane, is_last: bool) -> Vec<Name> {
        let encoded = &mut self.lanes[lane as usize].encoded;
        let count = match lane {
            Lane::Retry if !is_last => encoded.len().min(self.retry_limit.unwrap_or(usize::MAX)),
            _ => encoded.len(),
        };
        encoded.drain(..count).collect()
    }

    pub(super) fn begin(&mut self, lane: Lane, now: Duration) {
        self.lanes[lane as usize].busy_until = Some(now + PATIENCE);
    }

    pub(super) fn deadline(&self) -> Option<Duration> {
        self.lanes.iter().filter_map(|lane| lane.busy_until).min()
    }

    pub(super) fn handle_timeout(&mut self, now: Duration) {
        for lane in &mut self.lanes {
            if lane.busy_until.take_if(|until| *until <= now).is_some() {
                tracing::warn!("a commit is taking long, so the next no longer waits for it");
            }
        }
    }

    pub(super) fn end(&mut self, lane: Lane, count: usize, has_failed: bool) {
        self.lanes[lane as usize].busy_until = None;
        match (lane, has_failed) {
            (_, true) => self.retry_limit = Some(count / 2).filter(|half| *half > 0),
            (Lane::Retry, false) => self.retry_limit = None,
            (Lane::Sound, false) => {}
        }
    }
}
