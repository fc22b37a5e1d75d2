//! A TLS connection to another node, on which one task reads and writes at the same time.

use std::cell::RefCell;
use std::io::{self, BufReader, ErrorKind, Read, Write};
use std::mem;
use std::net::{SocketAddr, TcpStream};
use std::rc::Rc;
use std::time::{Duration, Instant};

use bytes::BytesMut;
use glommio::io::PollableFd;
use openssl::ssl::{SslContext, SslMethod, SslOptions, SslRef, SslStream, SslVersion};
use rustix::io::Errno;
use socket2::{Domain, Type};

use crate::Response;
use crate::time::{before, yield_if_needed};
use crate::transport::{Socket, Transport};

/// How long a dial may take, or a write may make no progress.
const PATIENCE: Duration = Duration::from_secs(30);
const RECORD_BYTES: usize = 16 << 10;
const BUFFER_BYTES: usize = 64 << 10;

/// Between TLS and the socket, so that many short records take one system call.
pub(crate) struct Buffers {
    pub incoming: BufReader<SharedStream>,
    pub outgoing: Vec<u8>,
}

pub(crate) struct SharedStream(Rc<TcpStream>);

impl Read for SharedStream {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        (&*self.0).read(buffer)
    }
}

/// Opens links. It checks no certificate, since a peer proves its key over [`Link::finished`].
#[derive(Clone)]
pub struct Dialer(SslContext);

impl Dialer {
    pub fn new() -> io::Result<Self> {
        let mut builder = SslContext::builder(SslMethod::tls_client())?;
        builder.set_min_proto_version(Some(SslVersion::TLS1_2))?;
        builder.set_options(SslOptions::NO_RENEGOTIATION | SslOptions::NO_COMPRESSION);
        Ok(Self(builder.build()))
    }

    /// Works only on a shard.
    pub async fn dial(&self, address: SocketAddr) -> io::Result<Link> {
        let socket = socket2::Socket::new(Domain::for_address(address), Type::STREAM, None)?;
        socket.set_nonblocking(true)?;
        match socket.connect(&address.into()) {
            Err(error) if Errno::from_io_error(&error) != Some(Errno::INPROGRESS) => Err(error),
            _ => Link::new(Transport::connect(socket.into(), &self.0, PATIENCE).await?, BytesMut::new()),
        }
    }
}

pub struct Link {
    readiness: PollableFd<Rc<TcpStream>>,
    tls: RefCell<SslStream<Socket>>,
    /// What arrived behind the request for the upgrade.
    early: RefCell<BytesMut>,
    remote: SocketAddr,
}

impl Link {
    pub(crate) fn new(transport: Transport, early: BytesMut) -> io::Result<Self> {
        let (readiness, mut tls) =
            transport.into_tls().ok_or_else(|| io::Error::other("a link needs TLS"))?;
        let incoming = BufReader::with_capacity(BUFFER_BYTES, SharedStream(readiness.get_ref().clone()));
        tls.get_mut().buffers = Some(Box::new(Buffers { incoming, outgoing: Vec::new() }));
        let remote = readiness.get_ref().peer_addr()?;
        let remote = SocketAddr::new(remote.ip().to_canonical(), remote.port());
        Ok(Self { readiness, tls: tls.into(), early: early.into(), remote })
    }

    pub fn remote(&self) -> SocketAddr {
        self.remote
    }

    /// The TLS handshake's two Finished messages: ours, then the other end's.
    pub fn finished(&self) -> [Vec<u8>; 2] {
        [SslRef::finished, SslRef::peer_finished].map(|copy| {
            let mut message = vec![0; 128];
            let length = copy(self.tls.borrow().ssl(), &mut message);
            message.truncate(length);
            message
        })
    }

    /// Waits for input, then appends what has arrived, up to 64 KiB. The end of the input is an error.
    pub async fn read(&self, input: &mut BytesMut) -> io::Result<()> {
        yield_if_needed().await;
        let start = input.len();
        input.extend_from_slice(&self.early.take());
        while input.len() == start {
            match self.read_ready(input, start + BUFFER_BYTES) {
                // An error that follows data is met again by the next read.
                _ if input.len() > start => {}
                Err(error) if is_passing(&error) && self.holds_input() => yield_if_needed().await,
                Err(error) if is_passing(&error) => self.readiness.readable().await?,
                result => result?,
            }
        }
        Ok(())
    }

    fn holds_input(&self) -> bool {
        self.tls.borrow().get_ref().holds_input()
    }

    fn read_ready(&self, input: &mut BytesMut, until_bytes: usize) -> io::Result<()> {
        let (mut tls, mut record) = (self.tls.borrow_mut(), [0; RECORD_BYTES]);
        while input.len() < until_bytes {
            match tls.read(&mut record)? {
                0 => return Err(io::Error::new(ErrorKind::UnexpectedEof, "the other end hung up")),
                count => input.extend_from_slice(&record[..count]),
            }
        }
        Ok(())
    }

    /// Writes each message in TLS records of its own, so that a reader that takes one record at a time
    /// never gets the start of the next message with the end of this one.
    ///
    /// Only one write may be under way, and one that is given up leaves the link unusable.
    pub async fn write_each(&self, messages: &[impl AsRef<[u8]>]) -> io::Result<()> {
        let mut waiting_bytes = 0;
        for record in messages.iter().flat_map(|message| message.as_ref().chunks(RECORD_BYTES)) {
            self.tls.borrow_mut().write_all(record)?;
            waiting_bytes += record.len();
            if waiting_bytes >= BUFFER_BYTES {
                self.flush().await?;
                waiting_bytes = 0;
            }
        }
        self.flush().await
    }

    async fn flush(&self) -> io::Result<()> {
        let take = |buffers: &mut Box<Buffers>| mem::take(&mut buffers.outgoing);
        let outgoing = self.tls.borrow_mut().get_mut().buffers.as_mut().map(take).unwrap_or_default();
        let (mut stream, mut rest) = (&**self.readiness.get_ref(), &outgoing[..]);
        while !rest.is_empty() {
            match stream.write(rest) {
                Ok(0) => return Err(ErrorKind::WriteZero.into()),
                Ok(written) => rest = &rest[written..],
                Err(error) if is_passing(&error) => {
                    before(Instant::now() + PATIENCE, async { Ok(self.readiness.writable().await?) }).await?;
                }
                Err(error) => return Err(error),
            }
        }
        yield_if_needed().await;
        Ok(())
    }

    /// Answers the request for an upgrade with something else, and hangs up.
    pub async fn refuse(self, response: &Response) {
        let mut head = Vec::new();
        response.write_head(false, &mut head);
        if self.write_each(&[&head, &response.body]).await.is_ok() {
            let _ = self.tls.borrow_mut().shutdown();
            let _ = self.flush().await;
        }
    }
}

fn is_passing(error: &io::Error) -> bool {
    matches!(error.kind(), ErrorKind::WouldBlock | ErrorKind::Interrupted)
}
