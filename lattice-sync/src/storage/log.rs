//! What a host and its storage say to each other about one document's log.

use std::sync::Arc;

/// Equal for equal states of one version of a type.
pub type Fingerprint = [u8; 10];

/// Where a record is in its log.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Place {
    /// Greater for each later record of the log.
    pub number: u64,
    /// Tells the record from another that has its number after a deletion or a restore.
    pub stamp: u64,
}

/// A log's first and last record at one moment.
///
/// Records leave a log only from its front, by a snapshot or a deletion, or from its end, by a restore.
/// So while both of these are there, the span *stands*: none between them is missing.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Span {
    /// The oldest.
    pub first: Place,
    /// The latest.
    pub last: Place,
}

/// One record of a log.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Record {
    /// Where it is.
    pub place: Place,
    /// The version of the type that it was written as.
    pub type_version: u32,
    /// What the host gave. A record without bytes only takes a place.
    pub bytes: Vec<u8>,
}

/// The part of a log that a host did not have. The default is that of an empty log.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct Tail {
    /// The oldest first.
    pub records: Vec<Record>,
    /// Says that the span which the host held no longer stands, and that these are all the records.
    pub is_whole: bool,
    /// What the host holds with these records. `None` if the log is empty.
    pub span: Option<Span>,
    /// The number of the latest of these records that is a [snapshot](Change::replaces), if the storage
    /// knows. Without it, hosts that have compacted at the same time do so again on seeing each other's.
    pub last_snapshot: Option<u64>,
    /// Whether the document is [marked](Change::is_undelivered) as of one of these records.
    pub has_undelivered: bool,
    /// A number that stays the same only while no confirmed write has left the log, and never comes
    /// back. It may change for other documents too, but each change costs their writers a fresh id. `None` if
    /// the storage cannot tell. It counts only in a read of all records.
    pub era: Option<u64>,
    /// The cursors of the latest [`Seal`], and the number of the last record that it was of. They count only
    /// in a read of all records.
    pub cursors: Option<(u64, Vec<u8>)>,
}

/// What one commit does to one document.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Change {
    /// The document's name: any text of up to 128 bytes.
    pub name: Arc<str>,
    /// The records that the host has read or written. `None` if it has seen none.
    pub held: Option<Span>,
    /// The version of the type that the record is written as.
    pub type_version: u32,
    /// To be appended. Without one, the host asks whether its records are still there. Only a record makes a
    /// document exist.
    pub record: Option<Vec<u8>>,
    /// For a snapshot: the records up to this number are removed, but never before it is durable.
    pub replaces: Option<u64>,
    /// Asks that no trace of those is left, if that costs no more than the snapshot.
    pub erases: bool,
    /// If true, the document is *marked*, as of the new record or else the last held, as having writes that no
    /// peer has saved. If false, a mark as of a held record is removed, and a later one stays.
    pub is_undelivered: bool,
    /// Of the state that the log holds after this change.
    pub seal: Option<Seal>,
}

/// What spares work when a document is next wanted. A storage that loses it costs only that work.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct Seal {
    /// Lets a peer with the same state be answered without a load.
    pub fingerprint: Option<Fingerprint>,
    /// Lets peers send only what this host has missed. Empty if it has met none.
    pub cursors: Vec<u8>,
}
