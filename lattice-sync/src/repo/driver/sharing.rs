//! What a repo does about other servers that write to its store.

use std::fmt::Display;

use super::{
    RepoDriver,
    entry::{DocumentEntry, Residence, Standing},
};
use crate::library::{Found, Name};

impl RepoDriver {
    pub(super) fn add_found(&mut self, found: Found) {
        let Found {
            name,
            records,
            mark,
            ..
        } = found;
        match self
            .documents
            .get_mut(&name)
            .map(|entry| &mut entry.residence)
        {
            Some(Residence::Loading(_) | Residence::Running(_)) => {}
            // It has left memory meanwhile.
            Some(Residence::Stored) | None => return self.wake_followers(Some(name)),
        }
        let version = self.settings.kinds.of(&name).map(|kind| kind.version());
        if version != Some(found.type_version) {
            let version = found.type_version;
            self.report_store(format_args!(
                "another server has written version {version} of the type of `{name}`"
            ));
            // A record without bytes cannot be read, which keeps snapshots from replacing these.
            return self.add_stored(name, vec![Vec::new()], mark);
        }
        self.add_stored(name.clone(), records, mark);
        // Otherwise another server's snapshot would count as δs, and call for one in return.
        if let Some(running) = self
            .documents
            .get_mut(&name)
            .and_then(DocumentEntry::running)
        {
            running.stored.snapshot_bytes =
                usize::try_from(found.snapshot_bytes).unwrap_or(usize::MAX / 2);
            running.stored.delta_bytes =
                usize::try_from(found.delta_bytes).unwrap_or(usize::MAX / 2);
        }
    }

    /// Loads this document, or each, for the peers that have it open and believe that they are in sync.
    pub(super) fn wake_followers(&mut self, name: Option<Name>) {
        let all = || self.documents.keys().cloned().collect();
        for name in name.map_or_else(all, |name| vec![name]) {
            let entry = self.documents.get(&name);
            if entry.is_some_and(|entry| matches!(entry.residence, Residence::Stored)) {
                self.link_where(&name, |standing| {
                    matches!(standing, Standing::Same | Standing::Comparing)
                });
            }
        }
    }

    pub(super) fn save_whole(&mut self, name: &Name) {
        if let Some(running) = self
            .documents
            .get_mut(name)
            .and_then(DocumentEntry::running)
        {
            tracing::warn!(
                document = &**name,
                "its records have left the store, and are saved again"
            );
            running.stored.needs_snapshot = true;
            running.stored.mark = 0;
            self.wake(name);
        }
    }

    pub(super) fn report_store(&mut self, problem: impl Display) {
        let now = self.now();
        self.routes
            .report("shared store", &problem.to_string(), now);
    }
}
