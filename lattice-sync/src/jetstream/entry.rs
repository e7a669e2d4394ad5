//! One message of a document's log: a record, or the place of one that is too large for a message.

use crate::store::StoreErrorKind as Kind;

const FORMAT: u8 = 1;
const IS_BLOB: u8 = 1;
const IS_SNAPSHOT: u8 = 2;

#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) struct Author {
    pub(super) type_version: u32,
    /// Random at each start, so that no other host's entry has the same bytes.
    pub(super) run: u64,
}

#[derive(Debug, PartialEq)]
pub(super) struct Entry<'a> {
    pub(super) author: Author,
    /// For a snapshot, the last entry of those that it replaces.
    pub(super) covered: Option<u64>,
    pub(super) body: Content<'a>,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Content<'a> {
    /// Empty in the entry with which a node starts.
    Inline(&'a [u8]),
    /// Its parts are on a subject of their own, so that the record appears in the log all at once.
    Blob { id: u64, len: u64 },
}

fn take<const N: usize>(rest: &mut &[u8]) -> Result<[u8; N], Kind> {
    let (taken, after) = rest.split_first_chunk().ok_or_else(|| Kind::Corrupt {
        reason: "a message is cut short".into(),
    })?;
    *rest = after;
    Ok(*taken)
}

impl<'a> Entry<'a> {
    pub(super) fn to_bytes(&self) -> Vec<u8> {
        let is_blob = matches!(self.body, Content::Blob { .. });
        let flags = u8::from(is_blob) * IS_BLOB + u8::from(self.covered.is_some()) * IS_SNAPSHOT;
        let mut bytes = vec![FORMAT, flags];
        bytes.extend(self.author.type_version.to_le_bytes());
        bytes.extend(self.author.run.to_le_bytes());
        bytes.extend(self.covered.into_iter().flat_map(u64::to_le_bytes));
        match self.body {
            Content::Inline(record) => bytes.extend_from_slice(record),
            Content::Blob { id, len } => {
                bytes.extend([id, len].into_iter().flat_map(u64::to_le_bytes))
            }
        }
        bytes
    }

    pub(super) fn parse(mut rest: &'a [u8]) -> Result<Self, Kind> {
        let [format, flags] = take(&mut rest)?;
        if format != FORMAT {
            return Err(Kind::Format(format.into()));
        }
        let author = Author {
            type_version: u32::from_le_bytes(take(&mut rest)?),
            run: u64::from_le_bytes(take(&mut rest)?),
        };
        let mut number = || take(&mut rest).map(u64::from_le_bytes);
        let covered = (flags & IS_SNAPSHOT != 0).then(&mut number).transpose()?;
        let body = match flags & IS_BLOB {
            0 => Content::Inline(rest),
            _ => Content::Blob {
                id: number()?,
                len: number()?,
            },
        };
        Ok(Self {
            author,
            covered,
            body,
        })
    }

    pub(super) fn blob(&self) -> Option<u64> {
        match self.body {
            Content::Inline(_) => None,
            Content::Blob { id, .. } => Some(id),
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// These bytes are in users' streams, so they must be read for good.
    #[test]
    fn format_1_is_written_and_read() {
        let author = Author {
            type_version: 7,
            run: 9,
        };
        let delta = Entry {
            author,
            covered: None,
            body: Content::Inline(b"abc"),
        };
        let snapshot = Entry {
            author,
            covered: Some(4),
            body: Content::Blob { id: 5, len: 6 },
        };
        let delta_bytes: &[u8] = b"\x01\0\x07\0\0\0\x09\0\0\0\0\0\0\0abc";
        let snapshot_bytes: &[u8] =
            b"\x01\x03\x07\0\0\0\x09\0\0\0\0\0\0\0\x04\0\0\0\0\0\0\0\x05\0\0\0\0\0\0\0\x06\0\0\0\0\0\0\0";
        for (entry, bytes) in [(delta, delta_bytes), (snapshot, snapshot_bytes)] {
            assert_eq!(entry.to_bytes(), bytes);
            assert_eq!(Entry::parse(bytes).unwrap(), entry);
        }
        assert!((0..snapshot_bytes.len()).all(|len| Entry::parse(&snapshot_bytes[..len]).is_err()));
        assert!(matches!(Entry::parse(b"\x02\0"), Err(Kind::Format(2))));
    }
}
