//! The wide code: a rateless invertible Bloom lookup table over 64-bit hashes, after Yang, Gilad and
//! Alizadeh.
//!
//! A set stands for an endless sequence of symbols. Each hash is added to symbol `i` with chance
//! `2 / (i + 2)`. Subtracting two sets' sequences leaves their difference, which a prefix about
//! 1.4 times as long as that difference gives up, one lone hash at a time.

use std::ops::Range;

use super::mix::{draw, mix};
use crate::wire::Symbol;

#[inline]
fn check_of(hash: u64) -> u32 {
    (mix(hash) >> 40) as u32
}

/// The next symbol after `index` that holds `hash`.
///
/// The chance that none does up to `j` is `(index + 1)(index + 2) / ((j + 1)(j + 2))`, and this
/// solves that for a uniform draw. IEEE 754 fixes each step, so all platforms agree.
#[inline]
fn next_index(hash: u64, index: u32) -> u32 {
    let bits = draw(hash, index.into());
    let uniform = (f64::from((bits >> 32) as u32) + 0.5) / 4_294_967_296.0;
    let at = f64::from(index);
    let next = ((at + 1.0) * (at + 2.0) / uniform + 0.25).sqrt() - 0.5;
    (next as u32).max(index.saturating_add(1))
}

impl Symbol {
    #[inline]
    fn add(&mut self, hash: u64, count: i64) {
        self.sum ^= hash;
        self.check ^= check_of(hash);
        self.count = self.count.wrapping_add(count);
    }

    /// Whether exactly one hash is left in it. The check tells that from, say, two hashes less a third.
    fn is_lone(&self) -> bool {
        matches!(self.count, -1 | 1) && self.check == check_of(self.sum)
    }
}

/// About how many of `len` hashes symbol `index` holds. Only the difference from this is sent.
fn expected_count(len: u64, index: usize) -> i64 {
    (len.saturating_mul(2) / (index as u64 + 2)).cast_signed()
}

/// The symbols of one set of hashes, which each call must give in the same order.
#[derive(Default)]
pub(super) struct Encoder {
    /// For each hash, the first symbol not yet produced that holds it.
    next: Vec<u32>,
    /// Kept, since many neighbours ask for the same first ones.
    symbols: Vec<Symbol>,
}

impl Encoder {
    /// The symbols with these indexes, which are below 2^32.
    pub(super) fn symbols(&mut self, hashes: &[u64], indexes: Range<usize>) -> &[Symbol] {
        if indexes.end > self.symbols.len() {
            self.produce_until(hashes, indexes.end);
        }
        &self.symbols[indexes]
    }

    fn produce_until(&mut self, hashes: &[u64], end: usize) {
        /// Hashes advance in rounds within a block, so that the steps of one do not wait for each other.
        const BLOCK: usize = 256;

        self.next.resize(hashes.len(), 0);
        let len = hashes.len() as u64;
        let blank = |index| Symbol {
            count: -expected_count(len, index),
            ..Symbol::default()
        };
        let symbols = &mut self.symbols;
        symbols.extend((symbols.len()..end).map(blank));
        for (hashes, next) in hashes.chunks(BLOCK).zip(self.next.chunks_mut(BLOCK)) {
            // `active[..len]` lists the hashes that are in a further symbol before `end`.
            let mut active = [0_u8; BLOCK];
            let mut len = 0;
            for (slot, index) in next.iter().enumerate() {
                active[len] = slot as u8;
                len += usize::from((*index as usize) < end);
            }
            while len > 0 {
                for position in 0..std::mem::take(&mut len) {
                    let slot = usize::from(active[position]);
                    symbols[next[slot] as usize].add(hashes[slot], 1);
                    next[slot] = next_index(hashes[slot], next[slot]);
                    active[len] = slot as u8;
                    len += usize::from((next[slot] as usize) < end);
                }
            }
        }
    }
}

/// A hash that only one side has.
struct Peeled {
    hash: u64,
    /// 1 if it is the other side's, and -1 if it is this side's.
    sign: i64,
    /// The first cell that holds it, and from which it has not been subtracted.
    next: u32,
}

pub(in crate::engine) struct Decoder {
    my_len: u64,
    their_len: u64,
    /// Their symbols, less ours and less what has been peeled.
    cells: Vec<Symbol>,
    peeled: Vec<Peeled>,
    /// The sum over the symbols of an estimate of the difference's size.
    estimates: f64,
}

impl Decoder {
    pub(in crate::engine) fn new(my_len: u64, their_len: u64) -> Self {
        Self {
            my_len,
            their_len,
            cells: Vec::new(),
            peeled: Vec::new(),
            estimates: 0.0,
        }
    }

    pub(in crate::engine) fn received(&self) -> usize {
        self.cells.len()
    }

    /// Takes both sides' next symbols, and *peels* the cells: a lone hash is taken out of every cell that
    /// holds it, which may leave further ones alone.
    pub(in crate::engine) fn receive(&mut self, theirs: &[Symbol], mine: &[Symbol]) {
        let start = self.cells.len();
        let my_len = self.my_len;
        for ((theirs, mine), index) in theirs.iter().zip(mine).zip(start..) {
            let offset =
                expected_count(self.their_len, index).wrapping_sub(expected_count(my_len, index));
            let count = theirs.count.wrapping_sub(mine.count).wrapping_add(offset);
            self.cells.push(Symbol {
                sum: theirs.sum ^ mine.sum,
                check: theirs.check ^ mine.check,
                count,
            });
            if index > 0 {
                // The count's variance is the size of the difference times `p (1 - p)`.
                let chance = 2.0 / (index as f64 + 2.0);
                let deviation = count as f64 - (self.their_len as f64 - my_len as f64) * chance;
                self.estimates += deviation * deviation / (chance * (1.0 - chance));
            }
        }
        let mut candidates: Vec<_> = (start..self.cells.len()).collect();
        // What was peeled earlier is in the new cells too.
        for peeled in &mut self.peeled {
            peeled.subtract(&mut self.cells, &mut Vec::new());
        }
        // A true hash empties its cell for good, so only made-up symbols could yield more.
        while let Some(index) = candidates
            .pop()
            .filter(|_| self.peeled.len() < self.cells.len())
        {
            let cell = self.cells[index];
            if cell.is_lone() {
                let mut peeled = Peeled {
                    hash: cell.sum,
                    sign: cell.count,
                    next: 0,
                };
                peeled.subtract(&mut self.cells, &mut candidates);
                self.peeled.push(peeled);
            }
        }
    }

    /// About how many hashes only one side has; within a quarter or so after 32 symbols.
    pub(in crate::engine) fn estimate(&self) -> u64 {
        let by_variance = self.estimates / self.cells.len().saturating_sub(1).max(1) as f64;
        (by_variance as u64).max(self.their_len.abs_diff(self.my_len))
    }

    /// The hashes that only they have, and those that only we have, once all are known.
    pub(in crate::engine) fn difference(&self) -> Option<(Vec<u64>, Vec<u64>)> {
        let side = |sign| {
            self.peeled
                .iter()
                .filter(|peeled| peeled.sign == sign)
                .map(|peeled| peeled.hash)
                .collect()
        };
        (!self.cells.is_empty() && self.cells.iter().all(|cell| *cell == Symbol::default()))
            .then(|| (side(1), side(-1)))
    }
}

impl Peeled {
    fn subtract(&mut self, cells: &mut [Symbol], touched: &mut Vec<usize>) {
        while let Some(cell) = cells.get_mut(self.next as usize) {
            cell.add(self.hash, -self.sign);
            if cell.is_lone() {
                touched.push(self.next as usize);
            }
            self.next = next_index(self.hash, self.next);
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn hashes(rng: &mut fastrand::Rng, count: usize) -> Vec<u64> {
        let mut hashes: Vec<_> = (0..count).map(|_| rng.u64(..)).collect();
        hashes.sort_unstable();
        hashes
    }

    #[test]
    fn batches_equal_the_definition() {
        let mut rng = fastrand::Rng::with_seed(1);
        let hashes = hashes(&mut rng, 700);
        let defined = (0..100).map(|index| {
            let mut symbol = Symbol {
                count: -expected_count(700, index as usize),
                ..Symbol::default()
            };
            for &hash in &hashes {
                let mut indexes =
                    std::iter::successors(Some(0), |index| Some(next_index(hash, *index)));
                if indexes.find(|held| *held >= index) == Some(index) {
                    symbol.add(hash, 1);
                }
            }
            symbol
        });
        let mut encoder = Encoder::default();
        assert!(
            [0..1, 1..32, 32..100]
                .into_iter()
                .flat_map(|indexes| encoder.symbols(&hashes, indexes).to_vec())
                .eq(defined)
        );
    }

    #[test]
    fn finds_the_exact_difference_in_few_symbols() {
        let mut rng = fastrand::Rng::with_seed(2);
        let mut symbols = 0;
        let mut differences = 0;
        for _ in 0..50 {
            let [shared, only_theirs, only_mine] =
                [500, rng.usize(0..200), rng.usize(0..200)].map(|count| hashes(&mut rng, count));
            let their_hashes = [&shared[..], &only_theirs].concat();
            let my_hashes = [&shared[..], &only_mine].concat();
            let mut encoder = Encoder::default();
            let mut own = Encoder::default();
            let mut decoder = Decoder::new(my_hashes.len() as u64, their_hashes.len() as u64);
            while decoder.difference().is_none() {
                assert!(decoder.received() < 1000);
                let next = decoder.received();
                decoder.receive(
                    encoder.symbols(&their_hashes, next..next + 4),
                    own.symbols(&my_hashes, next..next + 4),
                );
            }
            let (mut theirs, mut mine) = decoder.difference().unwrap();
            theirs.sort_unstable();
            mine.sort_unstable();
            let size = theirs.len() + mine.len();
            assert!((size / 2..=size * 2).contains(&(decoder.estimate() as usize)));
            assert_eq!((theirs, mine), (only_theirs, only_mine));
            (symbols, differences) = (symbols + decoder.received(), differences + size);
        }
        assert!(
            symbols * 10 < differences * 15,
            "{symbols} symbols for {differences} differences"
        );
    }
}
