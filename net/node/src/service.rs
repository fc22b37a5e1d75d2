//! What a service manager can count on: word of the node's state, and a stop that ends in time.

use std::io;
use std::os::linux::net::SocketAddrExt;
use std::os::unix::ffi::OsStrExt;
use std::os::unix::net::{SocketAddr, UnixDatagram};
use std::sync::Arc;
use std::thread::{self, sleep};
use std::time::Duration;

use parking_lot::Mutex;
use signal_hook::consts::{SIGINT, SIGTERM};
use signal_hook::iterator::{Handle, Signals};

use crate::published::Published;

/// Of the five seconds that a stop may take, this leaves the kernel enough to free a large process.
const STOP_PATIENCE: Duration = Duration::from_millis(3500);
const LAST_WORD_PATIENCE: Duration = Duration::from_millis(100);
const NOTIFY_PATIENCE: Duration = Duration::from_secs(1);
const STATUS_INTERVAL: Duration = Duration::from_secs(1);

pub struct Service {
    deadline: Handle,
    /// `None` without `NOTIFY_SOCKET`, and once the node is stopping.
    manager: Arc<Mutex<Option<Manager>>>,
}

impl Service {
    /// From now on SIGTERM ends the process in time, even while it is still starting.
    pub fn start() -> io::Result<Self> {
        let signals = Signals::new([SIGINT, SIGTERM])?;
        let deadline = signals.handle();
        thread::Builder::new().name("deadline".to_owned()).spawn(|| enforce_deadline(signals))?;
        let manager = Manager::find().inspect_err(|error| tracing::warn!(%error, "cannot use NOTIFY_SOCKET"));
        let manager = manager.ok().flatten().inspect(|manager| manager.tell("STATUS=opening the store"));
        Ok(Self { deadline, manager: Arc::new(Mutex::new(manager)) })
    }

    /// The ports take clients. On a network the node may still be catching up, which its status shows.
    pub fn ready(&self, published: Arc<Published>) -> io::Result<()> {
        let mut told = status(&published);
        match &*self.manager.lock() {
            Some(manager) => manager.tell(&format!("READY=1\n{told}")),
            None => return Ok(()),
        }
        let manager = self.manager.clone();
        let report = move || {
            loop {
                sleep(STATUS_INTERVAL);
                let (status, manager) = (status(&published), manager.lock());
                let Some(manager) = &*manager else { return };
                if status != told {
                    manager.tell(&status);
                    told = status;
                }
            }
        };
        thread::Builder::new().name("notify".to_owned()).spawn(report).map(drop)
    }

    pub fn stopping(&self) {
        self.deadline.close();
        if let Some(manager) = self.manager.lock().take() {
            manager.tell("STOPPING=1\nSTATUS=stopping");
        }
    }
}

/// Any step of a stop can wait for a disk, a large ledger, or a log that nobody reads. Cutting it short is
/// as safe as `kill -9`: no ledger is announced, and no validation signed, before it is on the disk.
fn enforce_deadline(mut signals: Signals) {
    let was_signalled = signals.forever().next().is_some() || signals.pending().next().is_some();
    sleep(STOP_PATIENCE);
    let last_word = || tracing::warn!("the stop is overdue, so it is cut short; no announced ledger is lost");
    let _ = thread::Builder::new().spawn(last_word);
    sleep(LAST_WORD_PATIENCE);
    // Without a signal, the cause may be a failure that has not been reported yet.
    signal_hook::low_level::exit(i32::from(!was_signalled))
}

fn status(published: &Published) -> String {
    let snapshot = published.snapshot();
    let mode =
        snapshot.network.as_ref().map(|network| format!("{:?}", network.consensus.mode).to_lowercase());
    let mode = mode.as_deref().unwrap_or("standalone");
    let blocked = if published.status().amendment_blocked { "amendment blocked, " } else { "" };
    match snapshot.validated_index() {
        0 => format!("STATUS={blocked}{mode}, no validated ledger yet"),
        index => format!("STATUS={blocked}{mode}, validated ledger {index}"),
    }
}

/// The other end of `sd_notify`. Its socket may be abstract, and may be full.
struct Manager {
    socket: UnixDatagram,
    address: SocketAddr,
}

impl Manager {
    fn find() -> io::Result<Option<Self>> {
        let Some(name) = std::env::var_os("NOTIFY_SOCKET").filter(|name| !name.is_empty()) else {
            return Ok(None);
        };
        let address = match name.as_bytes().strip_prefix(b"@") {
            Some(name) => SocketAddr::from_abstract_name(name)?,
            None => SocketAddr::from_pathname(&name)?,
        };
        let socket = UnixDatagram::unbound()?;
        socket.set_write_timeout(Some(NOTIFY_PATIENCE))?;
        Ok(Some(Self { socket, address }))
    }

    fn tell(&self, news: &str) {
        if let Err(error) = self.socket.send_to_addr(news.as_bytes(), &self.address) {
            tracing::debug!(%error, "cannot notify the service manager");
        }
    }
}
