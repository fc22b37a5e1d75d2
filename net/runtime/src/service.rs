use std::net::IpAddr;

use bytes::Bytes;

use crate::{Link, Outbox, Replies, Request, Response};

/// The other end of a connection, as the socket reports it.
#[derive(Clone, Copy, Debug)]
pub struct Client {
    /// The port's position in the list given to [`Listeners::bind`](crate::Listeners::bind).
    pub port: usize,
    /// An IPv4 client of a dual-stack port appears as IPv4.
    pub address: IpAddr,
    pub secure: bool,
}

/// Answers requests. Each shard has its own, so neither it nor its futures need be `Send`.
pub trait Service: 'static {
    /// What the service keeps for one WebSocket. It is dropped when the connection ends.
    type Session;

    /// Answers an HTTP request. A port that serves only WebSocket still passes on a `GET` with no body.
    fn http(&self, client: &Client, request: &Request) -> impl Future<Output = Response>;

    /// May reword the refusal of a request whose head was read, such as one with too large a body.
    fn refusal(&self, _request: &Request, plain: Response) -> Response {
        plain
    }

    /// Accepts or refuses a WebSocket.
    fn upgrade(&self, client: &Client, request: &Request, outbox: Outbox) -> Result<Self::Session, Response>;

    /// Answers, in order, the messages that arrived together. Call [`Replies::pace`] between answers.
    fn messages(
        &self,
        session: &mut Self::Session,
        batch: &[Bytes],
        replies: &mut Replies,
    ) -> impl Future<Output = ()>;

    /// Takes over a connection to a peer port. `request` asked for the upgrade, and has had no answer.
    fn peer(&self, _request: Request, _link: Link) -> impl Future<Output = ()> {
        async {}
    }

    /// The last words to a WebSocket whose message is over the size limit, before it is closed.
    fn oversized(&self, _limit_bytes: usize, _replies: &mut Replies) {}
}
