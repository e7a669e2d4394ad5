//! The pauses between attempts to connect.

use std::time::Duration;

use crate::platform;

/// A connection that ends sooner counts as a failed attempt, however well it began.
pub(crate) const LASTING: Duration = Duration::from_secs(5);

pub(crate) struct Backoff {
    first: Duration,
    longest: Duration,
    next: Duration,
    rng: fastrand::Rng,
}

impl Backoff {
    pub(crate) fn new(first: Duration, longest: Duration) -> Self {
        Self {
            first,
            longest,
            next: first,
            rng: fastrand::Rng::with_seed(platform::random()),
        }
    }

    pub(crate) fn for_reconnecting() -> Self {
        Self::new(Duration::from_millis(50), Duration::from_secs(3))
    }

    /// With jitter, so that nodes which lost a peer together do not return together.
    pub(crate) fn pause(&mut self) -> Duration {
        let pause = self.next.mul_f64(0.5 + self.rng.f64() / 2.0);
        self.next = (self.next * 2).min(self.longest);
        pause
    }

    /// Starts again from the shortest pause, if the connection that has just ended had lasted.
    pub(crate) fn connection_ended(&mut self, age: Duration) {
        if age >= LASTING {
            self.next = self.first;
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_a_connection_that_lasted_shortens_the_pause() {
        let mut backoff = Backoff::for_reconnecting();
        for _ in 0..10 {
            backoff.pause();
            backoff.connection_ended(LASTING - Duration::from_millis(1));
        }
        assert!((1500..=3000).contains(&backoff.pause().as_millis()));
        backoff.connection_ended(LASTING);
        assert!((25..=50).contains(&backoff.pause().as_millis()));
    }
}
