use std::borrow::Cow;
use std::io::Write;

use bytes::Bytes;

use crate::Share;

#[derive(Clone, Debug, Default)]
pub struct Request {
    pub method: String,
    pub target: String,
    /// In the order sent. Bytes that are not UTF-8 are replaced.
    pub headers: Vec<(String, String)>,
    pub body: Bytes,
}

impl Request {
    /// The target without its query.
    pub fn path(&self) -> &str {
        self.target.split_once('?').map_or(&self.target, |(path, _)| path)
    }

    /// What follows the `?`, still percent-encoded.
    pub fn query(&self) -> &str {
        self.target.split_once('?').map_or("", |(_, query)| query)
    }

    /// The first header of this name, in any letter case.
    pub fn header(&self, name: &str) -> Option<&str> {
        self.headers.iter().find(|(key, _)| key.eq_ignore_ascii_case(name)).map(|(_, value)| value.as_str())
    }

    /// The items of every header of this name that is a comma-separated list.
    pub fn values<'a>(&'a self, name: &'a str) -> impl Iterator<Item = &'a str> {
        let named = self.headers.iter().filter(move |(key, _)| key.eq_ignore_ascii_case(name));
        named.flat_map(|(_, value)| value.split(',')).map(str::trim)
    }

    pub fn lists(&self, name: &str, token: &str) -> bool {
        self.values(name).any(|value| value.eq_ignore_ascii_case(token))
    }
}

#[derive(Debug)]
pub struct Response {
    pub status: u16,
    pub content_type: &'static str,
    /// A header whose value holds a control character is left out.
    pub headers: Vec<(&'static str, Cow<'static, str>)>,
    pub body: Vec<u8>,
    _room: Option<Share>,
}

impl Response {
    pub fn new(status: u16, content_type: &'static str, body: Vec<u8>) -> Self {
        Self { status, content_type, headers: Vec::new(), body, _room: None }
    }

    pub fn json(status: u16, body: Vec<u8>) -> Self {
        Self::new(status, "application/json; charset=UTF-8", body)
    }

    /// One line of plain text.
    pub fn text(status: u16, line: &str) -> Self {
        Self::new(status, "text/plain; charset=UTF-8", [line.as_bytes(), b"\r\n"].concat())
    }

    #[must_use]
    pub fn with_header(mut self, name: &'static str, value: impl Into<Cow<'static, str>>) -> Self {
        self.headers.push((name, value.into()));
        self
    }

    /// Keeps `room` until the client has read the response, or has gone.
    #[must_use]
    pub fn holding(self, room: Option<Share>) -> Self {
        Self { _room: room, ..self }
    }

    pub(crate) fn write_head(&self, keep_alive: bool, out: &mut Vec<u8>) {
        let Self { status, content_type, headers, body, .. } = self;
        let phrase = ::http::StatusCode::from_u16(*status).ok().and_then(|code| code.canonical_reason());
        let connection = if keep_alive { "keep-alive" } else { "close" };
        // Writing to a Vec cannot fail.
        let _ = write!(
            out,
            "HTTP/1.1 {status} {}\r\nServer: millrace\r\nConnection: {connection}\r\nContent-Type: {content_type}\r\n\
             X-Content-Type-Options: nosniff\r\nContent-Length: {}\r\n",
            phrase.unwrap_or_default(),
            body.len(),
        );
        for (name, value) in headers.iter().filter(|(_, value)| !value.contains(char::is_control)) {
            let _ = write!(out, "{name}: {value}\r\n");
        }
        out.extend_from_slice(b"\r\n");
    }
}
