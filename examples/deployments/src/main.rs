//! `deployments COUNT [FIRST]` runs that many seeds, on all cores. With a count of 1, it also prints each step and
//! each decision of the hosts.

use std::{
    env, fmt,
    process::ExitCode,
    sync::{
        Mutex,
        atomic::{AtomicU64, Ordering},
    },
    thread,
};

use deployments::{Tally, simulate};
use tracing_subscriber::fmt::{format::Writer, time::FormatTime};

/// The paused clock starts at the real time, so this is right to within the simulation's start.
struct SimulatedTime(tokio::time::Instant);

impl FormatTime for SimulatedTime {
    fn format_time(&self, out: &mut Writer<'_>) -> fmt::Result {
        write!(out, "{:.3}", self.0.elapsed().as_secs_f64())
    }
}

fn main() -> ExitCode {
    let numbers: Result<Vec<u64>, _> = env::args().skip(1).map(|text| text.parse()).collect();
    let (count, first) = match numbers.as_deref() {
        Ok([count]) => (*count, 0),
        Ok([count, first]) => (*count, *first),
        _ => {
            eprintln!("usage: deployments COUNT [FIRST_SEED]");
            return ExitCode::FAILURE;
        }
    };
    if count == 1 {
        let events = tracing_subscriber::fmt().with_max_level(tracing::Level::TRACE);
        events
            .with_timer(SimulatedTime(tokio::time::Instant::now()))
            .with_target(false)
            .init();
    }
    let (next, failed) = (AtomicU64::new(0), AtomicU64::new(0));
    let all = Mutex::new(Tally::default());
    let work = || {
        while let index = next.fetch_add(1, Ordering::Relaxed)
            && index < count
        {
            let seed = first.wrapping_add(index);
            match simulate(seed, None) {
                Ok(tally) => *all.lock().expect("nothing panics under this lock") += tally,
                Err(violation) => {
                    println!("seed {seed}: {violation}");
                    failed.fetch_add(1, Ordering::Relaxed);
                }
            }
        }
    };
    thread::scope(|scope| {
        for _ in 0..thread::available_parallelism().map_or(1, usize::from) {
            scope.spawn(work);
        }
    });
    let failed = failed.into_inner();
    println!("{:?}", all.into_inner().unwrap_or_default().0);
    println!("{} passed, {failed} failed", count - failed);
    ExitCode::from(u8::from(failed > 0))
}
