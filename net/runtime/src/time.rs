use std::future::poll_fn;
use std::io;
use std::pin::Pin;
use std::time::{Duration, Instant};

use futures_lite::future;
use glommio::timer::Timer;

/// Lets the shard's other connections run if this one has used up its time slice. Off a shard it does nothing.
pub async fn yield_if_needed() {
    glommio::yield_if_needed().await;
}

pub(crate) async fn sleep_until(deadline: Instant) {
    let mut timer = Timer::new(Duration::ZERO);
    poll_fn(|context| {
        // Each poll of a glommio timer registers it anew, and only a reset takes the last registration out.
        timer.reset(deadline.saturating_duration_since(Instant::now()));
        Pin::new(&mut timer).poll(context).map(drop)
    })
    .await;
}

pub(crate) async fn before<T>(deadline: Instant, work: impl Future<Output = io::Result<T>>) -> io::Result<T> {
    future::or(work, async {
        sleep_until(deadline).await;
        Err(io::ErrorKind::TimedOut.into())
    })
    .await
}
