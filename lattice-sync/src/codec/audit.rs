//! Finds out whether a type has dropped part of what it read, by what it writes back.
//!
//! serde does not always tell. It reads `tag`, `untagged` and `flatten` through a buffer of its own,
//! `other` takes any variant, and an ignored field may be one that the type itself writes. A value
//! with none of these raises no doubt, and never comes here.

use std::{
    collections::{BTreeMap, BTreeSet, HashMap},
    hash::{DefaultHasher, Hash, Hasher},
};

use super::{
    CodecError,
    tokens::{Token, Tokens},
};

/// A trial reads the whole input again, so only this many names get one.
const MAX_TRIALS: usize = 16;
/// A text that no type knows, and a `true`, in MessagePack.
const STRANGE_TEXT: &[u8] = b"\xa3\0?\0";
const STRANGE_FLAG: &[u8] = b"\xc3";

/// Reads bytes as the type, and writes the value again.
type RoundTrip<'a> = &'a dyn Fn(&[u8]) -> Result<Vec<u8>, CodecError>;

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Doubt {
    /// The type ignored this field.
    Field,
    /// The type does not list this variant.
    Variant,
    /// The type took this `Some(nil)` as a plain nil.
    Option,
}

#[derive(Default)]
pub(super) struct Doubts<'de> {
    /// Tokens that the type must write as often as it read them.
    tokens: BTreeMap<&'de [u8], Doubt>,
    /// Whether a part was read in a way that hides what became of it.
    pub(super) has_unseen_reads: bool,
    /// Whether the value is so deep that the writer may refuse it.
    pub(super) is_deep: bool,
}

impl Doubt {
    fn error(self, token: &[u8]) -> CodecError {
        let name = text(token).unwrap_or("?");
        CodecError::new(match self {
            Self::Field => format!("unknown field `{name}`"),
            Self::Variant => format!("unknown variant `{name}`"),
            Self::Option => "an option is nested deeper than its type".into(),
        })
    }
}

impl<'de> Doubts<'de> {
    /// Doubts the token with which `rest` starts.
    pub(super) fn add(&mut self, doubt: Doubt, rest: &'de [u8]) -> Result<(), CodecError> {
        let mut tokens = Tokens { rest };
        match tokens.next()? {
            Token::Sequence(_) | Token::Map(_) => Err(doubt.error(rest)),
            _ => {
                let token = &rest[..rest.len() - tokens.rest.len()];
                self.tokens.insert(token, doubt);
                Ok(())
            }
        }
    }

    pub(super) fn is_empty(&self) -> bool {
        self.tokens.is_empty() && !self.has_unseen_reads && !self.is_deep
    }

    /// Replaces serde's complaint about an effect with its likely cause: the first unknown name.
    pub(super) fn explain(&self, error: CodecError) -> CodecError {
        let cause = match error.to_string() {
            known if known.starts_with("unknown ") => return error,
            missing if missing.starts_with("missing field") => Doubt::Field,
            _ => Doubt::Variant,
        };
        let suspects = self.tokens.iter().filter(|(_, doubt)| **doubt == cause);
        let first = suspects.min_by_key(|(token, _)| token.as_ptr());
        first.map_or(error, |(token, _)| cause.error(token))
    }

    /// Fails if `written`, which the type made of `read`, lacks a field or a variant of it.
    pub(super) fn settle(
        &self,
        read: &[u8],
        written: &[u8],
        round_trip: RoundTrip<'_>,
    ) -> Result<(), CodecError> {
        if read == written {
            return Ok(());
        }
        let counts_written = self.count_in(written)?;
        for (token, count) in self.count_in(read)? {
            if counts_written.get(token) < Some(&count) {
                return Err(self.tokens[token].error(token));
            }
        }
        if !self.has_unseen_reads {
            return Ok(());
        }
        let mut comparison = Comparison {
            input: read,
            outcome: digest(written)?,
            round_trip,
            tried: BTreeSet::new(),
        };
        comparison.compare(&[], read, written)
    }

    fn count_in(&self, bytes: &[u8]) -> Result<BTreeMap<&'de [u8], usize>, CodecError> {
        let mut counts = BTreeMap::new();
        let mut tokens = Tokens { rest: bytes };
        while !self.tokens.is_empty() && !tokens.rest.is_empty() {
            let start = tokens.rest;
            tokens.next()?;
            let token = &start[..start.len() - tokens.rest.len()];
            if let Some((token, _)) = self.tokens.get_key_value(token) {
                *counts.entry(*token).or_default() += 1;
            }
        }
        Ok(counts)
    }
}

fn text(rest: &[u8]) -> Option<&str> {
    match (Tokens { rest }).next() {
        Ok(Token::Text(text)) => Some(text),
        _ => None,
    }
}

/// One level of a value, with the bytes of each part.
enum Level<'a> {
    Scalar,
    Sequence(Vec<&'a [u8]>),
    Map(BTreeMap<&'a [u8], &'a [u8]>),
}

impl<'a> Level<'a> {
    fn of(value: &'a [u8]) -> Result<Self, CodecError> {
        let mut tokens = Tokens { rest: value };
        match tokens.next()? {
            Token::Sequence(len) => {
                let elements = (0..len).map(|_| tokens.skip_value());
                elements.collect::<Result<_, _>>().map(Self::Sequence)
            }
            Token::Map(len) => {
                let entries = (0..len).map(|_| Ok((tokens.skip_value()?, tokens.skip_value()?)));
                entries.collect::<Result<_, _>>().map(Self::Map)
            }
            _ => Ok(Self::Scalar),
        }
    }
}

/// A hash of a value's tokens in any order, since a `HashMap` writes them in any.
fn digest(value: &[u8]) -> Result<u64, CodecError> {
    let mut tokens = Tokens { rest: value };
    let mut sum = 0_u64;
    while !tokens.rest.is_empty() {
        let start = tokens.rest;
        tokens.next()?;
        let mut hasher = DefaultHasher::new();
        start[..start.len() - tokens.rest.len()].hash(&mut hasher);
        sum = sum.wrapping_add(hasher.finish());
    }
    Ok(sum)
}

/// The elements of `these` that are not among `those`.
fn unmatched<'a>(these: &[&'a [u8]], those: &[&[u8]]) -> Result<Vec<&'a [u8]>, CodecError> {
    let mut spare = HashMap::<u64, usize>::new();
    for element in those {
        *spare.entry(digest(element)?).or_default() += 1;
    }
    let mut rest = Vec::new();
    for element in these {
        match spare.get_mut(&digest(element)?) {
            Some(count @ 1..) => *count -= 1,
            _ => rest.push(*element),
        }
    }
    Ok(rest)
}

/// Walks what was read beside what was written.
///
/// A difference alone proves nothing: an `alias` is written under another name, and a default may be
/// left out. So each is put to a trial, in which the input has something strange in that place.
struct Comparison<'a> {
    input: &'a [u8],
    /// The digest of what the type made of the input.
    outcome: u64,
    round_trip: RoundTrip<'a>,
    tried: BTreeSet<&'a [u8]>,
}

impl<'a> Comparison<'a> {
    /// `read` is a part of the input, under the key `field`. This goes no deeper than `written`,
    /// whose depth the encoder has limited.
    fn compare(
        &mut self,
        field: &'a [u8],
        read: &'a [u8],
        written: &[u8],
    ) -> Result<(), CodecError> {
        if read == written {
            return Ok(());
        }
        match (Level::of(read)?, Level::of(written)?) {
            (Level::Map(read), Level::Map(written)) => {
                // Known fields first: an unknown variant explains the loss of all its fields.
                let (known, lost): (Vec<_>, Vec<_>) =
                    (read.into_iter()).partition(|(key, _)| written.contains_key(key));
                for (key, value) in known {
                    self.compare(key, value, written[key])?;
                }
                (lost.into_iter()).try_for_each(|(key, value)| self.try_field(key, value))
            }
            (Level::Sequence(read), Level::Sequence(written)) => {
                // A set may sort its elements anew, or merge those that lost their difference.
                let changed = unmatched(&written, &read)?;
                let partners = changed.iter().chain(written.iter().cycle());
                (unmatched(&read, &written)?.into_iter().zip(partners))
                    .try_for_each(|(read, written)| self.compare(field, read, written))
            }
            _ if text(read).is_some() => self.try_variant(field, read),
            _ => Ok(()),
        }
    }

    /// A field is unknown if it makes no difference what it holds.
    fn try_field(&mut self, key: &'a [u8], value: &'a [u8]) -> Result<(), CodecError> {
        if self.may_try(key)
            && self.is_same_with(value, STRANGE_TEXT)
            && self.is_same_with(value, STRANGE_FLAG)
        {
            return Err(Doubt::Field.error(key));
        }
        Ok(())
    }

    /// A variant is unknown if any other name does as well. A skipped field would take a flag too.
    fn try_variant(&mut self, field: &'a [u8], name: &'a [u8]) -> Result<(), CodecError> {
        if self.tried.contains(field) || !self.may_try(name) {
            return Ok(());
        }
        if !self.is_same_with(name, STRANGE_TEXT) {
            return Ok(());
        }
        if !self.is_same_with(name, STRANGE_FLAG) {
            return Err(Doubt::Variant.error(name));
        }
        // Its other values need no trial.
        self.tried.insert(field);
        Ok(())
    }

    fn may_try(&mut self, name: &'a [u8]) -> bool {
        self.tried.len() < MAX_TRIALS && self.tried.insert(name)
    }

    /// Whether the type makes the same of the input with `other` in the place of its `part`.
    fn is_same_with(&self, part: &[u8], other: &[u8]) -> bool {
        let start = part.as_ptr().addr() - self.input.as_ptr().addr();
        let before = &self.input[..start];
        let after = &self.input[start + part.len()..];
        let written = (self.round_trip)(&[before, other, after].concat());
        written.and_then(|written| digest(&written)) == Ok(self.outcome)
    }
}
