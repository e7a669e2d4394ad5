//! The short code: symbols of six bytes, for sets that differ in up to a few hundred hashes.
//!
//! A hash is cut to a *word*: its upper 44 bits, and four bits that check those. A set has at most
//! [`MAX_SYMBOLS`] symbols:
//!
//! 1. The XOR of all words, which shows whether two sets are equal.
//! 2. Six symbols of *counters*, from which the size of the difference is estimated.
//! 3. The *cells*, each the XOR of some words. They come in segments, and a word is in at most one cell of
//!    each. Later segments are longer and sparser, so that a longer prefix gives up a larger difference.
//!
//! Two differing pieces, one on each side, would hide each other if their 44 bits were equal. With
//! [`MAX_DIFFERENCE`] pieces that has a chance of one in a billion. Both would then count as
//! held, so no later δ repairs it. Any other accident makes the decoding fail, which only costs bytes.

use std::{array, collections::BTreeSet};

use super::mix::{draw, mix};

/// The upper bits of a hash that this code carries.
pub(in crate::engine) const HASH_BITS: u32 = 44;
const CHECK_BITS: u32 = 4;

/// A larger difference is left to the wide code.
pub(in crate::engine) const MAX_DIFFERENCE: u64 = 256;

const COUNTER_SYMBOLS: usize = 6;
/// Each has four bits, and counts modulo 16. Once the counters wrap, the estimate levels off near
/// 1,500, which is well above [`MAX_DIFFERENCE`].
const COUNTERS_IN_A_SYMBOL: usize = 12;
const COUNTERS: usize = COUNTER_SYMBOLS * COUNTERS_IN_A_SYMBOL;

/// The symbols before the cells.
pub(in crate::engine) const HEAD: usize = 1 + COUNTER_SYMBOLS;
pub(in crate::engine) const MAX_SYMBOLS: usize = HEAD + 693;

/// Each segment's length and *range*. A word has a number below the range. If that is also below the
/// length, it names the word's cell. Found by simulation: about 1.5 cells are needed for each difference.
#[rustfmt::skip]
const SEGMENTS: [(usize, usize); 16] = [
    (8, 8), (8, 8), (5, 12), (7, 15), (9, 20), (12, 26), (15, 33), (20, 43),
    (26, 56), (33, 72), (43, 93), (56, 120), (73, 156), (95, 202), (123, 263), (160, 341),
];

/// A word falls into one bucket of each table, and that decides its number in every fourth segment. So to
/// encode a large set takes four writes for each word, not sixteen.
const TABLES: usize = 4;
const BUCKETS: usize = 1024;
/// Odd factors that reorder a table's buckets for each of its segments, so that words which share a cell
/// in one seldom do in another.
const SHUFFLES: [usize; SEGMENTS.len() / TABLES] = [1, 275, 421, 231];

/// `prefix` is the upper bits of a hash.
#[inline]
fn word_of(prefix: u64) -> u64 {
    prefix << CHECK_BITS | mix(prefix) >> (u64::BITS - CHECK_BITS)
}

#[inline]
fn counter_of(prefix: u64) -> usize {
    (usize::from(prefix as u16) * COUNTERS) >> 16
}

/// The bucket that `word` falls into, in each table.
#[inline]
fn buckets_of(word: u64) -> [usize; TABLES] {
    let bits = draw(word, 0);
    array::from_fn(|table| (bits >> (16 * table)) as usize % BUCKETS)
}

/// The cells of every word in this `bucket` of this `table`.
fn cells_of_bucket(table: usize, bucket: usize) -> impl Iterator<Item = usize> {
    let mut end = 0;
    (SEGMENTS.into_iter().enumerate()).filter_map(move |(segment, (len, range))| {
        let start = end;
        end += len;
        let number = bucket * SHUFFLES[segment / TABLES] % BUCKETS * range / BUCKETS;
        (segment % TABLES == table && number < len).then_some(start + number)
    })
}

fn cells_of(word: u64) -> impl Iterator<Item = usize> {
    let buckets = buckets_of(word).into_iter().enumerate();
    buckets.flat_map(|(table, bucket)| cells_of_bucket(table, bucket))
}

/// All the symbols of a set.
pub(super) fn encode(hashes: &[u64]) -> Vec<u64> {
    let mut total = 0;
    let mut counters = [0_u8; COUNTERS];
    let mut tables = vec![[0_u64; BUCKETS]; TABLES];
    for hash in hashes {
        let prefix = hash >> (u64::BITS - HASH_BITS);
        let word = word_of(prefix);
        total ^= word;
        let counter = &mut counters[counter_of(prefix)];
        *counter = counter.wrapping_add(1);
        for (table, bucket) in tables[..TABLES].iter_mut().zip(buckets_of(word)) {
            table[bucket] ^= word;
        }
    }
    let mut symbols = vec![total];
    for counters in counters.chunks(COUNTERS_IN_A_SYMBOL) {
        let push = |symbol: u64, counter: &u8| symbol << 4 | u64::from(counter % 16);
        symbols.push(counters.iter().fold(0, push));
    }
    symbols.resize(MAX_SYMBOLS, 0);
    for (table, sums) in tables.iter().enumerate() {
        for (bucket, sum) in sums.iter().enumerate().filter(|(_, sum)| **sum != 0) {
            cells_of_bucket(table, bucket).for_each(|cell| symbols[HEAD + cell] ^= sum);
        }
    }
    symbols
}

/// The first symbols of the other side's set, beside all of this side's.
pub(in crate::engine) struct Comparison<'a> {
    pub(in crate::engine) theirs: &'a [u64],
    pub(in crate::engine) mine: &'a [u64],
    /// How many more hashes they have.
    pub(in crate::engine) surplus: i64,
}

impl Comparison<'_> {
    /// Each of their counters less ours, modulo 16. Empty until the counters have come.
    fn counter_gaps(&self) -> Vec<i64> {
        let counter = |symbols: &[u64], index: usize| {
            let shift = 4 * (COUNTERS_IN_A_SYMBOL - 1 - index % COUNTERS_IN_A_SYMBOL);
            (symbols[1 + index / COUNTERS_IN_A_SYMBOL] >> shift & 15).cast_signed()
        };
        let known = if self.theirs.len() < HEAD {
            0
        } else {
            COUNTERS
        };
        let gap = |index| counter(self.theirs, index) - counter(self.mine, index);
        (0..known).map(gap).collect()
    }

    /// About how many hashes only one side has, within a sixth or so. Each of them moves one counter up or
    /// down by one, so on average the squares of the gaps add up to their number.
    pub(in crate::engine) fn estimate(&self) -> u64 {
        let mean = self.surplus as f64 / COUNTERS as f64;
        // The gap less its share of the surplus, folded into -8..8.
        let square = |gap: i64| ((gap as f64 - mean + 8.0).rem_euclid(16.0) - 8.0).powi(2);
        let squares: f64 = self.counter_gaps().into_iter().map(square).sum();
        (squares as u64).max(self.surplus.unsigned_abs())
    }

    /// The upper bits of the hashes that only one side has, if the symbols so far give up all of them.
    pub(in crate::engine) fn difference(&self) -> Option<BTreeSet<u64>> {
        let mut sums = (self.theirs.iter().zip(self.mine)).map(|(theirs, mine)| theirs ^ mine);
        let total = sums.next()?;
        let words = peel(sums.skip(COUNTER_SYMBOLS).collect())?;
        let is_whole = words.iter().fold(0, |sum, word| sum ^ word) == total;
        is_whole.then(|| words.iter().map(|word| word >> CHECK_BITS).collect())
    }

    /// Whether the counters confirm which side has which part of the difference. They do not if two of
    /// one side's pieces have the same upper bits.
    pub(in crate::engine) fn confirms(&self, only_theirs: &[u64], only_mine: &[u64]) -> bool {
        let mut gaps = self.counter_gaps();
        for (prefixes, sign) in [(only_theirs, 1), (only_mine, -1)] {
            for prefix in prefixes {
                if let Some(gap) = gaps.get_mut(counter_of(*prefix)) {
                    *gap -= sign;
                }
            }
        }
        only_theirs.len() as i64 - only_mine.len() as i64 == self.surplus
            && gaps.iter().all(|gap| gap % 16 == 0)
    }
}

/// Takes each word that is alone in a cell out of all its cells, which may leave others alone. Returns the
/// words if that empties every cell.
///
/// The check is short, so now and then the XOR of three words passes for one. Taking that out puts it *into*
/// its other cells, where it is later found alone. Finding a word a second time thus undoes the mistake.
fn peel(mut cells: Vec<u64>) -> Option<BTreeSet<u64>> {
    let mut words = BTreeSet::new();
    let mut mistakes = BTreeSet::new();
    let mut changed = BTreeSet::from_iter(0..cells.len());
    // The last cells first: they hold the fewest words, so they mislead least.
    while let Some(index) = changed.pop_last() {
        let word = cells[index];
        let seems_alone = word != 0
            && word == word_of(word >> CHECK_BITS)
            && cells_of(word).any(|cell| cell == index);
        if !seems_alone || mistakes.contains(&word) {
            continue;
        }
        if words.remove(&word) {
            mistakes.insert(word);
        } else if words.len() + mistakes.len() < 2 * cells.len() {
            words.insert(word);
        } else {
            // Only made-up symbols yield so many.
            return None;
        }
        for index in cells_of(word) {
            if let Some(cell) = cells.get_mut(index) {
                *cell ^= word;
                changed.insert(index);
            }
        }
    }
    cells.iter().all(|cell| *cell == 0).then_some(words)
}

#[cfg(test)]
mod tests {
    use super::*;

    fn hashes(rng: &mut fastrand::Rng, count: usize) -> Vec<u64> {
        (0..count).map(|_| rng.u64(..)).collect()
    }

    fn prefixes(hashes: &[u64]) -> Vec<u64> {
        let prefix = |hash: &u64| hash >> (u64::BITS - HASH_BITS);
        hashes.iter().map(prefix).collect()
    }

    #[test]
    fn the_cells_equal_the_definition() {
        let hashes = hashes(&mut fastrand::Rng::with_seed(1), 700);
        let mut cells = vec![0; MAX_SYMBOLS - HEAD];
        for word in prefixes(&hashes).into_iter().map(word_of) {
            cells_of(word).for_each(|cell| cells[cell] ^= word);
        }
        assert_eq!(encode(&hashes)[HEAD..], cells);
    }

    #[test]
    fn finds_the_exact_difference_in_few_symbols() {
        let mut rng = fastrand::Rng::with_seed(2);
        let mut cells = 0;
        let mut differences = 0;
        for _ in 0..40 {
            let [shared, only_theirs, only_mine] =
                [500, rng.usize(8..128), rng.usize(8..128)].map(|count| hashes(&mut rng, count));
            let theirs = encode(&[&shared[..], &only_theirs].concat());
            let mine = encode(&[&shared[..], &only_mine].concat());
            let with = |len| Comparison {
                theirs: &theirs[..len],
                mine: &mine,
                surplus: only_theirs.len() as i64 - only_mine.len() as i64,
            };
            let decodes = |len| Some((len, with(len).difference()?));
            let (len, found) = (1..=MAX_SYMBOLS).step_by(8).find_map(decodes).unwrap();
            let [only_theirs, only_mine] = [&only_theirs, &only_mine].map(|it| prefixes(it));
            assert_eq!(
                found,
                BTreeSet::from_iter([&only_theirs[..], &only_mine].concat())
            );
            assert!(with(len).confirms(&only_theirs, &only_mine));
            let mut swapped = [only_theirs.clone(), only_mine.clone()];
            swapped[0][..4].copy_from_slice(&only_mine[..4]);
            swapped[1][..4].copy_from_slice(&only_theirs[..4]);
            assert!(!with(len).confirms(&swapped[0], &swapped[1]));
            let estimate = with(HEAD).estimate() as usize;
            assert!((found.len() / 2..=found.len() * 2).contains(&estimate));
            cells += len - HEAD;
            differences += found.len();
        }
        assert!(
            cells * 10 < differences * 16,
            "{cells} cells for {differences} differences"
        );
    }

    #[test]
    fn a_large_difference_looks_too_large_and_made_up_symbols_give_nothing() {
        let mut rng = fastrand::Rng::with_seed(3);
        for count in [300, 1000, 20_000] {
            let [theirs, mine] = [0, 1].map(|_| encode(&hashes(&mut rng, count)));
            let mut comparison = Comparison {
                theirs: &theirs,
                mine: &mine,
                surplus: 0,
            };
            assert!(comparison.estimate() > MAX_DIFFERENCE);
            let made_up = Vec::from_iter(
                prefixes(&hashes(&mut rng, MAX_SYMBOLS))
                    .into_iter()
                    .map(word_of),
            );
            let nothing = encode(&[]);
            comparison.theirs = &made_up;
            comparison.mine = &nothing;
            assert_eq!(comparison.difference(), None);
        }
    }
}
