//! Which documents need attention, so that work follows the active ones and not all of them.

use std::{
    collections::{BTreeSet, VecDeque},
    mem,
    time::Duration,
};

use crate::host::Name;

/// Documents in the order of a time.
pub(super) type Timeline = BTreeSet<(Duration, Name)>;

#[derive(Default)]
pub(super) struct Queues {
    /// Those that have something to do, and those that will.
    pub(super) ready: VecDeque<Name>,
    pub(super) deadlines: Timeline,
    /// By when their next save should begin.
    pub(super) saves: Timeline,
    /// Those that nobody here holds, by when they were last used, and their cost.
    pub(super) idle: Timeline,
    pub(super) idle_bytes: usize,
    /// Those whose logs hold anything, by when they were last used, and the logs' size.
    pub(super) logging: Timeline,
    pub(super) log_bytes: usize,
}

/// Where one running document stands in the queues. The default is nowhere.
#[derive(Clone, Copy, Default)]
pub(super) struct Filed {
    pub(super) deadline: Option<Duration>,
    pub(super) save_at: Option<Duration>,
    pub(super) used_at: Duration,
    pub(super) idle_bytes: Option<usize>,
    pub(super) log_bytes: usize,
}

impl Queues {
    pub(super) fn refile(&mut self, name: &Name, filed: &mut Filed, new: Filed) {
        let old = mem::replace(filed, new);
        let idle_at = |filed: Filed| filed.idle_bytes.map(|_| filed.used_at);
        let logging_at = |filed: Filed| (filed.log_bytes > 0).then_some(filed.used_at);
        for (timeline, old, new) in [
            (&mut self.deadlines, old.deadline, new.deadline),
            (&mut self.saves, old.save_at, new.save_at),
            (&mut self.idle, idle_at(old), idle_at(new)),
            (&mut self.logging, logging_at(old), logging_at(new)),
        ] {
            if old == new {
                continue;
            }
            if let Some(old) = old {
                let was_there = timeline.remove(&(old, name.clone()));
                debug_assert!(was_there, "a document is where it was filed");
            }
            timeline.extend(new.map(|new| (new, name.clone())));
        }
        self.idle_bytes += new.idle_bytes.unwrap_or(0);
        self.idle_bytes -= old.idle_bytes.unwrap_or(0);
        self.log_bytes += new.log_bytes;
        self.log_bytes -= old.log_bytes;
    }
}

pub(super) fn due(timeline: &Timeline, until: Duration) -> Vec<Name> {
    let due = timeline.iter().take_while(|(at, _)| *at <= until);
    due.map(|(_, name)| name.clone()).collect()
}
