//! A WebSocket connection: one task reads a batch, has it answered, and writes the answers together.

use std::io::{self, ErrorKind, Read, Write};
use std::time::Instant;

use bytes::Bytes;
use futures_lite::future;
use tungstenite::protocol::{Role, WebSocketConfig, WebSocketContext};
use tungstenite::{Error, Message, error::ProtocolError};

use crate::allowance::{Share, USED_UP};
use crate::arrival::Arrival;
use crate::time::{before, yield_if_needed};
use crate::transport::Transport;
use crate::{Client, CloseCode, Limits, Outbox, Replies, Request, Response, Service, http};

const BATCH_MESSAGES: usize = 256;
const BATCH_BYTES: usize = 256 << 10;
const READ_BUFFER_BYTES: usize = 32 << 10;
/// A subscriber has this many times the port's `patience` to read what waits for it.
const BACKLOG_PATIENCES: u32 = 4;
/// From RFC 6455.
const ACCEPT_SUFFIX: &[u8] = b"258EAFA5-E914-47DA-95CA-C5AB0DC85B11";

pub(crate) async fn serve<S: Service>(
    service: &S,
    limits: Limits,
    client: Client,
    request: Request,
    mut transport: Transport,
    early_input: Vec<u8>,
    share: Share,
) -> io::Result<()> {
    let outbox = Outbox::new(limits.send_queue_bytes);
    let accepted =
        handshake(&request).and_then(|head| Ok((head, service.upgrade(&client, &request, outbox.clone())?)));
    let (head, mut session) = match accepted {
        Ok(accepted) => accepted,
        Err(response) => return http::refuse(transport, &response).await,
    };
    drop(request);
    transport.write_all(head.as_bytes()).await?;
    let mut arrival = Arrival::default();
    arrival.follow(&early_input);
    let mut connection = Connection {
        arrival,
        frames: frames(early_input, limits),
        share,
        large_since: None,
        replies: Replies::new(transport, outbox.clone()),
        outbox,
        limits,
        heard_at: Instant::now(),
        pinged_at: None,
    };
    let result = connection.run(service, &mut session).await;
    connection.outbox.close();
    drop(session);
    result?;
    connection.replies.transport.close().await;
    Ok(())
}

fn frames(input: Vec<u8>, limits: Limits) -> WebSocketContext {
    let config = WebSocketConfig::default()
        .read_buffer_size(READ_BUFFER_BYTES)
        .max_frame_size(Some(limits.request_bytes))
        .max_message_size(Some(limits.request_bytes));
    WebSocketContext::from_partially_read(input, Role::Server, Some(config))
}

fn handshake(request: &Request) -> Result<String, Response> {
    if request.header("Sec-WebSocket-Version") != Some("13") {
        let refusal = Response::text(426, "Only WebSocket version 13 is served.");
        return Err(refusal.with_header("Sec-WebSocket-Version", "13"));
    }
    let key = request.header("Sec-WebSocket-Key").filter(|_| request.method == "GET");
    let key = key
        .ok_or_else(|| Response::text(400, "A WebSocket starts with a GET that has a Sec-WebSocket-Key."))?;
    let mut digest = openssl::sha::Sha1::new();
    digest.update(key.as_bytes());
    digest.update(ACCEPT_SUFFIX);
    Ok(format!(
        "HTTP/1.1 101 Switching Protocols\r\nServer: millrace\r\nUpgrade: websocket\r\nConnection: Upgrade\r\n\
         Sec-WebSocket-Accept: {}\r\n\r\n",
        openssl::base64::encode_block(&digest.finish())
    ))
}

/// Why a batch ended.
enum Pause {
    /// The socket has nothing more for now.
    Drained,
    Full,
    ClientClosed,
    Oversized,
    Broken(CloseCode, String),
}

struct Connection {
    frames: WebSocketContext,
    arrival: Arrival,
    /// Covers the buffer in `frames`, which never shrinks.
    share: Share,
    /// Since when the message that is arriving has held room.
    large_since: Option<Instant>,
    replies: Replies,
    outbox: Outbox,
    limits: Limits,
    heard_at: Instant,
    pinged_at: Option<Instant>,
}

impl Connection {
    async fn run<S: Service>(&mut self, service: &S, session: &mut S::Session) -> io::Result<()> {
        let mut batch = Vec::new();
        loop {
            self.replies.forward_outbox(Instant::now() + BACKLOG_PATIENCES * self.limits.patience).await;
            let mut control = Vec::new();
            let pause = self.read_batch(&mut batch, &mut control);
            if !batch.is_empty() && !self.replies.is_closing() {
                service.messages(session, &batch, &mut self.replies).await;
            }
            self.replies.control(&control, matches!(pause, Pause::ClientClosed));
            batch.clear();
            drop(control);
            match &pause {
                Pause::Drained => self.check_pulse(),
                Pause::Full | Pause::ClientClosed => {}
                Pause::Oversized => {
                    service.oversized(self.limits.request_bytes, &mut self.replies);
                    let reason = format!(
                        "The message is too large: the limit is {} bytes.",
                        self.limits.request_bytes
                    );
                    self.replies.close(CloseCode::TooLarge, &reason);
                }
                Pause::Broken(code, reason) => self.replies.close(*code, reason),
            }
            self.replies.flush().await?;
            if self.replies.is_closing() {
                return Ok(());
            }
            if matches!(pause, Pause::Drained) {
                if self.share.is_held() && self.arrival.is_between_messages() {
                    (self.frames, self.arrival) = (frames(Vec::new(), self.limits), Arrival::default());
                    self.share.give_back();
                }
                self.replies.rest();
                self.wait().await?;
                self.replies.wake();
            }
            yield_if_needed().await;
        }
    }

    fn read_batch(&mut self, batch: &mut Vec<Bytes>, control: &mut Vec<u8>) -> Pause {
        let mut pipe = Pipe {
            transport: &mut self.replies.transport,
            arrival: &mut self.arrival,
            read_bytes: 0,
            control,
        };
        let pause = loop {
            let read = self.frames.read(&mut pipe);
            if !self.share.cover(pipe.arrival.peak_bytes.min(self.limits.request_bytes)) {
                break Pause::Broken(CloseCode::TryAgainLater, USED_UP.into());
            }
            match read {
                Ok(Message::Close(_)) => break Pause::ClientClosed,
                Ok(message @ (Message::Text(_) | Message::Binary(_))) => {
                    self.large_since = None;
                    batch.push(message.into_data());
                }
                Ok(_) => {}
                Err(Error::Io(error)) if error.kind() == ErrorKind::WouldBlock => {
                    break if pipe.read_bytes < BATCH_BYTES { Pause::Drained } else { Pause::Full };
                }
                Err(error) => break pause_for(error),
            }
            if batch.len() == BATCH_MESSAGES {
                break Pause::Full;
            }
        };
        // This only moves a pong or the answer to a close into `control`.
        let _ = self.frames.flush(&mut pipe);
        if pipe.read_bytes > 0 {
            (self.heard_at, self.pinged_at) = (Instant::now(), None);
        }
        // A small message counts too while it keeps the room of a large one from being given back.
        let holds_room = self.share.is_held() && !self.arrival.is_between_messages();
        self.large_since = holds_room.then(|| self.large_since.unwrap_or_else(Instant::now));
        match pause {
            Pause::Drained
                if self.large_since.is_some_and(|since| since.elapsed() >= self.limits.patience) =>
            {
                Pause::Broken(CloseCode::Policy, "The message took too long to arrive.".into())
            }
            pause => pause,
        }
    }

    fn pulse_deadline(&self) -> Instant {
        self.pinged_at.map_or(self.heard_at + self.limits.idle, |pinged_at| pinged_at + self.limits.patience)
    }

    /// Pings a silent client, and gives up on one that stays silent.
    fn check_pulse(&mut self) {
        let now = Instant::now();
        if now < self.pulse_deadline() || self.replies.is_closing() {
            return;
        }
        match self.pinged_at.replace(now) {
            None => self.replies.ping(),
            Some(_) => self.replies.close(CloseCode::GoingAway, "The client did not answer a ping."),
        }
    }

    async fn wait(&self) -> io::Result<()> {
        let mail = async {
            self.outbox.needs_attention().await;
            Ok(())
        };
        let pulse = self.pulse_deadline();
        let deadline = self.large_since.map_or(pulse, |since| pulse.min(since + self.limits.patience));
        match before(deadline, future::or(mail, self.replies.transport.readable())).await {
            Err(error) if error.kind() == ErrorKind::TimedOut => Ok(()),
            result => result,
        }
    }
}

fn pause_for(error: Error) -> Pause {
    match error {
        Error::Capacity(_) => Pause::Oversized,
        Error::Utf8(_) => Pause::Broken(CloseCode::InvalidText, "A text message is not UTF-8.".into()),
        // The end of input is also how a stopping shard ends its connections.
        Error::Protocol(ProtocolError::ResetWithoutClosingHandshake) | Error::Io(_) => {
            Pause::Broken(CloseCode::GoingAway, String::new())
        }
        error => Pause::Broken(CloseCode::ProtocolError, error.to_string()),
    }
}

/// tungstenite's view of the socket for one batch: bounded input, and output that is only collected.
struct Pipe<'a> {
    transport: &'a mut Transport,
    arrival: &'a mut Arrival,
    read_bytes: usize,
    control: &'a mut Vec<u8>,
}

impl Read for Pipe<'_> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        if self.read_bytes >= BATCH_BYTES {
            return Err(ErrorKind::WouldBlock.into());
        }
        let count = self.transport.try_read(buffer)?;
        self.arrival.follow(&buffer[..count]);
        self.read_bytes += count;
        Ok(count)
    }
}

impl Write for Pipe<'_> {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        self.control.write(bytes)
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}
