//! The platform in a browser: one thread, whose event loop runs everything.

use std::{
    cell::RefCell,
    collections::BTreeMap,
    io, mem,
    pin::Pin,
    task::{Context, Poll, Waker},
    time::Duration,
};

use wasm_bindgen::prelude::*;
use wasm_bindgen_futures::spawn_local;
pub(crate) use web_time::Instant;

// Globals that a page and a worker both have.
#[wasm_bindgen]
extern "C" {
    #[wasm_bindgen(js_name = setTimeout)]
    fn set_timeout(callback: &Closure<dyn Fn()>, milliseconds: f64) -> i32;

    #[wasm_bindgen(js_name = clearTimeout)]
    fn clear_timeout(handle: i32);

    #[wasm_bindgen(js_namespace = crypto, js_name = getRandomValues)]
    fn fill_randomly(bytes: &mut [u8]);
}

pub(crate) fn random() -> u64 {
    let mut bytes = [0; 8];
    fill_randomly(&mut bytes);
    u64::from_le_bytes(bytes)
}

/// A longer timeout would overflow in the browser, and fire at once.
const LONGEST_TIMEOUT: Duration = Duration::from_secs(24 * 60 * 60);

/// The sleeping tasks. One timeout of the browser's serves them all, so that a [`Sleep`] holds nothing
/// of JavaScript's, and is `Send` like its native twin.
struct Timers {
    sleeping: BTreeMap<Alarm, Waker>,
    next_number: u64,
    /// The browser's timeout, and when it is for.
    pending: Option<(i32, Instant)>,
    callback: Closure<dyn Fn()>,
}

/// A deadline, and a number that tells equal ones apart.
type Alarm = (Instant, u64);

thread_local! {
    static TIMERS: RefCell<Timers> = RefCell::new(Timers {
        sleeping: BTreeMap::new(),
        next_number: 0,
        pending: None,
        callback: Closure::new(|| {
            TIMERS.with_borrow_mut(|timers| timers.pending = None);
            wake_sleepers();
        }),
    });
}

impl Timers {
    fn schedule(&mut self) {
        let Some((&(first, _), _)) = self.sleeping.first_key_value() else {
            return;
        };
        if self.pending.is_some_and(|(_, at)| at <= first) {
            return;
        }
        if let Some((handle, _)) = self.pending {
            clear_timeout(handle);
        }
        let wait = first.saturating_duration_since(Instant::now());
        let milliseconds = (wait.min(LONGEST_TIMEOUT).as_secs_f64() * 1e3).ceil();
        self.pending = Some((set_timeout(&self.callback, milliseconds), first));
    }
}

/// Wakes the tasks whose time has come.
///
/// A hidden tab gets its timeouts as seldom as once a minute, and its messages at once. So a transport
/// calls this for each message, and its heartbeats keep pace with the server's.
pub(crate) fn wake_sleepers() {
    let due = TIMERS.with_borrow_mut(|timers| {
        let later = timers.sleeping.split_off(&(Instant::now(), u64::MAX));
        let due = mem::replace(&mut timers.sleeping, later);
        timers.schedule();
        due
    });
    due.into_values().for_each(Waker::wake);
}

/// Always waits for the event loop, even for no time.
struct Sleep {
    duration: Duration,
    alarm: Option<Alarm>,
}

impl Future for Sleep {
    type Output = ();

    fn poll(mut self: Pin<&mut Self>, context: &mut Context<'_>) -> Poll<()> {
        TIMERS.with_borrow_mut(|timers| {
            let alarm = match self.alarm {
                Some(alarm) if !timers.sleeping.contains_key(&alarm) => return Poll::Ready(()),
                Some(alarm) => alarm,
                None => {
                    let Some(deadline) = Instant::now().checked_add(self.duration) else {
                        return Poll::Pending;
                    };
                    timers.next_number += 1;
                    *self.alarm.insert((deadline, timers.next_number))
                }
            };
            timers.sleeping.insert(alarm, context.waker().clone());
            timers.schedule();
            Poll::Pending
        })
    }
}

impl Drop for Sleep {
    fn drop(&mut self) {
        if let Some(alarm) = self.alarm {
            let waker = TIMERS.with_borrow_mut(|timers| timers.sleeping.remove(&alarm));
            drop(waker);
        }
    }
}

pub(crate) async fn sleep(duration: Duration) {
    let alarm = None;
    Sleep { duration, alarm }.await;
}

/// Lets other tasks run, and the page draw.
pub(crate) async fn yield_now() {
    sleep(Duration::ZERO).await;
}

#[expect(clippy::unnecessary_wraps, reason = "a thread can fail to start")]
pub(crate) fn run_driver(
    _needs_io: bool,
    driver: impl Future<Output = ()> + 'static,
) -> io::Result<()> {
    spawn_local(driver);
    Ok(())
}

pub(crate) fn offload(work: impl FnOnce() + 'static) {
    spawn_local(async move { work() });
}

pub(crate) struct Spawner;

impl Spawner {
    pub(crate) fn current() -> Self {
        Self
    }

    pub(crate) fn spawn(&self, task: impl Future<Output = ()> + 'static) {
        spawn_local(task);
    }
}
