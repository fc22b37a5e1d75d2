//! TLS to the node.

use std::fs;
use std::io;
use std::net::{IpAddr, TcpStream};

use millrace_config::{TlsFiles, TlsTrust};
use openssl::ssl::{SslConnector, SslMethod, SslStream, SslVerifyMode};
use openssl::x509::{X509, X509VerifyResult};

/// With `trust`, the node must show the port's own certificate, or one that an authority issued for `ip`.
/// An operator's certificate names a domain, so the first is the usual case.
pub(crate) fn connect(
    socket: TcpStream,
    ip: IpAddr,
    trust: Option<&TlsTrust>,
    files: Option<&TlsFiles>,
) -> io::Result<SslStream<TcpStream>> {
    let mut connector = SslConnector::builder(SslMethod::tls_client())?;
    // OpenSSL still verifies, and leaves the verdict to be acted on below, before anything is sent.
    connector.set_verify(SslVerifyMode::NONE);
    if let Some(file) = trust.and_then(|trust| trust.file.as_deref()) {
        connector.load_verify_locations(Some(file), None)?;
    }
    if let Some(folder) = trust.and_then(|trust| trust.folder.as_deref()) {
        connector.load_verify_locations(None, Some(folder))?;
    }
    let stream = connector.build().connect(&ip.to_string(), socket).map_err(io::Error::other)?;

    let verdict = stream.ssl().verify_result();
    let is_trusted = |shown: X509| verdict == X509VerifyResult::OK || own_certificate(files) == Some(shown);
    if trust.is_some() && !stream.ssl().peer_certificate().is_some_and(is_trusted) {
        let fix = "name its authority in [ssl_verify_file], or set [ssl_verify] to 0";
        return Err(io::Error::other(format!("its certificate is not trusted ({verdict}); {fix}")));
    }
    Ok(stream)
}

fn own_certificate(files: Option<&TlsFiles>) -> Option<X509> {
    let path = files?.certificate.as_ref().or(files?.chain.as_ref())?;
    X509::from_pem(&fs::read(path).ok()?).ok()
}
