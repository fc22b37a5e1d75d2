//! HTTP and WebSocket over a loopback socket to a real shard: their framing, and the API's routes and envelopes.

use std::cell::Cell;
use std::io::{Read, Write};
use std::net::{Ipv4Addr, Shutdown, TcpStream};

use bytes::Bytes;
use millrace_api::Api;
use millrace_config::{self as config, Config, Credentials, Networks, Secret};
use millrace_runtime::{Certificate, Client, Limits, Listeners, Outbox, Port, Protocols};
use millrace_runtime::{Replies, Request, Response, Service, Shards};
use millrace_simd::hex;
use millrace_telemetry::Context;
use serde_json::{Value, json};

use super::keys;
use crate::recordings::Story;
use crate::{Recordings, Target, frozen};

/// No host has these addresses.
const CLIENTS: &str = "240.0.0.0/4";
const ADMIN_PORT: usize = 3;
const UPGRADE: &[u8] = b"GET / HTTP/1.1\r\nUpgrade: websocket\r\nConnection: Upgrade\r\n\
    Sec-WebSocket-Version: 13\r\nSec-WebSocket-Key: AAAAAAAAAAAAAAAAAAAAAA==\r\n\r\n";

pub(super) struct Echo;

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

pub fn framing(_: &Recordings) -> Target {
    let seeds = [
        b"POST /?a HTTP/1.1\r\nContent-Length: 2\r\nExpect: 100-continue\r\n\r\n{}HEAD / HTTP/1.0\r\n\r\n"
            .to_vec(),
        b"POST / HTTP/1.1\r\nTransfer-Encoding: chunked\r\n\r\n2;a=b\r\n{}\r\n0\r\nA: b\r\n\r\n".to_vec(),
        [UPGRADE, b"\x01\x81\0\0\0\0{\x89\x80\0\0\0\0\x80\x81\0\0\0\0}\x88\x82\0\0\0\0\x03\xe8"].concat(),
    ];
    serving(|| Echo, seeds.into())
}

/// The API, for which a `Via` header says where the request has come in.
struct Doors {
    api: Api,
    clients: Cell<u32>,
}

impl Doors {
    /// Each client is a new one, so that none runs out of credit.
    fn client(&self, request: &Request, may_be_admin: bool) -> Client {
        self.clients.set(self.clients.get().wrapping_add(1));
        let via: usize = request.header("Via").and_then(|text| text.parse().ok()).unwrap_or(0);
        let ports = if may_be_admin { ADMIN_PORT + 1 } else { ADMIN_PORT };
        let address = Ipv4Addr::from(0xF000_0000 | self.clients.get()).into();
        Client { port: via % ports, address, secure: via > ADMIN_PORT }
    }
}

impl Service for Doors {
    type Session = <Api as Service>::Session;

    async fn http(&self, _: &Client, request: &Request) -> Response {
        // The API reads this one only while it exports traces.
        let _ = request.header("traceparent").map(Context::parse);
        // An administrator's body could name a URL to subscribe, which the node would dial.
        let response = self.api.http(&self.client(request, request.body.is_empty()), request).await;
        if response.content_type.contains("json") {
            serde_json::from_slice::<Value>(&response.body).unwrap();
        }
        response
    }

    fn refusal(&self, request: &Request, plain: Response) -> Response {
        self.api.refusal(request, plain)
    }

    fn upgrade(&self, _: &Client, request: &Request, outbox: Outbox) -> Result<Self::Session, Response> {
        self.api.upgrade(&self.client(request, false), request, outbox)
    }

    async fn messages(&self, session: &mut Self::Session, batch: &[Bytes], replies: &mut Replies) {
        self.api.messages(session, batch, replies).await;
    }
}

pub fn routes(recordings: &Recordings) -> Target {
    let protocols = config::Protocols { http: true, https: true, ws: true, wss: true, peer: true };
    let open = config::Port { admin: Networks::default(), ..config::Port::loopback("fuzz", 0, protocols) };
    let (everyone, password) = (Networks(vec![CLIENTS.parse().unwrap()]), Secret::new("b"));
    let ports = vec![
        open.clone(),
        config::Port { secure_gateway: everyone.clone(), ..open.clone() },
        config::Port { login: Some(Credentials { user: "a".to_owned(), password }), ..open.clone() },
        config::Port { admin: everyone, ..open },
    ];
    let story = recordings.busy_story();
    let api = frozen::api(&story, Config { ports, faucet: Some(keys("faucet")), ..Config::default() });
    serving(move || Doors { api: api.clone(), clients: Cell::new(0) }, route_seeds(&story))
}

fn route_seeds(story: &Story) -> Vec<Vec<u8>> {
    let tx = &story.busy().unwrap().applied[0].transaction;
    let (account, id, blob) = (tx.account().to_string(), tx.id(), hex::to_string(tx.bytes()));
    let pages = [
        (
            format!("/v1/accounts/{account}/info?ledger=validated&signer_lists=true"),
            "Via: 2\r\nAuthorization: Basic YTpi",
        ),
        (
            format!("/v1/accounts/{account}/settings"),
            "Via: 1\r\nForwarded: by=a;for=\"[::1]:2\"\r\nX-User: a",
        ),
        (
            format!(
                "/v1/accounts/{account}/transactions?limit=1&marker=3:0&type=Payment&min_ledger=-1&forward=true"
            ),
            "Via: 0",
        ),
        (
            format!("/v1/transactions/{id}?min_ledger=1&max_ledger=9"),
            "Via: 1\r\nX-Forwarded-For: a:1, b\r\nX-User: a",
        ),
        ("/v1/transactions/C000000300000000".into(), "Via: 0"),
        ("/v1/ledgers/3?transactions=true&expand=true".into(), "Via: 0"),
        ("/v1/servers/info".into(), "traceparent: 00-0af7651916cd43dd8448eb211c80319c-b7ad6b7169203331-01"),
        ("/status/v1/ledgers/closed".into(), "Via: 3\r\nHost: [::1]:1\r\nOrigin: http://[::1]:1"),
        ("/status/report".into(), "Via: 3\r\nSec-Fetch-Site: same-site\r\nSec-Fetch-Dest: document"),
        ("/".into(), "Via: 3\r\nAccept: text/html\r\nHost: localhost"),
        ("/health".into(), "Via: 0"),
        ("/metrics".into(), "Via: 3"),
        ("/crawl".into(), "Via: 4"),
        (format!("/vl/2/{}", hex::to_string(keys("publisher").public().as_bytes())), "Via: 4"),
    ];
    let calls = [
        json!({"command": "subscribe", "id": 1, "streams": ["ledger"], "accounts": [account]}),
        json!({"command": "unsubscribe", "api_version": 2, "streams": ["ledger"]}),
        json!({"command": "submit", "tx_blob": blob}),
        json!({"command": "path_find", "subcommand": "create", "source_account": account,
            "destination_account": account, "destination_amount": "1"}),
    ];
    let posts = [
        ("/v1/transactions", json!({"tx_blob": blob, "fail_hard": true})),
        ("/accounts", json!({"destination": account, "xrpAmount": "10.5"})),
        ("/", json!({"method": "batch", "params": [{"method": "ping", "ripplerpc": "3.0", "id": 1}, 1]})),
    ];
    let pages = pages.map(|(path, headers)| format!("GET {path} HTTP/1.1\r\n{headers}\r\n\r\n"));
    let posts = posts.map(|(path, body)| {
        let head = format!("POST {path} HTTP/1.1\r\nContent-Type: application/json");
        format!("{head}\r\nContent-Length: {}\r\n\r\n{body}", body.to_string().len())
    });
    let calls = calls.map(|call| call.to_string()).map(|text| {
        [UPGRADE, b"\x81\xFE", &(text.len() as u16).to_be_bytes(), &[0; 4], text.as_bytes()].concat()
    });
    pages.into_iter().chain(posts).map(String::into_bytes).chain(calls).collect()
}

fn serving<S: Service>(service: impl Fn() -> S + Send + Sync + 'static, seeds: Vec<Vec<u8>>) -> Target {
    let port = Port {
        name: "fuzz".into(),
        address: (Ipv4Addr::LOCALHOST, 0).into(),
        protocols: Protocols { http: true, ws: true, ..Protocols::default() },
        certificate: Certificate::default(),
        limits: Limits::default(),
    };
    let listeners = Listeners::bind(&[port], 1).unwrap();
    let (address, shards) = (listeners.addresses()[0], Shards::start(listeners, service).unwrap());
    Target::new(seeds, move |input| {
        shards.open();
        let (mut socket, mut answer) = (TcpStream::connect(address).unwrap(), Vec::new());
        // The shard may close first. One that never does shows as a timeout.
        let _ = socket.write_all(input).and_then(|()| socket.shutdown(Shutdown::Write));
        let _ = socket.read_to_end(&mut answer);
        answer.starts_with(b"HTTP/1.1 200") || answer.starts_with(b"HTTP/1.1 101")
    })
}
