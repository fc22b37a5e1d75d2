//! What the node tells its operator's tools: `[insight]`, `[telemetry]` and `[log_format]`.

use std::net::SocketAddr;
use std::path::Path;
use std::time::Duration;

use crate::document::{Document, Table};
use crate::monitoring::{Insight, LogFormat, Monitoring, Telemetry, Traced};
use crate::port::Secret;
use crate::value::{Value, set};

const DEFAULT_COLLECTOR: &str = "localhost:4318";
const TRACES_PATH: &str = "/v1/traces";
const MAX_PREFIX_BYTES: usize = 200;
const MAX_QUEUED_SPANS: u32 = 1 << 20;

pub(super) fn read(document: &mut Document, folder: &Path) -> Monitoring {
    let mut log_format = LogFormat::Text;
    set(&mut log_format, document.single("log_format"), |value| {
        let format = value.word(&[("text", LogFormat::Text), ("json", LogFormat::Json)]);
        format.or_else(|| value.reject("write `text` or `json`"))
    });
    let (mut insight_table, mut telemetry_table) = (document.table("insight"), document.table("telemetry"));
    let (insight, telemetry) = (insight(&mut insight_table), telemetry(&mut telemetry_table, folder));
    insight_table.finish();
    telemetry_table.finish();
    Monitoring { log_format, insight, telemetry }
}

fn insight(table: &mut Table) -> Option<Insight> {
    let (server, address, prefix) = (table.take("server"), table.take("address"), table.take("prefix"));
    if server.as_ref().and_then(|server| server.word(&[("statsd", ())])).is_none() {
        server.or(address).inspect(|value| value.no_effect("metrics are sent only with `server = statsd`"));
        return None;
    }
    let Some(address) = address else {
        table.place.error("[insight] names no server; add a line such as `address = 127.0.0.1:8125`");
        return None;
    };
    let parsed = address.text.parse().ok().filter(|address: &SocketAddr| address.port() != 0);
    let address =
        parsed.or_else(|| address.reject("write an IP address and a port, such as `127.0.0.1:8125`"));
    let is_plain = |text: &str| !text.contains(|c: char| c.is_whitespace() || ":|@".contains(c));
    let prefix = match prefix {
        Some(prefix) if is_plain(&prefix.text) && prefix.text.len() <= MAX_PREFIX_BYTES => prefix.text,
        Some(prefix) => prefix.reject("write a short name with no spaces, `:`, `|` or `@`")?,
        None => String::new(),
    };
    Some(Insight { address: address?, prefix })
}

fn telemetry(table: &mut Table, folder: &Path) -> Option<Telemetry> {
    let (older, newer) = (table.take("endpoint"), table.take("traces_endpoint"));
    let named = newer.or(older);
    let is_enabled = flag(table, "enabled", named.is_some()) & has_exporter(table);
    let endpoint = endpoint(named.as_ref(), flag(table, "use_tls", false));
    let [tls_ca_cert, certificate, key] = ["tls_ca_cert", "tls_client_cert", "tls_client_key"]
        .map(|key| table.take(key).and_then(|path| path.path_from(folder)));
    if is_enabled && certificate.is_some() != key.is_some() {
        table.place.error("[telemetry] needs both `tls_client_cert` and `tls_client_key`, or neither");
    }
    let mut number =
        |key, range, default: u32| table.take(key).and_then(|it| it.number(range)).unwrap_or(default);
    let settings = Telemetry {
        endpoint: Secret::new(endpoint.unwrap_or_default()),
        tls_ca_cert,
        tls_client: certificate.zip(key),
        remote_traces_per_second: number("remote_traces_per_second", 0..=1_000_000, 1000),
        batch_size: number("batch_size", 1..=65_536, 2048),
        batch_delay: Duration::from_millis(number("batch_delay_ms", 1..=3_600_000, 1000).into()),
        max_queue_size: number("max_queue_size", 1..=MAX_QUEUED_SPANS, 32_768),
        sampling_ratio: table.take("sampling_ratio").as_ref().and_then(ratio).unwrap_or(1.0),
        service_name: table.take("service_name").map_or_else(|| "millrace".to_owned(), |name| name.text),
        service_instance_id: table.take("service_instance_id").map(|id| id.text),
        traced: Traced {
            rpc: flag(table, "trace_rpc", true),
            transactions: flag(table, "trace_transactions", true),
            consensus: flag(table, "trace_consensus", true),
            ledger: flag(table, "trace_ledger", true),
        },
    };
    table.ignore(&["trace_peer"], "peers' messages follow `trace_transactions` and `trace_consensus`");
    table.ignore(&["consensus_trace_strategy"], "a round's trace is always named after its parent ledger");
    let for_metrics = ["metrics_endpoint", "metric_export_interval_ms", "metric_export_timeout_ms"];
    table.ignore(&for_metrics, "metrics are served at /metrics and sent by [insight]");
    is_enabled.then_some(settings)
}

fn flag(table: &mut Table, key: &'static str, default: bool) -> bool {
    table.take(key).as_ref().and_then(Value::flag).unwrap_or(default)
}

fn has_exporter(table: &mut Table) -> bool {
    let Some(value) = table.take("exporter") else { return true };
    let known = value.word(&[("otlp_http", true), ("otlp", true), ("none", false)]);
    known.or_else(|| value.reject("write `otlp_http`, which collectors take on port 4318")).unwrap_or(false)
}

fn ratio(value: &Value) -> Option<f64> {
    let ratio = value.text.parse().ok().filter(|ratio| (0.0..=1.0).contains(ratio));
    ratio.or_else(|| value.reject("write a number from 0 to 1, such as `0.1`"))
}

/// Adds the scheme and the path where they are left out.
fn endpoint(value: Option<&Value>, use_tls: bool) -> Option<String> {
    let text = value.map_or(DEFAULT_COLLECTOR, |value| &value.text);
    let (scheme, rest) = text.split_once("://").unwrap_or((if use_tls { "https" } else { "http" }, text));
    let (host, path) = rest.split_at(rest.find('/').unwrap_or(rest.len()));
    if !matches!(scheme, "http" | "https") || host.is_empty() || text.contains(char::is_whitespace) {
        return value?.reject_secret("write a URL such as `http://localhost:4318/v1/traces`");
    }
    if use_tls && scheme == "http" {
        return value?.reject_secret("with `use_tls`, it must start with `https://`");
    }
    Some(format!("{scheme}://{host}{}", if path.len() > 1 { path } else { TRACES_PATH }))
}
