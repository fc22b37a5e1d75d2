use std::io;
use std::net::{Ipv4Addr, SocketAddr, TcpStream};
use std::time::Duration;

use serde_json::Value;
use socket2::{Domain, Type};
use tungstenite::{Message, WebSocket};

use crate::Result;

const PATIENCE: Duration = Duration::from_secs(120);
/// Few enough that neither side's buffers fill while the other is still writing.
pub const BURST: usize = 200;

/// A WebSocket to a node on this machine.
pub struct Socket(WebSocket<TcpStream>);

/// `source` is one of this machine's loopback addresses.
pub fn connect_from(source: Ipv4Addr, port: u16) -> io::Result<TcpStream> {
    let socket = socket2::Socket::new(Domain::IPV4, Type::STREAM, None)?;
    socket.bind(&SocketAddr::from((source, 0)).into())?;
    socket.connect(&SocketAddr::from((Ipv4Addr::LOCALHOST, port)).into())?;
    Ok(socket.into())
}

impl Socket {
    pub fn open(port: u16) -> Result<Self> {
        Self::open_from(Ipv4Addr::LOCALHOST, port)
    }

    pub fn open_from(source: Ipv4Addr, port: u16) -> Result<Self> {
        let stream = connect_from(source, port)?;
        stream.set_nodelay(true)?;
        stream.set_read_timeout(Some(PATIENCE))?;
        let (socket, _) = tungstenite::client(format!("ws://127.0.0.1:{port}"), stream)
            .map_err(|error| error.to_string())?;
        Ok(Self(socket))
    }

    pub fn read_text(&mut self) -> Result<String> {
        loop {
            if let Message::Text(text) = self.0.read()? {
                return Ok(text.as_str().to_owned());
            }
        }
    }

    /// Sends the requests in one write. The caller reads the answers.
    pub fn send_burst(&mut self, requests: &[String]) -> Result {
        requests.iter().try_for_each(|request| self.0.write(Message::text(request)))?;
        Ok(self.0.flush()?)
    }

    /// Sends the requests in bursts, and gives the answers in order.
    pub fn call_all(&mut self, requests: &[String]) -> Result<Vec<String>> {
        let mut answers = Vec::with_capacity(requests.len());
        for burst in requests.chunks(BURST) {
            self.send_burst(burst)?;
            for _ in burst {
                answers.push(self.read_text()?);
            }
        }
        Ok(answers)
    }

    /// Gives the result, which is null after an error.
    pub fn call(&mut self, request: &Value) -> Result<Value> {
        let answer = self.call_all(&[request.to_string()])?.concat();
        Ok(serde_json::from_str::<Value>(&answer)?["result"].take())
    }

    /// Every one must be applied, or be held for its turn.
    pub fn submit_all(&mut self, requests: &[String]) -> Result {
        let is_refusal = |answer: &String| !answer.contains("tesSUCCESS") && !answer.contains("terPRE_SEQ");
        match self.call_all(requests)?.into_iter().find(is_refusal) {
            Some(answer) => Err(format!("a transaction was refused: {answer:.300}").into()),
            None => Ok(()),
        }
    }
}
