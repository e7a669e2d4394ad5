//! Brings what other nodes save to a shared store into this node's state.

use std::{
    any::type_name,
    error::Error,
    mem,
    panic::{AssertUnwindSafe, catch_unwind},
    path::PathBuf,
    sync::{Arc, mpsc},
    thread,
    time::Duration,
};

use lattice_core::ReplicaId;

use super::{
    Replicated, StartError,
    command::Command,
    document::Request,
    hosted::LARGE_GROUP,
    loaded::Loaded,
    port::{Port, Transport},
    saver,
    state_cell::StateCell,
};
use crate::{
    Config, Dispute,
    codec::{Codec, MessagePack},
    engine::dispute::{self, Judge},
    store::{Feed, IdSource, Opened, SharedStore, StoreError, StoreErrorKind},
};

/// Under this address a node lists what it cannot read.
const ADDRESS: &str = "store";
const FIRST_RETRY: Duration = Duration::from_millis(250);
/// An attempt may read the whole state.
const LONGEST_RETRY: Duration = Duration::from_secs(16);

/// It is started as a transport is, since it needs the node's port to report to.
pub(crate) struct Follower<T> {
    feed: Box<dyn Feed>,
    cell: Arc<StateCell<T>>,
    name: PathBuf,
    settler: Settler<T>,
}

/// Joins groups, and collects what settles their disputes, which is this node's to save.
struct Settler<T> {
    me: ReplicaId,
    settlements: T,
    disputes: Vec<Dispute>,
}

impl<T: Replicated> Settler<T> {
    /// Returns what was new to `state`.
    fn absorb(&mut self, state: &mut T, group: T) -> T {
        let judge = Judge {
            me: self.me,
            codec: &MessagePack::new(),
        };
        let (mut new, settlement) = dispute::absorb(state, group, &judge);
        if let Some(settlement) = settlement {
            new.join_assign(&settlement.delta);
            self.settlements.join_assign(&settlement.delta);
            self.disputes.extend(settlement.disputes);
        }
        new
    }

    /// The join of the records that `feed` has, so that they become visible together.
    fn read(&mut self, feed: &mut dyn Feed) -> Result<T, StoreErrorKind> {
        let mut group = T::bottom();
        let outcome = feed.read(&mut |record| {
            let decoded = MessagePack::new().decode(record);
            let record = decoded.map_err(|error| StoreErrorKind::Type {
                written_as: type_name::<T>().into(),
                read_as: type_name::<T>(),
                error,
            })?;
            self.absorb(&mut group, record);
            Ok(())
        });
        if outcome.is_err() {
            self.settlements = T::bottom();
            self.disputes.clear();
        }
        outcome.map(|()| group)
    }
}

/// Reads the whole document, and starts saving it.
pub(crate) async fn load<T: Replicated>(
    store: Box<dyn SharedStore>,
    config: &Config,
) -> Result<(Loaded<T>, Follower<T>), StartError> {
    let name = PathBuf::from(store.name(&config.document));
    let config = config.clone();
    let (hand_over, handed) = mpsc::channel();
    let open = move || {
        let (storage, mut feed) = store.open(&config)?;
        let id = ReplicaId::random();
        let mut settler = Settler {
            me: id,
            settlements: T::bottom(),
            disputes: Vec::new(),
        };
        let state = settler.read(&mut *feed)?;
        feed.confirm();
        // The start may have been cancelled.
        let _ = hand_over.send((feed, settler));
        Ok(Opened {
            storage,
            state,
            id,
            cursors: None,
        })
    };
    let loaded = saver::start_with(name.clone(), open, IdSource::Fresh).await?;
    let (feed, settler) = (handed.try_recv()).expect("they are sent before the store is opened");
    let follower = Follower {
        feed,
        cell: Arc::clone(&loaded.cell),
        name,
        settler,
    };
    Ok((loaded, follower))
}

impl<T: Replicated> Follower<T> {
    fn run(mut self, port: &Port) {
        let mut retry = None;
        while !port.is_stopped() {
            match self.settler.read(&mut *self.feed) {
                Ok(group) => {
                    self.bring_in(group, port);
                    self.feed.confirm();
                    if retry.take().is_some() {
                        port.resolve(ADDRESS);
                    }
                    self.feed.wait();
                }
                Err(kind) => {
                    port.report(ADDRESS, StoreError::new(&self.name, kind));
                    let pause = retry.unwrap_or(FIRST_RETRY);
                    retry = Some(LONGEST_RETRY.min(pause * 2));
                    thread::sleep(pause);
                }
            }
        }
    }

    fn bring_in(&mut self, mut group: T, port: &Port) {
        if group.irreducible_count() > LARGE_GROUP {
            // Most likely a snapshot with little that is new, which is found without the lock.
            let mut snapshot = self.cell.snapshot_to_save().0;
            group = self.settler.absorb(&mut snapshot, group);
        }
        self.cell.add_saved(|state| {
            let new = self.settler.absorb(state, group);
            (
                new,
                mem::replace(&mut self.settler.settlements, T::bottom()),
            )
        });
        for dispute in self.settler.disputes.drain(..) {
            port.command(Command::Request(Request::Disputed(dispute)));
        }
    }
}

impl<T: Replicated> Transport for Follower<T> {
    async fn start(self, port: Port) -> Result<(), Box<dyn Error + Send + Sync>> {
        let run = move || {
            let run = AssertUnwindSafe(|| self.run(&port));
            if catch_unwind(run).is_err() {
                port.report_for_good(
                    ADDRESS,
                    "the node no longer follows its store, after a panic",
                );
            }
        };
        thread::Builder::new()
            .name("lattice-follow".into())
            .spawn(run)?;
        Ok(())
    }
}
