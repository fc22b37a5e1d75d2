//! An echo service on real sockets.

mod http;
mod ports;
mod websocket;

use std::io::{BufRead, BufReader, Read, Write};
use std::net::{SocketAddr, TcpStream};
use std::sync::Arc;
use std::time::Duration;

use bytes::Bytes;
use millrace_runtime::{
    Certificate, Client, CloseCode, Limits, Listeners, Outbox, Port, Protocols, Replies, Request, Response,
    Service, Shards,
};
use parking_lot::Mutex;
use tungstenite::WebSocket;

const EVERYTHING: Protocols = Protocols { http: true, https: true, ws: true, wss: true, peer: false };
const PLAIN: Protocols = Protocols { http: true, https: false, ws: true, wss: false, peer: false };

#[derive(Default)]
struct Seen {
    outboxes: Mutex<Vec<Outbox>>,
    batch_sizes: Mutex<Vec<usize>>,
}

struct Echo(Arc<Seen>);

impl Service for Echo {
    type Session = ();

    async fn http(&self, _: &Client, request: &Request) -> Response {
        Response::json(200, request.body.to_vec()).with_header("X-Unsafe", "a\r\nX-Injected: b")
    }

    fn upgrade(&self, _: &Client, request: &Request, outbox: Outbox) -> Result<(), Response> {
        self.0.outboxes.lock().push(outbox);
        if request.target == "/" { Ok(()) } else { Err(Response::text(404, "Not here.")) }
    }

    async fn messages(&self, (): &mut (), batch: &[Bytes], replies: &mut Replies) {
        self.0.batch_sizes.lock().push(batch.len());
        for message in batch {
            match &message[..] {
                b"leave" => replies.close(CloseCode::Policy, "as asked"),
                _ => replies.text(|out| out.extend_from_slice(message)),
            }
            replies.pace().await;
        }
    }
}

fn port(protocols: Protocols, limits: Limits) -> Port {
    let address = SocketAddr::from(([127, 0, 0, 1], 0));
    Port { name: "test".into(), address, protocols, certificate: Certificate::default(), limits }
}

struct Server {
    address: SocketAddr,
    seen: Arc<Seen>,
    shards: Shards,
}

impl Server {
    fn on(port: Port) -> Self {
        let listeners = Listeners::bind(&[port], 2).unwrap();
        let (address, seen) = (listeners.addresses()[0], Arc::<Seen>::default());
        let shared = seen.clone();
        let shards = Shards::start(listeners, move || Echo(shared.clone())).unwrap();
        shards.open();
        Self { address, seen, shards }
    }

    fn plain() -> Self {
        Self::limited(Limits::default())
    }

    fn limited(limits: Limits) -> Self {
        Self::on(port(PLAIN, limits))
    }

    fn connect(&self) -> TcpStream {
        let stream = TcpStream::connect(self.address).unwrap();
        stream.set_read_timeout(Some(Duration::from_secs(60))).unwrap();
        stream
    }

    fn ask(&self, request: &str) -> (u16, String) {
        ask(self.connect(), request)
    }

    fn websocket(&self) -> WebSocket<TcpStream> {
        upgrade(self.connect())
    }
}

fn upgrade<S: Read + Write>(stream: S) -> WebSocket<S> {
    tungstenite::client("ws://localhost/", stream).map_err(|error| error.to_string()).unwrap().0
}

fn post(body: &str) -> String {
    format!("POST / HTTP/1.1\r\nContent-Length: {}\r\n\r\n{body}", body.len())
}

fn ask(mut stream: impl Read + Write, request: &str) -> (u16, String) {
    stream.write_all(request.as_bytes()).unwrap();
    response(&mut BufReader::new(stream))
}

fn response(reader: &mut impl BufRead) -> (u16, String) {
    let head: Vec<_> = reader.lines().map(Result::unwrap).take_while(|line| !line.is_empty()).collect();
    assert!(!head.iter().any(|line| line.contains("X-Injected")));
    let length = head.iter().find_map(|line| line.strip_prefix("Content-Length: "));
    let mut body = vec![0; length.map_or(0, |length| length.parse().unwrap())];
    reader.read_exact(&mut body).unwrap();
    (head[0][9..12].parse().unwrap(), String::from_utf8(body).unwrap())
}

fn echo<S: Read + Write>(socket: &mut WebSocket<S>, text: &str) -> String {
    socket.send(text.into()).unwrap();
    socket.read().unwrap().to_string()
}

#[test]
fn the_shards_help_with_a_pile_of_work_and_the_order_holds() {
    let server = Server::plain();
    let slow = |number: u32| {
        std::thread::sleep(Duration::from_millis(5));
        (number * 2, std::thread::current().name() == Some("shard-1"))
    };
    let crew = server.shards.crew();
    let (doubled, on_shard): (Vec<_>, Vec<_>) = crew.map((0..100).collect(), slow).into_iter().unzip();
    assert_eq!(doubled, (0..200).step_by(2).collect::<Vec<_>>());
    assert!(on_shard.contains(&true));

    drop(server);
    assert_eq!(crew.map(vec![1, 2], slow), [(2, false), (4, false)]);
    assert_eq!(crew.map(vec![], slow), []);
}
