//! The status page, for administrators' browsers. `docs/status-page.md` is its manual.

mod agreement;
mod report;

use millrace_config::Port;
use millrace_runtime::{Client, Request, Response};
use serde_json::json;

pub(crate) use self::agreement::Agreement;
use crate::browser::{CHALLENGE, Standing};
use crate::{Api, rest};

/// Only the page's own files may run or load, and no script may turn text into markup.
const POLICY: &str = "default-src 'none'; script-src 'self'; style-src 'self'; img-src 'self'; \
    connect-src 'self'; base-uri 'none'; form-action 'none'; frame-ancestors 'none'; \
    require-trusted-types-for 'script'; trusted-types 'none'";
const SCRIPT: &str = "text/javascript; charset=UTF-8";

macro_rules! files {
    ($($name:literal: $content_type:expr,)*) => {
        &[$((concat!("/", $name), $content_type, include_str!(concat!("../../page/", $name))),)*]
    };
}

/// Each one's path under `/status`, its type and its text.
static FILES: &[(&str, &str, &str)] = files! {
    "index.html": "text/html; charset=UTF-8",
    "style.css": "text/css; charset=UTF-8",
    "icon.svg": "image/svg+xml",
    "charts.js": SCRIPT,
    "dom.js": SCRIPT,
    "format.js": SCRIPT,
    "main.js": SCRIPT,
    "network.js": SCRIPT,
    "overview.js": SCRIPT,
    "search.js": SCRIPT,
};

pub(crate) fn claims(path: &str) -> bool {
    path == "/status" || path.starts_with("/status/")
}

impl Api {
    /// What an administrator's browser gets for `/`. `None` for anyone else.
    pub(crate) fn front_page(&self, client: &Client, request: &Request) -> Option<Response> {
        let port = self.client_port(client).filter(|_| request.lists("Accept", "text/html"))?;
        match Standing::of(port, client, request) {
            Standing::Admin => Some(guarded(file("/index.html"))),
            Standing::NeedsLogin => Some(challenge(port)),
            Standing::ByDomain | Standing::Suspect | Standing::Stranger => None,
        }
    }

    pub(crate) async fn status_page(&self, client: &Client, request: &Request) -> Response {
        let forbidden = || Response::text(403, "The status page is for administrators.");
        let Some(port) = self.client_port(client) else { return forbidden() };
        match Standing::of(port, client, request) {
            Standing::Admin => {}
            Standing::NeedsLogin => return challenge(port),
            Standing::ByDomain | Standing::Suspect => {
                let advice = "Open the status page by IP address or as localhost. \
                              Under a domain name, it needs TLS or a password.";
                return Response::text(403, advice);
            }
            Standing::Stranger => return forbidden(),
        }
        let json = |value: serde_json::Value| Response::json(200, value.to_string().into());
        guarded(match request.path().strip_prefix("/status").unwrap_or_default() {
            "" | "/" => file("/index.html"),
            "/report" => json(self.report().await),
            "/amendments" => json(self.run_as_admin(&json!({ "command": "feature" })).await),
            // The search must work on a port that serves only WebSocket, and so has no `/v1`.
            path if rest::claims(path) => self.rest_at(port, client, request, path).await,
            path => file(path),
        })
    }

    /// `None` if the port serves only peers over this kind of connection.
    fn client_port(&self, client: &Client) -> Option<&Port> {
        let port = self.config.ports.get(client.port)?;
        (!client.secure || port.protocols.https || port.protocols.wss).then_some(port)
    }
}

fn file(path: &str) -> Response {
    match FILES.iter().find(|(name, ..)| *name == path) {
        Some(&(_, content_type, text)) => Response::new(200, content_type, text.into()),
        None => Response::text(404, "The status page has no such file."),
    }
}

fn challenge(port: &Port) -> Response {
    let advice = match (&port.login, &port.admin_login) {
        (Some(_), Some(_)) => "Sign in as USER+ADMIN_USER, with PASSWORD+ADMIN_PASSWORD.",
        (Some(_), None) => "Sign in with this port's user and password.",
        (None, _) => "Sign in with this port's admin_user and admin_password.",
    };
    Response::text(401, advice).with_header("WWW-Authenticate", CHALLENGE)
}

fn guarded(mut response: Response) -> Response {
    response.headers.retain(|(name, _)| *name != "Cache-Control");
    response
        .with_header("Cache-Control", "no-store")
        .with_header("Content-Security-Policy", POLICY)
        .with_header("Cross-Origin-Resource-Policy", "same-origin")
        .with_header("Referrer-Policy", "no-referrer")
}
