//! MessagePack's bytes, one token at a time.

use rmp::Marker;

use super::{CodecError, extension};

/// A whole scalar, or the start of a collection with its length.
pub(super) enum Token<'de> {
    Nil { somes: u8 },
    Bool(bool),
    Unsigned(u64),
    Signed(i64),
    U128([u8; 16]),
    I128([u8; 16]),
    F32(f32),
    F64(f64),
    Text(&'de str),
    Bytes(&'de [u8]),
    Sequence(usize),
    Map(usize),
}

#[derive(Clone, Copy)]
pub(super) struct Tokens<'de> {
    pub(super) rest: &'de [u8],
}

#[cold]
fn truncated() -> CodecError {
    CodecError::new("the bytes end in the middle of a value")
}

impl<'de> Tokens<'de> {
    #[inline]
    fn take(&mut self, len: usize) -> Result<&'de [u8], CodecError> {
        self.rest.split_off(..len).ok_or_else(truncated)
    }

    #[inline]
    fn array<const N: usize>(&mut self) -> Result<[u8; N], CodecError> {
        let (array, rest) = self.rest.split_first_chunk().ok_or_else(truncated)?;
        self.rest = rest;
        Ok(*array)
    }

    #[inline]
    pub(super) fn peek(&self) -> Result<Marker, CodecError> {
        self.rest
            .first()
            .map(|byte| Marker::from_u8(*byte))
            .ok_or_else(truncated)
    }

    /// Reads the next token if it is a whole unsigned number, as most are.
    #[inline]
    pub(super) fn next_if_unsigned(&mut self) -> Option<u64> {
        let (number, rest) = match *self.rest {
            [number @ ..0x80, ref rest @ ..] | [0xcc, number, ref rest @ ..] => {
                (number.into(), rest)
            }
            [0xcd, high, low, ref rest @ ..] => (u16::from_be_bytes([high, low]).into(), rest),
            [0xce, ref rest @ ..] => {
                let (bytes, rest) = rest.split_first_chunk()?;
                (u32::from_be_bytes(*bytes).into(), rest)
            }
            [0xcf, ref rest @ ..] => {
                let (bytes, rest) = rest.split_first_chunk()?;
                (u64::from_be_bytes(*bytes), rest)
            }
            _ => return None,
        };
        self.rest = rest;
        Some(number)
    }

    /// Reads the next token if it starts a sequence of under 16 elements, as a tuple does.
    #[inline]
    pub(super) fn next_if_short_sequence(&mut self) -> Option<usize> {
        let [marker @ 0x90..0xa0, rest @ ..] = self.rest else {
            return None;
        };
        self.rest = rest;
        Some(usize::from(marker & 0x0f))
    }

    /// Reads the next marker, and the length or the small number that belongs to it.
    pub(super) fn next(&mut self) -> Result<Token<'de>, CodecError> {
        use Marker as M;

        let [byte] = self.array()?;
        let marker = Marker::from_u8(byte);
        let len = match marker {
            M::FixPos(value) => return Ok(Token::Unsigned(value.into())),
            M::FixArray(len) => return Ok(Token::Sequence(len.into())),
            M::U8 => return Ok(Token::Unsigned(u8::from_be_bytes(self.array()?).into())),
            M::U16 => return Ok(Token::Unsigned(u16::from_be_bytes(self.array()?).into())),
            M::U32 => return Ok(Token::Unsigned(u32::from_be_bytes(self.array()?).into())),
            M::U64 => return Ok(Token::Unsigned(u64::from_be_bytes(self.array()?))),
            M::FixStr(len) | M::FixMap(len) => len.into(),
            M::Str8 | M::Bin8 => u8::from_be_bytes(self.array()?).into(),
            M::Str16 | M::Bin16 | M::Array16 | M::Map16 => u16::from_be_bytes(self.array()?).into(),
            M::Str32 | M::Bin32 | M::Array32 | M::Map32 => {
                u32::from_be_bytes(self.array()?) as usize
            }
            _ => return self.rare_token(marker),
        };
        Ok(match marker {
            M::Array16 | M::Array32 => Token::Sequence(len),
            M::FixMap(_) | M::Map16 | M::Map32 => Token::Map(len),
            M::Bin8 | M::Bin16 | M::Bin32 => Token::Bytes(self.take(len)?),
            _ => Token::Text(str::from_utf8(self.take(len)?).map_err(CodecError::new)?),
        })
    }

    fn rare_token(&mut self, marker: Marker) -> Result<Token<'de>, CodecError> {
        let unknown = || CodecError::new(format_args!("unsupported MessagePack type {marker:?}"));
        Ok(match marker {
            Marker::Null => Token::Nil { somes: 0 },
            Marker::True | Marker::False => Token::Bool(marker == Marker::True),
            Marker::FixNeg(value) => Token::Signed(value.into()),
            Marker::I8 => Token::Signed(i8::from_be_bytes(self.array()?).into()),
            Marker::I16 => Token::Signed(i16::from_be_bytes(self.array()?).into()),
            Marker::I32 => Token::Signed(i32::from_be_bytes(self.array()?).into()),
            Marker::I64 => Token::Signed(i64::from_be_bytes(self.array()?)),
            Marker::F32 => Token::F32(f32::from_be_bytes(self.array()?)),
            Marker::F64 => Token::F64(f64::from_be_bytes(self.array()?)),
            Marker::FixExt1 | Marker::FixExt16 => {
                match (marker, i8::from_be_bytes(self.array()?)) {
                    (Marker::FixExt1, extension::SOME_NIL) => Token::Nil {
                        somes: u8::from_be_bytes(self.array()?),
                    },
                    (Marker::FixExt16, extension::U128) => Token::U128(self.array()?),
                    (Marker::FixExt16, extension::I128) => Token::I128(self.array()?),
                    _ => return Err(unknown()),
                }
            }
            _ => return Err(unknown()),
        })
    }

    /// Passes over one value with all that it holds, and returns its bytes.
    pub(super) fn skip_value(&mut self) -> Result<&'de [u8], CodecError> {
        let start = self.rest;
        let mut values_left = 1_u64;
        while values_left > 0 {
            let inner = match self.next()? {
                Token::Sequence(len) => len as u64,
                Token::Map(len) => 2 * len as u64,
                _ => 0,
            };
            values_left = (values_left - 1).saturating_add(inner);
        }
        Ok(&start[..start.len() - self.rest.len()])
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_short_ways_agree_with_the_long_one() {
        for marker in 0..=u8::MAX {
            let bytes = [marker, 1, 2, 3, 4, 5, 6, 7, 8, 9];
            for len in 0..=bytes.len() {
                let start = Tokens {
                    rest: &bytes[..len],
                };
                let mut long = start;
                let token = long.next();

                let mut short = start;
                let expected = match token {
                    Ok(Token::Unsigned(number)) => (Some(number), long.rest),
                    _ => (None, start.rest),
                };
                assert_eq!((short.next_if_unsigned(), short.rest), expected);

                let mut short = start;
                let expected = match token {
                    Ok(Token::Sequence(len @ ..16)) => (Some(len), long.rest),
                    _ => (None, start.rest),
                };
                assert_eq!((short.next_if_short_sequence(), short.rest), expected);
            }
        }
    }
}
