//! The caller's side of a handshake, on a blocking socket. `millrace-perf` uses it too.

use std::io::{self, Read, Write};
use std::net::TcpStream;

use base64::prelude::*;
use millrace_protocol::{KeyPair, TokenKind};
use openssl::sha::sha512;
use openssl::ssl::{Ssl, SslContext, SslMethod, SslRef, SslStream};

pub fn secure(socket: TcpStream) -> io::Result<SslStream<TcpStream>> {
    let context = SslContext::builder(SslMethod::tls_client())?.build();
    Ssl::new(&context)?.connect(socket).map_err(io::Error::other)
}

/// Gives the head of the node's answer.
pub fn greet(tls: &mut SslStream<TcpStream>, keys: &KeyPair, versions: &str) -> io::Result<String> {
    let [ours, theirs] = [SslRef::finished, SslRef::peer_finished].map(|copy| {
        let mut message = [0; 64];
        let length = copy(tls.ssl(), &mut message);
        sha512(&message[..length])
    });
    let session = std::array::from_fn::<u8, 64, _>(|at| ours[at] ^ theirs[at]);
    let key = keys.public().to_base58(TokenKind::NodePublic);
    let request = format!(
        "GET / HTTP/1.1\r\nUpgrade: {versions}\r\nConnection: Upgrade\r\nConnect-As: Peer\r\n\
         Public-Key: {key}\r\nSession-Signature: {}\r\n\r\n",
        BASE64_STANDARD.encode(keys.sign(&session))
    );
    tls.write_all(request.as_bytes())?;
    let mut answer = String::new();
    while !answer.ends_with("\r\n\r\n") {
        let mut byte = [0];
        tls.read_exact(&mut byte)?;
        answer.push(byte[0].into());
    }
    Ok(answer)
}
