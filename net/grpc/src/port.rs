//! The port, and the thread that holds its connections.

use std::convert::Infallible;
use std::net::SocketAddr;
use std::pin::{Pin, pin};
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};
use std::time::Duration;
use std::{io, thread};

use hyper::server::conn::http2;
use hyper::service::service_fn;
use hyper_util::rt::{TokioExecutor, TokioIo, TokioTimer};
use millrace_api::Api;
use millrace_config::{GrpcPort, Networks};
use millrace_runtime::{Allowance, Pool, Priority};
use openssl::ssl::{Ssl, SslContext};
use tokio::io::{AsyncRead, AsyncWrite};
use tokio::net::{TcpListener, TcpStream};
use tokio::sync::{Semaphore, oneshot};
use tokio::time::{sleep, timeout};
use tokio_openssl::SslStream;

use crate::service::Service;
use crate::tls;
use crate::unread::MAX_UNREAD_BYTES;

/// For the gateways together, and as many again for everyone else.
const MAX_CONNECTIONS: usize = 128;
/// A client holds back further calls until one of these has ended.
const MAX_CALLS_PER_CONNECTION: u32 = 32;
const MAX_WAITING_CALLS: usize = 1024;
const HANDSHAKE_PATIENCE: Duration = Duration::from_secs(10);
/// A connection that starts no call for this long is asked to close, and as long again later is cut.
const IDLE_PATIENCE: Duration = Duration::from_secs(120);
const PAUSE_AFTER_FAILED_ACCEPT: Duration = Duration::from_millis(100);

/// A port that is bound, and does not serve yet.
pub struct Listener {
    socket: std::net::TcpListener,
    tls: Option<SslContext>,
    gateways: Networks,
}

/// The port closes when this is dropped.
pub struct Serving {
    _stop: oneshot::Sender<()>,
}

impl Listener {
    pub fn bind(port: &GrpcPort) -> io::Result<Self> {
        let bind = || -> io::Result<_> {
            let tls = port.tls.as_ref().map(tls::context).transpose()?;
            let socket = std::net::TcpListener::bind(port.address)?;
            socket.set_nonblocking(true)?;
            Ok(Self { socket, tls, gateways: port.secure_gateway.clone() })
        };
        bind().map_err(|error| {
            io::Error::other(format!("cannot open [port_grpc] on {}: {error}", port.address))
        })
    }

    /// Starts a thread for the connections, and `workers` more for the reading.
    pub fn start(self, api: Api, workers: usize) -> io::Result<Serving> {
        let runtime = tokio::runtime::Builder::new_current_thread().enable_io().enable_time().build()?;
        let (address, pool) =
            (self.socket.local_addr()?, Pool::start("grpc", workers, MAX_WAITING_CALLS, Priority::Normal)?);
        let socket = {
            let _inside = runtime.enter();
            TcpListener::from_std(self.socket)?
        };
        let room = || Arc::new(Semaphore::new(MAX_CONNECTIONS));
        let port = Port {
            api,
            pool,
            tls: self.tls,
            gateways: self.gateways,
            for_gateways: room(),
            for_others: room(),
            unread: Allowance::new(MAX_UNREAD_BYTES),
        };
        runtime.spawn(port.accept_all(socket));
        let (stop, stopped) = oneshot::channel::<()>();
        thread::Builder::new().name("grpc-port".into()).spawn(move || _ = runtime.block_on(stopped))?;
        tracing::info!("[port_grpc] serves grpc on {address}");
        Ok(Serving { _stop: stop })
    }
}

struct Port {
    api: Api,
    pool: Pool,
    tls: Option<SslContext>,
    gateways: Networks,
    for_gateways: Arc<Semaphore>,
    for_others: Arc<Semaphore>,
    unread: Allowance,
}

impl Port {
    async fn accept_all(self, socket: TcpListener) {
        loop {
            match socket.accept().await {
                Ok((stream, client)) => self.admit(stream, client),
                Err(error) => {
                    tracing::debug!(%error, "cannot accept a gRPC connection");
                    sleep(PAUSE_AFTER_FAILED_ACCEPT).await;
                }
            }
        }
    }

    fn admit(&self, stream: TcpStream, client: SocketAddr) {
        let is_gateway = self.gateways.contains(client.ip());
        let room = if is_gateway { &self.for_gateways } else { &self.for_others };
        let Ok(place) = room.clone().try_acquire_owned() else {
            return tracing::debug!(%client, "[port_grpc] has too many connections");
        };
        let service = Service {
            api: self.api.clone(),
            pool: self.pool.clone(),
            unread: self.unread.clone(),
            address: client.ip(),
            is_gateway,
        };
        let tls = self.tls.clone();
        tokio::spawn(async move {
            if let Err(error) = greet(stream, tls, service).await {
                tracing::debug!(%client, %error, "a gRPC connection failed");
            }
            drop(place);
        });
    }
}

async fn greet(stream: TcpStream, tls: Option<SslContext>, service: Service) -> io::Result<()> {
    stream.set_nodelay(true)?;
    let Some(context) = tls else { return converse(stream, service).await };
    let mut stream = SslStream::new(Ssl::new(&context)?, stream)?;
    timeout(HANDSHAKE_PATIENCE, Pin::new(&mut stream).accept()).await?.map_err(io::Error::other)?;
    converse(stream, service).await
}

async fn converse(
    stream: impl AsyncRead + AsyncWrite + Unpin + Send + 'static,
    service: Service,
) -> io::Result<()> {
    let was_called = Arc::new(AtomicBool::new(false));
    let is_called = was_called.clone();
    let respond = service_fn(move |request| {
        is_called.store(true, Ordering::Relaxed);
        let response = service.clone().respond(request);
        async move { Ok::<_, Infallible>(response.await) }
    });
    let mut http = http2::Builder::new(TokioExecutor::new());
    http.timer(TokioTimer::new()).max_concurrent_streams(MAX_CALLS_PER_CONNECTION);
    let mut connection = pin!(http.serve_connection(TokioIo::new(stream), respond));
    loop {
        match timeout(IDLE_PATIENCE, connection.as_mut()).await {
            Ok(ended) => return ended.map_err(io::Error::other),
            Err(_) if was_called.swap(false, Ordering::Relaxed) => {}
            Err(_) => break,
        }
    }
    connection.as_mut().graceful_shutdown();
    timeout(IDLE_PATIENCE, connection).await?.map_err(io::Error::other)
}
