//! HTTP and WebSocket framing, over a loopback socket to a real shard.

use std::io::{Read, Write};
use std::net::{Ipv4Addr, Shutdown, TcpStream};

use bytes::Bytes;
use millrace_runtime::*;

use crate::{Recordings, Target};

const UPGRADE: &[u8] = b"GET / HTTP/1.1\r\nUpgrade: websocket\r\nConnection: Upgrade\r\n\
    Sec-WebSocket-Version: 13\r\nSec-WebSocket-Key: AAAAAAAAAAAAAAAAAAAAAA==\r\n\r\n";

struct Echo;

impl Service for Echo {
    type Session = ();

    async fn http(&self, _: &Client, request: &Request) -> Response {
        Response::json(200, request.body.to_vec()).with_header("Location", request.query().to_owned())
    }

    fn upgrade(&self, _: &Client, _: &Request, _: Outbox) -> Result<(), Response> {
        Ok(())
    }

    async fn messages(&self, (): &mut (), batch: &[Bytes], replies: &mut Replies) {
        batch.iter().for_each(|message| replies.text(|out| out.extend_from_slice(message)));
    }
}

pub fn prepare(_: &Recordings) -> Target {
    let port = Port {
        name: "fuzz".into(),
        address: (Ipv4Addr::LOCALHOST, 0).into(),
        protocols: Protocols { http: true, ws: true, ..Protocols::default() },
        certificate: Certificate::default(),
        limits: Limits::default(),
    };
    let listeners = Listeners::bind(&[port], 1).unwrap();
    let (address, shards) = (listeners.addresses()[0], Shards::start(listeners, || Echo).unwrap());
    let seeds = [
        b"POST /?a HTTP/1.1\r\nContent-Length: 2\r\nExpect: 100-continue\r\n\r\n{}HEAD / HTTP/1.0\r\n\r\n"
            .to_vec(),
        b"POST / HTTP/1.1\r\nTransfer-Encoding: chunked\r\n\r\n2;a=b\r\n{}\r\n0\r\nA: b\r\n\r\n".to_vec(),
        [UPGRADE, b"\x01\x81\0\0\0\0{\x89\x80\0\0\0\0\x80\x81\0\0\0\0}\x88\x82\0\0\0\0\x03\xe8"].concat(),
    ];
    Target::new(seeds, move |input| {
        shards.open();
        let (mut socket, mut answer) = (TcpStream::connect(address).unwrap(), Vec::new());
        // The shard may close first. One that never does shows as a timeout.
        let _ = socket.write_all(input).and_then(|()| socket.shutdown(Shutdown::Write));
        let _ = socket.read_to_end(&mut answer);
        answer.starts_with(b"HTTP/1.1 200") || answer.starts_with(b"HTTP/1.1 101")
    })
}
