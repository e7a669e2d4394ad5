//! The characters of one span.

use core::{iter, num::NonZeroU64, ops::Range};

use triomphe::Arc;

use crate::sequence::{
    position::Lane,
    span::{Elements, Size, Span},
};

/// A span never crosses a multiple of this many counters. That bounds the cost of an edit inside a
/// long paste, and unlike a limit on length it cuts equal texts alike, whatever their history.
pub(super) const BLOCK: u64 = 512;

const INLINE_BYTES: usize = 20;

/// Between 1 and [`BLOCK`] characters. They are inline exactly when they fit.
#[derive(Clone, PartialEq)]
pub(in crate::sequence) enum Chunk {
    Inline {
        chars: u8,
        utf16: u8,
        utf8: u8,
        /// Zero from `utf8` on.
        bytes: [u8; INLINE_BYTES],
    },
    Shared {
        chars: u16,
        utf16: u16,
        text: Arc<str>,
    },
}

impl Elements for Chunk {
    #[inline]
    fn size(&self) -> Size {
        let (elements, utf16) = match *self {
            Self::Inline { chars, utf16, .. } => (chars.into(), utf16.into()),
            Self::Shared { chars, utf16, .. } => (chars.into(), utf16.into()),
        };
        Size {
            spans: 1,
            elements,
            utf8: self.as_bytes().len(),
            utf16,
        }
    }
}

/// The size of `text` as one span.
#[inline]
pub(super) fn measure(text: &str) -> Size {
    let mut size = Size {
        spans: 1,
        elements: text.len(),
        utf8: text.len(),
        utf16: text.len(),
    };
    if !text.is_ascii() {
        size.elements = text.chars().count();
        size.utf16 = text.chars().map(char::len_utf16).sum();
    }
    size
}

impl Chunk {
    #[inline]
    pub(super) fn new(text: &str) -> Self {
        Self::from_halves(text, "", measure(text))
    }

    #[inline]
    fn from_halves(front: &str, back: &str, size: Size) -> Self {
        if size.utf8 <= INLINE_BYTES {
            let mut bytes = [0; INLINE_BYTES];
            bytes[..front.len()].copy_from_slice(front.as_bytes());
            bytes[front.len()..size.utf8].copy_from_slice(back.as_bytes());
            return Self::Inline {
                chars: size.elements as u8,
                utf16: size.utf16 as u8,
                utf8: size.utf8 as u8,
                bytes,
            };
        }
        let text = match back {
            "" => front.into(),
            _ => [front, back].concat().into(),
        };
        Self::Shared {
            chars: size.elements as u16,
            utf16: size.utf16 as u16,
            text,
        }
    }

    #[inline]
    pub(in crate::sequence) fn as_bytes(&self) -> &[u8] {
        match self {
            Self::Inline { utf8, bytes, .. } => &bytes[..usize::from(*utf8)],
            Self::Shared { text, .. } => text.as_bytes(),
        }
    }

    #[inline]
    pub(super) fn as_str(&self) -> &str {
        match self {
            Self::Inline { .. } => str::from_utf8(self.as_bytes()).expect("copied from a `str`"),
            Self::Shared { text, .. } => text,
        }
    }

    /// The characters at these offsets.
    #[inline]
    pub(super) fn slice(&self, chars: Range<usize>) -> &str {
        let text = self.as_str();
        if text.len() == self.size().elements {
            return &text[chars];
        }
        let (_, rest) = split_chars(text, chars.start);
        split_chars(rest, chars.len()).0
    }

    #[inline]
    pub(super) fn followed_by(&self, next: &Self) -> Self {
        Self::from_halves(self.as_str(), next.as_str(), self.size() + next.size())
    }
}

/// Splits `text` after `count` characters, or at its end.
#[inline]
fn split_chars(text: &str, count: usize) -> (&str, &str) {
    let front = &text.as_bytes()[..count.min(text.len())];
    if front.is_ascii() {
        return text.split_at(front.len());
    }
    let end = text.char_indices().nth(count).map(|(end, _)| end);
    text.split_at(end.unwrap_or(text.len()))
}

impl Span<Chunk> {
    /// The characters at these offsets, of which there is at least one.
    #[inline]
    pub(super) fn slice(&self, chars: Range<usize>) -> Self {
        if chars.len() == self.len() {
            return self.clone();
        }
        Self {
            lane: self.lane.clone(),
            first: self.at(chars.start).counter,
            elements: Chunk::new(self.elements.slice(chars)),
        }
    }

    /// Whether `next` goes on in this lane with the next counter.
    #[inline]
    pub(in crate::sequence) fn is_continued_by(&self, next: &Self) -> bool {
        self.end().counter.checked_add(1) == Some(next.first) && self.lane == next.lane
    }

    /// Whether the two must be one span when they are neighbours.
    #[inline]
    pub(super) fn fuses_with(&self, next: &Self) -> bool {
        !next.first.get().is_multiple_of(BLOCK) && self.is_continued_by(next)
    }
}

/// The spans of `text`, written in `lane` from the counter `first` on.
#[inline]
pub(in crate::sequence) fn spans<'a>(
    lane: &'a Lane,
    mut first: NonZeroU64,
    mut text: &'a str,
) -> impl Iterator<Item = Span<Chunk>> + 'a {
    iter::from_fn(move || {
        if text.is_empty() {
            return None;
        }
        let room = BLOCK - first.get() % BLOCK;
        let (front, rest) = split_chars(text, room as usize);
        let span = Span {
            lane: lane.clone(),
            first,
            elements: Chunk::new(front),
        };
        first = first.saturating_add(room);
        text = rest;
        Some(span)
    })
}
