mod arguments;
mod transport;

use std::io::{BufRead, BufReader, Read, Write};
use std::net::TcpListener;
use std::thread::{self, JoinHandle};

use millrace_client::Outcome;
use millrace_config::{Config, Port, Protocols};
use openssl::ssl::SslAcceptor;
use serde_json::Value;

struct Request {
    head: String,
    body: Value,
}

/// A node on loopback that gives one client a set reply.
struct Mock {
    config: Config,
    served: JoinHandle<Option<Request>>,
}

impl Mock {
    fn answering(status: u16, body: &str) -> Self {
        Self::start(reply(status, body), None)
    }

    fn start(reply: String, tls: Option<SslAcceptor>) -> Self {
        let listener = TcpListener::bind("127.0.0.1:0").unwrap();
        let protocols = Protocols { http: tls.is_none(), https: tls.is_some(), ..Protocols::default() };
        let port = Port::loopback("rpc", listener.local_addr().unwrap().port(), protocols);
        let served = thread::spawn(move || {
            let (socket, _) = listener.accept().ok()?;
            match tls {
                Some(tls) => serve(tls.accept(socket).ok()?, &reply),
                None => serve(socket, &reply),
            }
        });
        Self { config: Config { ports: vec![port], ..Config::default() }, served }
    }

    fn request(self) -> Option<Request> {
        self.served.join().unwrap()
    }
}

fn reply(status: u16, body: &str) -> String {
    format!("HTTP/1.1 {status} Reply\r\ncontent-length: {}\r\n\r\n{body}", body.len())
}

fn serve(stream: impl Read + Write, reply: &str) -> Option<Request> {
    let mut stream = BufReader::new(stream);
    let mut head = String::new();
    while !head.ends_with("\r\n\r\n") {
        stream.read_line(&mut head).ok().filter(|&count| count > 0)?;
    }
    let length = head.lines().find_map(|line| line.strip_prefix("Content-Length: "))?.parse().ok()?;
    let mut body = vec![0; length];
    stream.read_exact(&mut body).ok()?;
    stream.get_mut().write_all(reply.as_bytes()).ok()?;
    Some(Request { head, body: serde_json::from_slice(&body).ok()? })
}

/// Single spaces separate the words, so two of them pass an empty one.
fn words(command: &str) -> Vec<String> {
    command.split(' ').map(str::to_owned).collect()
}

fn run(command: &str, config: &Config) -> Outcome {
    millrace_client::run(&words(command), config, None)
}
