//! Reads a file or a web page, within a size and within one deadline for all of it.

use std::fmt;
use std::fs::{self, File};
use std::io::{self, BufRead, BufReader, ErrorKind, Read, Write};
use std::net::{SocketAddr, TcpStream, ToSocketAddrs};
use std::path::PathBuf;
use std::sync::mpsc;
use std::thread;
use std::time::{Duration, Instant};

use http::Uri;
use millrace_config::TlsTrust;
use openssl::ssl::{SslConnector, SslMethod, SslVerifyMode};

const MAX_BODY_BYTES: u64 = 8 << 20;
const MAX_HEAD_BYTES: u64 = 32 << 10;
const MAX_HEADERS: usize = 100;
const MAX_CHUNK_LINE_BYTES: u64 = 256;
const MAX_REDIRECTS: usize = 3;
const AGENT: &str = concat!("millrace/", env!("CARGO_PKG_VERSION"));

#[derive(Clone, Debug, PartialEq, Eq)]
pub(super) enum Address {
    File(PathBuf),
    Web(Uri),
}

impl Address {
    pub fn parse(text: &str) -> Result<Self, &'static str> {
        match text.strip_prefix("file://") {
            Some(path) if path.starts_with('/') => Ok(Self::File(path.into())),
            Some(_) => Err("a file's address has no host, so it begins with file:///"),
            None => web_address(text).map(Self::Web).ok_or("that is no http, https or file address"),
        }
    }
}

impl fmt::Display for Address {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::File(path) => write!(f, "file://{}", path.display()),
            Self::Web(uri) => uri.fmt(f),
        }
    }
}

fn web_address(text: &str) -> Option<Uri> {
    let uri: Uri = text.parse().ok()?;
    let host = uri.host().filter(|host| !host.is_empty())?;
    // A port that is no number must not pass for the default one.
    let has_valid_port = uri.port_u16().is_some() || uri.authority()?.as_str().ends_with(host);
    (has_valid_port && matches!(uri.scheme_str(), Some("http" | "https"))).then_some(uri)
}

#[derive(Debug)]
pub(super) struct Page {
    pub body: Vec<u8>,
    /// Where it was found.
    pub source: Address,
    /// Where to ask next time, which only permanent redirects change.
    pub home: Address,
}

enum Answer {
    Body(Vec<u8>),
    Redirect { location: String, is_permanent: bool },
}

/// `limit` covers name lookups, connections, handshakes, redirects and every byte.
pub(super) fn download(address: Address, tls: &TlsTrust, limit: Duration) -> io::Result<Page> {
    let deadline = Instant::now() + limit;
    let (mut source, mut home) = (address.clone(), address);
    for _ in 0..=MAX_REDIRECTS {
        let uri = match &source {
            Address::Web(uri) => uri,
            // Opening a pipe could wait for ever.
            Address::File(path) if !fs::metadata(path)?.is_file() => return Err(fault("that is not a file")),
            Address::File(path) => return Ok(Page { body: read_to_end(File::open(path)?)?, source, home }),
        };
        match get(uri, tls, deadline) {
            Ok(Answer::Body(body)) => return Ok(Page { body, source, home }),
            Ok(Answer::Redirect { location, is_permanent }) => {
                let next = follow(uri, &location).ok_or_else(|| fault("a redirect names no web address"))?;
                if is_permanent && home == source {
                    home = Address::Web(next.clone());
                }
                source = Address::Web(next);
            }
            Err(error) if error.kind() == ErrorKind::WouldBlock || time_left(deadline).is_err() => {
                return Err(io::Error::new(ErrorKind::TimedOut, format!("it took more than {limit:?}")));
            }
            Err(error) => return Err(error),
        }
    }
    Err(fault("there are too many redirects"))
}

fn follow(from: &Uri, location: &str) -> Option<Uri> {
    match location.strip_prefix('/') {
        Some(rest) if rest.starts_with('/') => web_address(&format!("{}:{location}", from.scheme()?)),
        Some(_) => web_address(&format!("{}://{}{location}", from.scheme()?, from.authority()?)),
        None => web_address(location),
    }
}

fn get(uri: &Uri, tls: &TlsTrust, deadline: Instant) -> io::Result<Answer> {
    let (host, is_secure) = (uri.host().unwrap_or_default(), uri.scheme_str() == Some("https"));
    let request = format!(
        "GET {}{} HTTP/1.1\r\nHost: {host}{}\r\nUser-Agent: {AGENT}\r\nConnection: close\r\n\r\n",
        uri.path(),
        uri.query().map(|query| format!("?{query}")).unwrap_or_default(),
        uri.port().map(|port| format!(":{port}")).unwrap_or_default(),
    );
    let name = host.trim_matches(['[', ']']);
    let socket = connect(name, uri.port_u16().unwrap_or(if is_secure { 443 } else { 80 }), deadline)?;
    if !is_secure {
        return exchange(socket, &request);
    }
    let mut connector = SslConnector::builder(SslMethod::tls_client())?;
    if !tls.verify {
        connector.set_verify(SslVerifyMode::NONE);
    } else if tls.file.is_some() || tls.folder.is_some() {
        connector.load_verify_locations(tls.file.as_deref(), tls.folder.as_deref())?;
    }
    exchange(connector.build().connect(name, socket).map_err(io::Error::other)?, &request)
}

fn connect(host: &str, port: u16, deadline: Instant) -> io::Result<Timed> {
    let addresses = resolve(host, port, deadline)?;
    let mut failure = fault("the name has no address");
    for (tried, address) in addresses.iter().enumerate() {
        // A silent address leaves the others their share of the time.
        let share = time_left(deadline)?.div_f64((addresses.len() - tried) as f64);
        match TcpStream::connect_timeout(address, share) {
            Ok(socket) => return Ok(Timed { socket, deadline }),
            Err(error) => failure = error,
        }
    }
    Err(failure)
}

/// The system's resolver takes no deadline, so a late one is left to finish on its own thread.
fn resolve(host: &str, port: u16, deadline: Instant) -> io::Result<Vec<SocketAddr>> {
    let ((sender, receiver), target) = (mpsc::sync_channel(1), (host.to_owned(), port));
    thread::Builder::new()
        .name("resolver".to_owned())
        .spawn(move || _ = sender.send(target.to_socket_addrs()))?;
    Ok(receiver.recv_timeout(time_left(deadline)?).map_err(io::Error::other)??.collect())
}

fn time_left(deadline: Instant) -> io::Result<Duration> {
    let left = deadline.saturating_duration_since(Instant::now());
    if left.is_zero() { Err(ErrorKind::TimedOut.into()) } else { Ok(left) }
}

/// A socket on which no trickle of bytes can outlast the deadline. It lies beneath TLS.
#[derive(Debug)]
struct Timed {
    socket: TcpStream,
    deadline: Instant,
}

impl Read for Timed {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        self.socket.set_read_timeout(Some(time_left(self.deadline)?))?;
        self.socket.read(buffer)
    }
}

impl Write for Timed {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        self.socket.set_write_timeout(Some(time_left(self.deadline)?))?;
        self.socket.write(bytes)
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}

fn exchange(mut stream: impl Read + Write, request: &str) -> io::Result<Answer> {
    stream.write_all(request.as_bytes())?;
    let mut stream = BufReader::new(stream);
    let mut bytes = Vec::new();
    while !bytes.ends_with(b"\n\r\n") && !bytes.ends_with(b"\n\n") {
        bytes.extend(read_line(&mut stream, MAX_HEAD_BYTES - bytes.len() as u64)?);
    }
    let mut headers = [httparse::EMPTY_HEADER; MAX_HEADERS];
    let mut head = httparse::Response::new(&mut headers);
    head.parse(&bytes).map_err(|_| fault("the answer is not HTTP"))?;
    let header = |name: &str| {
        str::from_utf8(head.headers.iter().find(|header| header.name.eq_ignore_ascii_case(name))?.value).ok()
    };
    match head.code.unwrap_or_default() {
        200 if header("transfer-encoding").is_some_and(|coding| coding.eq_ignore_ascii_case("chunked")) => {
            read_chunks(&mut stream).map(Answer::Body)
        }
        200 => match header("content-length").and_then(|length| length.parse().ok()) {
            Some(length) => {
                let mut body = Vec::new();
                read_exactly(&mut stream, length, &mut body).map(|()| Answer::Body(body))
            }
            None => read_to_end(stream).map(Answer::Body),
        },
        code @ (301 | 302 | 303 | 307 | 308) => Ok(Answer::Redirect {
            location: header("location").unwrap_or_default().to_owned(),
            is_permanent: matches!(code, 301 | 308),
        }),
        code => Err(fault(&format!("the answer has status {code}"))),
    }
}

fn read_line(stream: &mut impl BufRead, max_bytes: u64) -> io::Result<Vec<u8>> {
    let mut line = Vec::new();
    stream.take(max_bytes).read_until(b'\n', &mut line)?;
    if line.ends_with(b"\n") {
        Ok(line)
    } else {
        Err(fault("the answer is cut short, or has overlong headers"))
    }
}

fn read_chunks(stream: &mut impl BufRead) -> io::Result<Vec<u8>> {
    let mut body = Vec::new();
    loop {
        match httparse::parse_chunk_size(&read_line(stream, MAX_CHUNK_LINE_BYTES)?) {
            Ok(httparse::Status::Complete((_, 0))) => return Ok(body),
            Ok(httparse::Status::Complete((_, length))) => read_exactly(stream, length, &mut body)?,
            _ => return Err(fault("a chunk of the answer is malformed")),
        }
        read_line(stream, MAX_CHUNK_LINE_BYTES)?;
    }
}

fn read_exactly(stream: &mut impl Read, length: u64, body: &mut Vec<u8>) -> io::Result<()> {
    require_room(length.saturating_add(body.len() as u64))?;
    let count = stream.take(length).read_to_end(body)?;
    if count as u64 == length { Ok(()) } else { Err(fault("the answer is cut short")) }
}

fn read_to_end(stream: impl Read) -> io::Result<Vec<u8>> {
    let mut body = Vec::new();
    require_room(stream.take(MAX_BODY_BYTES + 1).read_to_end(&mut body)? as u64)?;
    Ok(body)
}

fn require_room(body_bytes: u64) -> io::Result<()> {
    if body_bytes <= MAX_BODY_BYTES { Ok(()) } else { Err(fault("the list is larger than 8 MiB")) }
}

fn fault(reason: &str) -> io::Error {
    io::Error::other(reason.to_owned())
}

#[cfg(test)]
mod tests {
    use std::net::TcpListener;

    use openssl::asn1::Asn1Time;
    use openssl::hash::MessageDigest;
    use openssl::pkey::{PKey, Private};
    use openssl::ssl::SslAcceptor;
    use openssl::x509::X509;
    use openssl::x509::extension::SubjectAlternativeName;

    use super::*;

    const TLS: TlsTrust = TlsTrust { verify: true, file: None, folder: None };
    /// Only ever reached by a failing test.
    const PATIENCE: Duration = Duration::from_secs(120);

    /// A site on loopback that gives each of `answers` in turn.
    fn site(answers: &[&str]) -> Address {
        let listener = TcpListener::bind("127.0.0.1:0").unwrap();
        let address = Address::parse(&format!("http://{}/list", listener.local_addr().unwrap())).unwrap();
        let answers: Vec<_> = answers.iter().map(|answer| format!("HTTP/1.1 {answer}")).collect();
        thread::spawn(move || {
            for (answer, socket) in answers.iter().zip(listener.incoming().flatten()) {
                BufReader::new(&socket).lines().map_while(Result::ok).find(String::is_empty);
                let _ = (&socket).write_all(answer.as_bytes());
            }
        });
        address
    }

    fn complaint(answers: &[&str]) -> String {
        download(site(answers), &TLS, PATIENCE).unwrap_err().to_string()
    }

    #[test]
    fn a_body_ends_by_its_length_by_its_last_chunk_or_with_the_connection() {
        for answer in [
            "200 OK\r\ncontent-length: 5\r\n\r\nhello, and more",
            "200 OK\r\nTransfer-Encoding: chunked\r\n\r\n2\r\nhe\r\n3;x=y\r\nllo\r\n0\r\n\r\n",
            "200 OK\r\n\r\nhello",
        ] {
            assert_eq!(download(site(&[answer]), &TLS, PATIENCE).unwrap().body, b"hello");
        }
    }

    #[test]
    fn only_a_permanent_redirect_moves_a_site() {
        let answers = [
            "301 Moved\r\nLocation: /new\r\n\r\n",
            "302 Found\r\nLocation: /today\r\n\r\n",
            "200 OK\r\n\r\n",
        ];
        let page = download(site(&answers), &TLS, PATIENCE).unwrap();
        assert!(page.home.to_string().ends_with("/new") && page.source.to_string().ends_with("/today"));
        assert!(complaint(&[answers[1]; 4]).contains("too many redirects"));
    }

    #[test]
    fn a_redirect_cannot_lead_to_a_file() {
        let file = tempfile::NamedTempFile::new().unwrap();
        let answer = format!("302 Found\r\nLocation: file://{}\r\n\r\n", file.path().display());
        assert!(complaint(&[&answer]).contains("no web address"));
    }

    #[test]
    fn what_is_too_large_or_broken_is_refused() {
        let endless = "x".repeat(MAX_BODY_BYTES as usize + 1);
        assert!(complaint(&[&format!("200 OK\r\n\r\n{endless}")]).contains("larger"));
        assert!(complaint(&[&format!("200 OK\r\nServer: {endless}")]).contains("overlong"));
        assert!(complaint(&["200 OK\r\nContent-Length: 9000000\r\n\r\n"]).contains("larger"));
        assert!(
            complaint(&["200 OK\r\nTransfer-Encoding: chunked\r\n\r\nffffffffffffffff\r\n"])
                .contains("larger")
        );
        assert!(complaint(&["200 OK\r\nContent-Length: 9\r\n\r\nhello"]).contains("cut short"));
        assert!(complaint(&["404 Not Found\r\n\r\n"]).contains("404"));
        for address in ["file://host/list", "http://", "http://host:port/", "ftp://host/"] {
            assert!(Address::parse(address).is_err(), "{address}");
        }
    }

    fn certificate(key: &PKey<Private>, ip: &str) -> X509 {
        let mut builder = X509::builder().unwrap();
        let names = SubjectAlternativeName::new().ip(ip).build(&builder.x509v3_context(None, None)).unwrap();
        builder.set_version(2).unwrap();
        builder.append_extension(names).unwrap();
        builder.set_pubkey(key).unwrap();
        builder.set_not_before(&Asn1Time::from_unix(0).unwrap()).unwrap();
        builder.set_not_after(&Asn1Time::days_from_now(1).unwrap()).unwrap();
        builder.sign(key, MessageDigest::null()).unwrap();
        builder.build()
    }

    #[test]
    fn a_certificate_must_be_trusted_and_name_the_site() {
        for (ip, is_trusted, verify, succeeds) in [
            ("127.0.0.1", true, true, true),
            ("127.0.0.1", false, true, false),
            ("127.0.0.9", true, true, false),
            ("127.0.0.9", false, false, true),
        ] {
            let (key, authorities) =
                (PKey::generate_ed25519().unwrap(), tempfile::NamedTempFile::new().unwrap());
            let certificate = certificate(&key, ip);
            fs::write(&authorities, certificate.to_pem().unwrap()).unwrap();
            let mut acceptor = SslAcceptor::mozilla_intermediate_v5(SslMethod::tls()).unwrap();
            acceptor.set_certificate(&certificate).and_then(|()| acceptor.set_private_key(&key)).unwrap();
            let listener = TcpListener::bind("127.0.0.1:0").unwrap();
            let address = Address::parse(&format!("https://{}", listener.local_addr().unwrap())).unwrap();
            thread::spawn(move || {
                let mut stream = acceptor.build().accept(listener.accept().ok()?.0).ok()?;
                BufReader::new(&mut stream).lines().map_while(Result::ok).find(String::is_empty);
                stream.write_all(b"HTTP/1.1 200 OK\r\nContent-Length: 0\r\n\r\n").ok()
            });
            let tls =
                TlsTrust { verify, file: is_trusted.then(|| authorities.path().to_owned()), folder: None };
            assert_eq!(download(address, &tls, PATIENCE).is_ok(), succeeds, "{ip} {is_trusted}");
        }
    }

    #[test]
    fn a_site_that_is_silent_or_trickles_for_ever_is_given_up() {
        // The last is the header of a TLS record that never ends.
        let openings: [(&str, &[u8]); 3] =
            [("http", b""), ("http", b"HTTP/1.1 200 OK\r\n\r\n"), ("https", b"\x16\x03\x03\x3f\xff")];
        for (scheme, opening) in openings {
            let listener = TcpListener::bind("127.0.0.1:0").unwrap();
            let address = Address::parse(&format!("{scheme}://{}", listener.local_addr().unwrap())).unwrap();
            let trickle = |mut socket: TcpStream| -> io::Result<()> {
                socket.write_all(opening)?;
                loop {
                    thread::sleep(Duration::from_millis(20));
                    socket.write_all(b"\x02")?;
                }
            };
            let _silent = listener.try_clone().unwrap();
            if !opening.is_empty() {
                thread::spawn(move || trickle(listener.accept()?.0));
            }
            let error = download(address, &TLS, Duration::from_millis(300)).unwrap_err();
            assert_eq!(error.kind(), ErrorKind::TimedOut, "{error}");
        }
    }
}
