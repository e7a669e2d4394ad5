//! Finds out which documents have changed, at the cost of one request a second for the whole stream.
//!
//! A writer announces each entry with its number. But it may die first, and the news may be lost. So
//! the numbers that were never announced are looked up.

use std::{collections::BTreeSet, sync::Arc, time::Duration};

use async_nats::{Message, Subscriber, jetstream::stream::Info};
use futures_util::StreamExt;
use tokio::{
    sync::mpsc::UnboundedSender,
    time::{MissedTickBehavior, interval},
};

use super::super::{
    broker::Broker,
    subjects::{Subjects, document_of},
};
use crate::{library::Name, store::StoreErrorKind as Kind};

const LOOK_INTERVAL: Duration = Duration::from_secs(1);
/// With more gaps than this, as after an outage, it is quicker to look at every loaded document.
const MAX_LOOKUPS: usize = 256;

pub(super) enum Sighting {
    Of(Name),
    /// Any document may have changed.
    Unknown,
    Failure(Kind),
}

pub(super) struct Scout {
    broker: Arc<Broker>,
    news: Subscriber,
    /// Every entry up to here has been accounted for.
    through: u64,
    /// Later ones that have.
    announced: BTreeSet<u64>,
    /// The stream at the last look. Its entries have had time to be announced.
    last_look: Info,
}

fn leader(info: &Info) -> Option<&str> {
    info.cluster.as_ref()?.leader.as_deref()
}

impl Scout {
    pub(super) async fn new(broker: Arc<Broker>) -> Result<Self, Kind> {
        let news = Subjects::of_any_document(broker.stream_name()).news();
        let news = broker.subscribe(&news).await?;
        let last_look = broker.ensure_stream().await?;
        Ok(Self {
            broker,
            news,
            through: last_look.state.last_sequence,
            announced: BTreeSet::new(),
            last_look,
        })
    }

    pub(super) async fn run(mut self, sightings: UnboundedSender<Sighting>) {
        // The library ends this task before it goes.
        let tell = |sighting| drop(sightings.send(sighting));
        let mut looks = interval(LOOK_INTERVAL);
        looks.set_missed_tick_behavior(MissedTickBehavior::Delay);
        loop {
            tokio::select! {
                Some(message) = self.news.next() => self.hear(&message).into_iter().for_each(tell),
                _ = looks.tick() => match self.look().await {
                    Ok(found) => found.into_iter().for_each(tell),
                    Err(kind) => tell(Sighting::Failure(kind)),
                },
            }
        }
    }

    fn hear(&mut self, message: &Message) -> Option<Sighting> {
        let sequence = message
            .payload
            .first_chunk()
            .copied()
            .map(u64::from_le_bytes);
        self.announced.extend(sequence);
        Some(Sighting::Of(document_of(&message.subject)?.into()))
    }

    async fn look(&mut self) -> Result<Vec<Sighting>, Kind> {
        let now = self.broker.ensure_stream().await?;
        let before = &self.last_look.state;
        let state = &now.state;
        let is_emptied = state.first_sequence > before.last_sequence && before.messages > 0;
        let has_gone_back =
            state.last_sequence < before.last_sequence || now.created != self.last_look.created;
        // A new leader may have answered reads before it had every entry.
        let found = if is_emptied || has_gone_back || leader(&now) != leader(&self.last_look) {
            None
        } else {
            self.look_up_gaps(before.last_sequence).await?
        };
        if found.is_none() {
            self.through = now.state.last_sequence;
            self.announced.clear();
        }
        self.announced.retain(|sequence| *sequence > self.through);
        self.last_look = now;
        Ok(found.unwrap_or_else(|| vec![Sighting::Unknown]))
    }

    /// `None` if there are too many.
    async fn look_up_gaps(&mut self, end: u64) -> Result<Option<Vec<Sighting>>, Kind> {
        let logs = Subjects::of_any_document(self.broker.stream_name()).log();
        let mut found = Vec::new();
        let mut through = self.through;
        for _ in 0..MAX_LOOKUPS {
            while self.announced.contains(&(through + 1)) {
                through += 1;
            }
            if through >= end {
                self.through = through;
                return Ok(Some(found));
            }
            // The gap may hold only the parts of a blob.
            let next = self.broker.first_from(&logs, through + 1).await?;
            through = next.as_ref().map_or(end, |entry| entry.sequence);
            let unheard = next.filter(|entry| !self.announced.contains(&entry.sequence));
            found.extend(
                unheard.and_then(|entry| Some(Sighting::Of(document_of(&entry.subject)?.into()))),
            );
        }
        Ok(None)
    }
}
