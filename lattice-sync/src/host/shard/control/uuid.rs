//! Many applications end their documents' names in a UUID. Between repos it takes 16 bytes, not 36.

use crate::FrameError;

/// The usual text of a UUID, with an `x` for each digit.
const PATTERN: &[u8; 36] = b"xxxxxxxx-xxxx-xxxx-xxxx-xxxxxxxxxxxx";
const DIGITS: &[u8; 16] = b"0123456789abcdef";

/// `name` with its UUID as 16 bytes, if it ends in one that is written in lower case.
pub(super) fn pack(name: &str) -> Option<Vec<u8>> {
    let (start, text) = name.as_bytes().split_last_chunk::<36>()?;
    let mut uuid = 0_u128;
    for (found, expected) in text.iter().zip(PATTERN) {
        match (found, expected) {
            (b'-', b'-') => {}
            (_, b'x') => uuid = uuid << 4 | DIGITS.iter().position(|digit| digit == found)? as u128,
            _ => return None,
        }
    }
    Some([start, &uuid.to_be_bytes()].concat())
}

pub(super) fn unpack(packed: &[u8]) -> Result<Vec<u8>, FrameError> {
    let (start, bytes) = (packed.split_last_chunk())
        .ok_or(FrameError::Malformed("a name is too short for its UUID"))?;
    let mut uuid = u128::from_be_bytes(*bytes);
    let mut name = start.to_vec();
    for expected in PATTERN {
        if *expected == b'x' {
            uuid = uuid.rotate_left(4);
            name.push(DIGITS[uuid as usize % 16]);
        } else {
            name.push(*expected);
        }
    }
    Ok(name)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_what_comes_back_unchanged_is_packed() {
        let name = "é/0f1e2d3c-4b5a-6978-8796-a5b4c3d2e1f0";
        let packed = pack(name).unwrap();
        assert_eq!(packed.len(), name.len() - 20);
        assert_eq!(unpack(&packed).unwrap(), name.as_bytes());
        for other in [
            name.to_uppercase(),
            name.replace('-', "0"),
            name.replace('f', "-"),
            name.replace('f', "x"),
            "short".into(),
        ] {
            assert_eq!(pack(&other), None);
        }
        assert!(unpack(&packed[..15]).is_err());
    }
}
