//! Brings two replicas together when neither knows what the other has.
//!
//! Each takes one snapshot and sends its size. The smaller side *leads*: it sends its state, or
//! coded symbols of its pieces' hashes, whichever looks cheaper. The *follower* may ask for more
//! symbols, or for the state after all. Either way each side ends by sending one group that lifts
//! the other above its snapshot.

mod riblt;

use std::{collections::HashSet, hash::Hasher, mem};

use lattice_core::Decompose;
use riblt::{Decoder, Encoder};
use siphasher::sip::SipHasher13;

use super::{Home, Local, count_pieces};
use crate::{
    FrameError,
    codec::Codec,
    wire::{Message, Summary, Symbol},
};

/// What one differing piece costs in a digest: 1.5 symbols of 12 bytes, and half a request.
const BYTES_PER_DIFFERENCE: u64 = 20;
/// Enough symbols to estimate the difference, and to decode one of up to 16 pieces.
const FIRST_BATCH: u64 = 32;
/// Keeps one message of symbols under a megabyte.
const MAX_BATCH: u64 = 1 << 16;

/// What keys the hashes of one catch-up. Both ends know it, and no other catch-up has it.
#[derive(Clone, Copy)]
pub(super) struct Keys {
    /// This end's, then the neighbour's.
    pub(super) tokens: (u64, u64),
    pub(super) number: u64,
}

pub(super) struct CatchUp<T> {
    snapshot: T,
    version: u64,
    keys: Keys,
    mine: Summary,
    step: Step,
}

enum Step {
    AwaitSummary,
    Lead(Encoder, Sizes),
    /// The decoder is made when the first symbols come. The number is how many are due.
    Follow(Option<Decoder>, Sizes, u64),
    AwaitState,
    AwaitRest,
    Done,
}

#[derive(Clone, Copy)]
struct Sizes {
    leader: Summary,
    follower: Summary,
}

impl Sizes {
    /// Whether finding `difference` pieces costs less than sending the part that both have.
    fn is_digest_cheaper(self, difference: u64) -> bool {
        let [leader, follower, bytes, difference] = [
            self.leader.pieces,
            self.follower.pieces,
            self.leader.bytes,
            difference,
        ]
        .map(u128::from);
        let shared = ((leader + follower).saturating_sub(difference) / 2).min(leader);
        (difference * u128::from(BYTES_PER_DIFFERENCE)).saturating_mul(leader) < bytes * shared
    }

    /// How many symbols the leader opens with, or `None` if it sends its state.
    fn opening(self) -> Option<u64> {
        match self.leader.pieces.abs_diff(self.follower.pieces) {
            // One symbol shows whether the two are equal.
            0 if self.leader.bytes > 0 => Some(1),
            least => self
                .is_digest_cheaper(least.max(FIRST_BATCH / 2))
                .then_some(FIRST_BATCH),
        }
    }

    /// By then the digest has cost as much as the state. The limit ends every catch-up.
    fn max_symbols(self) -> u64 {
        (self.leader.bytes / 12 + FIRST_BATCH).min(1 << 30)
    }
}

impl<T: Decompose> CatchUp<T> {
    pub(super) fn start<C: Codec<T>>(
        local: &Local<C>,
        home: &impl Home<T>,
        keys: Keys,
    ) -> (Self, Summary) {
        let (snapshot, mut encoded) = (home.snapshot(), Vec::new());
        let pieces = count_pieces(&snapshot) as u64;
        // A state that cannot be encoded gets no digest, and its error shows when it is sent.
        let is_hashable = pieces > 0
            && local.codec.is_hashable()
            && local.codec.encode(&snapshot, &mut encoded).is_ok();
        let bytes = if is_hashable { encoded.len() as u64 } else { 0 };
        let mine = Summary {
            pieces,
            bytes,
            max_frame: local.config.max_frame_bytes as u64,
        };
        (
            Self {
                snapshot,
                version: local.version,
                keys,
                mine,
                step: Step::AwaitSummary,
            },
            mine,
        )
    }

    pub(super) fn version(&self) -> u64 {
        self.version
    }

    pub(super) fn is_done(&self) -> bool {
        matches!(self.step, Step::Done)
    }

    /// Returns the answer to `message`, if it needs one. After an error nothing has changed.
    pub(super) fn handle(
        &mut self,
        message: &Message<T>,
        codec: &impl Codec<T>,
    ) -> Result<Option<Message<T>>, FrameError> {
        let (step, answer) = match (mem::replace(&mut self.step, Step::Done), message) {
            (Step::AwaitSummary, Message::Summary(theirs)) => self.choose(*theirs, codec),
            (Step::Lead(mut encoder, sizes), &Message::More(count))
                if count <= MAX_BATCH
                    && encoder.produced() as u64 + count <= sizes.max_symbols() =>
            {
                let symbols = encoder.produce(count as usize);
                (Step::Lead(encoder, sizes), Some(Message::Symbols(symbols)))
            }
            (Step::Lead(..), Message::WantState) => self.send_state(),
            (Step::Lead(..), Message::Found { wanted, .. }) if wanted.is_empty() => {
                (Step::Done, None)
            }
            (Step::Lead(encoder, _), Message::Found { wanted, pieces }) => {
                // A piece that shares half a hash with a wanted one is sent too, which does no harm.
                let wanted: HashSet<_> = wanted.iter().copied().collect();
                let rest =
                    self.pieces_where(encoder.hashes(), |hash| wanted.contains(&upper_half(hash)));
                (Step::Done, Some(Message::Rest(rest.delta(pieces))))
            }
            (Step::Follow(decoder, sizes, due), Message::Symbols(symbols))
                if symbols.len() as u64 == due =>
            {
                let decoder = decoder
                    .unwrap_or_else(|| Decoder::new(self.hashes(codec), sizes.leader.pieces));
                self.follow(decoder, sizes, symbols)
            }
            (Step::AwaitState, Message::State(theirs)) => {
                (Step::Done, Some(Message::Rest(self.snapshot.delta(theirs))))
            }
            (Step::AwaitRest, Message::Rest(_)) => (Step::Done, None),
            (step, _) => {
                self.step = step;
                return Err(FrameError::Malformed(
                    "it is not the next step of the catch-up",
                ));
            }
        };
        self.step = step;
        Ok(answer)
    }

    fn choose(&self, theirs: Summary, codec: &impl Codec<T>) -> (Step, Option<Message<T>>) {
        let (mine, (my_token, their_token)) = (self.mine, self.keys.tokens);
        let leads =
            (mine.bytes, mine.pieces, my_token) < (theirs.bytes, theirs.pieces, their_token);
        let sizes = if leads {
            Sizes {
                leader: mine,
                follower: theirs,
            }
        } else {
            Sizes {
                leader: theirs,
                follower: mine,
            }
        };
        match (mine.pieces, theirs.pieces, sizes.opening()) {
            (0, 0, _) => (Step::Done, None),
            (0, _, _) => (Step::AwaitRest, None),
            (_, 0, _) => (Step::Done, Some(Message::Rest(self.snapshot.clone()))),
            (.., Some(count)) if leads => {
                let mut encoder = Encoder::new(self.hashes(codec));
                let symbols = encoder.produce(count as usize);
                (Step::Lead(encoder, sizes), Some(Message::Symbols(symbols)))
            }
            (.., Some(count)) => (Step::Follow(None, sizes, count), None),
            (.., None) if leads => self.send_state(),
            (.., None) => (Step::AwaitState, None),
        }
    }

    fn send_state(&self) -> (Step, Option<Message<T>>) {
        (Step::AwaitRest, Some(Message::State(self.snapshot.clone())))
    }

    fn follow(
        &self,
        mut decoder: Decoder,
        sizes: Sizes,
        symbols: &[Symbol],
    ) -> (Step, Option<Message<T>>) {
        decoder.receive(symbols);
        if let Some((only_theirs, only_mine)) = decoder.difference() {
            let only_mine: HashSet<_> = only_mine.into_iter().collect();
            let pieces = self.pieces_where(decoder.hashes(), |hash| only_mine.contains(&hash));
            let wanted: Vec<_> = only_theirs.into_iter().map(upper_half).collect();
            return (
                if wanted.is_empty() {
                    Step::Done
                } else {
                    Step::AwaitRest
                },
                Some(Message::Found { wanted, pieces }),
            );
        }
        let (received, estimate) = (
            decoder.received() as u64,
            decoder.estimate().max(FIRST_BATCH / 2),
        );
        // The first estimate is rough, so the second batch stops short of it. Later ones creep up.
        let target = match received {
            ..FIRST_BATCH => FIRST_BATCH,
            FIRST_BATCH => estimate,
            _ => estimate.saturating_add(estimate / 4),
        };
        let more = target
            .saturating_sub(received)
            .max(received / 10 + 8)
            .min(MAX_BATCH);
        if sizes.is_digest_cheaper(estimate) && received + more <= sizes.max_symbols() {
            (
                Step::Follow(Some(decoder), sizes, more),
                Some(Message::More(more)),
            )
        } else {
            (Step::AwaitState, Some(Message::WantState))
        }
    }

    /// The hash of each piece's encoding, in the order of `for_each_piece`.
    fn hashes(&self, codec: &impl Codec<T>) -> Vec<u64> {
        let Keys {
            tokens: (mine, theirs),
            number,
        } = self.keys;
        let keyed =
            SipHasher13::new_with_keys(mine.min(theirs), mine.max(theirs).wrapping_add(number));
        let (mut hashes, mut bytes) = (Vec::with_capacity(self.mine.pieces as usize), Vec::new());
        self.snapshot.for_each_piece(&mut |piece| {
            bytes.clear();
            let mut hasher = keyed;
            if codec.encode(&piece(), &mut bytes).is_err() {
                // It must match nothing, so that it is sent and the error shows.
                hasher.write_u64(mine);
                hasher.write_usize(hashes.len());
            }
            hasher.write(&bytes);
            hashes.push(hasher.finish());
        });
        hashes
    }

    fn pieces_where(&self, hashes: &[u64], is_wanted: impl Fn(u64) -> bool) -> T {
        let (mut group, mut hashes) = (T::bottom(), hashes.iter());
        self.snapshot.for_each_piece(&mut |piece| {
            if hashes.next().is_some_and(|hash| is_wanted(*hash)) {
                group.join_assign(&piece());
            }
        });
        group
    }
}

fn upper_half(hash: u64) -> u32 {
    (hash >> 32) as u32
}
