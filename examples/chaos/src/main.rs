//! Runs the fault simulator over many seeds: `chaos [COUNT [FIRST]]`.

mod workloads;

use std::{error::Error, thread};

fn main() -> Result<(), Box<dyn Error>> {
    let mut arguments = std::env::args().skip(1).map(|number| number.parse::<u64>());
    let count = arguments.next().unwrap_or(Ok(10_000))?;
    let first = arguments.next().unwrap_or(Ok(0))?;
    let threads = thread::available_parallelism()?.get();
    let run_share = |share| {
        let seeds = (first..first + count).skip(share).step_by(threads);
        let outcomes = seeds
            .inspect(|seed| {
                if seed % 1000 == 0 {
                    eprintln!("seed {seed}")
                }
            })
            .map(workloads::run);
        outcomes
            .filter_map(Result::err)
            .inspect(|violation| eprintln!("{violation}"))
            .count()
    };
    let failures: usize = thread::scope(|scope| {
        let workers: Vec<_> = (0..threads)
            .map(|share| scope.spawn(move || run_share(share)))
            .collect();
        workers
            .into_iter()
            .map(|worker| worker.join().expect("a simulation panicked"))
            .sum()
    });
    println!("{count} seeds, {failures} failed");
    if failures == 0 {
        Ok(())
    } else {
        Err("the engine broke a promise".into())
    }
}
