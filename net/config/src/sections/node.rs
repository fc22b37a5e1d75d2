//! The node's size, clock, log and API switches.

use std::path::Path;
use std::time::Duration;

use crate::document::Document;
use crate::settings::{Config, Mode, NodeSize};
use crate::value::{Value, set};

const LEAST_MEMORY_BUDGET_MB: u64 = 64;

pub(super) fn read(document: &mut Document, folder: &Path, mode: Mode, config: &mut Config) {
    if mode == Mode::Network {
        config.node_size = NodeSize::Medium;
    }
    set(&mut config.node_size, document.single("node_size"), node_size);
    let budget = document.single("memory_budget").and_then(|size| size.size_bytes(LEAST_MEMORY_BUDGET_MB));
    config.memory_budget_bytes = budget.unwrap_or(config.node_size.memory_budget_bytes());
    config.workers = document.single("workers").and_then(|workers| workers.number(1..=1024));

    let manual_clock = document.single("manual_clock").filter(|value| value.flag() == Some(true));
    config.manual_clock = manual_clock.is_some_and(|value| is_standalone(&value, mode));
    let auto_close = document.single("auto_close").filter(|value| is_standalone(value, mode));
    config.auto_close = auto_close.and_then(|seconds| seconds.number(1..=3600)).map(Duration::from_secs);

    config.rpc_startup = document.list("rpc_startup").iter().filter_map(request).collect();
    set(&mut config.signing_support, document.single("signing_support"), Value::flag);
    set(&mut config.beta_rpc_api, document.single("beta_rpc_api"), Value::flag);
    config.server_domain = document.single("server_domain").as_ref().and_then(domain);
    config.debug_logfile = document.single("debug_logfile").and_then(|path| path.path_from(folder));
    set(&mut config.tls_trust.verify, document.single("ssl_verify"), Value::flag);
    config.tls_trust.file = document.single("ssl_verify_file").as_ref().and_then(Value::path);
    config.tls_trust.folder = document.single("ssl_verify_dir").as_ref().and_then(Value::path);
    read_path_search(document, config);
}

fn node_size(value: &Value) -> Option<NodeSize> {
    let sizes = [NodeSize::Tiny, NodeSize::Small, NodeSize::Medium, NodeSize::Large, NodeSize::Huge];
    let numbered =
        value.text.parse().ok().map(|index: usize| sizes.get(index).copied().unwrap_or(NodeSize::Huge));
    let size = value.word(&sizes.map(|size| (size.name(), size))).or(numbered);
    size.or_else(|| value.reject("write tiny, small, medium, large or huge, or use [memory_budget]"))
}

fn is_standalone(value: &Value, mode: Mode) -> bool {
    if mode == Mode::Network {
        value.place.error(format!("{} is for a standalone node; remove it or pass --standalone", value.name));
    }
    mode == Mode::Standalone
}

/// The line is not quoted back, as a request may hold a secret.
fn request(line: &Value) -> Option<serde_json::Value> {
    let fault = match serde_json::from_str::<serde_json::Value>(&line.text) {
        Ok(request) if request["command"].is_string() || request["method"].is_string() => {
            return Some(request);
        }
        Ok(_) => "has no `command`".to_owned(),
        Err(error) => format!("is not valid JSON at character {}", error.column()),
    };
    let example = r#"{"command": "log_level", "severity": "warning"}"#;
    line.place.error(format!("this request in [rpc_startup] {fault}; write one a line, such as {example}"));
    None
}

fn domain(value: &Value) -> Option<String> {
    match millrace_trust::is_domain_name(&value.text) {
        true => Some(value.text.clone()),
        false => value.reject("write a bare domain name, such as `example.com`"),
    }
}

fn read_path_search(document: &mut Document, config: &mut Config) {
    let search = &mut config.path_search;
    // A validator does no path finding unless it is told to.
    if config.validators.identity.is_some() {
        search.max = 0;
    }
    for (name, depth) in [
        ("path_search", &mut search.normal),
        ("path_search_fast", &mut search.fast),
        ("path_search_max", &mut search.max),
        ("path_search_old", &mut search.old),
    ] {
        set(depth, document.single(name), Value::count);
    }
}
