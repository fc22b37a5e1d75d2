//! Starts nodes and talks to them.

use std::fs::{self, File};
use std::io::{Read, Write};
use std::net::{SocketAddr, TcpStream};
use std::process::{Child, Command, ExitStatus, Stdio};
use std::time::{Duration, Instant};

use rustix::process::{Pid, Signal, kill_process};
use serde_json::{Value, json};
use tempfile::TempDir;
use tungstenite::WebSocket;

pub const BINARY: &str = env!("CARGO_BIN_EXE_millrace");
/// Only ever reached by a failing test.
pub const PATIENCE: Duration = Duration::from_secs(120);

/// Polls until `probe` gives something.
pub fn eventually<T>(probe: impl FnMut() -> Option<T>) -> T {
    within(PATIENCE, probe)
}

pub fn within<T>(patience: Duration, mut probe: impl FnMut() -> Option<T>) -> T {
    let deadline = Instant::now() + patience;
    loop {
        match probe() {
            Some(found) => return found,
            None if Instant::now() < deadline => std::thread::sleep(Duration::from_millis(10)),
            None => panic!("it never happened"),
        }
    }
}

/// A folder with a configuration file. The kernel chooses the ports: `admin` and `public`.
pub struct Home(pub TempDir);

impl Home {
    /// `public` adds to that port's section, and may go on with sections of its own.
    pub fn new(public: &str) -> Self {
        let home = Self(tempfile::tempdir().unwrap());
        let text = format!(
            "[server]\nadmin\npublic\nip = 127.0.0.1\nprotocol = http,ws\n\
             [database_path]\ndb\n[manual_clock]\n1\n\
             [transaction_queue]\nminimum_txn_in_ledger_standalone = 100000\ntarget_txn_in_ledger = 100000\n\
             [admin]\nport = 0\nadmin = 127.0.0.1\n[public]\nport = 0\n{public}\n"
        );
        fs::write(home.0.path().join("node.cfg"), text).unwrap();
        home
    }

    pub fn read(&self, file: &str) -> String {
        fs::read_to_string(self.0.path().join(file)).unwrap_or_default()
    }

    pub fn edit(&self, from: &str, to: &str) {
        fs::write(self.0.path().join("node.cfg"), self.read("node.cfg").replace(from, to)).unwrap();
    }

    /// What is in the folder, in order.
    pub fn file_names(&self) -> Vec<String> {
        let entries = self.0.path().read_dir().unwrap().map(Result::unwrap);
        let mut names = Vec::from_iter(entries.map(|entry| entry.file_name().into_string().unwrap()));
        names.sort();
        names
    }

    /// `MILLRACE_BIN` names another binary than the one that was built with the tests.
    pub fn command(&self, arguments: &[&str]) -> Command {
        let mut command = Command::new(std::env::var_os("MILLRACE_BIN").unwrap_or(BINARY.into()));
        command.env("HOME", self.0.path()).env("TMPDIR", self.0.path());
        command.args(["--conf", "node.cfg"]).args(arguments).current_dir(&self.0).stdin(Stdio::null());
        command
    }

    /// Where a port of the running node listens.
    pub fn address(&self, port: &str) -> Option<SocketAddr> {
        let log = self.read("log");
        let line = log.split_once(&format!("[{port}] serves"))?.1.split_once('\n')?.0;
        line.rsplit(' ').next()?.parse().ok()
    }

    pub fn start(&self, arguments: &[&str]) -> Node {
        self.launch(&[arguments, &["-a"]].concat())
    }

    /// Starts a node that is not standalone, and so takes the manual clock out of its file.
    pub fn join(&self, arguments: &[&str]) -> Node {
        let file = self.read("node.cfg");
        assert!(file.contains("[network_id]") && file.contains("[ips_fixed]"), "it would dial Mainnet");
        self.edit("[manual_clock]\n1\n", "");
        self.launch(arguments)
    }

    fn launch(&self, arguments: &[&str]) -> Node {
        let log = File::create(self.0.path().join("log")).unwrap();
        let mut process = self.command(arguments).stderr(log).spawn().unwrap();
        let mut address = |port: &str| {
            eventually(|| {
                assert!(process.try_wait().unwrap().is_none(), "the node ended: {}", self.read("log"));
                self.address(port)
            })
        };
        Node { admin: Port(address("admin")), public: Port(address("public")), process }
    }
}

/// What a command that must fail says.
pub fn complaint(command: &mut Command) -> String {
    let output = command.output().unwrap();
    assert_eq!(output.status.code(), Some(1), "{output:?}");
    String::from_utf8([output.stdout, output.stderr].concat()).unwrap()
}

/// Dropping it is `kill -9`.
pub struct Node {
    process: Child,
    pub admin: Port,
    pub public: Port,
}

impl Node {
    pub fn call(&self, method: &str, params: Value) -> Value {
        self.admin.call(method, params)
    }

    pub fn submit(&self, blob: &str) -> Value {
        self.call("submit", json!({ "tx_blob": blob }))
    }

    /// Closes a ledger, and gives it with the IDs of its transactions.
    pub fn close(&self) -> Value {
        self.call("ledger_accept", json!({}));
        self.validated()
    }

    pub fn validated(&self) -> Value {
        let params = json!({ "ledger_index": "validated", "transactions": true, "api_version": 2 });
        self.call("ledger", params)["ledger"].take()
    }

    pub fn account(&self, address: &str) -> Value {
        self.call("account_info", json!({ "account": address }))["account_data"].take()
    }

    pub fn pid(&self) -> Pid {
        Pid::from_child(&self.process)
    }

    pub fn signal(&self, signal: Signal) {
        kill_process(self.pid(), signal).unwrap();
    }

    pub fn exit_status(&mut self) -> ExitStatus {
        eventually(|| self.process.try_wait().unwrap())
    }
}

impl Drop for Node {
    fn drop(&mut self) {
        let _ = self.process.kill();
        let _ = self.process.wait();
    }
}

#[derive(Clone, Copy)]
pub struct Port(pub SocketAddr);

impl Port {
    pub fn connect(self) -> TcpStream {
        let stream = TcpStream::connect(self.0).unwrap();
        stream.set_read_timeout(Some(PATIENCE)).unwrap();
        stream.set_nodelay(true).unwrap();
        stream
    }

    /// Each of `headers` is a whole line.
    pub fn post(self, headers: &[&str], body: &str) -> (u16, String) {
        post(self.connect(), headers, body)
    }

    pub fn call_with(self, headers: &[&str], method: &str, params: Value) -> Value {
        let (status, body) = self.post(headers, &json!({ "method": method, "params": [params] }).to_string());
        assert_eq!(status, 200, "{body}");
        serde_json::from_str::<Value>(&body).unwrap()["result"].take()
    }

    pub fn call(self, method: &str, params: Value) -> Value {
        self.call_with(&[], method, params)
    }

    pub fn websocket(self) -> Socket<TcpStream> {
        Socket::over(self.connect(), &[]).unwrap()
    }
}

pub fn post(mut stream: impl Read + Write, headers: &[&str], body: &str) -> (u16, String) {
    let headers: String = headers.iter().map(|line| format!("{line}\r\n")).collect();
    let head = format!("POST / HTTP/1.1\r\nHost: localhost\r\nConnection: close\r\n{headers}");
    stream.write_all(format!("{head}Content-Length: {}\r\n\r\n{body}", body.len()).as_bytes()).unwrap();
    let mut answer = String::new();
    stream.read_to_string(&mut answer).unwrap();
    (answer[9..12].parse().unwrap(), answer.split_once("\r\n\r\n").unwrap().1.to_owned())
}

pub struct Socket<S>(pub WebSocket<S>);

impl<S: Read + Write> Socket<S> {
    pub fn over(stream: S, headers: &[(&str, &str)]) -> Option<Self> {
        let request = tungstenite::ClientRequestBuilder::new("ws://localhost/".parse().unwrap());
        let request =
            headers.iter().fold(request, |request, &(name, value)| request.with_header(name, value));
        tungstenite::client(request, stream).ok().map(|(socket, _)| Self(socket))
    }

    /// The next message, or `None` once the connection has ended.
    pub fn receive(&mut self) -> Option<Value> {
        loop {
            if let tungstenite::Message::Text(text) = self.0.read().ok()? {
                return Some(serde_json::from_str(&text).unwrap());
            }
        }
    }

    pub fn say(&mut self, text: &str) -> Value {
        self.0.send(text.into()).unwrap();
        self.receive().unwrap()
    }

    pub fn call(&mut self, request: Value) -> Value {
        self.say(&request.to_string())
    }

    /// Sends all in one write, then reads the answers.
    pub fn pipeline(&mut self, requests: &[Value]) -> Vec<Value> {
        self.try_pipeline(requests).unwrap()
    }

    /// `None` if the connection ends first.
    pub fn try_pipeline(&mut self, requests: &[Value]) -> Option<Vec<Value>> {
        requests.iter().try_for_each(|request| self.0.write(request.to_string().into()).ok())?;
        self.0.flush().ok()?;
        requests.iter().map(|_| self.receive()).collect()
    }

    pub fn submit_all(&mut self, blobs: &[String]) {
        for burst in blobs.chunks(100) {
            let requests: Vec<_> =
                burst.iter().map(|blob| json!({ "command": "submit", "tx_blob": blob })).collect();
            for answer in self.pipeline(&requests) {
                assert_eq!(answer["result"]["engine_result"], "tesSUCCESS", "{answer}");
            }
        }
    }
}
