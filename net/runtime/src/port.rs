use std::net::SocketAddr;
use std::path::PathBuf;
use std::time::Duration;

/// One listening address and what it serves.
#[derive(Clone, Debug)]
pub struct Port {
    pub name: String,
    pub address: SocketAddr,
    pub protocols: Protocols,
    pub certificate: Certificate,
    pub limits: Limits,
}

#[derive(Clone, Copy, Debug, Default)]
pub struct Protocols {
    pub http: bool,
    pub https: bool,
    pub ws: bool,
    pub wss: bool,
    /// Hands a TLS connection that asks for any other upgrade to [`Service::peer`](crate::Service::peer).
    pub peer: bool,
}

impl Protocols {
    pub(crate) fn any_plain(self) -> bool {
        self.http || self.ws
    }

    pub(crate) fn any_secure(self) -> bool {
        self.https || self.wss || self.peer
    }

    pub(crate) fn serves_http(self, secure: bool) -> bool {
        if secure { self.https } else { self.http }
    }

    pub(crate) fn serves_websocket(self, secure: bool) -> bool {
        if secure { self.wss } else { self.ws }
    }
}

/// PEM files. With none of the three, the port signs a certificate of its own at each start.
#[derive(Clone, Debug, Default)]
pub struct Certificate {
    pub key: Option<PathBuf>,
    pub leaf: Option<PathBuf>,
    /// Intermediates, led by the port's own certificate when `leaf` is absent.
    pub chain: Option<PathBuf>,
    /// An OpenSSL cipher list for TLS 1.2.
    pub ciphers: Option<String>,
}

#[derive(Clone, Copy, Debug)]
pub struct Limits {
    pub connections: Option<usize>,
    /// The largest HTTP body or WebSocket message.
    pub request_bytes: usize,
    /// What the large requests that are still arriving may hold, over all of the port's connections.
    pub arriving_bytes: usize,
    /// A subscriber with more than this waiting in its [`Outbox`](crate::Outbox) is dropped.
    pub send_queue_bytes: usize,
    /// How long a handshake or a request may take to arrive, a write may stall, or a ping may go unanswered.
    pub patience: Duration,
    /// How long a silent connection lasts before it is closed (HTTP) or pinged (WebSocket).
    pub idle: Duration,
}

impl Default for Limits {
    fn default() -> Self {
        Self {
            connections: None,
            request_bytes: 1_000_000,
            arriving_bytes: 128 << 20,
            send_queue_bytes: 64 << 20,
            patience: Duration::from_secs(30),
            idle: Duration::from_secs(60),
        }
    }
}
