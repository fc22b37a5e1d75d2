//! Thousands of public WebSocket clients that come and go. One thread visits each once a second.

use std::io::{ErrorKind, Write};
use std::net::TcpStream;
use std::ops::Range;
use std::thread::sleep;
use std::time::{Duration, Instant};

use millrace_protocol::AccountId;
use serde_json::json;
use tungstenite::client::client_with_config;
use tungstenite::handshake::{HandshakeError, MidHandshake};
use tungstenite::protocol::WebSocketConfig;
use tungstenite::{ClientHandshake, Error, Message, WebSocket};

use super::tally::Topic;
use super::{Scene, some_address};
use crate::socket::connect_from;

const STAY_S: Range<u64> = 10..110;
/// For a handshake, or for an answer.
const PATIENCE: Duration = Duration::from_secs(60);
const VISITS_PER_PAUSE: usize = 250;
const SLOW_MESSAGES_PER_S: usize = 20;
const GREEDY_REQUESTS_PER_S: usize = 100;
/// The header of a masked text frame of 900,000 bytes.
const LARGE_FRAME: [u8; 14] = [0x81, 0xFF, 0, 0, 0, 0, 0, 0x0D, 0xBB, 0xA0, 0, 0, 0, 0];

#[derive(Clone, Copy, PartialEq, Eq)]
enum Habit {
    FollowsLedgers,
    FollowsAnAccount,
    Asks,
    /// These two subscribe to every transaction.
    ReadsSlowly,
    NeverReads,
    /// Begins a large message, and adds a little now and then.
    NeverFinishes,
    /// Sends half of its handshake.
    NeverArrives,
    /// Asks for more than an address may.
    Greedy,
}

impl Habit {
    fn any() -> Self {
        match fastrand::u32(..1000) {
            0..10 => Self::ReadsSlowly,
            10..20 => Self::NeverReads,
            20..40 => Self::NeverFinishes,
            40..60 => Self::NeverArrives,
            60..62 => Self::Greedy,
            62..300 => Self::FollowsAnAccount,
            300..600 => Self::Asks,
            _ => Self::FollowsLedgers,
        }
    }

    /// How the node is expected to end such a client, if it is.
    fn fate(self) -> Option<&'static str> {
        match self {
            Self::ReadsSlowly | Self::NeverReads => Some("dropped for reading slowly"),
            Self::NeverFinishes | Self::NeverArrives => Some("dropped with half a request"),
            Self::Greedy => Some("dropped for asking too much"),
            Self::FollowsLedgers | Self::FollowsAnAccount | Self::Asks => None,
        }
    }
}

enum Line {
    HalfOpen(TcpStream),
    Opening(MidHandshake<ClientHandshake<TcpStream>>),
    Open(WebSocket<TcpStream>),
}

struct Client {
    habit: Habit,
    leaves_at: Instant,
    unanswered: usize,
    asked_at: Instant,
}

/// Why a connection has ended.
enum End {
    Left,
    Refused(String),
    Broken(String),
    Ignored,
}

impl From<Error> for End {
    fn from(error: Error) -> Self {
        match error {
            Error::Http(response) => Self::Refused(format!("refused with {}", response.status().as_u16())),
            error => Self::Broken(error.to_string()),
        }
    }
}

impl From<std::io::Error> for End {
    fn from(error: std::io::Error) -> Self {
        Self::Broken(error.to_string())
    }
}

/// `None` if the socket is not ready.
fn ready<T>(result: Result<T, impl Into<Error>>) -> Result<Option<T>, End> {
    match result.map_err(Into::into) {
        Err(Error::Io(error)) if error.kind() == ErrorKind::WouldBlock => Ok(None),
        result => Ok(Some(result?)),
    }
}

pub fn run(scene: &Scene<'_>, count: usize, accounts: &[AccountId]) {
    let mut places: Vec<Option<(Client, Line)>> = (0..count).map(|_| None).collect();
    let pause = Duration::from_secs(1) / count.div_ceil(VISITS_PER_PAUSE).max(1) as u32;
    while scene.goes_on() && count > 0 {
        for group in places.chunks_mut(VISITS_PER_PAUSE) {
            let began = Instant::now();
            for place in group {
                let (mut client, line) =
                    place.take().map_or_else(|| (Client::new(), None), |it| (it.0, Some(it.1)));
                match client.visit(scene, line, accounts) {
                    Ok(line) => *place = Some((client, line)),
                    Err(end) => client.count(scene, end),
                }
            }
            sleep(pause.saturating_sub(began.elapsed()));
        }
    }
}

impl Client {
    fn new() -> Self {
        let now = Instant::now();
        let leaves_at = now + Duration::from_secs(fastrand::u64(STAY_S));
        Self { habit: Habit::any(), leaves_at, unanswered: 0, asked_at: now }
    }

    fn count(&self, scene: &Scene<'_>, end: End) {
        let (topic, kind) = match (end, self.habit.fate()) {
            (End::Left, _) => (Topic::Connections, "left".to_owned()),
            (End::Refused(reason), _) => (Topic::Connections, reason),
            (End::Ignored, _) => (Topic::Failures, "no answer within a minute".to_owned()),
            (End::Broken(_), Some(fate)) => (Topic::Connections, fate.to_owned()),
            (End::Broken(error), None) => {
                (Topic::Failures, format!("a client lost its connection ({error})"))
            }
        };
        scene.tally.add(topic, &kind, 1);
    }

    fn visit(&mut self, scene: &Scene<'_>, line: Option<Line>, accounts: &[AccountId]) -> Result<Line, End> {
        let opened = match line {
            None => {
                let port = scene.public_ports[fastrand::usize(..scene.public_ports.len())];
                let mut stream = connect_from(some_address(), port)?;
                stream.set_nonblocking(true)?;
                scene.tally.add(Topic::Connections, "opened", 1);
                if self.habit == Habit::NeverArrives {
                    stream.write_all(b"GET / HTTP/1.1\r\nUpgrade: websocket\r\nX-More: ")?;
                    return Ok(Line::HalfOpen(stream));
                }
                let config = WebSocketConfig::default().read_buffer_size(4096);
                client_with_config("ws://127.0.0.1", stream, Some(config))
            }
            Some(Line::HalfOpen(_)) if Instant::now() >= self.leaves_at => return Err(End::Left),
            Some(Line::HalfOpen(mut stream)) => {
                return ready(stream.write(b"a")).map(|_| Line::HalfOpen(stream));
            }
            Some(Line::Opening(_)) if self.asked_at.elapsed() > PATIENCE => return Err(End::Ignored),
            Some(Line::Opening(handshake)) => handshake.handshake(),
            Some(Line::Open(mut socket)) => {
                return self.go_on(scene, &mut socket, accounts).map(|()| Line::Open(socket));
            }
        };
        match opened {
            Ok((mut socket, _)) => self.begin(&mut socket, accounts).map(|()| Line::Open(socket)),
            Err(HandshakeError::Interrupted(handshake)) => Ok(Line::Opening(handshake)),
            Err(HandshakeError::Failure(error)) => Err(error.into()),
        }
    }

    fn begin(&mut self, socket: &mut WebSocket<TcpStream>, accounts: &[AccountId]) -> Result<(), End> {
        let request = match self.habit {
            Habit::FollowsLedgers => json!({"command": "subscribe", "streams": ["ledger"]}),
            Habit::FollowsAnAccount => json!({"command": "subscribe", "accounts": [any_of(accounts)]}),
            Habit::ReadsSlowly | Habit::NeverReads => {
                json!({"command": "subscribe", "streams": ["transactions"]})
            }
            Habit::NeverFinishes => return ready(socket.get_mut().write(&LARGE_FRAME)).map(drop),
            Habit::Asks | Habit::Greedy | Habit::NeverArrives => return Ok(()),
        };
        self.ask(socket, &request.to_string(), 1)
    }

    fn go_on(
        &mut self,
        scene: &Scene<'_>,
        socket: &mut WebSocket<TcpStream>,
        accounts: &[AccountId],
    ) -> Result<(), End> {
        self.read(scene, socket)?;
        let is_waiting = self.unanswered > 0 && self.habit != Habit::NeverReads;
        if is_waiting {
            return if self.asked_at.elapsed() > PATIENCE { Err(End::Ignored) } else { Ok(()) };
        }
        if Instant::now() >= self.leaves_at {
            // Half of them leave without a word.
            let _ = fastrand::bool().then(|| socket.close(None));
            return Err(End::Left);
        }
        match self.habit {
            Habit::Asks if fastrand::u8(..5) == 0 => self.ask(socket, &any_question(accounts), 1),
            Habit::Greedy => self.ask(socket, r#"{"command":"submit_multisigned"}"#, GREEDY_REQUESTS_PER_S),
            Habit::NeverFinishes => ready(socket.get_mut().write(&[b' '; 8000])).map(drop),
            // Only a write tells these that they have been dropped.
            Habit::ReadsSlowly | Habit::NeverReads => ready(socket.send(Message::Pong("".into()))).map(drop),
            _ => Ok(()),
        }
    }

    fn ask(&mut self, socket: &mut WebSocket<TcpStream>, request: &str, times: usize) -> Result<(), End> {
        (self.unanswered, self.asked_at) = (times, Instant::now());
        (0..times).try_for_each(|_| ready(socket.write(Message::text(request))).map(drop))?;
        ready(socket.flush()).map(drop)
    }

    fn read(&mut self, scene: &Scene<'_>, socket: &mut WebSocket<TcpStream>) -> Result<(), End> {
        let most = match self.habit {
            Habit::NeverReads => 0,
            Habit::ReadsSlowly => SLOW_MESSAGES_PER_S,
            _ => usize::MAX,
        };
        for _ in 0..most {
            match ready(socket.read())? {
                None => break,
                Some(Message::Text(text)) if self.unanswered > 0 && text.contains(r#""type":"response""#) => {
                    self.unanswered -= 1;
                    scene.tally.add_answer(Topic::Requests, &text);
                }
                Some(Message::Close(Some(frame))) if !frame.reason.is_empty() => {
                    return Err(End::Refused(format!("closed with {frame}")));
                }
                Some(_) => {}
            }
        }
        Ok(())
    }
}

fn any_of(accounts: &[AccountId]) -> String {
    accounts[fastrand::usize(..accounts.len())].to_string()
}

fn any_question(accounts: &[AccountId]) -> String {
    let request = match fastrand::u8(..10) {
        0 => json!({"command": "server_info"}),
        1 => json!({"command": "fee"}),
        2 => json!({"command": "ledger", "ledger_index": "validated"}),
        3 => json!({"command": "account_tx", "account": any_of(accounts), "limit": 5}),
        _ => json!({"command": "account_info", "account": any_of(accounts)}),
    };
    request.to_string()
}
