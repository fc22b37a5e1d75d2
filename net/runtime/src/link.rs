//! A TLS connection to another node, on which one task reads and writes at the same time.

use std::cell::RefCell;
use std::io::{self, ErrorKind, Read, Write};
use std::net::{SocketAddr, TcpStream};
use std::rc::Rc;
use std::time::{Duration, Instant};

use bytes::BytesMut;
use glommio::io::PollableFd;
use openssl::ssl::{SslContext, SslMethod, SslMode, SslOptions, SslRef, SslStream, SslVersion};
use rustix::io::Errno;
use socket2::{Domain, Type};

use crate::Response;
use crate::time::{before, yield_if_needed};
use crate::transport::{Socket, Transport};

/// How long a dial may take, or a write may make no progress.
const PATIENCE: Duration = Duration::from_secs(30);
const RECORD_BYTES: usize = 16 << 10;
const READ_BYTES: usize = 64 << 10;

/// Opens links. It checks no certificate, since a peer proves its key over [`Link::finished`].
#[derive(Clone)]
pub struct Dialer(SslContext);

impl Dialer {
    pub fn new() -> io::Result<Self> {
        let mut builder = SslContext::builder(SslMethod::tls_client())?;
        builder.set_min_proto_version(Some(SslVersion::TLS1_2))?;
        builder.set_options(SslOptions::NO_RENEGOTIATION | SslOptions::NO_COMPRESSION);
        builder.set_mode(SslMode::ENABLE_PARTIAL_WRITE | SslMode::ACCEPT_MOVING_WRITE_BUFFER);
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
        let (readiness, tls) = transport.into_tls().ok_or_else(|| io::Error::other("a link needs TLS"))?;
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
            let result = self.read_ready(input, start + READ_BYTES);
            // An error that follows data is met again by the next read.
            if input.len() == start {
                self.recover(result).await?;
            }
        }
        Ok(())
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

    /// Only one write may be under way, and one that is given up leaves the link unusable.
    pub async fn write_all(&self, mut bytes: &[u8]) -> io::Result<()> {
        while !bytes.is_empty() {
            let result = self.tls.borrow_mut().write(bytes);
            match result {
                Ok(0) => return Err(ErrorKind::WriteZero.into()),
                Ok(written) => bytes = &bytes[written..],
                Err(error) => before(Instant::now() + PATIENCE, self.recover(Err(error))).await?,
            }
            yield_if_needed().await;
        }
        Ok(())
    }

    /// Waits until the call that has just given `result` is worth repeating.
    async fn recover(&self, result: io::Result<()>) -> io::Result<()> {
        let was_writing = self.tls.borrow().get_ref().was_writing;
        match result.as_ref().map_err(io::Error::kind) {
            Err(ErrorKind::WouldBlock) if was_writing => Ok(self.readiness.writable().await?),
            Err(ErrorKind::WouldBlock) => Ok(self.readiness.readable().await?),
            Err(ErrorKind::Interrupted) => Ok(()),
            _ => result,
        }
    }

    /// Answers the request for an upgrade with something else, and hangs up.
    pub async fn refuse(self, response: &Response) {
        let mut out = Vec::new();
        response.write_head(false, &mut out);
        out.extend_from_slice(&response.body);
        if self.write_all(&out).await.is_ok() {
            let _ = self.tls.borrow_mut().shutdown();
        }
    }
}
