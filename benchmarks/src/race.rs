use std::time::Instant;

/// Sets up, measures once, and checks its result.
type Sample = Box<dyn FnMut() -> f64>;

pub struct Case {
    pub name: String,
    pub unit: &'static str,
    pub entrants: Vec<(&'static str, Sample)>,
}

impl Case {
    pub fn new(name: impl Into<String>, unit: &'static str) -> Self {
        Self {
            name: name.into(),
            unit,
            entrants: Vec::new(),
        }
    }

    pub fn with(mut self, library: &'static str, sample: impl FnMut() -> f64 + 'static) -> Self {
        self.entrants.push((library, Box::new(sample)));
        self
    }

    /// The libraries take turns, so that a drift in the machine's speed falls on all of them.
    pub fn run(mut self, rounds: usize) -> Vec<(&'static str, f64)> {
        let is_timed = self.unit != "B";
        let rounds = if is_timed { rounds } else { 1 };
        let mut samples = vec![Vec::new(); self.entrants.len()];
        for _ in 0..rounds {
            for ((_, sample), samples) in self.entrants.iter_mut().zip(&mut samples) {
                if is_timed {
                    // Counting would slow most whoever allocates most.
                    allocation_counter::opt_out(|| samples.push(sample()));
                } else {
                    samples.push(sample());
                }
            }
        }
        samples
            .iter_mut()
            .for_each(|samples| samples.sort_by(f64::total_cmp));
        self.entrants
            .iter()
            .zip(samples)
            .map(|((library, _), samples)| (*library, samples[rounds / 2]))
            .collect()
    }
}

/// The mean nanoseconds of `work` on each item.
#[inline(never)]
pub fn nanos_each<I: ExactSizeIterator>(
    items: impl IntoIterator<IntoIter = I>,
    work: impl FnMut(I::Item),
) -> f64 {
    let items = items.into_iter();
    let count = items.len();
    let start = Instant::now();
    items.for_each(work);
    start.elapsed().as_nanos() as f64 / count as f64
}

#[inline(never)]
pub fn millis(work: impl FnOnce()) -> f64 {
    let start = Instant::now();
    work();
    start.elapsed().as_secs_f64() * 1e3
}

/// The heap bytes that the built value holds, for each of its `elements`.
pub fn heap_each<T>(elements: usize, build: impl FnOnce() -> T) -> f64 {
    let mut built = None;
    allocation_counter::measure(|| built = Some(build())).bytes_current as f64 / elements as f64
}
