//! One database, through as many connections as the browser makes it need.

use std::{mem, sync::Arc};

use tokio::sync::Notify;

use super::{
    connection::{Connection, Goal},
    error::IndexedDbErrorKind as Kind,
    transaction::{COUNTERS, Mode, Transaction},
};
use crate::storage::Feed;

const BIRTH: &str = "birth";

pub(super) struct Database {
    name: String,
    feed: Feed,
    /// `None` from a failure until it is next needed.
    connection: Option<Connection>,
    /// Whether the host is still to be told that it may have missed other tabs' writes.
    was_lost: bool,
    /// Told when the browser closes a connection.
    closed: Arc<Notify>,
    /// A random number that tells the database from a later one of its name. `None` only if there has
    /// been no room to write it.
    birth: Option<u64>,
    /// Whether it has been found deleted or cleared.
    is_gone: bool,
}

impl Database {
    pub(super) async fn open(name: String, feed: Feed) -> Result<Self, Kind> {
        let closed = Arc::default();
        let mut database = Self {
            connection: Some(Connection::open(&name, Goal::Create, &closed).await?),
            name,
            feed,
            was_lost: false,
            closed,
            birth: None,
            is_gone: false,
        };
        let draw =
            async |transaction: &Transaction| transaction.draw_once(COUNTERS, &BIRTH.into()).await;
        match database.write(draw).await {
            Ok(birth) => database.birth = Some(birth),
            Err(Kind::Full) => {}
            Err(kind) => return Err(kind),
        }
        Ok(database)
    }

    pub(super) fn name(&self) -> &str {
        &self.name
    }

    pub(super) fn is_gone(&self) -> bool {
        self.is_gone
    }

    /// Raises it to format 2, which shuts out the tabs that would delete a document without ending its era.
    pub(super) async fn upgrade(&mut self) -> Result<(), Kind> {
        if !self.connection.as_ref().is_some_and(Connection::is_latest) {
            self.connection = None;
            let upgraded = Connection::open(&self.name, Goal::Upgrade, &self.closed).await?;
            self.connection = Some(upgraded);
        }
        Ok(())
    }

    /// Returns when the browser has closed the connection, as iOS does to a page in the background.
    pub(super) async fn lost(&self) {
        self.closed.notified().await;
    }

    /// Connects again without waiting for a write, so that the host reads what it has missed.
    pub(super) async fn recover(&mut self) {
        self.connection = None;
        // The next read or write tries again, and reports it.
        let _ = self.read(async |_| Ok(())).await;
    }

    async fn connect(&mut self) -> Result<&Connection, Kind> {
        let connection = match self.connection.take() {
            Some(connection) => connection,
            None => {
                let opened = Connection::open(&self.name, Goal::Reopen, &self.closed).await;
                self.is_gone |= matches!(opened, Err(Kind::Closed));
                let connection = opened.map_err(|kind| match kind {
                    // It was ours, so a later release has upgraded it.
                    Kind::Foreign => Kind::Closed,
                    kind => kind,
                })?;
                self.was_lost = true;
                connection
            }
        };
        Ok(self.connection.insert(connection))
    }

    /// Runs `work` on one snapshot of all the stores.
    pub(super) async fn read<R>(
        &mut self,
        work: impl AsyncFn(&Transaction) -> Result<R, Kind>,
    ) -> Result<R, Kind> {
        self.transact(Mode::Read, work).await
    }

    /// Runs `work` while no other tab writes. All of it is on the disk when this succeeds. If a
    /// connection is lost as it commits, it may be done twice.
    pub(super) async fn write<R>(
        &mut self,
        work: impl AsyncFn(&Transaction) -> Result<R, Kind>,
    ) -> Result<R, Kind> {
        self.transact(Mode::Write, work).await
    }

    async fn transact<R>(
        &mut self,
        mode: Mode,
        work: impl AsyncFn(&Transaction) -> Result<R, Kind>,
    ) -> Result<R, Kind> {
        let mut outcome = self.attempt(mode, &work).await;
        // Browsers have many names for a lost connection, and do not always send `close`.
        if matches!(outcome, Err(Kind::Other(_))) {
            self.connection = None;
            outcome = self.attempt(mode, &work).await;
        }
        // If a new connection has not helped, the reads that this causes would only cause it again.
        if self.connection.is_some() && mem::take(&mut self.was_lost) && outcome.is_ok() {
            tracing::debug!(database = self.name, "connected again");
            self.feed.changed_any();
        }
        outcome
    }

    async fn attempt<R>(
        &mut self,
        mode: Mode,
        work: &impl AsyncFn(&Transaction) -> Result<R, Kind>,
    ) -> Result<R, Kind> {
        let transaction = self.connect().await?.begin(mode)?;
        let outcome = match self.check_birth(&transaction).await {
            Ok(()) => work(&transaction).await,
            Err(kind) => Err(kind),
        };
        transaction.finish(outcome).await
    }

    /// Whoever cleared the database wanted its documents gone, so an open tab must not bring them back.
    async fn check_birth(&mut self, transaction: &Transaction) -> Result<(), Kind> {
        let found = transaction.number(COUNTERS, &BIRTH.into()).await?;
        if self.birth.is_some() && found != self.birth {
            self.is_gone = true;
            return Err(Kind::Closed);
        }
        self.birth = found;
        Ok(())
    }
}
