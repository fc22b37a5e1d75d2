//! One POST to the node. HTTP/1.0 keeps the reply free of chunks, also through a proxy.

use std::io::{self, ErrorKind, Read, Write};
use std::net::{IpAddr, Ipv4Addr, Ipv6Addr, SocketAddr, TcpStream};
use std::time::Duration;

use base64::prelude::{BASE64_STANDARD, Engine};
use millrace_config::{Config, Port, TlsTrust};

use crate::fault::{Fault, Kind};
use crate::tls;

const TIMEOUT: Duration = Duration::from_secs(30);
const MAX_HEAD_BYTES: usize = 64 << 10;
const MAX_BODY_BYTES: usize = 256 << 20;

pub(crate) struct Reply {
    pub status: u16,
    pub body: Vec<u8>,
}

pub(crate) struct Target<'a> {
    address: SocketAddr,
    /// Where the protocol and the passwords come from.
    pub port: Option<&'a Port>,
}

impl<'a> Target<'a> {
    /// The first port that serves HTTP, unless `rpc_ip` has the number of another.
    pub fn choose(config: &'a Config, rpc_ip: Option<SocketAddr>) -> Result<Self, Fault> {
        let ports = || config.ports.iter().filter(|port| port.protocols.http || port.protocols.https);
        let named = rpc_ip.and_then(|address| ports().find(|port| port.address.port() == address.port()));
        let port = named.or_else(|| ports().next());
        let mut address = rpc_ip.or(port.map(|port| port.address)).ok_or_else(|| {
            Kind::Internal.because("no port in [server] serves http or https; add one or pass --rpc_ip")
        })?;
        match address.ip() {
            IpAddr::V4(Ipv4Addr::UNSPECIFIED) => address.set_ip(Ipv4Addr::LOCALHOST.into()),
            IpAddr::V6(Ipv6Addr::UNSPECIFIED) => address.set_ip(Ipv6Addr::LOCALHOST.into()),
            _ => {}
        }
        Ok(Self { address, port })
    }

    pub fn post(&self, body: &str, trust: &TlsTrust) -> Result<Reply, Fault> {
        self.try_post(body, trust).map_err(|error| {
            let address = self.address;
            Kind::Internal.because(match error.kind() {
                ErrorKind::ConnectionRefused => format!("nothing listens on {address}; is the node running?"),
                ErrorKind::WouldBlock | ErrorKind::TimedOut => {
                    format!("{address} was silent for {} seconds", TIMEOUT.as_secs())
                }
                _ => format!("no answer from {address}: {error}"),
            })
        })
    }

    fn try_post(&self, body: &str, trust: &TlsTrust) -> io::Result<Reply> {
        let socket = TcpStream::connect_timeout(&self.address, TIMEOUT)?;
        socket.set_read_timeout(Some(TIMEOUT))?;
        socket.set_write_timeout(Some(TIMEOUT))?;
        let request = self.head(body.len()) + body;
        let Some(port) = self.port.filter(|port| port.protocols.https) else {
            return exchange(socket, &request);
        };
        // A port without files makes up its certificate, so there is nothing to check it against.
        let ip = self.address.ip();
        let trust =
            Some(trust).filter(|trust| trust.verify && !(ip.is_loopback() && port.tls_files.is_none()));
        exchange(tls::connect(socket, ip, trust, port.tls_files.as_ref())?, &request)
    }

    fn head(&self, body_bytes: usize) -> String {
        let authorization = self.port.and_then(|port| port.login.as_ref()).map(|login| {
            let pair = format!("{}:{}", login.user, login.password.expose());
            format!("Authorization: Basic {}\r\n", BASE64_STANDARD.encode(pair))
        });
        format!(
            "POST / HTTP/1.0\r\nHost: {}\r\nContent-Type: application/json\r\nContent-Length: {body_bytes}\r\n{}\r\n",
            self.address,
            authorization.unwrap_or_default()
        )
    }
}

fn exchange(mut stream: impl Read + Write, request: &str) -> io::Result<Reply> {
    stream.write_all(request.as_bytes())?;
    let (mut reply, length) = read_head(&mut stream)?;
    let too_large = || io::Error::other("the reply is larger than 256 MB");
    if length > Some(MAX_BODY_BYTES) {
        return Err(too_large());
    }
    let missing = length.unwrap_or(MAX_BODY_BYTES + 1).saturating_sub(reply.body.len());
    stream.take(missing as u64).read_to_end(&mut reply.body)?;
    match length {
        Some(length) if reply.body.len() < length => Err(io::Error::other("the reply was cut short")),
        None if reply.body.len() > MAX_BODY_BYTES => Err(too_large()),
        _ => Ok(reply),
    }
}

/// The reply with as much of its body as came along, and the length that it announces.
fn read_head(stream: &mut impl Read) -> io::Result<(Reply, Option<usize>)> {
    let mut bytes = Vec::new();
    let mut chunk = [0; 4096];
    while bytes.len() < MAX_HEAD_BYTES {
        match stream.read(&mut chunk)? {
            0 => return Err(io::Error::other("the connection was closed; check the port's `protocol`")),
            count => bytes.extend_from_slice(&chunk[..count]),
        }
        let mut headers = [httparse::EMPTY_HEADER; 64];
        let mut head = httparse::Response::new(&mut headers);
        let parsed = head.parse(&bytes).map_err(|_| io::Error::other("the reply is not HTTP"))?;
        if let httparse::Status::Complete(head_bytes) = parsed {
            let length =
                head.headers.iter().find(|header| header.name.eq_ignore_ascii_case("content-length"));
            let length = length.and_then(|header| str::from_utf8(header.value).ok()?.parse().ok());
            return Ok((
                Reply { status: head.code.unwrap_or_default(), body: bytes[head_bytes..].to_vec() },
                length,
            ));
        }
    }
    Err(io::Error::other("the reply's headers are too long"))
}
