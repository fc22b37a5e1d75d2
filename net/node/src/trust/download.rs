//! Reads a file or a web page, within a size and within one deadline for all of it.

use std::error::Error;
use std::fmt;
use std::fs::{self, File};
use std::io::{self, ErrorKind, Read};
use std::path::{Path, PathBuf};
use std::time::{Duration, Instant};

use millrace_config::TlsTrust;
use reqwest::blocking::Client;
use reqwest::header::LOCATION;
use reqwest::{Certificate, Url, redirect};

const MAX_BODY_BYTES: u64 = 8 << 20;
const MAX_REDIRECTS: usize = 3;
const AGENT: &str = concat!("millrace/", env!("CARGO_PKG_VERSION"));

#[derive(Clone, Debug, PartialEq, Eq)]
pub(super) enum Address {
    File(PathBuf),
    Web(Url),
}

impl Address {
    pub fn parse(text: &str) -> Result<Self, &'static str> {
        match text.strip_prefix("file://") {
            Some(path) if path.starts_with('/') => Ok(Self::File(path.into())),
            Some(_) => Err("a file's address has no host, so it begins with file:///"),
            None => Url::parse(text).ok().and_then(Self::web).ok_or("that is no http, https or file address"),
        }
    }

    fn web(url: Url) -> Option<Self> {
        matches!(url.scheme(), "http" | "https").then_some(Self::Web(url))
    }
}

impl fmt::Display for Address {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::File(path) => write!(f, "file://{}", path.display()),
            Self::Web(url) => url.fmt(f),
        }
    }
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

/// `limit` covers connections, handshakes, redirects and every byte. A name lookup takes the resolver's own time.
pub(super) fn download(address: Address, tls: &TlsTrust, limit: Duration) -> io::Result<Page> {
    let deadline = Instant::now() + limit;
    let (mut source, mut home) = (address.clone(), address);
    for _ in 0..=MAX_REDIRECTS {
        let url = match &source {
            Address::Web(url) => url,
            Address::File(path) => return Ok(Page { body: read_file(path)?, source, home }),
        };
        match ask(&client_for(url, tls)?, url, deadline) {
            Ok(Answer::Body(body)) => return Ok(Page { body, source, home }),
            Ok(Answer::Redirect { location, is_permanent }) => {
                let next = url.join(&location).ok().and_then(Address::web);
                let next = next.ok_or_else(|| io::Error::other("a redirect names no web address"))?;
                if is_permanent && home == source {
                    home = next.clone();
                }
                source = next;
            }
            Err(_) if Instant::now() >= deadline => {
                return Err(io::Error::new(ErrorKind::TimedOut, format!("it took more than {limit:?}")));
            }
            Err(error) => return Err(first_cause(&error)),
        }
    }
    Err(io::Error::other("there are too many redirects"))
}

/// The authorities are read each time, so that new ones need no restart.
fn client_for(url: &Url, tls: &TlsTrust) -> io::Result<Client> {
    let builder = Client::builder()
        .user_agent(AGENT)
        .no_proxy()
        .redirect(redirect::Policy::none())
        .tls_certs_merge(if tls.verify && url.scheme() == "https" { authorities(tls)? } else { Vec::new() })
        .tls_danger_accept_invalid_certs(!tls.verify);
    builder.build().map_err(|error| first_cause(&error))
}

fn ask(client: &Client, url: &Url, deadline: Instant) -> io::Result<Answer> {
    // A request's own timeout also covers its body, where the client's covers each read.
    let request = client.get(url.clone()).timeout(deadline.saturating_duration_since(Instant::now()));
    let response = request.send().map_err(io::Error::other)?;
    let location = response.headers().get(LOCATION).and_then(|value| value.to_str().ok());
    match (response.status().as_u16(), location) {
        (200, _) => read_to_end(response).map(Answer::Body),
        (code @ (301 | 302 | 303 | 307 | 308), Some(location)) => {
            Ok(Answer::Redirect { location: location.to_owned(), is_permanent: matches!(code, 301 | 308) })
        }
        (code, _) => Err(io::Error::other(format!("the answer has status {code}"))),
    }
}

fn authorities(tls: &TlsTrust) -> io::Result<Vec<Certificate>> {
    let mut authorities = tls.file.as_deref().map_or(Ok(Vec::new()), certificates)?;
    // Such a folder often holds other files too.
    for entry in tls.folder.iter().map(fs::read_dir).flat_map(|entries| entries.into_iter().flatten()) {
        authorities.extend(certificates(&entry?.path()).unwrap_or_default());
    }
    Ok(authorities)
}

fn certificates(path: &Path) -> io::Result<Vec<Certificate>> {
    let read = read_file(path).and_then(|pem| Certificate::from_pem_bundle(&pem).map_err(io::Error::other));
    read.map_err(|error| io::Error::other(format!("cannot read {}: {error}", path.display())))
}

fn read_file(path: &Path) -> io::Result<Vec<u8>> {
    // Opening a pipe could wait for ever.
    match fs::metadata(path)?.is_file() {
        true => read_to_end(File::open(path)?),
        false => Err(io::Error::other("that is not a file")),
    }
}

fn read_to_end(stream: impl Read) -> io::Result<Vec<u8>> {
    let mut body = Vec::new();
    match stream.take(MAX_BODY_BYTES + 1).read_to_end(&mut body)? as u64 {
        ..=MAX_BODY_BYTES => Ok(body),
        _ => Err(io::Error::other("it is larger than 8 MiB")),
    }
}

/// The errors around it say only that a request has failed.
fn first_cause(error: &(dyn Error + 'static)) -> io::Error {
    io::Error::other(
        std::iter::successors(Some(error), |&error| error.source()).last().unwrap_or(error).to_string(),
    )
}

#[cfg(test)]
mod tests {
    use std::io::{BufRead, BufReader, Write};
    use std::net::{TcpListener, TcpStream};
    use std::thread;

    use openssl::asn1::Asn1Time;
    use openssl::hash::MessageDigest;
    use openssl::pkey::{PKey, Private};
    use openssl::ssl::{SslAcceptor, SslMethod};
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
        for broken in [
            &format!("200 OK\r\nServer: {endless}"),
            "200 OK\r\nTransfer-Encoding: chunked\r\n\r\nffffffffffffffff\r\n",
            "200 OK\r\nContent-Length: 9\r\n\r\nhello",
        ] {
            assert!(download(site(&[broken]), &TLS, PATIENCE).is_err());
        }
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
        for (ip, trusted_by, verify, succeeds) in [
            ("127.0.0.1", "file", true, true),
            ("127.0.0.1", "folder", true, true),
            ("127.0.0.1", "nothing", true, false),
            ("127.0.0.9", "file", true, false),
            ("127.0.0.9", "nothing", false, true),
        ] {
            let (key, folder) = (PKey::generate_ed25519().unwrap(), tempfile::tempdir().unwrap());
            let authorities = folder.path().join("authorities.pem");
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
            let tls = TlsTrust {
                verify,
                file: (trusted_by == "file").then_some(authorities),
                folder: (trusted_by == "folder").then(|| folder.path().to_owned()),
            };
            assert_eq!(download(address, &tls, PATIENCE).is_ok(), succeeds, "{ip} {trusted_by}");
        }
    }

    #[test]
    fn a_missing_file_of_authorities_fails_only_the_downloads_that_need_it() {
        let folder = tempfile::tempdir().unwrap();
        let tls = TlsTrust { file: Some(folder.path().join("gone.pem")), ..TLS };
        let plain = site(&["200 OK\r\n\r\nhello"]);
        let secure = Address::parse(&plain.to_string().replace("http", "https")).unwrap();
        assert!(download(secure, &tls, PATIENCE).unwrap_err().to_string().contains("gone.pem"));
        assert_eq!(download(plain, &tls, PATIENCE).unwrap().body, b"hello");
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
                // An answer that comes before the request is refused at once.
                socket.peek(&mut [0])?;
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
