//! What a neighbour may add to the state.
//!
//! The limit is on the state's size, which takes O(state) to measure. So the gate keeps an upper bound, to
//! which each δ adds its own size, and measures only when a δ would take that past the limit.

use super::document::{Document, Value};
use crate::{FrameError, codec::CodecError, panics::caught};

/// A value counts for this share of its memory, if that is more than its encoding.
const MEMORY_PER_BYTE: usize = 8;
/// A state that was within the limit may grow by this share before it is measured again. That keeps
/// writes to a nearly full state at O(δ) on average.
const UNMEASURED_SHARE: usize = 64;
/// A removal can take a few bytes more than what it removes, so it may pass the limit by this share.
const REMOVAL_SHARE: usize = 8;

const READ_ONLY: FrameError = FrameError::Denied("access to the document is read-only");
const TOO_LARGE: FrameError =
    FrameError::Denied("the document would grow beyond the limit on its size");

#[derive(Default)]
pub(crate) struct Gate {
    /// `None` where every neighbour is trusted.
    pub(crate) max_size: Option<usize>,
    /// For the frame that is being handled.
    pub(crate) is_read_only: bool,
    /// The state's size when it was last measured, and a bound on its growth since.
    measured: usize,
    unmeasured: usize,
    /// The state's size when a δ last had no room.
    refused_at: Option<usize>,
}

/// `usize::MAX` for a value that could not be saved.
fn measure(value: &Value, document: &mut dyn Document) -> usize {
    let size = document.encode(value).and_then(|bytes| {
        let (_, memory) = document.decode_within(&bytes, usize::MAX)?;
        Ok(Gate::size_of(bytes.len(), memory))
    });
    size.unwrap_or(usize::MAX)
}

impl Gate {
    /// What a value counts for.
    pub(crate) fn size_of(encoded_bytes: usize, memory: usize) -> usize {
        encoded_bytes.max(memory / MEMORY_PER_BYTE)
    }

    /// The state may have grown by `size`.
    pub(crate) fn add(&mut self, size: usize) {
        self.unmeasured = self.unmeasured.saturating_add(size);
    }

    #[cfg(feature = "node")]
    pub(crate) fn has_refused(&self) -> bool {
        self.refused_at.is_some()
    }

    /// Whether the state has become smaller than when a δ had no room.
    #[cfg(feature = "node")]
    pub(super) fn has_more_room(&mut self, document: &mut dyn Document) -> bool {
        let size = measure(&document.snapshot(), document);
        (self.measured, self.unmeasured) = (size, 0);
        self.refused_at.take_if(|then| size < *then).is_some()
    }

    /// A neighbour's value, and its size. One that is not trusted can cause neither a panic nor an
    /// allocation without bound.
    pub(super) fn decode(
        &self,
        bytes: &[u8],
        document: &mut dyn Document,
    ) -> Result<(Value, usize), CodecError> {
        let Some(max_size) = self.max_size else {
            return Ok((document.decode(bytes)?, bytes.len()));
        };
        // A catch-up may repeat all of a state that this end has itself taken past the limit.
        let most = max_size.max(self.measured.saturating_add(self.unmeasured));
        let decode = || document.decode_within(bytes, most.saturating_mul(MEMORY_PER_BYTE));
        let (value, memory) = caught(decode).unwrap_or_else(|message| {
            Err(CodecError::new(format_args!(
                "its `Deserialize` or `Ord` has panicked: {message}"
            )))
        })?;
        Ok((value, Self::size_of(bytes.len(), memory)))
    }

    /// Asks whether `part` may be kept in memory, beside `staged` of the same group. Returns what it
    /// counts for. Where it matters, that is only what is new, since a catch-up may repeat all of the
    /// state. So for a reader it is zero.
    pub(super) fn stage(
        &mut self,
        part: &Value,
        size: usize,
        staged: usize,
        document: &mut dyn Document,
    ) -> Result<usize, FrameError> {
        let max_size = self.max_size.unwrap_or(usize::MAX);
        // A group in one message is in memory already, and `admit` judges it.
        if !self.is_read_only && (staged == 0 || staged.saturating_add(size) <= max_size) {
            return Ok(size);
        }
        let state = document.snapshot();
        let new = document.minus(part, &state);
        match measure(&new, document) {
            1.. if self.is_read_only => Err(READ_ONLY),
            // Parts repeat their keys and contexts, so together they are larger than their join.
            1.. if staged / 2 > max_size => Err(TOO_LARGE),
            new => Ok(new),
        }
    }

    /// Asks whether a whole `group` may be joined.
    pub(super) fn admit(
        &mut self,
        group: &Value,
        size: usize,
        document: &mut dyn Document,
    ) -> Result<(), FrameError> {
        let Some(max_size) = self.max_size.filter(|_| size > 0) else {
            return Ok(());
        };
        let growth = self.unmeasured.saturating_add(size);
        let is_slight = growth <= self.measured / UNMEASURED_SHARE;
        if self.measured.saturating_add(growth) <= max_size
            || is_slight && self.measured <= max_size
        {
            self.add(size);
            return Ok(());
        }
        let before = document.snapshot();
        let after = document.copy(&before);
        let after = document.join(after, group);
        // A removal or an overwrite takes the place of what it removes, and so adds no irreducible.
        let is_removal = document.entries(&after) <= document.entries(&before);
        let max_after_removal = max_size.saturating_add(max_size / REMOVAL_SHARE);
        if is_removal && is_slight && self.measured <= max_after_removal {
            self.add(size);
            return Ok(());
        }
        let size_after = measure(&after, document);
        if size_after
            > if is_removal {
                max_after_removal
            } else {
                max_size
            }
        {
            let size_before = measure(&before, document);
            if size_after > size_before {
                (self.measured, self.unmeasured) = (size_before, 0);
                self.refused_at = self.refused_at.max(Some(size_before));
                return Err(TOO_LARGE);
            }
        }
        (self.measured, self.unmeasured) = (size_after, 0);
        Ok(())
    }
}
