//! Who is asking, and in what role.

use std::net::IpAddr;

use base64::Engine;
use base64::prelude::BASE64_STANDARD_NO_PAD;
use millrace_config::{Credentials, Port};
use millrace_protocol::sha512_half;
use millrace_runtime::Request;
use millrace_telemetry::Context;
use serde_json::Value;

use crate::monitoring::remote_context;
use crate::unread::Unread;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Role {
    Guest,
    /// Reached through a `secure_gateway`, which names no user.
    Proxied,
    /// A user whom a `secure_gateway` vouches for.
    Identified,
    Admin,
}

impl Role {
    /// Free of cost accounting and of the caps on `limit`.
    pub fn is_unlimited(self) -> bool {
        matches!(self, Self::Admin | Self::Identified)
    }
}

/// What a connection's address and headers say about the client.
#[derive(Debug)]
pub(crate) struct Caller {
    /// The client's own address: the socket's, or the one that a gateway forwards.
    pub address: IpAddr,
    pub forwarded_for: Option<String>,
    pub user: Option<String>,
    /// From the `traceparent` header.
    pub trace: Option<Context>,
    pub unread: Unread,
    role: Role,
    /// The role is `Admin` for each request that carries these.
    admin_login: Option<Credentials>,
}

impl Caller {
    pub fn new(port: &Port, socket: IpAddr, request: &Request) -> Self {
        let mut caller = Self::direct(socket, Role::Guest);
        caller.trace = remote_context(request);
        if port.secure_gateway.contains(socket) {
            caller.forwarded_for = forwarded_for(request).map(str::to_owned);
            caller.address =
                caller.forwarded_for.as_ref().and_then(|text| text.parse().ok()).unwrap_or(socket);
            caller.user = request.header("X-User").filter(|user| !user.is_empty()).map(str::to_owned);
            caller.role = if caller.user.is_some() { Role::Identified } else { Role::Proxied };
        }
        // Only the socket's address counts here, never a header's.
        if port.admin.contains(socket) && !is_from_web_page(request) {
            match &port.admin_login {
                Some(login) => caller.admin_login = Some(login.clone()),
                None => caller.role = Role::Admin,
            }
        }
        caller
    }

    pub fn direct(address: IpAddr, role: Role) -> Self {
        Self {
            address,
            forwarded_for: None,
            user: None,
            trace: None,
            unread: Unread::default(),
            role,
            admin_login: None,
        }
    }

    /// The role for a request with these parameters.
    pub fn role(&self, params: &Value) -> Role {
        let logs_in = |login| {
            let sent = params["admin_user"].as_str().zip(params["admin_password"].as_str());
            sent.is_some_and(|(user, password)| matches(login, user.as_bytes(), password.as_bytes()))
        };
        if self.admin_login.as_ref().is_some_and(logs_in) { Role::Admin } else { self.role }
    }
}

/// Whether the request has the Basic authentication that the port asks for, if it asks for any.
pub(crate) fn is_authorized(port: &Port, request: &Request) -> bool {
    port.login.as_ref().is_none_or(|login| sends_login(login, request))
}

/// Whether the request's Basic authentication is this.
pub(crate) fn sends_login(login: &Credentials, request: &Request) -> bool {
    let logs_in = || {
        let encoded = request.header("Authorization")?.strip_prefix("Basic ")?;
        let pair = BASE64_STANDARD_NO_PAD.decode(encoded.trim().trim_end_matches('=')).ok()?;
        let (user, password) = pair.split_at(pair.iter().position(|byte| *byte == b':')?);
        Some(matches(login, user, &password[1..]))
    };
    logs_in() == Some(true)
}

/// Compares digests, so that the time taken tells nothing of the password.
fn matches(login: &Credentials, user: &[u8], password: &[u8]) -> bool {
    let same = |sent, known: &str| sha512_half(&[sent]) == sha512_half(&[known.as_bytes()]);
    same(user, &login.user) & same(password, login.password.expose())
}

/// A browser always sends `Origin`. So do some client libraries, naming the server itself. That is
/// believed unless it is a domain name, which a stranger could point at this machine.
fn is_from_web_page(request: &Request) -> bool {
    let Some(origin) = request.header("Origin") else { return false };
    let authority = origin.split_once("://").map(|(_, authority)| authority.trim_end_matches('/'));
    let own = authority
        .filter(|authority| request.header("Host").is_some_and(|host| host.eq_ignore_ascii_case(authority)));
    own.is_none_or(may_be_domain)
}

/// False for an IP address, and for a name with no dot.
pub(crate) fn may_be_domain(authority: &str) -> bool {
    host_of(authority).is_none_or(|host| host.contains('.') && host.parse::<IpAddr>().is_err())
}

/// The first client named by `Forwarded`, or else by `X-Forwarded-For`.
fn forwarded_for(request: &Request) -> Option<&str> {
    let field = match request.header("Forwarded") {
        Some(forwarded) => forwarded.split([',', ';']).find_map(|pair| {
            let (name, value) = pair.split_once('=')?;
            name.rsplit([' ', '\t']).next()?.eq_ignore_ascii_case("for").then_some(value)
        })?,
        None => request.header("X-Forwarded-For")?.split(',').next()?,
    };
    match field.trim().strip_prefix('"') {
        Some(quoted) => host_of(quoted.strip_suffix('"')?.trim()),
        None => host_of(field.trim()),
    }
}

/// Takes the port and any brackets off an address.
fn host_of(authority: &str) -> Option<&str> {
    let is_v6 = |character: char| character.is_ascii_hexdigit() || ":. ".contains(character);
    let host = match authority.strip_prefix('[') {
        Some(bracketed) => {
            Some(bracketed.split_once(']')?.0.trim()).filter(|host| host.chars().all(is_v6))?
        }
        None if authority.matches(':').count() > 1 => authority,
        None => authority.split(':').next()?,
    };
    (!host.is_empty()).then_some(host)
}

#[cfg(test)]
mod tests {
    use millrace_config::{Networks, Protocols, Secret};
    use serde_json::json;

    use super::*;

    const HERE: [u8; 4] = [127, 0, 0, 1];
    const ELSEWHERE: [u8; 4] = [192, 0, 2, 1];

    fn admin_port() -> Port {
        Port::loopback("admin", 5005, Protocols::default())
    }

    fn gateway_port() -> Port {
        Port { admin: Networks::default(), secure_gateway: admin_port().admin, ..admin_port() }
    }

    fn request(headers: &[(&str, &str)]) -> Request {
        let headers = headers.iter().map(|&(name, value)| (name.to_owned(), value.to_owned())).collect();
        Request { headers, ..Request::default() }
    }

    fn role(port: &Port, socket: [u8; 4], headers: &[(&str, &str)]) -> Role {
        Caller::new(port, socket.into(), &request(headers)).role(&Value::Null)
    }

    fn login() -> Option<Credentials> {
        Some(Credentials { user: "ann".to_owned(), password: Secret::new("pass:word") })
    }

    #[test]
    fn a_forwarded_header_never_grants_admin() {
        let port = Port { secure_gateway: Networks(vec![IpAddr::from(ELSEWHERE).into()]), ..admin_port() };
        assert_eq!(role(&port, HERE, &[]), Role::Admin);
        assert_eq!(role(&port, ELSEWHERE, &[("X-Forwarded-For", "127.0.0.1")]), Role::Proxied);
        assert_eq!(
            role(&admin_port(), ELSEWHERE, &[("Forwarded", "for=127.0.0.1"), ("X-User", "a")]),
            Role::Guest
        );
    }

    #[test]
    fn a_web_page_is_never_admin() {
        let from = |origin, host| role(&admin_port(), HERE, &[("Origin", origin), ("Host", host)]);
        assert_eq!(from("https://page.example", "127.0.0.1:5005"), Role::Guest);
        assert_eq!(from("http://127.0.0.1:8000", "127.0.0.1:5005"), Role::Guest);
        assert_eq!(from("null", "127.0.0.1:5005"), Role::Guest);
        assert_eq!(from("http://rebound.example:5005", "rebound.example:5005"), Role::Guest);
        assert_eq!(from("http://127.0.0.1:5005", "127.0.0.1:5005"), Role::Admin);
        assert_eq!(from("http://localhost:5005", "localhost:5005"), Role::Admin);
    }

    #[test]
    fn an_admin_password_is_needed_on_top_of_the_address() {
        let port = Port { admin_login: login(), ..admin_port() };
        let role = |socket: [u8; 4], password| {
            Caller::new(&port, socket.into(), &request(&[]))
                .role(&json!({"admin_user": "ann", "admin_password": password}))
        };
        assert_eq!(role(HERE, "pass:word"), Role::Admin);
        assert_eq!((role(HERE, "guess"), role(ELSEWHERE, "pass:word")), (Role::Guest, Role::Guest));
    }

    #[test]
    fn a_port_with_a_password_wants_basic_authentication() {
        let port = Port { login: login(), ..admin_port() };
        let sends = |pair| {
            let header = format!("Basic {}", base64::prelude::BASE64_STANDARD.encode(pair));
            is_authorized(&port, &request(&[("authorization", &header)]))
        };
        assert!(sends("ann:pass:word"));
        assert!(!sends("ann:pass") && !sends("ann") && !is_authorized(&port, &request(&[])));
    }

    #[test]
    fn a_gateway_names_the_client_and_the_user() {
        let client =
            |name, value| Caller::new(&gateway_port(), HERE.into(), &request(&[(name, value)])).forwarded_for;
        assert_eq!(client("X-Forwarded-For", "192.0.2.7:80, 192.0.2.8").unwrap(), "192.0.2.7");
        assert_eq!(client("Forwarded", "by=a;For=\"[2001:db8::1]:80\", for=b").unwrap(), "2001:db8::1");
        assert_eq!(client("Forwarded", "notfor=192.0.2.7"), None);
        assert_eq!(client("Forwarded", "for=\"[2001:db8::1"), None);
        assert_eq!(role(&gateway_port(), HERE, &[("X-User", "ann")]), Role::Identified);
    }
}
