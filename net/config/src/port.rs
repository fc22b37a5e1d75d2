//! A listening port and who may use it.

use std::fmt;
use std::net::{IpAddr, Ipv4Addr, SocketAddr};
use std::path::PathBuf;

use ipnet::IpNet;

pub(crate) const DEFAULT_SEND_QUEUE_BYTES: usize = 64 << 20;

/// One section named in `[server]`, with the defaults from `[server]` filled in.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Port {
    pub name: String,
    pub address: SocketAddr,
    pub protocols: Protocols,
    /// Where administrators connect from.
    pub admin: Networks,
    /// Proxies whose forwarding headers are believed.
    pub secure_gateway: Networks,
    /// `user` and `password`: HTTP Basic authentication, asked of every client.
    pub login: Option<Credentials>,
    /// `admin_user` and `admin_password`: asked of administrators, inside each request.
    pub admin_login: Option<Credentials>,
    /// `limit`: the most connections open at once.
    pub connection_limit: Option<u32>,
    /// How much may wait to be sent to one client before it is dropped.
    pub send_queue_bytes: usize,
    /// Without these, a TLS port uses a self-signed certificate.
    pub tls_files: Option<TlsFiles>,
    /// `ssl_ciphers`: an OpenSSL cipher list.
    pub tls_ciphers: Option<String>,
}

impl Port {
    /// A port that only this machine reaches, as administrator.
    pub fn loopback(name: &str, port: u16, protocols: Protocols) -> Self {
        let ip = IpAddr::V4(Ipv4Addr::LOCALHOST);
        Self {
            name: name.to_owned(),
            address: SocketAddr::new(ip, port),
            protocols,
            admin: Networks(vec![ip.into()]),
            secure_gateway: Networks::default(),
            login: None,
            admin_login: None,
            connection_limit: None,
            send_queue_bytes: DEFAULT_SEND_QUEUE_BYTES,
            tls_files: None,
            tls_ciphers: None,
        }
    }
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Protocols {
    pub http: bool,
    pub https: bool,
    pub ws: bool,
    pub wss: bool,
    pub peer: bool,
}

impl Protocols {
    pub(crate) fn uses_tls(self) -> bool {
        self.https || self.wss || self.peer
    }
}

impl fmt::Display for Protocols {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Self { http, https, ws, wss, peer } = *self;
        let all = [(http, "http"), (https, "https"), (ws, "ws"), (wss, "wss"), (peer, "peer")];
        let names: Vec<_> = all.into_iter().filter_map(|(served, name)| served.then_some(name)).collect();
        f.write_str(&names.join(","))
    }
}

/// A set of IPv4 and IPv6 networks.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Networks(pub Vec<IpNet>);

impl Networks {
    /// An IPv4 client of an IPv6 socket counts by its IPv4 address.
    pub fn contains(&self, ip: IpAddr) -> bool {
        self.0.iter().any(|network| network.contains(&ip) || network.contains(&ip.to_canonical()))
    }

    pub fn is_empty(&self) -> bool {
        self.0.is_empty()
    }
}

/// A name and a password. The admin pair may leave one of the two empty.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Credentials {
    pub user: String,
    pub password: Secret,
}

/// PEM files. At least one of `certificate` and `chain` is present.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct TlsFiles {
    pub key: PathBuf,
    pub certificate: Option<PathBuf>,
    /// Starts with the server's own certificate unless `certificate` gives that.
    pub chain: Option<PathBuf>,
}

/// `[port_grpc]`, which Clio feeds from.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct GrpcPort {
    pub address: SocketAddr,
    /// A call from here that names a `user` is not metered.
    pub secure_gateway: Networks,
    pub tls: Option<GrpcTls>,
}

/// PEM files.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct GrpcTls {
    pub key: PathBuf,
    pub certificate: PathBuf,
    /// The certificates between `certificate` and its root.
    pub chain: Option<PathBuf>,
    /// With this, a client needs a certificate that it has signed.
    pub client_ca: Option<PathBuf>,
}

/// Text that stays out of logs and messages.
#[derive(Clone, Default, PartialEq, Eq)]
pub struct Secret(String);

impl Secret {
    pub fn new(text: impl Into<String>) -> Self {
        Self(text.into())
    }

    pub fn expose(&self) -> &str {
        &self.0
    }
}

impl fmt::Debug for Secret {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("<secret>")
    }
}
