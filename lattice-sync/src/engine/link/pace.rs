//! How much may be in flight, and how long an ack may take.

use std::time::Duration;

use crate::Config;

const FIRST_WINDOW: usize = 64 << 10;
const LEAST_WINDOW: usize = 16 << 10;
/// The window grows only while frames wait less than this in the queues on their way. More would
/// not be faster: it would delay what follows, and be lost when the connection is cut.
const TOLERATED_QUEUE: Duration = Duration::from_millis(200);

pub(super) struct Pace {
    /// In bytes, before compression.
    window: usize,
    /// Whether anything has ever been lost, after which the window grows with more care.
    has_lost: bool,
    round_trip: Option<RoundTrip>,
}

struct RoundTrip {
    /// Taken for the time of an empty channel. What `latest` has beyond it was spent in queues.
    least: Duration,
    latest: Duration,
    /// Moving averages of the samples, and of their distance from `smoothed`.
    smoothed: Duration,
    variation: Duration,
}

impl Default for Pace {
    fn default() -> Self {
        Self {
            window: FIRST_WINDOW,
            has_lost: false,
            round_trip: None,
        }
    }
}

impl Pace {
    pub(super) fn window(&self) -> usize {
        self.window
    }

    /// `sample` must come from something that was sent only once.
    pub(super) fn measure(&mut self, sample: Duration) {
        let trip = self.round_trip.get_or_insert(RoundTrip {
            least: sample,
            latest: sample,
            smoothed: sample,
            variation: sample / 2,
        });
        trip.least = trip.least.min(sample);
        trip.latest = sample;
        trip.variation = trip.variation - trip.variation / 4 + trip.smoothed.abs_diff(sample) / 4;
        trip.smoothed = trip.smoothed - trip.smoothed / 4 + sample / 4;
    }

    /// `bytes` of the `in_flight` have arrived.
    pub(super) fn arrived(&mut self, bytes: usize, in_flight: usize) {
        let queue =
            (self.round_trip.as_ref()).map_or(Duration::ZERO, |trip| trip.latest - trip.least);
        if queue > 2 * TOLERATED_QUEUE {
            self.shrink(bytes / 2);
        } else if queue <= TOLERATED_QUEUE && in_flight >= self.window / 2 {
            // A window that is not even half used has proved nothing. One that is doubles in each
            // round trip until the first loss, and then grows by a quarter.
            let growth = if self.has_lost { bytes / 4 } else { bytes };
            self.window = self.window.saturating_add(growth);
        }
    }

    /// Shrinks the window by the `bytes` that were lost. What did arrive is what the channel can carry.
    pub(super) fn lost(&mut self, bytes: usize) {
        self.has_lost = true;
        self.shrink(bytes);
    }

    fn shrink(&mut self, bytes: usize) {
        self.window = self.window.saturating_sub(bytes).max(LEAST_WINDOW);
    }

    pub(super) fn least_round_trip(&self) -> Duration {
        (self.round_trip.as_ref()).map_or(Duration::ZERO, |trip| trip.least)
    }

    /// The wait for an ack, after `back_off` waits in vain.
    pub(super) fn timeout(&self, back_off: u32, config: &Config) -> Duration {
        let expected = self.round_trip.as_ref().map_or(Duration::ZERO, |trip| {
            (trip.smoothed).saturating_add(trip.variation.saturating_mul(4).max(trip.smoothed / 2))
        });
        (expected.max(config.min_retransmit))
            .saturating_mul(1 << back_off.min(16))
            .min(config.max_retransmit)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn window_after(round_trips: &[u64]) -> usize {
        let mut pace = Pace::default();
        for millis in round_trips {
            pace.measure(Duration::from_millis(*millis));
            pace.arrived(pace.window, pace.window);
        }
        pace.window
    }

    #[test]
    fn the_window_follows_the_queue_and_not_the_distance() {
        assert_eq!(window_after(&[700, 700, 700]), 8 * FIRST_WINDOW);
        assert_eq!(window_after(&[10, 300, 300]), 2 * FIRST_WINDOW);
        assert_eq!(window_after(&[10, 900, 900]), FIRST_WINDOW / 2);
    }

    #[test]
    fn a_window_that_is_not_used_does_not_grow() {
        let mut pace = Pace::default();
        (0..1000).for_each(|_| pace.arrived(100, 400));
        assert_eq!(pace.window, FIRST_WINDOW);
    }
}
