//! Who is an administrator on the routes that a browser can read.
//!
//! JSON-RPC tells a web page by its `Origin`, and finds an administrator's password in the request's
//! body. A page's `GET` to its own origin has neither.

use millrace_config::{Credentials, Port, Secret};
use millrace_runtime::{Client, Request};

use crate::access::{may_be_domain, sends_login};

/// For `WWW-Authenticate`.
pub(crate) const CHALLENGE: &str = "Basic realm=\"Millrace\", charset=\"UTF-8\"";

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Standing {
    Admin,
    /// It would be an administrator with the port's passwords.
    NeedsLogin,
    /// It would be one, but for naming the node by a domain, which another site may have pointed here.
    ByDomain,
    /// Its address is an administrator's, but another site's page is speaking through it.
    Suspect,
    Stranger,
}

impl Standing {
    pub fn of(port: &Port, client: &Client, request: &Request) -> Self {
        if !port.admin.contains(client.address) {
            return Self::Stranger;
        }
        match login(port) {
            _ if is_from_another_site(request) => Self::Suspect,
            Some(login) if sends_login(&login, request) => Self::Admin,
            Some(_) => Self::NeedsLogin,
            // Anyone can point a domain at this machine, but gets no certificate or password that way.
            None if !client.secure && request.header("Host").is_some_and(may_be_domain) => Self::ByDomain,
            None => Self::Admin,
        }
    }
}

/// Basic authentication carries one pair, so a port that has two joins them.
fn login(port: &Port) -> Option<Credentials> {
    match (&port.login, &port.admin_login) {
        (Some(all), Some(admin)) => Some(Credentials {
            user: format!("{}+{}", all.user, admin.user),
            password: Secret::new(format!("{}+{}", all.password.expose(), admin.password.expose())),
        }),
        (all, admin) => all.as_ref().or(admin.as_ref()).cloned(),
    }
}

/// A link from another site is harmless, since that site cannot read what it leads to.
fn is_from_another_site(request: &Request) -> bool {
    let is_own = |origin: &str| {
        let authorities = origin.split_once("://").zip(request.header("Host"));
        authorities.is_some_and(|((_, authority), host)| authority.eq_ignore_ascii_case(host))
    };
    let is_embedded = matches!(request.header("Sec-Fetch-Site"), Some("cross-site" | "same-site"))
        && request.header("Sec-Fetch-Dest") != Some("document");
    is_embedded || !request.header("Origin").is_none_or(is_own)
}
