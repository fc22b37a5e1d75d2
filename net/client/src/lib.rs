//! The command-line client, `millrace METHOD ARGS`, with xrpld's arguments, output and exit codes.

mod arguments;
mod commands;
mod fault;
mod http;
mod styled;
mod tls;

use std::net::SocketAddr;

use millrace_config::Config;
use serde_json::{Value, json};

pub use commands::{WEBSOCKET_METHODS, method_names, usage};

use crate::fault::{Fault, Kind};
use crate::http::{Reply, Target};

/// What to print on standard output, and how to exit.
#[derive(Debug)]
pub struct Outcome {
    pub output: String,
    pub exit_code: u8,
}

/// Sends one command, a method and its arguments, to the node that `config` describes or else to `rpc_ip`.
pub fn run(command: &[String], config: &Config, rpc_ip: Option<SocketAddr>) -> Outcome {
    let (method, arguments) = command.split_first().map_or(("", command), |(method, rest)| (method, rest));
    let typed = json!({ "method": method, "params": arguments });
    let mut answer = match commands::request(method, arguments) {
        Err(fault) => with(fault.into_json(), "rpc", typed),
        Ok(request) => match call(method, &request, config, rpc_ip) {
            Err(fault) => fault.into_json(),
            Ok(answer) if answer.get("error").is_none() => answer,
            Ok(answer) => with(with(answer, "rpc", typed), "request_sent", request),
        },
    };
    let exit_code = exit_code(&answer);
    if exit_code != 0 {
        answer = with(answer, "status", "error".into());
    }
    Outcome { output: styled::to_string(&answer), exit_code }
}

fn with(mut object: Value, key: &str, value: Value) -> Value {
    if let Some(object) = object.as_object_mut() {
        object.insert(key.to_owned(), value);
    }
    object
}

/// As in xrpld, an error inside `result` is an answer like any other.
fn exit_code(answer: &Value) -> u8 {
    let Some(error) = answer.get("error") else { return 0 };
    let code = answer["error_code"].as_u64().or(error["error_code"].as_u64());
    code.and_then(|code| u8::try_from(code).ok()).filter(|&code| code != 0).unwrap_or(Kind::BadSyntax as u8)
}

fn call(method: &str, request: &Value, config: &Config, rpc_ip: Option<SocketAddr>) -> Result<Value, Fault> {
    let target = Target::choose(config, rpc_ip)?;
    let (method, mut params) = match request {
        Value::Array(requests) => ("batch", requests.clone()),
        _ => (request["method"].as_str().unwrap_or(method), vec![request.clone()]),
    };
    if let Some(login) = target.port.and_then(|port| port.admin_login.as_ref()) {
        for params in params.iter_mut().filter_map(Value::as_object_mut) {
            params.insert("admin_user".to_owned(), login.user.as_str().into());
            params.insert("admin_password".to_owned(), login.password.expose().into());
        }
    }
    let body = json!({ "method": method, "params": params, "id": 1 }).to_string();
    let mut answer = decode(&target.post(&body, &config.tls_trust)?)?;
    hide_password(&mut answer);
    Ok(answer)
}

fn decode(reply: &Reply) -> Result<Value, Fault> {
    const MAX_QUOTED_BYTES: usize = 500;
    if let Ok(answer @ (Value::Object(_) | Value::Array(_))) = serde_json::from_slice(&reply.body) {
        return Ok(answer);
    }
    let text = String::from_utf8_lossy(reply.body.get(..MAX_QUOTED_BYTES).unwrap_or(&reply.body));
    let text = text.trim();
    if text.starts_with("Unable to parse request") || text.starts_with("invalid_API_version") {
        return Err(Kind::InvalidParams.because(text));
    }
    let hint = match reply.status {
        401 | 403 => "; check the port's `admin` addresses and passwords in the configuration",
        _ => "",
    };
    Err(Kind::Internal.because(format!("the node answered HTTP {} `{text}`{hint}", reply.status)))
}

/// A node echoes a request that fails, and with it the password that the user never typed.
fn hide_password(value: &mut Value) {
    match value {
        Value::Array(items) => items.iter_mut().for_each(hide_password),
        Value::Object(members) => members.iter_mut().for_each(|(key, member)| match key.as_str() {
            "admin_password" => *member = "<masked>".into(),
            _ => hide_password(member),
        }),
        _ => {}
    }
}
