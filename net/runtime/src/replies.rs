//! The writing half of a WebSocket. Frames are built here, not in tungstenite, so that an answer is
//! rendered once, in the buffer that goes to the socket.

use std::cell::RefCell;
use std::io;
use std::time::Instant;

use futures_lite::future;

use crate::Outbox;
use crate::time::{before, yield_if_needed};
use crate::transport::Transport;

/// Output is written once it reaches this, even in the middle of a batch.
const FLUSH_BYTES: usize = 256 << 10;
/// The size of the header for a payload of 126 to 65,535 bytes, which most answers are.
const USUAL_HEADER_BYTES: usize = 4;
const MAX_CLOSE_REASON_BYTES: usize = 123;
/// A connection that waits keeps no larger buffer than this.
const RESTING_BYTES: usize = 4 << 10;
const MAX_SPARE_BUFFERS: usize = 16;

thread_local! {
    /// The buffers of a shard's waiting connections, for whichever wakes next.
    static SPARE_BUFFERS: RefCell<Vec<Vec<u8>>> = const { RefCell::new(Vec::new()) };
}

const FINAL: u8 = 0x80;
const TEXT: u8 = 1;
const CLOSE: u8 = 8;
const PING: u8 = 9;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum CloseCode {
    GoingAway = 1001,
    ProtocolError = 1002,
    InvalidText = 1007,
    Policy = 1008,
    TooLarge = 1009,
    TryAgainLater = 1013,
}

/// The answers to one batch of messages.
pub struct Replies {
    pub(crate) transport: Transport,
    outbox: Outbox,
    out: Vec<u8>,
    closing: bool,
    failure: Option<io::Error>,
}

impl Replies {
    pub(crate) fn new(transport: Transport, outbox: Outbox) -> Self {
        Self { transport, outbox, out: Vec::new(), closing: false, failure: None }
    }

    /// Adds a text message: whatever UTF-8 `render` appends. The bytes already in the buffer are not its own.
    pub fn text(&mut self, render: impl FnOnce(&mut Vec<u8>)) {
        if !self.closing {
            frame(&mut self.out, TEXT, render);
        }
    }

    /// As [`text`](Self::text), but adds nothing if `render` fails.
    pub fn try_text<E>(&mut self, render: impl FnOnce(&mut Vec<u8>) -> Result<(), E>) -> Result<(), E> {
        let (start, mut result) = (self.out.len(), Ok(()));
        self.text(|out| result = render(out));
        result.inspect_err(|_| self.out.truncate(start))
    }

    /// Closes the connection after the answers so far. Later ones are dropped.
    pub fn close(&mut self, code: CloseCode, reason: &str) {
        if !std::mem::replace(&mut self.closing, true) {
            frame(&mut self.out, CLOSE, |out| {
                out.extend_from_slice(&(code as u16).to_be_bytes());
                out.extend_from_slice(
                    &reason.as_bytes()[..reason.floor_char_boundary(MAX_CLOSE_REASON_BYTES)],
                );
            });
        }
    }

    /// Writes out a large backlog and gives other connections their turn. False means that the
    /// connection is closing, so the rest of the batch needs no answers.
    pub async fn pace(&mut self) -> bool {
        if self.out.len() >= FLUSH_BYTES {
            self.write().await;
        }
        yield_if_needed().await;
        !self.closing
    }

    pub(crate) fn is_closing(&self) -> bool {
        self.closing
    }

    /// Call it after a flush, and [`wake`](Self::wake) when the wait is over.
    pub(crate) fn rest(&mut self) {
        if self.out.capacity() > RESTING_BYTES {
            let buffer = std::mem::take(&mut self.out);
            SPARE_BUFFERS
                .with_borrow_mut(|spare| spare.extend((spare.len() < MAX_SPARE_BUFFERS).then_some(buffer)));
        }
    }

    pub(crate) fn wake(&mut self) {
        if self.out.capacity() == 0 {
            self.out = SPARE_BUFFERS.with_borrow_mut(Vec::pop).unwrap_or_default();
        }
    }

    pub(crate) fn ping(&mut self) {
        frame(&mut self.out, PING, |_| ());
    }

    /// Adds frames that tungstenite made; `last` says that they end with a close.
    pub(crate) fn control(&mut self, frames: &[u8], last: bool) {
        if !self.closing {
            self.out.extend_from_slice(frames);
        }
        self.closing |= last;
    }

    /// Sends what is in the outbox now. What arrives meanwhile waits, so that requests get their turn.
    ///
    /// Subscribers share their messages, so with a `deadline` all outboxes together hold only the latest.
    pub(crate) async fn forward_outbox(&mut self, deadline: Instant) {
        let sending = async {
            self.send_messages(self.outbox.len()).await;
            Ok(())
        };
        if let Err(error) = before(deadline, sending).await {
            // Part of a frame may have left, so no other can follow.
            self.out.clear();
            (self.failure, self.closing) = (Some(error), true);
        }
        if self.outbox.is_closed() {
            self.close(CloseCode::Policy, "The client is too slow for its subscriptions.");
        }
    }

    async fn send_messages(&mut self, mut left: usize) {
        while left > 0 && self.pace().await {
            let messages = self.outbox.take(FLUSH_BYTES);
            left = if messages.is_empty() { 0 } else { left.saturating_sub(messages.len()) };
            for message in messages {
                self.text(|out| out.extend_from_slice(&message));
            }
        }
    }

    pub(crate) async fn flush(&mut self) -> io::Result<()> {
        self.write().await;
        self.failure.take().map_or(Ok(()), Err)
    }

    async fn write(&mut self) {
        let too_slow = async {
            self.outbox.overflowed().await;
            Err(io::Error::other("the client is too slow for its subscriptions"))
        };
        if let Err(error) = future::or(self.transport.write_all(&self.out), too_slow).await {
            (self.failure, self.closing) = (Some(error), true);
        }
        self.out.clear();
        self.out.shrink_to(2 * FLUSH_BYTES);
    }
}

fn frame(out: &mut Vec<u8>, opcode: u8, render: impl FnOnce(&mut Vec<u8>)) {
    let start = out.len();
    out.extend_from_slice(&[FINAL | opcode, 126, 0, 0]);
    render(out);
    let (marker, payload) = (start + 1, start + USUAL_HEADER_BYTES);
    let length = out.len() - payload;
    match u16::try_from(length) {
        Ok(short @ ..126) => drop(out.splice(marker..payload, [short as u8])),
        Ok(usual) => out[marker + 1..payload].copy_from_slice(&usual.to_be_bytes()),
        Err(_) => drop(out.splice(marker..payload, [127].into_iter().chain((length as u64).to_be_bytes()))),
    }
}
