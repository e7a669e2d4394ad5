//! Decides from their encodings between two unequal writes that have one name.
//!
//! Each write comes as one irreducible of the whole state. Every host that meets the two must decide the
//! same, also when a payload has a skipped field, a NaN or a hashed collection.

use lattice_core::{
    __private::{Question, Ruling},
    Lattice, ReplicaId,
};
use siphasher::sip::SipHasher13;

use crate::codec::Codec;

/// An encoding counts as having no hashed collection once it has come out the same this many times.
const STABLE_ROUND_TRIPS: usize = 8;

/// How to settle the two, or `None` if they are one write that differs only in what does not travel.
pub(crate) fn rule<T: Lattice>(
    mine: &T,
    theirs: &T,
    me: ReplicaId,
    codec: &dyn Codec<T>,
) -> Option<Ruling> {
    let [Some(mine), Some(theirs)] =
        [mine, theirs].map(|side| codec.__identify(side, are_surely_equal))
    else {
        return Some(by_host(me));
    };
    if arrive_alike(&mine, &theirs, codec) {
        return None;
    }
    let unordered = [&mine, &theirs].map(|bytes| codec.__unordered_digest(bytes));
    let (my_digest, their_digest, mine_wins) = match unordered {
        [Some(my_digest), Some(their_digest)] if my_digest != their_digest => {
            let are_stable = is_stable(&mine, codec) && is_stable(&theirs, codec);
            let mine_wins = if are_stable {
                mine > theirs
            } else {
                my_digest > their_digest
            };
            (my_digest, their_digest, mine_wins)
        }
        // They differ only in the order of something, so here order matters.
        _ => (
            SipHasher13::new().hash(&mine),
            SipHasher13::new().hash(&theirs),
            mine > theirs,
        ),
    };
    Some(Ruling {
        my_digest,
        their_digest,
        mine_wins,
        raise: 1,
    })
}

/// Whether `mine` comes after `theirs` in an order that all hosts share, if they have one.
///
/// [`rule`] may choose in a circle among three values, which only a rising stamp brings to an end.
pub(crate) fn outranks<T: Lattice>(mine: &T, theirs: &T, codec: &dyn Codec<T>) -> Option<bool> {
    let rank = |side| {
        let bytes = codec.__identify(side, are_surely_equal)?;
        Some((codec.__unordered_digest(&bytes), bytes))
    };
    Some(rank(mine)? > rank(theirs)?)
}

/// Whether two pieces are the same to any replica that receives them.
pub(crate) fn are_one_write<T: Lattice>(a: &T, b: &T, codec: &dyn Codec<T>) -> bool {
    let [a, b] = [a, b].map(|side| codec.__identify(side, are_surely_equal));
    a.zip(b).is_some_and(|(a, b)| arrive_alike(&a, &b, codec))
}

/// `==`, less its leniency towards payloads that hold a NaN.
fn are_surely_equal<T: Lattice>(a: &T, b: &T) -> bool {
    a == b && a.__dispute(b, Question::Mine).is_none()
}

fn arrive_alike<T: Lattice>(a: &[u8], b: &[u8], codec: &dyn Codec<T>) -> bool {
    if a == b {
        return true;
    }
    // Decoding forgets what serde skips, and `==` ignores the order of a hashed collection.
    let Some((a_copy, b_copy)) = decode(a, codec).zip(decode(b, codec)) else {
        return false;
    };
    let [a_digest, b_digest] = [a, b].map(|bytes| codec.__unordered_digest(bytes));
    are_surely_equal(&a_copy, &b_copy)
        || (a_copy == b_copy && a_digest.is_some() && a_digest == b_digest)
}

fn decode<T>(bytes: &[u8], codec: &dyn Codec<T>) -> Option<T> {
    codec.is_hashable().then(|| codec.decode(bytes).ok())?
}

fn is_stable<T: Lattice>(bytes: &[u8], codec: &dyn Codec<T>) -> bool {
    (0..STABLE_ROUND_TRIPS).all(|_| {
        let again = decode(bytes, codec).and_then(|copy| codec.__identify(&copy, are_surely_equal));
        again.as_deref() == Some(bytes)
    })
}

/// Without encodings, two hosts cannot rule alike. So each takes names that no other does, and a write
/// that two of them settle at once comes back twice.
fn by_host(me: ReplicaId) -> Ruling {
    let digest = |side: u8| SipHasher13::new_with_keys(me.get(), 0).hash(&[side]);
    Ruling {
        my_digest: digest(0),
        their_digest: digest(1),
        mine_wins: true,
        raise: 1 + (digest(2) >> 32),
    }
}
