//! Tells the host which documents others have changed.
//!
//! A writer announces each entry with its number. But it may die first, and the news may be lost. So
//! once a second the scout looks for itself.

use std::{mem, sync::Arc, time::Duration};

use async_nats::{Subscriber, jetstream::stream::Info};
use futures_util::StreamExt;
use tokio::time::{Instant, sleep};

use super::{
    broker::{Announced, Broker},
    fault::{Fault, Result},
    setup,
    subjects::{Subjects, document_of},
};
use crate::{storage::Feed, store::StoreError};

const LOOK_INTERVAL: Duration = Duration::from_secs(1);
/// With more gaps than this, as after an outage, it is quicker to look at every loaded document.
const MAX_LOOKUPS: usize = 256;

/// Passes on what other hosts announce.
async fn listen(mut news: Subscriber, broker: &Broker, feed: &Feed) {
    while let Some(message) = news.next().await {
        let sequence = message
            .payload
            .first_chunk()
            .map(|bytes| u64::from_le_bytes(*bytes));
        let earlier =
            sequence.and_then(|sequence| broker.announced().insert(sequence, Announced::Heard));
        if earlier != Some(Announced::Sent)
            && let Some(name) = document_of(&message.subject)
        {
            feed.changed(&name);
        }
    }
}

/// For a single node, which can afford to read its document at each look.
pub(super) async fn follow_one(broker: Arc<Broker>, news: Subscriber, feed: Feed, name: String) {
    let look = async {
        loop {
            sleep(LOOK_INTERVAL).await;
            broker.announced().clear();
            feed.changed(&name);
        }
    };
    tokio::join!(listen(news, &broker, &feed), look);
}

/// For a repo. It costs a request or two a second, however many documents there are.
pub(super) async fn follow_all(
    broker: Arc<Broker>,
    news: Subscriber,
    feed: Feed,
    info: Info,
    error: impl Fn(Fault) -> StoreError,
) {
    let mut scout = Scout {
        broker: &broker,
        feed: &feed,
        through: info.state.last_sequence,
        connections: broker.connections(),
        last_look: info,
    };
    let look = async {
        let mut has_failed = false;
        loop {
            sleep(LOOK_INTERVAL).await;
            match scout.look(has_failed).await {
                Ok(()) if mem::take(&mut has_failed) => feed.resolve(),
                Ok(()) => {}
                Err(fault) => {
                    has_failed = true;
                    // The next good look starts over, so these would only pile up.
                    broker.announced().clear();
                    feed.report(error(fault));
                }
            }
        }
    };
    tokio::join!(listen(news, &broker, &feed), look);
}

struct Scout<'a> {
    broker: &'a Broker,
    feed: &'a Feed,
    /// Every entry up to here has been accounted for.
    through: u64,
    /// The stream at the last look. Its entries have had time to be announced.
    last_look: Info,
    connections: u64,
}

fn leader(info: &Info) -> Option<&str> {
    info.cluster.as_ref()?.leader.as_deref()
}

impl Scout<'_> {
    async fn look(&mut self, has_failed: bool) -> Result<()> {
        let started = Instant::now();
        let now = self.broker.info().await?;
        setup::check(&now.config)?;
        let connections = self.broker.connections();
        // An outage can take entries that came after the last look, and leave no other trace. And a new
        // leader may have answered reads before it had every entry.
        let was_away = has_failed
            || started.elapsed() > LOOK_INTERVAL
            || connections != self.connections
            || leader(&now) != leader(&self.last_look);
        if was_away || self.has_lost_messages(&now).await? || !self.look_up_gaps().await? {
            tracing::debug!(was_away, "any document may have changed");
            self.feed.changed_any();
            self.through = now.state.last_sequence;
            self.broker.announced().clear();
        }
        self.broker
            .announced()
            .retain(|sequence, _| *sequence > self.through);
        (self.last_look, self.connections) = (now, connections);
        Ok(())
    }

    async fn has_lost_messages(&self, now: &Info) -> Result<bool> {
        let (before, state) = (&self.last_look.state, &now.state);
        let end = before.last_sequence;
        let is_emptied = state.first_sequence > end && before.messages > 0;
        if is_emptied || state.last_sequence < end || now.created != self.last_look.created {
            return Ok(true);
        }
        // Others may have written up to the old end and past it. Then its number has another time.
        if state.last_sequence == end {
            return Ok(state.last_timestamp != before.last_timestamp);
        }
        let all = Subjects::of_stream(&self.broker.name);
        let found = self.broker.first_from(&all, end).await?;
        Ok(found.is_some_and(|found| found.sequence == end && found.time != before.last_timestamp))
    }

    /// Reports the entries that were never announced. Returns false if there are too many.
    async fn look_up_gaps(&mut self) -> Result<bool> {
        let logs = Subjects::of_any_document(&self.broker.name).log();
        let end = self.last_look.state.last_sequence;
        for _ in 0..MAX_LOOKUPS {
            while self.through < end && self.broker.announced().contains_key(&(self.through + 1)) {
                self.through += 1;
            }
            if self.through >= end {
                return Ok(true);
            }
            // The gap may hold only the parts of a blob.
            let next = self.broker.first_from(&logs, self.through + 1).await?;
            self.through = next.as_ref().map_or(end, |entry| entry.sequence);
            if let Some(entry) = next
                && !self.broker.announced().contains_key(&entry.sequence)
                && let Some(name) = document_of(&entry.subject)
            {
                self.feed.changed(&name);
            }
        }
        Ok(false)
    }
}
