//! The large records of a repo's file are compressed. Field names and replica ids repeat in every entry.

use std::borrow::Cow;

use lz4_flex::block;

/// Starts a compressed record. No MessagePack starts with this byte.
const COMPRESSED: u8 = 0xc1;
/// A smaller record shares its page with others, and is soon replaced by a snapshot.
const COMPRESS_FROM: usize = 4 << 10;
/// LZ4 cannot do better, so a greater length is damage, and must not be allocated.
const MAX_RATIO: usize = 255;

pub(super) fn compress(record: &[u8]) -> Cow<'_, [u8]> {
    // As it is, such a record would be taken for a compressed one.
    let is_ambiguous = record.first() == Some(&COMPRESSED);
    if (is_ambiguous || record.len() >= COMPRESS_FROM)
        && let Ok(len) = u32::try_from(record.len())
        && let block = block::compress(record)
        // A smaller gain is not worth the time of each load.
        && (is_ambiguous || block.len() < record.len() / 8 * 7)
    {
        return Cow::Owned([&[COMPRESSED][..], &len.to_le_bytes(), &block].concat());
    }
    Cow::Borrowed(record)
}

/// The record that was given to [`compress`], or `None` if `stored` is damaged.
pub(super) fn expand(stored: Vec<u8>) -> Option<Vec<u8>> {
    let [COMPRESSED, rest @ ..] = &stored[..] else {
        return Some(stored);
    };
    let (len, block) = rest.split_first_chunk()?;
    let len = usize::try_from(u32::from_le_bytes(*len)).ok()?;
    if len / MAX_RATIO > block.len() {
        return None;
    }
    let mut record = vec![0; len];
    (block::decompress_into(block, &mut record).ok()? == len).then_some(record)
}

#[cfg(test)]
mod tests {
    use super::*;

    /// Such bytes are in users' files, so they must be read for good.
    const COMMITTED: &[u8] = b"\xc1\x1e\0\0\0\x3fabc\x03\0\x02\x60abcabc";

    #[test]
    fn a_committed_record_is_read() {
        assert_eq!(expand(COMMITTED.to_vec()), Some(b"abc".repeat(10)));
    }

    #[test]
    fn any_record_comes_back_and_none_grows() {
        let mut rng = fastrand::Rng::with_seed(1);
        for len in [0, 1, COMPRESS_FROM - 1, COMPRESS_FROM, 1 << 20] {
            for alphabet in [1, 2, COMPRESSED] {
                let record = Vec::from_iter((0..len).map(|_| rng.u8(..alphabet)));
                let stored = compress(&record).into_owned();
                let is_repetitive = len >= COMPRESS_FROM && alphabet <= 2;
                assert!(match is_repetitive {
                    true => stored.len() < len,
                    false => stored == record,
                });
                assert!(expand(stored) == Some(record));
            }
        }
    }

    #[test]
    fn a_damaged_record_is_refused() {
        for len in 1..COMMITTED.len() {
            assert_eq!(expand(COMMITTED[..len].to_vec()), None);
        }
        for false_len in [0, 29, 31, u32::MAX] {
            let mut stored = COMMITTED.to_vec();
            stored[1..5].copy_from_slice(&false_len.to_le_bytes());
            assert_eq!(expand(stored), None);
        }
    }
}
