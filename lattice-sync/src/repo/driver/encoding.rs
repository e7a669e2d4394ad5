//! Encodes the records of a commit, away from the driver's task.

use std::panic::{AssertUnwindSafe, catch_unwind};

use crate::{
    library::{Record, RecordChange},
    node::NodeError,
    repo::saved::Encoding,
};

/// A change whose record is yet to be encoded.
pub(super) struct Unencoded {
    pub(super) change: RecordChange,
    pub(super) encoding: Option<Encoding>,
    /// For a snapshot, the mark of the records that it holds.
    pub(super) covers: Option<u64>,
    /// Its receipt's index.
    pub(super) receipt: Option<usize>,
}

pub(in crate::repo) struct Encoded {
    pub(super) change: Result<RecordChange, NodeError>,
    pub(super) receipt: Option<usize>,
}

impl Unencoded {
    pub(super) fn encode(self) -> Encoded {
        let Self {
            mut change,
            encoding,
            covers,
            receipt,
        } = self;
        let encoded = encoding.map(|encode| match catch_unwind(AssertUnwindSafe(encode)) {
            Ok(outcome) => {
                outcome.map_err(|error| format!("it cannot be encoded and read back: {error}"))
            }
            Err(_) => Err("its `Serialize` or `Deserialize` has panicked".into()),
        });
        let change = match encoded.transpose() {
            Ok(bytes) => {
                change.record = bytes.map(|bytes| match covers {
                    Some(covers) => Record::Snapshot { bytes, covers },
                    None => Record::Delta(bytes),
                });
                Ok(change)
            }
            Err(reason) => Err(NodeError::Unsaved {
                reason: format!("the document `{}` is not saved: {reason}", change.name),
            }),
        };
        Encoded { change, receipt }
    }
}
