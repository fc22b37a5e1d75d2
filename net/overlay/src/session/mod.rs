//! One connection, from its handshake to its end. It stays on one shard.

mod inbound;
mod statements;
mod transactions;

use std::io;
use std::sync::{Arc, OnceLock};
use std::time::Instant;

use bytes::BytesMut;
use futures_lite::future;
use millrace_protocol::TokenKind;
use millrace_runtime::{Link, Receiver, queue, sleep_until, yield_if_needed};
use millrace_wire::{FrameReader, PeerId};
use parking_lot::Mutex;

use self::inbound::Inbound;
use crate::budget::Budget;
use crate::finder::Seat;
use crate::handshake::Hello;
use crate::peer::{Farewell, Peer, Standing};
use crate::{Event, Host, Meter, Overlay};

/// How much leaves the send queue at once. An urgent frame waits for no more than this, or than one frame.
const WRITE_BYTES: usize = 64 << 10;
/// A read buffer that a large frame has grown beyond this is given back.
const KEPT_INPUT_BYTES: usize = 1 << 20;

/// Holds the peer's seat, and gives it up when dropped.
pub(crate) struct Session<'a> {
    overlay: &'a Overlay,
    host: &'a dyn Host,
    peer: Arc<Peer>,
    doorbell: Receiver<()>,
    hang_up: Receiver<Farewell>,
}

impl<'a> Session<'a> {
    pub fn begin(
        overlay: &'a Overlay,
        host: &'a dyn Host,
        id: PeerId,
        seat: Seat,
        hello: Hello,
        is_cluster: bool,
    ) -> Self {
        let (now, doorbell, hang_up) = (Instant::now(), queue(1), queue(1));
        let peer = Arc::new(Peer {
            id,
            address: seat.address,
            is_inbound: seat.is_inbound,
            is_ordinary: !seat.is_guest,
            is_cluster,
            connected_at: now,
            standing: Mutex::new(Standing::new(&hello, now)),
            budget: Mutex::new(Budget::new(now)),
            send_queue: Mutex::default(),
            doorbell: doorbell.0,
            hang_up: hang_up.0,
            farewell: OnceLock::new(),
            received_bytes: Meter::default(),
            sent_bytes: Meter::default(),
            hello,
        });
        overlay.peers.rcu(|peers| peers.iter().chain([&peer]).cloned().collect::<Vec<_>>());
        host.deliver(id, Event::Connected);
        Self { overlay, host, peer, doorbell: doorbell.1, hang_up: hang_up.1 }
    }

    /// Writes `opening` first, and reads on from `input`.
    pub async fn run(mut self, link: &Link, opening: &[u8], input: BytesMut) {
        let Self { overlay, host, peer, doorbell, hang_up } = &mut self;
        let (id, address, key) = (peer.id, peer.address, peer.hello.key.to_base58(TokenKind::NodePublic));
        tracing::info!(%id, %address, key, agent = ?peer.hello.agent.as_deref().unwrap_or_default(), "peer connected");
        let dismissed = async {
            let farewell = hang_up.recv().await;
            Err(farewell.map_or(io::ErrorKind::Interrupted.into(), io::Error::other))
        };
        let (reading, writing) =
            (read(Inbound::new(overlay, *host, peer), link, input), write(peer, doorbell, link, opening));
        if let Err(reason) = future::or(dismissed, future::or(writing, reading)).await {
            tracing::info!(%id, %address, %reason, "peer disconnected");
        }
    }
}

impl Drop for Session<'_> {
    fn drop(&mut self) {
        let (overlay, id) = (self.overlay, self.peer.id);
        let has_offended = self.peer.farewell.get() == Some(&Farewell::Offences);
        overlay.finder.lock().leave(id, has_offended, Instant::now());
        overlay.counters.disconnects.add(1);
        overlay.counters.disconnects_for_offences.add(has_offended.into());
        overlay.peers.rcu(|peers| peers.iter().filter(|peer| peer.id != id).cloned().collect::<Vec<_>>());
        self.host.deliver(id, Event::Disconnected);
    }
}

/// Whatever arrives together is verified together.
async fn read(mut inbound: Inbound<'_>, link: &Link, mut input: BytesMut) -> io::Result<()> {
    let peer = inbound.peer;
    let mut frames = FrameReader::new(peer.hello.takes_lz4);
    loop {
        let is_grown = input.len() > KEPT_INPUT_BYTES;
        while let Some(frame) = frames.next(&mut input).map_err(io::Error::other)? {
            inbound.now = Instant::now();
            let wait = peer.budget.lock().pace(frame.payload_bytes.max(frame.wire_bytes), inbound.now);
            inbound.take(frame);
            if let Some(wait) = wait {
                inbound.flush();
                sleep_until(Instant::now() + wait).await;
            }
            yield_if_needed().await;
        }
        inbound.flush();
        if is_grown && input.len() <= KEPT_INPUT_BYTES {
            input = BytesMut::from(&input[..]);
        }
        link.read(&mut input).await?;
    }
}

async fn write(peer: &Peer, doorbell: &mut Receiver<()>, link: &Link, opening: &[u8]) -> io::Result<()> {
    link.write_each(&[opening]).await?;
    loop {
        let frames = peer.send_queue.lock().take(WRITE_BYTES);
        peer.sent_bytes.add(frames.iter().map(|frame| frame.len()).sum());
        if frames.is_empty() {
            doorbell.recv().await;
        } else {
            // xrpld parses to the end of a TLS record, not of a frame, and hangs up if there is more.
            link.write_each(&frames).await?;
        }
    }
}
