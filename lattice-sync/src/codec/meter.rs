//! Estimates the heap that a value takes, from the sizes of the types that read it.
//!
//! The estimate is blind to what a type builds from what it has read, such as an index.

use std::mem;

use super::{CodecError, tokens::Token};

/// A value without data, such as the write of a flag, is kept under a dot of this size.
const EMPTY_ELEMENT: usize = 16;
/// A vector that grows by `push`, as a JSON array does, starts with room for this many.
const FIRST_ELEMENTS: u8 = 4;
/// A `HashMap` starts with room for 4 entries, and a `BTreeMap` for 11.
const FIRST_ENTRIES: u8 = 8;

/// What a type has asked the reader for.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Wanted {
    /// A tuple, a struct or an enum, whose parts lie inside it.
    Inline,
    /// The name of a field or a variant.
    Name,
    Sequence,
    Other,
}

impl Wanted {
    /// The unused room in the collection that `token` starts, or `None` if its parts are inline.
    pub(super) fn spare_slots(self, token: &Token<'_>) -> Option<u8> {
        let (len, room) = match (self, token) {
            (Self::Inline, _) => return None,
            (Self::Other, Token::Sequence(len)) => (*len, FIRST_ELEMENTS),
            (_, Token::Map(len)) => (*len, FIRST_ENTRIES),
            _ => (0, 0),
        };
        Some(u8::try_from(len).map_or(0, |len| room.saturating_sub(len)))
    }
}

#[derive(Clone, Copy)]
pub(super) struct Meter {
    max: usize,
    used: usize,
    /// The size of the place for the next value, which is already counted.
    place: usize,
    /// Whether the last key was the name of a field. serde reads a variant's fields as a map.
    is_at_field: bool,
}

impl Meter {
    /// The value itself, of `size` bytes, is not on the heap.
    pub(super) fn new(max: usize, size: usize) -> Self {
        Self {
            max,
            used: 0,
            place: size,
            is_at_field: false,
        }
    }

    fn add(&mut self, bytes: usize) {
        self.used = self.used.saturating_add(bytes);
    }

    /// Makes the place for a part, and counts `slots` such places: none if the part is inline.
    pub(super) fn add_part(&mut self, size: usize, slots: usize) {
        if !mem::take(&mut self.is_at_field) {
            self.add(if size == 0 { EMPTY_ELEMENT } else { size }.saturating_mul(slots));
        }
        self.place = size;
    }

    /// A value that is larger than its place must be behind a pointer, as a register's is.
    pub(super) fn add_value(&mut self, size: usize) {
        if size > self.place {
            self.add(size);
            self.place = size;
        }
    }

    /// Counts a value of `size` bytes that starts with `token`, but not yet its parts.
    pub(super) fn add_token(
        &mut self,
        token: &Token<'_>,
        wanted: Wanted,
        size: usize,
    ) -> Result<(), CodecError> {
        self.add_value(size);
        // Under `flatten` a name is larger, since an unknown one is kept.
        self.is_at_field = wanted == Wanted::Name && size <= size_of::<u16>();
        match token {
            _ if self.is_at_field || wanted == Wanted::Inline => {}
            Token::Text(text) => self.add(text.len()),
            Token::Bytes(bytes) => self.add(bytes.len()),
            _ => {}
        }
        self.total().map(drop)
    }

    pub(super) fn is_spent(&self) -> bool {
        self.used > self.max
    }

    pub(super) fn total(&self) -> Result<usize, CodecError> {
        if self.is_spent() {
            return Err(CodecError::new(format_args!(
                "it would take more than {} bytes of memory, which is beyond the limit on its size",
                self.max
            )));
        }
        Ok(self.used)
    }
}
