//! An administrator's subscriptions that are delivered by POST to a URL.

use std::collections::HashMap;
use std::io::{self, Read, Write};
use std::net::{TcpStream, ToSocketAddrs};
use std::sync::{Arc, Weak};
use std::thread;
use std::time::Duration;

use base64::prelude::{BASE64_STANDARD, Engine};
use http::Uri;
use millrace_config::TlsTrust;
use millrace_runtime::Outbox;
use openssl::ssl::{SslConnector, SslMethod, SslVerifyMode};
use parking_lot::Mutex;

use super::Subscriber;
use crate::prelude::*;

const MAX_URLS: usize = 32;
/// A URL that falls this far behind loses its subscriptions.
const MAX_QUEUED_BYTES: usize = 64 << 20;
const TIMEOUT: Duration = Duration::from_secs(30);

#[derive(Default)]
pub(crate) struct Webhooks(Mutex<HashMap<String, Arc<Webhook>>>);

struct Webhook {
    subscriber: Arc<Subscriber>,
    uri: Uri,
    trust: TlsTrust,
    /// The user and the password.
    login: Mutex<[String; 2]>,
}

impl Webhooks {
    /// Finds or starts the URL's subscriber. Any user or password in `params` replaces the one it had.
    pub fn open(&self, cx: &Context<'_>, url: &str, params: Params<'_>) -> Result<Arc<Subscriber>> {
        let mut by_url = self.0.lock();
        by_url.retain(|_, webhook| !webhook.subscriber.listener.outbox.is_closed());
        let webhook = match by_url.get(url) {
            Some(webhook) => webhook.clone(),
            None if by_url.len() == MAX_URLS => {
                return Err(
                    Code::InvalidParams.because(format!("At most {MAX_URLS} URLs may be subscribed."))
                );
            }
            None => Webhook::start(cx, url)?,
        };
        let names = [["username", "url_username"], ["password", "url_password"]];
        for (part, names) in webhook.login.lock().iter_mut().zip(names) {
            if let Some(given) = names.into_iter().find_map(|name| params.get(name)) {
                *part = given.loose_text()?.into_owned();
            }
        }
        Ok(by_url.entry(url.to_owned()).or_insert(webhook).subscriber.clone())
    }

    pub fn find(&self, url: &str) -> Option<Arc<Subscriber>> {
        self.0.lock().get(url).map(|webhook| webhook.subscriber.clone())
    }

    pub fn close_if_idle(&self, url: &str) {
        self.0.lock().retain(|known, webhook| known != url || !webhook.subscriber.is_idle());
    }
}

impl Webhook {
    fn start(cx: &Context<'_>, url: &str) -> Result<Arc<Self>> {
        let is_web = |uri: &Uri| matches!(uri.scheme_str(), Some("http" | "https")) && uri.host().is_some();
        let uri =
            url.parse().ok().filter(is_web).ok_or_else(|| Error::expected("url", "an http or https URL"))?;
        let subscriber = Subscriber::new(&cx.api.streams, cx.caller.address, Outbox::new(MAX_QUEUED_BYTES));
        let webhook =
            Arc::new(Self { subscriber, uri, trust: cx.config().tls_trust.clone(), login: Mutex::default() });
        let weak = Arc::downgrade(&webhook);
        let courier = thread::Builder::new().name("webhook".to_owned()).spawn(move || deliver(&weak));
        let _ = webhook.subscriber.listener.courier.set(courier.map_err(|_| Code::TooBusy)?.thread().clone());
        Ok(webhook)
    }

    fn post(&self, event: &[u8], sequence: u64) -> io::Result<()> {
        let mut body = Vec::new();
        Writer::document(&mut body, |w| {
            let members = event.get(1..event.len().saturating_sub(1)).unwrap_or_default();
            w.field("method", "event")
                .field("id", 1u32)
                .key("params")
                .object(|w| _ = w.field("seq", sequence).splice(members));
        });
        let (host, secure) = (self.uri.host().unwrap_or_default(), self.uri.scheme_str() == Some("https"));
        let port = self.uri.port_u16().unwrap_or(if secure { 443 } else { 80 });
        let head = format!(
            "POST {} HTTP/1.0\r\nHost: {host}:{port}\r\nContent-Type: application/json\r\nContent-Length: {}\r\n\
             Authorization: Basic {}\r\n\r\n",
            self.uri.path_and_query().map_or("/", |target| target.as_str()),
            body.len(),
            BASE64_STANDARD.encode(self.login.lock().join(":")),
        );
        let (request, host) = ([head.as_bytes(), &body].concat(), host.trim_matches(['[', ']']));
        let socket = connect(host, port)?;
        match secure {
            true => exchange(self.connector()?.connect(host, socket).map_err(io::Error::other)?, &request),
            false => exchange(socket, &request),
        }
    }

    fn connector(&self) -> io::Result<SslConnector> {
        let mut connector = SslConnector::builder(SslMethod::tls_client())?;
        if !self.trust.verify {
            connector.set_verify(SslVerifyMode::NONE);
        } else if self.trust.file.is_some() || self.trust.folder.is_some() {
            connector.load_verify_locations(self.trust.file.as_deref(), self.trust.folder.as_deref())?;
        }
        Ok(connector.build())
    }
}

impl Drop for Webhook {
    fn drop(&mut self) {
        self.subscriber.listener.courier.get().inspect(|courier| courier.unpark());
    }
}

/// Posts each event once, in order, until the webhook is gone.
fn deliver(webhook: &Weak<Webhook>) {
    let mut sequence = 0;
    while let Some(webhook) = webhook.upgrade() {
        let Some(event) = webhook.subscriber.listener.outbox.take(1).pop() else {
            drop(webhook);
            thread::park();
            continue;
        };
        sequence += 1;
        if let Err(error) = webhook.post(&event, sequence) {
            tracing::warn!(host = webhook.uri.host(), %error, "an event did not reach its URL");
        }
    }
}

fn connect(host: &str, port: u16) -> io::Result<TcpStream> {
    let mut failure = io::ErrorKind::NotFound.into();
    for address in (host, port).to_socket_addrs()? {
        match TcpStream::connect_timeout(&address, TIMEOUT) {
            Ok(socket) => {
                socket.set_read_timeout(Some(TIMEOUT))?;
                socket.set_write_timeout(Some(TIMEOUT))?;
                return Ok(socket);
            }
            Err(error) => failure = error,
        }
    }
    Err(failure)
}

/// The start of any answer counts as a receipt.
fn exchange(mut stream: impl Read + Write, request: &[u8]) -> io::Result<()> {
    stream.write_all(request)?;
    stream.read(&mut [0; 4096]).map(drop)
}
