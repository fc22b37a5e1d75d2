//! Binding ports, accepting connections and counting them.

use std::cell::RefCell;
use std::collections::HashMap;
use std::io;
use std::net::{Shutdown, SocketAddr, TcpListener, TcpStream};
use std::os::fd::{AsRawFd, RawFd};
use std::rc::Rc;
use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering};
use std::time::{Duration, Instant};

use glommio::io::PollableFd;
use openssl::ssl::SslContext;
use socket2::{Domain, Socket, Type};

use crate::allowance::Allowance;
use crate::executor::{self, Lane};
use crate::time::{sleep_until, yield_if_needed};
use crate::transport::Transport;
use crate::{Client, Port, Response, Service, StartError, host, http, reply, tls};

const BACKLOG: i32 = 4096;
/// The kernel tears down a ring after its process has ended, and the ring keeps the port until then.
const BIND_PATIENCE: Duration = Duration::from_secs(2);
const BIND_RETRY: Duration = Duration::from_millis(5);
/// Connections over a limit that are being told so. Beyond this they are closed without a word.
const MAX_REFUSALS: usize = 64;
/// Each port has these besides the seats that all share, so that a crowd on one shuts no peer or
/// administrator out of another.
const OWN_SEATS: usize = 32;
const REFUSAL_PATIENCE: Duration = Duration::from_secs(1);
const ACCEPT_RETRY: Duration = Duration::from_millis(50);
const DRAIN_PATIENCE: Duration = Duration::from_secs(2);
const DRAIN_POLL: Duration = Duration::from_millis(2);

/// Bound ports. Connections wait in the kernel until [`Shards`](crate::Shards) open them.
pub struct Listeners {
    pub(crate) by_shard: Vec<Vec<Listener>>,
    addresses: Vec<SocketAddr>,
}

impl Listeners {
    /// Gives each of `shards` its own socket on every port; the kernel spreads connections over them.
    pub fn bind(ports: &[Port], shards: usize) -> Result<Self, StartError> {
        Self::bind_sharing(ports, shards, host::connection_budget())
    }

    /// As [`bind`](Self::bind), with this many connections for all ports to share.
    pub fn bind_sharing(ports: &[Port], shards: usize, seats: usize) -> Result<Self, StartError> {
        host::check_io_uring()?;
        let mut by_shard: Vec<_> = (0..shards).map(|_| Vec::new()).collect();
        let mut addresses = Vec::new();
        let (all_seats, refusals) = (Seats::new(seats), Seats::new(MAX_REFUSALS));
        for (index, port) in ports.iter().enumerate() {
            let tls = port.protocols.any_secure().then(|| tls::context(&port.certificate)).transpose();
            let door = Arc::new(Door {
                index,
                tls: tls.map_err(|problem| StartError::Tls { port: port.name.clone(), problem })?,
                seats: Seats::new(port.limits.connections.unwrap_or(usize::MAX)),
                all_seats: all_seats.clone(),
                own_seats: Seats::new(OWN_SEATS),
                allowance: Allowance::new(port.limits.arriving_bytes),
                refusals: refusals.clone(),
                port: port.clone(),
            });
            let (address, sockets) = bind(port.address, shards).map_err(|source| StartError::Bind {
                port: port.name.clone(),
                address: port.address,
                source,
            })?;
            addresses.push(address);
            for (listeners, socket) in by_shard.iter_mut().zip(sockets) {
                listeners.push(Listener { socket, door: door.clone() });
            }
        }
        Ok(Self { by_shard, addresses })
    }

    /// Each port's address, with the kernel's choice in place of port 0.
    pub fn addresses(&self) -> &[SocketAddr] {
        &self.addresses
    }
}

fn bind(address: SocketAddr, count: usize) -> io::Result<(SocketAddr, Vec<TcpListener>)> {
    let open = |address: SocketAddr, shared| {
        let socket = Socket::new(Domain::for_address(address), Type::STREAM, None)?;
        socket.set_reuse_address(true)?;
        socket.set_reuse_port(shared)?;
        socket.set_nonblocking(true)?;
        socket.bind(&address.into())?;
        io::Result::Ok(socket)
    };
    // SO_REUSEPORT would let a second node quietly take half of our clients. A bind without it fails instead.
    let deadline = Instant::now() + BIND_PATIENCE;
    let probe = loop {
        match open(address, false) {
            Err(error) if error.kind() == io::ErrorKind::AddrInUse && Instant::now() < deadline => {
                std::thread::sleep(BIND_RETRY);
            }
            result => break TcpListener::from(result?),
        }
    };
    let address = probe.local_addr()?;
    let listen = |_| {
        let socket = open(address, true)?;
        socket.listen(BACKLOG)?;
        Ok(socket.into())
    };
    Ok((address, (0..count).map(listen).collect::<io::Result<_>>()?))
}

/// What the shards share about one port.
struct Door {
    index: usize,
    port: Port,
    tls: Option<SslContext>,
    seats: Arc<Seats>,
    all_seats: Arc<Seats>,
    own_seats: Arc<Seats>,
    allowance: Allowance,
    refusals: Arc<Seats>,
}

impl Door {
    async fn serve<S: Service>(
        &self,
        service: Rc<S>,
        socket: Rc<TcpStream>,
        peer: SocketAddr,
    ) -> io::Result<()> {
        let seat = self.seats.take().zip(self.all_seats.take().or_else(|| self.own_seats.take()));
        if seat.is_none() {
            return self.refuse(socket).await;
        }
        let transport = self.open(socket, self.port.limits.patience).await?;
        let client =
            Client { port: self.index, address: peer.ip().to_canonical(), secure: transport.is_secure() };
        let caller = http::serve(&*service, &self.port, client, transport, self.allowance.share()).await?;
        if let Some((request, link)) = caller {
            let (leave, left) = reply();
            Lane::main().spawn(async move {
                service.peer(request, link).await;
                leave.send(());
            });
            let _ = left.await;
        }
        Ok(())
    }

    async fn refuse(&self, socket: Rc<TcpStream>) -> io::Result<()> {
        let Some(_seat) = self.refusals.take() else { return Ok(()) };
        let transport = self.open(socket, REFUSAL_PATIENCE).await?;
        http::refuse(transport, &Response::text(503, "This port has too many connections.")).await
    }

    async fn open(&self, socket: Rc<TcpStream>, patience: Duration) -> io::Result<Transport> {
        Transport::open(socket, self.tls.as_ref(), patience).await
    }
}

pub(crate) struct Listener {
    socket: TcpListener,
    door: Arc<Door>,
}

impl Listener {
    pub(crate) async fn accept<S: Service>(self, service: Rc<S>, connections: Rc<Connections>) {
        let Self { socket, door } = self;
        let Ok(listener) = PollableFd::new(socket) else { return };
        loop {
            match listener.get_ref().accept() {
                Ok((socket, peer)) => {
                    let (door, service) = (door.clone(), service.clone());
                    let connection = Connection::register(&connections, socket);
                    let serve = async move {
                        if let Err(error) = door.serve(service, connection.socket.clone(), peer).await {
                            tracing::debug!(port = door.port.name, %peer, %error, "connection ended");
                        }
                        drop(connection);
                    };
                    executor::spawn(serve);
                    yield_if_needed().await;
                }
                Err(error)
                    if error.kind() == io::ErrorKind::WouldBlock && listener.readable().await.is_ok() => {}
                Err(error) => {
                    tracing::warn!(port = door.port.name, %error, "cannot accept a connection");
                    sleep_until(Instant::now() + ACCEPT_RETRY).await;
                }
            }
        }
    }
}

struct Seats {
    free: AtomicUsize,
}

struct Seat<'a>(&'a Seats);

impl Seats {
    fn new(count: usize) -> Arc<Self> {
        Arc::new(Self { free: AtomicUsize::new(count) })
    }

    fn take(&self) -> Option<Seat<'_>> {
        self.free.fetch_update(Ordering::Relaxed, Ordering::Relaxed, |free| free.checked_sub(1)).ok()?;
        Some(Seat(self))
    }
}

impl Drop for Seat<'_> {
    fn drop(&mut self) {
        self.0.free.fetch_add(1, Ordering::Relaxed);
    }
}

/// One shard's open sockets.
#[derive(Default)]
pub(crate) struct Connections(RefCell<HashMap<RawFd, Rc<TcpStream>>>);

impl Connections {
    /// Ends every connection's input, so that it answers what it has and closes.
    pub(crate) async fn drain(&self) {
        for socket in self.0.borrow().values() {
            let _ = socket.shutdown(Shutdown::Read);
        }
        let deadline = Instant::now() + DRAIN_PATIENCE;
        while !self.0.borrow().is_empty() && Instant::now() < deadline {
            sleep_until(Instant::now() + DRAIN_POLL).await;
        }
    }
}

struct Connection {
    socket: Rc<TcpStream>,
    among: Rc<Connections>,
}

impl Connection {
    fn register(among: &Rc<Connections>, socket: TcpStream) -> Self {
        let socket = Rc::new(socket);
        among.0.borrow_mut().insert(socket.as_raw_fd(), socket.clone());
        Self { socket, among: among.clone() }
    }
}

impl Drop for Connection {
    fn drop(&mut self) {
        self.among.0.borrow_mut().remove(&self.socket.as_raw_fd());
    }
}
