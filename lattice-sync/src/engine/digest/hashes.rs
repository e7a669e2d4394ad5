//! The hashes of a snapshot's pieces, and the symbols that are made of them.

use std::ops::Range;

use siphasher::sip::SipHasher13;

use super::{short, wide};
use crate::{
    engine::{
        document::{Document, Value},
        parts::{Measured, step_of},
    },
    wire::Symbol,
};

/// The keys of SipHash.
pub(super) type Key = [u64; 2];

pub(in crate::engine) struct Digest {
    key: Key,
    /// In the order of the pieces.
    hashes: Vec<u64>,
    short: Option<Vec<u64>>,
    wide: wide::Encoder,
}

impl Digest {
    pub(super) fn new(key: Key) -> Self {
        Self {
            key,
            hashes: Vec::new(),
            short: None,
            wide: wide::Encoder::default(),
        }
    }

    /// Hashes some more pieces, and returns whether that was all. The other methods need all.
    pub(in crate::engine) fn advance(
        &mut self,
        snapshot: &Measured,
        salt: u64,
        document: &dyn Document,
    ) -> bool {
        let hashes = &mut self.hashes;
        if hashes.len() >= snapshot.pieces {
            return true;
        }
        let keyed = SipHasher13::new_with_keys(self.key[0], self.key[1]);
        let end = hashes.len() + step_of(snapshot.pieces);
        hashes.reserve_exact(snapshot.pieces - hashes.len());
        document.encode_pieces(&snapshot.value, hashes.len()..end, &mut |bytes| {
            hashes.push(match bytes {
                Some(bytes) => keyed.hash(bytes),
                // A piece with no encoding must match nothing, so that it is sent and the error shows.
                None => keyed.hash(&salt.wrapping_add(hashes.len() as u64).to_le_bytes()),
            });
        });
        end >= snapshot.pieces
    }

    pub(in crate::engine) fn short_symbols(&mut self) -> &[u64] {
        self.short
            .get_or_insert_with(|| short::encode(&self.hashes))
    }

    pub(in crate::engine) fn wide_symbols(&mut self, indexes: Range<usize>) -> &[Symbol] {
        self.wide.symbols(&self.hashes, indexes)
    }

    /// The pieces whose hashes start with one of the ascending `prefixes`, which have this many `bits`.
    pub(in crate::engine) fn find(&self, prefixes: &[u64], bits: u32) -> Selection {
        // Fast path: a table of the prefixes' last bits rules out nearly every hash with one look.
        let mut table = [false; 4096];
        for prefix in prefixes {
            table[*prefix as usize % table.len()] = true;
        }
        let mut selection = Selection::default();
        for (index, hash) in self.hashes.iter().enumerate() {
            let prefix = hash >> (u64::BITS - bits);
            if table[prefix as usize % table.len()] && prefixes.binary_search(&prefix).is_ok() {
                selection.indexes.push(index);
                selection.prefixes.push(prefix);
            }
        }
        selection
    }
}

/// Some pieces of a snapshot, in its order.
#[derive(Default)]
pub(in crate::engine) struct Selection {
    indexes: Vec<usize>,
    /// The upper bits of each one's hash.
    pub(in crate::engine) prefixes: Vec<u64>,
}

impl Selection {
    pub(in crate::engine) fn join(
        &self,
        snapshot: &Measured,
        document: &mut dyn Document,
    ) -> Value {
        document.select(&snapshot.value, &self.indexes)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn finding_equals_the_plain_filter() {
        let mut rng = fastrand::Rng::with_seed(1);
        let mut digest = Digest::new([0, 0]);
        digest.hashes = (0..5000).map(|_| rng.u64(..)).collect();
        for bits in [10, 24, 44, 64] {
            let prefix = |index: usize| digest.hashes[index] >> (64 - bits);
            let mut wanted = Vec::from_iter((0..50).map(|_| prefix(rng.usize(..5000))));
            wanted.extend((0..50).map(|_| rng.u64(..) >> (64 - bits)));
            wanted.sort_unstable();
            let plain = (0..5000).filter(|index| wanted.contains(&prefix(*index)));
            assert_eq!(digest.find(&wanted, bits).indexes, Vec::from_iter(plain));
        }
    }
}
