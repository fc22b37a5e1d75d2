//! One request on its way through the API, whichever envelope it came in.

use std::sync::Arc;

use millrace_protocol::json::{ToJson, Writer};
use serde_json::Value;

use crate::access::{Caller, Role};
use crate::methods::Method;
use crate::monitoring::Watch;
use crate::streams::Subscriber;
use crate::{Loose, Result};

/// The newest API version, and the one offered with `[beta_rpc_api]`.
pub(crate) const LATEST_VERSION: u32 = 2;
pub(crate) const BETA_VERSION: u32 = 3;

const SECRETS: [&str; 5] = ["admin_password", "passphrase", "secret", "seed", "seed_hex"];

pub(crate) struct Call {
    /// The error is for a name that is no method.
    pub method: Result<&'static Method>,
    pub params: Value,
    pub version: u32,
    pub role: Role,
    pub caller: Arc<Caller>,
    /// `None` unless the request came by WebSocket.
    pub subscriber: Option<Arc<Subscriber>>,
    pub watch: Watch,
}

impl Call {
    pub fn is_forbidden(&self) -> bool {
        self.role != Role::Admin && self.method.as_ref().is_ok_and(|method| method.admin_only)
    }
}

/// The `api_version` that `params` ask for, or `None` if there is no such version.
pub(crate) fn version(params: &Value, newest: u32) -> Option<u32> {
    params.get("api_version").map_or(Some(1), Loose::as_u32).filter(|asked| (1..=newest).contains(asked))
}

/// Repeats those of the request's members that a client uses to match the answer to it.
pub(crate) fn echo(request: &Value, names: &[&'static str], w: &mut Writer<'_>) {
    names.iter().for_each(|name| _ = w.optional(name, request.get(name)));
}

/// As much of a text that is not JSON as comes before the name of any secret.
pub(crate) fn before_secrets(text: &str) -> &str {
    SECRETS.iter().fold(text, |text, name| text.split_once(name).map_or(text, |(before, _)| before))
}

/// A request as an error repeats it: without its secrets.
pub(crate) struct Masked<'a>(pub &'a Value);

impl Masked<'_> {
    pub fn write_members(&self, except: Option<&str>, w: &mut Writer<'_>) {
        for (name, value) in
            self.0.as_object().into_iter().flatten().filter(|(name, _)| Some(name.as_str()) != except)
        {
            w.key_from(name);
            match (name.as_str(), value) {
                (name, _) if SECRETS.contains(&name) => w.value("<masked>"),
                ("params", Value::Array(items)) => w.list(items.iter().map(Masked)),
                _ => w.value(value),
            };
        }
    }
}

impl ToJson for Masked<'_> {
    fn write(&self, w: &mut Writer<'_>) {
        if self.0.is_object() { w.object(|w| self.write_members(None, w)) } else { self.0.write(w) }
    }
}
