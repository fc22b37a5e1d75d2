//! A non-blocking socket, plain or under TLS. Reads and writes are tried at once; io_uring does the waiting.
//!
//! So the kernel never holds a buffer of ours, and a wait can be dropped at any moment. A write that is
//! dropped may have sent a part, and must end the connection: OpenSSL takes only the same bytes again.

use std::io::{self, ErrorKind, Read, Write};
use std::net::{Shutdown, TcpStream};
use std::rc::Rc;
use std::time::{Duration, Instant};

use glommio::io::PollableFd;
use openssl::ssl::{Ssl, SslContext, SslStream};

use crate::link::Buffers;
use crate::time::{before, yield_if_needed};

/// The first byte of a TLS handshake; no HTTP method starts with it.
const TLS_HANDSHAKE: u8 = 0x16;
const LINGER: Duration = Duration::from_secs(2);
/// A TLS record takes two.
const READS_BETWEEN_PAUSES: u8 = 32;

/// Remembers which way it was last blocked, because a TLS read may have to write, and the reverse.
pub(crate) struct Socket {
    stream: Rc<TcpStream>,
    was_writing: bool,
    reads: u8,
    pub(crate) buffers: Option<Box<Buffers>>,
}

impl Socket {
    fn new(stream: Rc<TcpStream>) -> Self {
        Self { stream, was_writing: false, reads: 0, buffers: None }
    }

    /// Whether input waits that the kernel no longer has, and so would wake nobody for.
    pub(crate) fn holds_input(&self) -> bool {
        self.buffers.as_ref().is_some_and(|buffers| !buffers.incoming.buffer().is_empty())
    }
}

impl Read for Socket {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        self.was_writing = false;
        // OpenSSL reads on until it has data or the socket blocks, and a stream of key updates gives it
        // neither. So the socket feigns a block when the time slice is over. What is unread ends the wait.
        self.reads = (self.reads + 1) % READS_BETWEEN_PAUSES;
        if self.reads == 0 && glommio::executor().need_preempt() {
            return Err(ErrorKind::WouldBlock.into());
        }
        match &mut self.buffers {
            Some(buffers) => buffers.incoming.read(buffer),
            None => (&*self.stream).read(buffer),
        }
    }
}

impl Write for Socket {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        self.was_writing = true;
        match &mut self.buffers {
            Some(buffers) => buffers.outgoing.write(bytes),
            None => (&*self.stream).write(bytes),
        }
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}

enum Layer {
    Plain(Socket),
    Tls(SslStream<Socket>),
}

pub(crate) struct Transport {
    readiness: PollableFd<Rc<TcpStream>>,
    layer: Layer,
    /// How long a write may make no progress.
    patience: Duration,
}

impl Transport {
    /// Waits for the first byte and, if it begins a TLS handshake, completes that.
    pub(crate) async fn open(
        stream: Rc<TcpStream>,
        tls: Option<&SslContext>,
        patience: Duration,
    ) -> io::Result<Self> {
        stream.set_nonblocking(true)?;
        stream.set_nodelay(true)?;
        let deadline = Instant::now() + patience;
        let socket = || Socket::new(stream.clone());
        let mut transport =
            Self { readiness: PollableFd::new(stream.clone())?, layer: Layer::Plain(socket()), patience };
        let mut first = [0];
        transport.retry(deadline, |_| stream.peek(&mut first)).await?;
        if first != [TLS_HANDSHAKE] {
            return Ok(transport);
        }
        let tls = tls.ok_or_else(|| io::Error::other("TLS on a port without https, wss or peer"))?;
        let mut ssl = Ssl::new(tls)?;
        ssl.set_accept_state();
        transport.layer = Layer::Tls(SslStream::new(ssl, socket())?);
        transport.retry(deadline, Self::try_handshake).await?;
        Ok(transport)
    }

    /// Completes a connection that `stream` has begun, and then a TLS handshake as the client.
    pub(crate) async fn connect(stream: TcpStream, tls: &SslContext, patience: Duration) -> io::Result<Self> {
        let (stream, deadline) = (Rc::new(stream), Instant::now() + patience);
        let readiness = PollableFd::new(stream.clone())?;
        let connected = before(deadline, async { Ok(readiness.writable().await?) }).await;
        stream.take_error()?.map_or(connected, Err)?;
        stream.set_nodelay(true)?;
        let mut ssl = Ssl::new(tls)?;
        ssl.set_connect_state();
        let layer = Layer::Tls(SslStream::new(ssl, Socket::new(stream))?);
        let mut transport = Self { readiness, layer, patience };
        transport.retry(deadline, Self::try_handshake).await?;
        Ok(transport)
    }

    pub(crate) fn into_tls(self) -> Option<(PollableFd<Rc<TcpStream>>, SslStream<Socket>)> {
        match self.layer {
            Layer::Plain(_) => None,
            Layer::Tls(tls) => Some((self.readiness, tls)),
        }
    }

    pub(crate) fn is_secure(&self) -> bool {
        matches!(self.layer, Layer::Tls(_))
    }

    fn try_handshake(&mut self) -> io::Result<()> {
        match &mut self.layer {
            Layer::Plain(_) => Ok(()),
            Layer::Tls(tls) => {
                tls.do_handshake().map_err(|error| error.into_io_error().unwrap_or_else(io::Error::other))
            }
        }
    }

    pub(crate) fn try_read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        match &mut self.layer {
            Layer::Plain(socket) => socket.read(buffer),
            Layer::Tls(tls) => tls.read(buffer),
        }
    }

    fn try_write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        match &mut self.layer {
            Layer::Plain(socket) => socket.write(bytes),
            Layer::Tls(tls) => tls.write(bytes),
        }
    }

    /// Resolves when the call that last said `WouldBlock` is worth repeating.
    pub(crate) async fn unblocked(&self) -> io::Result<()> {
        let socket = match &self.layer {
            Layer::Plain(socket) => socket,
            Layer::Tls(tls) => tls.get_ref(),
        };
        Ok(if socket.was_writing {
            self.readiness.writable().await
        } else {
            self.readiness.readable().await
        }?)
    }

    pub(crate) async fn readable(&self) -> io::Result<()> {
        Ok(self.readiness.readable().await?)
    }

    async fn retry<T>(
        &mut self,
        deadline: Instant,
        mut call: impl FnMut(&mut Self) -> io::Result<T>,
    ) -> io::Result<T> {
        loop {
            match call(self) {
                Err(error) if error.kind() == ErrorKind::WouldBlock => {
                    before(deadline, self.unblocked()).await?
                }
                Err(error) if error.kind() == ErrorKind::Interrupted => {}
                result => return result,
            }
        }
    }

    /// Reads at least one byte, or none at the end of the input.
    pub(crate) async fn read(&mut self, buffer: &mut [u8], deadline: Instant) -> io::Result<usize> {
        yield_if_needed().await;
        if Instant::now() >= deadline {
            return Err(ErrorKind::TimedOut.into());
        }
        self.retry(deadline, |transport| transport.try_read(buffer)).await
    }

    pub(crate) async fn write_all(&mut self, mut bytes: &[u8]) -> io::Result<()> {
        while !bytes.is_empty() {
            match self.retry(Instant::now() + self.patience, |transport| transport.try_write(bytes)).await? {
                0 => return Err(ErrorKind::WriteZero.into()),
                written => bytes = &bytes[written..],
            }
        }
        Ok(())
    }

    /// Ends the output, then discards input for a moment: closing over unread input resets the
    /// connection, and the client would lose our last answer.
    pub(crate) async fn close(mut self) {
        if let Layer::Tls(tls) = &mut self.layer {
            let _ = tls.shutdown();
        }
        let stream = self.readiness.get_ref().clone();
        let _ = stream.shutdown(Shutdown::Write);
        self.layer = Layer::Plain(Socket::new(stream));
        let (deadline, mut discarded) = (Instant::now() + LINGER, vec![0; 16 << 10]);
        while matches!(self.read(&mut discarded, deadline).await, Ok(1..)) {}
    }
}
