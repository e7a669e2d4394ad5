use std::time::{SystemTime, UNIX_EPOCH};

/// The wall clock, in milliseconds since 1970. A clock that is set before then reads zero.
pub(crate) fn now() -> u64 {
    let elapsed = SystemTime::now().duration_since(UNIX_EPOCH);
    u64::try_from(elapsed.unwrap_or_default().as_millis()).unwrap_or(u64::MAX)
}
