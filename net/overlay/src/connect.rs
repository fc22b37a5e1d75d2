//! From a link, dialled or accepted, to a session.

use std::error::Error;
use std::net::SocketAddr;
use std::time::{Duration, Instant};

use bytes::{Buf, BytesMut};
use millrace_runtime::{Dialer, Link, Request, Response, before};
use serde_json::{Value, json};

use crate::finder::{NoSeat, Seat};
use crate::handshake::{self, Handshake, Hello, Rejection};
use crate::session::Session;
use crate::{Host, Overlay};

const ANSWER_PATIENCE: Duration = Duration::from_secs(15);
const MAX_ANSWER_BYTES: usize = 16 << 10;
const MAX_HEADERS: usize = 64;
const REDIRECT_ADDRESSES: usize = 10;

type Failure = Box<dyn Error>;

impl Overlay {
    /// Answers a request for an upgrade and, if the caller is let in, serves it until it leaves.
    pub async fn accept(&self, request: Request, link: Link) {
        let address = link.remote();
        let Some(host) = self.host.get().map(|host| &**host) else {
            return link.refuse(&self.redirect(address)).await;
        };
        if !request.lists("Connect-As", "peer") {
            return link.refuse(&self.redirect(address)).await;
        }
        let verified = self.handshake(host, &link).and_then(|ours| Ok((ours.verify(&request)?, ours)));
        let (hello, ours) = match verified {
            Ok(verified) => verified,
            Err(reason) => {
                tracing::debug!(%address, %reason, "refused a peer");
                return link.refuse(&Response::text(400, &format!("No upgrade: {reason}."))).await;
            }
        };
        let response = ours.response(&hello);
        match self.seat(host, hello, address, true) {
            Ok(session) => session.run(&link, response.as_bytes(), BytesMut::new()).await,
            Err(reason) => {
                tracing::debug!(%address, %reason, "redirected a peer");
                link.refuse(&self.redirect(address)).await;
            }
        }
    }

    /// Makes one of the finder's dials, and serves the peer until it leaves.
    pub(crate) async fn dial(&self, host: &dyn Host, dialer: &Dialer, address: SocketAddr) {
        let greeted = self.greet(host, dialer, address).await;
        let key = greeted.as_ref().ok().map(|(_, hello, _)| hello.key);
        let seated = greeted
            .and_then(|(link, hello, early)| Ok((link, self.seat(host, hello, address, false)?, early)));
        self.finder.lock().dialled(address, key, Instant::now());
        match seated {
            Ok((link, session, early)) => session.run(&link, &[], early).await,
            Err(reason) if reason.is::<Rejection>() => tracing::warn!(%address, %reason, "cannot use a peer"),
            Err(reason) => tracing::debug!(%address, %reason, "cannot reach a peer"),
        }
    }

    /// Also returns the frames that came behind the answer.
    async fn greet(
        &self,
        host: &dyn Host,
        dialer: &Dialer,
        address: SocketAddr,
    ) -> Result<(Link, Hello, BytesMut), Failure> {
        let link = dialer.dial(address).await?;
        let ours = self.handshake(host, &link)?;
        link.write_each(&[ours.request()]).await?;
        let (deadline, mut input) = (Instant::now() + ANSWER_PATIENCE, BytesMut::new());
        let (status, answer) = loop {
            before(deadline, link.read(&mut input)).await?;
            if let Some(answer) = take_answer(&mut input)? {
                break answer;
            }
        };
        match status {
            101 => Ok((link, Handshake { now: host.now(), ..ours }.verify(&answer)?, input)),
            503 => {
                let body: Value = serde_json::from_slice(&answer.body).unwrap_or_default();
                let named = body["peer-ips"].as_array().into_iter().flatten();
                let named = named.filter_map(|address| address.as_str()?.parse().ok());
                self.finder.lock().hear_redirect(named, Instant::now());
                Err("it has no room, or is already connected".into())
            }
            _ => Err(format!("it answered {status} {:?}", answer.target).into()),
        }
    }

    fn handshake(&self, host: &dyn Host, link: &Link) -> Result<Handshake<'_>, Rejection> {
        Ok(Handshake {
            config: &self.config,
            keys: &self.keys,
            session: handshake::session(&link.finished())?,
            remote: link.remote().ip(),
            now: host.now(),
            closed: host.chain().closed,
        })
    }

    fn seat<'a>(
        &'a self,
        host: &'a dyn Host,
        hello: Hello,
        address: SocketAddr,
        is_inbound: bool,
    ) -> Result<Session<'a>, NoSeat> {
        let is_cluster = self.cluster.lock().member(&hello.key).is_some();
        let is_guest = is_cluster || self.reservations.all().contains_key(&hello.key);
        let wanted = Seat { key: hello.key, address, is_inbound, is_guest };
        let (id, seat) = self.finder.lock().admit(wanted, Instant::now())?;
        Ok(Session::begin(self, host, id, seat, hello, is_cluster))
    }

    /// Turns a caller away, with other addresses to try.
    fn redirect(&self, caller: SocketAddr) -> Response {
        let others = self.finder.lock().hand_out(caller, REDIRECT_ADDRESSES, Instant::now());
        let others: Vec<_> = others.iter().map(|endpoint| endpoint.address.to_string()).collect();
        let body = json!({ "peer-ips": others }).to_string();
        Response::json(503, body.into()).with_header("Remote-Address", caller.ip().to_string())
    }
}

/// Takes a whole HTTP response off the front of `input`. Its reason phrase stands as the target.
fn take_answer(input: &mut BytesMut) -> Result<Option<(u16, Request)>, Failure> {
    let incomplete = |wanted_bytes| match wanted_bytes {
        ..=MAX_ANSWER_BYTES => Ok(None),
        _ => Err("its answer is too long".into()),
    };
    let mut headers = [httparse::EMPTY_HEADER; MAX_HEADERS];
    let mut head = httparse::Response::new(&mut headers);
    let httparse::Status::Complete(head_bytes) = head.parse(input)? else { return incomplete(input.len()) };
    let own = |header: &httparse::Header| (header.name.into(), String::from_utf8_lossy(header.value).into());
    let (status, target) = (head.code.unwrap_or_default(), head.reason.unwrap_or_default().to_owned());
    let mut answer =
        Request { target, headers: head.headers.iter().map(own).collect(), ..Request::default() };
    let length = answer.header("Content-Length").filter(|_| status != 101);
    let body_bytes: usize = length.map_or(Ok(0), str::parse)?;
    if input.len() - head_bytes < body_bytes {
        return incomplete(body_bytes);
    }
    input.advance(head_bytes);
    answer.body = input.split_to(body_bytes).freeze();
    Ok(Some((status, answer)))
}
