//! A hash of a value that does not depend on the order in which a `HashMap` or a `HashSet` came out.

use siphasher::sip::SipHasher13;

use super::tokens::{Token, Tokens};

/// Hashes the next value, with the items of each sequence and map in any order. The bytes are this
/// codec's own, so their depth is within its limit.
pub(super) fn unordered_digest(tokens: &mut Tokens<'_>) -> Option<u64> {
    let start = tokens.rest;
    let token = tokens.next().ok()?;
    let head = SipHasher13::new().hash(&start[..start.len() - tokens.rest.len()]);
    let mut items = 0_u64;
    match token {
        Token::Sequence(len) => {
            for _ in 0..len {
                items = items.wrapping_add(unordered_digest(tokens)?);
            }
        }
        Token::Map(len) => {
            for _ in 0..len {
                let key = unordered_digest(tokens)?;
                items = items.wrapping_add(pair(key, unordered_digest(tokens)?));
            }
        }
        _ => return Some(head),
    }
    Some(pair(head, items))
}

fn pair(first: u64, second: u64) -> u64 {
    SipHasher13::new_with_keys(first, second).hash(&[])
}
