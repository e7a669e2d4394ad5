//! Numbers in frames: little-endian when of fixed size, and otherwise LEB128.

use super::FrameError;

pub(crate) fn put_number(out: &mut Vec<u8>, mut number: u64) {
    while number >= 0x80 {
        out.push(number as u8 | 0x80);
        number >>= 7;
    }
    out.push(number as u8);
}

/// Zero for `None`, and otherwise one more than the number.
pub(crate) fn put_optional(out: &mut Vec<u8>, number: Option<u64>) {
    put_number(out, number.map_or(0, |number| number.saturating_add(1)));
}

pub(super) fn put_signed(out: &mut Vec<u8>, number: i64) {
    put_number(out, ((number << 1) ^ (number >> 63)).cast_unsigned());
}

pub(crate) struct Input<'a>(pub(crate) &'a [u8]);

pub(super) const TRUNCATED: FrameError = FrameError::Malformed("it ends too early");

impl<'a> Input<'a> {
    pub(crate) fn take(&mut self, len: u64) -> Result<&'a [u8], FrameError> {
        usize::try_from(len)
            .ok()
            .and_then(|len| self.0.split_off(..len))
            .ok_or(TRUNCATED)
    }

    pub(crate) fn array<const N: usize>(&mut self) -> Result<[u8; N], FrameError> {
        let (array, rest) = self.0.split_first_chunk().ok_or(TRUNCATED)?;
        self.0 = rest;
        Ok(*array)
    }

    pub(crate) fn fixed(&mut self) -> Result<u64, FrameError> {
        self.array().map(u64::from_le_bytes)
    }

    pub(crate) fn number(&mut self) -> Result<u64, FrameError> {
        let mut number = 0_u128;
        for shift in (0..70).step_by(7) {
            let [byte] = self.array()?;
            number |= u128::from(byte & 0x7f) << shift;
            if let (..0x80, Ok(number)) = (byte, u64::try_from(number)) {
                return Ok(number);
            }
        }
        Err(FrameError::Malformed("a number has more than 64 bits"))
    }

    pub(crate) fn optional(&mut self) -> Result<Option<u64>, FrameError> {
        self.number().map(|number| number.checked_sub(1))
    }

    /// A limit, which need not fit this platform.
    pub(super) fn size(&mut self) -> Result<usize, FrameError> {
        self.number()
            .map(|number| usize::try_from(number).unwrap_or(usize::MAX))
    }

    pub(super) fn signed(&mut self) -> Result<i64, FrameError> {
        self.number()
            .map(|number| (number >> 1).cast_signed() ^ -(number & 1).cast_signed())
    }

    pub(crate) fn rest(&mut self) -> &'a [u8] {
        std::mem::take(&mut self.0)
    }

    pub(super) fn finish<T>(self, value: T) -> Result<T, FrameError> {
        if self.0.is_empty() {
            Ok(value)
        } else {
            Err(FrameError::Malformed("bytes follow its end"))
        }
    }
}
