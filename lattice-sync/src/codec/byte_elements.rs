//! Bytes that a type asks for as a sequence.
//!
//! The reader is pointed at each byte's encoding as a number in turn. A deserializer for plain bytes
//! would do too, but every element type would then be compiled a second time, for that.

/// For each byte, that number in MessagePack.
static NUMBERS: [[u8; 2]; 256] = {
    let mut numbers = [[0xcc, 0]; 256];
    let mut byte = 0;
    while byte < 256 {
        numbers[byte][1] = byte as u8;
        byte += 1;
    }
    numbers
};

pub(super) struct ByteElements<'de> {
    pub(super) bytes: &'de [u8],
    /// The input that follows them.
    pub(super) after: &'de [u8],
}

impl ByteElements<'_> {
    /// The byte at `index`, as a number in MessagePack.
    #[cold]
    pub(super) fn number(&self, index: usize) -> &'static [u8] {
        &NUMBERS[usize::from(self.bytes[index])]
    }
}
