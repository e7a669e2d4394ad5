//! Keeps a panic in the user's code from the rest of a host.

use std::panic::{AssertUnwindSafe, catch_unwind};

/// The outcome of `work`, or the message of its panic. The caller must not trust what it was changing.
pub(crate) fn caught<R>(work: impl FnOnce() -> R) -> Result<R, String> {
    catch_unwind(AssertUnwindSafe(work)).map_err(|payload| {
        let literal = payload.downcast_ref::<&str>().copied();
        let message = literal.or_else(|| payload.downcast_ref::<String>().map(String::as_str));
        message.unwrap_or("it gave no message").to_owned()
    })
}

/// The same for a future.
#[cfg(feature = "node")]
pub(crate) async fn caught_in<R>(task: impl Future<Output = R>) -> Result<R, String> {
    use std::task::Poll;

    let mut task = std::pin::pin!(task);
    std::future::poll_fn(|context| match caught(|| task.as_mut().poll(context)) {
        Ok(polled) => polled.map(Ok),
        Err(message) => Poll::Ready(Err(message)),
    })
    .await
}
