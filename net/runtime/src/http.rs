//! HTTP/1.1 with keep-alive, and the way from there to a WebSocket.

use std::io::{self, ErrorKind};
use std::time::Instant;

use bytes::{Buf, Bytes, BytesMut};
use httparse::Status;

use crate::allowance::{Share, USED_UP};
use crate::time::yield_if_needed;
use crate::transport::Transport;
use crate::{Client, Limits, Link, Port, Request, Response, Service, websocket};

const MAX_HEAD_BYTES: usize = 16 << 10;
const MAX_HEADERS: usize = 100;
const MIN_READ_BYTES: usize = 4 << 10;
const MAX_READ_BYTES: usize = 256 << 10;

/// Why a connection gives no further request.
enum End {
    Gone(io::Error),
    Refused(Response),
}

/// An item and the bytes that it took, once the input holds all of it.
type Parsed<T> = Result<Status<(usize, T)>, End>;

fn refused(status: u16, line: &str) -> End {
    End::Refused(Response::text(status, line))
}

fn malformed(error: httparse::Error) -> End {
    match error {
        httparse::Error::TooManyHeaders => refused(431, "The request has too many headers."),
        _ => refused(400, &format!("This is not an HTTP request: {error}.")),
    }
}

/// Gives back the connection if it asks to become a peer.
pub(crate) async fn serve<S: Service>(
    service: &S,
    port: &Port,
    client: Client,
    transport: Transport,
    share: Share,
) -> io::Result<Option<(Request, Link)>> {
    if !client.secure && !port.protocols.any_plain() {
        return refuse(transport, &Response::text(400, "This port needs TLS: use https or wss."))
            .await
            .map(|()| None);
    }
    let mut connection = Connection {
        transport,
        input: BytesMut::new(),
        share,
        limits: port.limits,
        deadline: Instant::now(),
    };
    loop {
        let (request, keep_alive) = match connection.request(service).await {
            Ok(Some(request)) => request,
            Ok(None) => return Ok(None),
            Err(End::Gone(error)) => return Err(error),
            Err(End::Refused(response)) => {
                return refuse(connection.transport, &response).await.map(|()| None);
            }
        };
        let Connection { transport, input, .. } = &mut connection;
        if request.lists("Upgrade", "websocket") && request.lists("Connection", "upgrade") {
            if !port.protocols.serves_websocket(client.secure) {
                return refuse(connection.transport, &Response::text(401, "This port serves no WebSocket."))
                    .await
                    .map(|()| None);
            }
            let early = std::mem::take(input).to_vec();
            let Connection { transport, share, .. } = connection;
            return websocket::serve(service, port.limits, client, request, transport, early, share)
                .await
                .map(|()| None);
        }
        if port.protocols.peer && client.secure && request.lists("Connection", "upgrade") {
            connection.share.give_back();
            return Ok(Some((request, Link::new(connection.transport, connection.input)?)));
        }
        let is_page = request.method == "GET" && request.body.is_empty();
        if !port.protocols.serves_http(client.secure) && !is_page {
            let plain = Response::text(403, "This port serves no HTTP requests.");
            return refuse(connection.transport, &service.refusal(&request, plain)).await.map(|()| None);
        }
        let response = service.http(&client, &request).await;
        send(transport, &response, keep_alive, request.method != "HEAD").await?;
        if !keep_alive {
            connection.transport.close().await;
            return Ok(None);
        }
        yield_if_needed().await;
    }
}

pub(crate) async fn refuse(mut transport: Transport, response: &Response) -> io::Result<()> {
    send(&mut transport, response, false, true).await?;
    transport.close().await;
    Ok(())
}

async fn send(
    transport: &mut Transport,
    response: &Response,
    keep_alive: bool,
    with_body: bool,
) -> io::Result<()> {
    let body = if with_body { &response.body[..] } else { &[] };
    // A small answer leaves in one packet, and a large one is not copied.
    let (near, far) = body.split_at(body.len().min(64 << 10));
    let mut out = Vec::with_capacity(256 + near.len());
    response.write_head(keep_alive, &mut out);
    out.extend_from_slice(near);
    transport.write_all(&out).await?;
    transport.write_all(far).await
}

struct Connection {
    transport: Transport,
    input: BytesMut,
    share: Share,
    limits: Limits,
    /// For the whole request, so that a client cannot hold on by sending a byte now and then.
    deadline: Instant,
}

impl Connection {
    /// The next request and whether the connection outlives it; `None` if the client left or stayed silent.
    async fn request(&mut self, service: &impl Service) -> Result<Option<(Request, bool)>, End> {
        self.deadline = Instant::now() + self.limits.idle;
        if self.input.is_empty() {
            // Gives back the room that a large request took.
            self.input = BytesMut::new();
            self.share.give_back();
            if self.fill(0).await.is_err() {
                return Ok(None);
            }
        }
        self.deadline = Instant::now() + self.limits.patience;
        let (mut request, is_http_11) = self.parse(parse_head).await?;
        request.body = self.body(&request).await.map_err(|end| match end {
            End::Refused(plain) => End::Refused(service.refusal(&request, plain)),
            gone => gone,
        })?;
        let keep_alive = !request.lists("Connection", "close")
            && (is_http_11 || request.lists("Connection", "keep-alive"));
        Ok(Some((request, keep_alive)))
    }

    async fn fill(&mut self, wanted_bytes: usize) -> Result<(), End> {
        let filled = self.input.len();
        self.input.resize(filled + wanted_bytes.clamp(MIN_READ_BYTES, MAX_READ_BYTES), 0);
        let result = self.transport.read(&mut self.input[filled..], self.deadline).await;
        self.input.truncate(filled + result.as_ref().map_or(0, |&count| count));
        match result {
            Ok(0) => Err(End::Gone(ErrorKind::UnexpectedEof.into())),
            Ok(_) => Ok(()),
            Err(error) if error.kind() == ErrorKind::TimedOut => {
                Err(refused(408, "The request took too long to arrive."))
            }
            Err(error) => Err(End::Gone(error)),
        }
    }

    /// Reads until `parser` finds its item at the front of the input, and consumes that.
    async fn parse<T>(&mut self, parser: fn(&[u8]) -> Parsed<T>) -> Result<T, End> {
        loop {
            if let Status::Complete((size, item)) =
                parser(&self.input[..self.input.len().min(MAX_HEAD_BYTES)])?
            {
                self.input.advance(size);
                return Ok(item);
            }
            if self.input.len() >= MAX_HEAD_BYTES {
                return Err(refused(431, &format!("The request's headers are over {MAX_HEAD_BYTES} bytes.")));
            }
            self.fill(0).await?;
        }
    }

    /// The next `count` bytes of a body, after `so_far` others.
    async fn take(&mut self, so_far: usize, count: usize) -> Result<BytesMut, End> {
        if !self.share.cover(so_far + count) {
            return Err(refused(503, USED_UP));
        }
        while self.input.len() < count {
            self.fill(count - self.input.len()).await?;
        }
        Ok(self.input.split_to(count))
    }

    /// `more` as a size, unless it takes a body of `so_far` bytes over the limit.
    fn allow(&self, so_far: usize, more: u64) -> Result<usize, End> {
        let limit = self.limits.request_bytes;
        let allowed = usize::try_from(more).ok().filter(|&more| more <= limit - so_far);
        allowed.ok_or_else(|| refused(413, &format!("The request is too large: the limit is {limit} bytes.")))
    }

    async fn body(&mut self, request: &Request) -> Result<Bytes, End> {
        let length = body_length(request)?.map(|length| self.allow(0, length)).transpose()?;
        if request.lists("Expect", "100-continue") && self.input.is_empty() {
            self.transport.write_all(b"HTTP/1.1 100 Continue\r\n\r\n").await.map_err(End::Gone)?;
        }
        match length {
            Some(length) => Ok(self.take(0, length).await?.freeze()),
            None => self.chunks().await,
        }
    }

    async fn chunks(&mut self) -> Result<Bytes, End> {
        let mut body = Vec::new();
        loop {
            let size = self.parse(parse_chunk_size).await?;
            if size == 0 {
                self.parse(parse_trailers).await?;
                return Ok(body.into());
            }
            body.extend_from_slice(&self.take(body.len(), self.allow(body.len(), size)?).await?);
            if self.take(0, 2).await? != b"\r\n"[..] {
                return Err(refused(400, "A chunk is longer than it says."));
            }
        }
    }
}

/// The request without its body, and whether it is HTTP/1.1.
fn parse_head(input: &[u8]) -> Parsed<(Request, bool)> {
    let mut headers = [httparse::EMPTY_HEADER; MAX_HEADERS];
    let mut head = httparse::Request::new(&mut headers);
    let Status::Complete(size) = head.parse(input).map_err(malformed)? else { return Ok(Status::Partial) };
    let own = |header: &httparse::Header| (header.name.into(), String::from_utf8_lossy(header.value).into());
    let request = Request {
        method: head.method.unwrap_or_default().into(),
        target: head.path.unwrap_or_default().into(),
        headers: head.headers.iter().map(own).collect(),
        body: Bytes::new(),
    };
    Ok(Status::Complete((size, (request, head.version == Some(1)))))
}

fn parse_chunk_size(input: &[u8]) -> Parsed<u64> {
    httparse::parse_chunk_size(input).map_err(|_| refused(400, "A chunk's size is not a hexadecimal number."))
}

fn parse_trailers(input: &[u8]) -> Parsed<()> {
    match httparse::parse_headers(input, &mut [httparse::EMPTY_HEADER; MAX_HEADERS]).map_err(malformed)? {
        Status::Complete((size, _)) => Ok(Status::Complete((size, ()))),
        Status::Partial => Ok(Status::Partial),
    }
}

/// `None` for a chunked body. Anything that a proxy in front of us might read differently is refused.
fn body_length(request: &Request) -> Result<Option<u64>, End> {
    let lengths: Vec<_> = request.values("Content-Length").collect();
    let encodings: Vec<_> = request.values("Transfer-Encoding").collect();
    match (&lengths[..], &encodings[..]) {
        ([], []) => Ok(Some(0)),
        ([length], []) if !length.is_empty() && length.bytes().all(|byte| byte.is_ascii_digit()) => {
            Ok(Some(length.parse().unwrap_or(u64::MAX)))
        }
        ([], [encoding]) if encoding.eq_ignore_ascii_case("chunked") => Ok(None),
        _ => Err(refused(400, "Give one numeric Content-Length, or Transfer-Encoding: chunked.")),
    }
}
