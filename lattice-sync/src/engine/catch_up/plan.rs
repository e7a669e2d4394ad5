//! What two summaries say about the cheapest way to catch up. Both ends reckon alike.

use std::cmp::Ordering;

use crate::{
    engine::{digest::short, parts::LARGE},
    wire::{Format, Summary},
};

/// What one differing piece costs in the wide code: 1.5 symbols of 12 bytes, and half a request.
const BYTES_PER_DIFFERENCE: u64 = 20;
/// A first batch decodes about this many differences, so a digest costs at least as much.
const LEAST_DIFFERENCE: u64 = 16;
/// Keeps one message of symbols under a megabyte.
pub(super) const MAX_BATCH: u64 = 1 << 16;

/// What both ends know of each other, from which they derive the key of the hashes.
#[derive(Clone, Copy)]
pub(in crate::engine) struct Terms {
    pub(in crate::engine) my_token: u64,
    pub(in crate::engine) their_token: u64,
    /// The number of earlier catch-ups in the session.
    pub(in crate::engine) number: u64,
    /// From the neighbour's `Hello`, which comes before its summary. So from then on `None` means format 1.
    pub(in crate::engine) their_incarnation: Option<u64>,
}

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Code {
    Short,
    Wide,
}

/// The next symbols that the leader is to send.
#[derive(Clone, Copy)]
pub(super) struct Batch {
    pub(super) code: Code,
    pub(super) count: u64,
}

impl Batch {
    /// Each is enough to estimate the difference, and to decode a small one.
    const FIRST_SHORT: Self = Self {
        code: Code::Short,
        count: short::HEAD as u64 + 21,
    };
    pub(super) const FIRST_WIDE: Self = Self {
        code: Code::Wide,
        count: 32,
    };
}

/// What the follower asks for, when the symbols so far do not give up the difference.
pub(super) enum FollowUp {
    More(u64),
    Widen,
    State,
}

#[derive(Clone, Copy)]
pub(super) struct Plan {
    pub(super) leader: Summary,
    pub(super) follower: Summary,
    pub(super) format: Format,
}

impl Plan {
    /// Whether finding `difference` pieces costs less than sending the part that both have.
    fn is_digest_cheaper(self, difference: u64) -> bool {
        let difference = u128::from(difference.max(LEAST_DIFFERENCE));
        let pieces = u128::from(self.leader.pieces);
        let both = pieces + u128::from(self.follower.pieces);
        let shared = (both.saturating_sub(difference) / 2).min(pieces);
        // The shared part takes `bytes × shared / pieces`. Both sides are multiplied by `pieces`.
        let digest_cost = (difference * u128::from(BYTES_PER_DIFFERENCE)).saturating_mul(pieces);
        digest_cost < u128::from(self.leader.bytes) * shared
    }

    /// The symbols that the leader opens with, or `None` if it sends its state.
    pub(super) fn opening(self) -> Option<Batch> {
        let Self {
            leader,
            follower,
            format,
        } = self;
        // A size of zero also stands for an encoding that cannot be hashed.
        if leader.pieces == 0 || leader.bytes == 0 {
            return None;
        }
        let least_difference = leader.pieces.abs_diff(follower.pieces);
        let first = match format {
            Format::Two if least_difference <= short::MAX_DIFFERENCE => Batch::FIRST_SHORT,
            _ => Batch::FIRST_WIDE,
        };
        // One symbol shows whether the two are equal. Format 1 tries that whatever the bytes say.
        if least_difference == 0 && (format == Format::One || leader.bytes == follower.bytes) {
            return Some(Batch { count: 1, ..first });
        }
        self.is_digest_cheaper(least_difference).then_some(first)
    }

    /// The most symbols of a code. Beyond them the follower asks for the wide code, or after that for the
    /// state, which has by then become the cheaper.
    pub(super) fn max_symbols(self, code: Code) -> u64 {
        match code {
            Code::Short => short::MAX_SYMBOLS as u64,
            Code::Wide => (self.leader.bytes / 12 + Batch::FIRST_WIDE.count).min(1 << 30),
        }
    }

    /// Whether the leader stands to get so much that it should wait its turn. Only format 2 lets it.
    pub(super) fn may_defer(self) -> bool {
        let surplus = self.follower.bytes.saturating_sub(self.leader.bytes);
        self.format == Format::Two && surplus >= LARGE as u64
    }

    /// How many upper bits of a hash name a piece that the follower wants. With eight more than it takes
    /// to number the leader's pieces, few others share them.
    pub(super) fn wanted_bits(self) -> u32 {
        let numbering = u64::BITS - self.leader.pieces.leading_zeros();
        match self.format {
            Format::One => 32,
            Format::Two => (numbering + 8).clamp(24, 32),
        }
    }

    /// `received` symbols of `code` have not been enough for a difference of about `estimate` pieces.
    pub(super) fn follow_up(self, code: Code, received: u64, estimate: u64) -> FollowUp {
        // The estimate is rough, so the second batch stops short of what it calls for. Later ones creep up.
        let more = match code {
            Code::Short if received == 1 => Batch::FIRST_SHORT.count - 1,
            Code::Short => {
                let target = short::HEAD as u64 + estimate.saturating_add(estimate / 3);
                target.saturating_sub(received).max(received / 12 + 6)
            }
            Code::Wide => {
                let first = Batch::FIRST_WIDE.count;
                let target = match received.cmp(&first) {
                    Ordering::Less => first,
                    Ordering::Equal => estimate,
                    Ordering::Greater => estimate.saturating_add(estimate / 4),
                };
                target
                    .saturating_sub(received)
                    .clamp((received / 10 + 8).min(MAX_BATCH), MAX_BATCH)
            }
        };
        let has_run_out = received.saturating_add(more) > self.max_symbols(code);
        match code {
            _ if !self.is_digest_cheaper(estimate) => FollowUp::State,
            Code::Short if has_run_out || estimate > short::MAX_DIFFERENCE => FollowUp::Widen,
            Code::Wide if has_run_out => FollowUp::State,
            _ => FollowUp::More(more),
        }
    }
}
