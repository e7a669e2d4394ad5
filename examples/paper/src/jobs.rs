use std::{
    io::{self, IsTerminal},
    sync::{
        Mutex,
        atomic::{AtomicUsize, Ordering},
    },
    thread,
};

use anyhow::Result;

/// Runs the jobs on all cores, shows progress, and returns the results in the jobs' order.
pub fn run_all<J: Sync, R: Send>(
    name: &str,
    jobs: &[J],
    run: impl Fn(&J) -> Result<R> + Sync,
) -> Result<Vec<R>> {
    let next = AtomicUsize::new(0);
    let results = Mutex::new(Vec::new());
    let is_terminal = io::stderr().is_terminal();
    let work = || {
        // From the back, where the longest jobs are.
        while let Some(index) = jobs
            .len()
            .checked_sub(1 + next.fetch_add(1, Ordering::Relaxed))
        {
            let result = run(&jobs[index]);
            let mut results = results.lock().expect("a job panicked");
            results.push((index, result));
            let done = results.len();
            let all = jobs.len();
            if is_terminal && done < all {
                eprint!("{name}: {done} of {all} runs\r");
            } else if done * 4 / all > (done - 1) * 4 / all {
                eprintln!("{name}: {done} of {all} runs");
            }
        }
    };
    let threads = thread::available_parallelism()?.get();
    thread::scope(|scope| (0..threads).for_each(|_| drop(scope.spawn(work))));
    let mut results = results.into_inner().expect("a job panicked");
    results.sort_by_key(|(index, _)| *index);
    results.into_iter().map(|(_, result)| result).collect()
}
