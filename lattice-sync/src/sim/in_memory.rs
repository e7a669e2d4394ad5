use std::{
    collections::HashMap,
    fmt,
    sync::{Arc, Mutex, PoisonError},
};

use crate::codec::{Codec, CodecError};

/// Lets a simulation replicate a type without serde: values stay in memory, and frames carry their
/// numbers. Counts of entries are true, counts of bytes are not, and catch-up never uses digests.
pub struct InMemory<T>(Arc<Mutex<Parked<T>>>);

struct Parked<T> {
    values: HashMap<u64, T>,
    next: u64,
    /// The writes that have been in dispute. An index here stands in for an encoding.
    identified: Vec<T>,
}

impl<T: Clone> Codec<T> for InMemory<T> {
    fn encode(&self, value: &T, out: &mut Vec<u8>) -> Result<(), CodecError> {
        let mut parked = self.0.lock().unwrap_or_else(PoisonError::into_inner);
        let number = parked.next;
        parked.next += 1;
        parked.values.insert(number, value.clone());
        out.extend(number.to_le_bytes());
        Ok(())
    }

    fn decode(&self, bytes: &[u8]) -> Result<T, CodecError> {
        // The value stays, since the same bytes go to every neighbour.
        let parked = self.0.lock().unwrap_or_else(PoisonError::into_inner);
        let number = bytes.try_into().map(u64::from_le_bytes);
        (number
            .ok()
            .and_then(|number| parked.values.get(&number).cloned()))
        .ok_or_else(|| CodecError::new("no value of this simulation has that number"))
    }

    fn is_hashable(&self) -> bool {
        false
    }

    fn __identify(&self, value: &T, are_equal: fn(&T, &T) -> bool) -> Option<Vec<u8>> {
        let mut parked = self.0.lock().unwrap_or_else(PoisonError::into_inner);
        let known = (parked.identified.iter()).position(|known| are_equal(known, value));
        let index = known.unwrap_or_else(|| {
            parked.identified.push(value.clone());
            parked.identified.len() - 1
        });
        Some((index as u64).to_be_bytes().into())
    }
}

impl<T> Default for InMemory<T> {
    fn default() -> Self {
        Self(Arc::new(Mutex::new(Parked {
            values: HashMap::new(),
            next: 0,
            identified: Vec::new(),
        })))
    }
}

impl<T> Clone for InMemory<T> {
    fn clone(&self) -> Self {
        Self(Arc::clone(&self.0))
    }
}

impl<T> fmt::Debug for InMemory<T> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("InMemory")
    }
}
