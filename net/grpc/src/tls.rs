//! TLS on the port, with client certificates if a CA is named.

use std::fs;
use std::io;
use std::path::Path;

use millrace_config::GrpcTls;
use openssl::error::ErrorStack;
use openssl::pkey::PKey;
use openssl::ssl::{
    AlpnError, SslAcceptor, SslContext, SslMethod, SslOptions, SslVerifyMode, select_next_proto,
};
use openssl::x509::X509;

const HTTP_2: &[u8] = b"\x02h2";

pub(crate) fn context(files: &GrpcTls) -> io::Result<SslContext> {
    // An empty passphrase keeps OpenSSL from prompting on the terminal.
    let key =
        read(&files.key, "unencrypted PEM key", |pem| PKey::private_key_from_pem_passphrase(pem, b"").ok())?;
    let mut chain = certificates(&files.certificate)?;
    chain.extend(files.chain.as_deref().map(certificates).transpose()?.unwrap_or_default());
    let client_cas = files.client_ca.as_deref().map(certificates).transpose()?;
    let leaf = chain.remove(0);
    if !leaf.public_key().is_ok_and(|public| public.public_eq(&key)) {
        return Err(io::Error::other("`ssl_key` is not the key of `ssl_cert`"));
    }
    let build = || -> Result<_, ErrorStack> {
        let mut builder = SslAcceptor::mozilla_intermediate_v5(SslMethod::tls_server())?;
        builder.set_options(SslOptions::NO_RENEGOTIATION);
        builder.set_session_id_context(b"grpc")?;
        builder.set_alpn_select_callback(|_, offered| {
            select_next_proto(HTTP_2, offered).ok_or(AlpnError::NOACK)
        });
        builder.set_certificate(&leaf)?;
        builder.set_private_key(&key)?;
        for issuer in chain.into_iter().filter(|issuer| *issuer != leaf) {
            builder.add_extra_chain_cert(issuer)?;
        }
        for authority in client_cas.into_iter().flatten() {
            builder.set_verify(SslVerifyMode::PEER | SslVerifyMode::FAIL_IF_NO_PEER_CERT);
            builder.add_client_ca(&authority)?;
            builder.cert_store_mut().add_cert(authority)?;
        }
        Ok(builder.build().into_context())
    };
    build().map_err(io::Error::other)
}

/// At least one.
fn certificates(path: &Path) -> io::Result<Vec<X509>> {
    read(path, "PEM certificate", |pem| X509::stack_from_pem(pem).ok().filter(|found| !found.is_empty()))
}

fn read<T>(path: &Path, what: &str, parse: impl FnOnce(&[u8]) -> Option<T>) -> io::Result<T> {
    let pem = fs::read(path)
        .map_err(|error| io::Error::other(format!("cannot read {}: {error}", path.display())))?;
    parse(&pem).ok_or_else(|| io::Error::other(format!("{} holds no {what}", path.display())))
}
