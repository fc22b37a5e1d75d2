//! The settings of `[insight]`, `[telemetry]` and `[log_format]`.

use std::net::SocketAddr;
use std::path::PathBuf;
use std::time::Duration;

use crate::port::Secret;

#[derive(Clone, Debug, Default, PartialEq)]
pub struct Monitoring {
    pub log_format: LogFormat,
    pub insight: Option<Insight>,
    /// `None` while tracing is off.
    pub telemetry: Option<Telemetry>,
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum LogFormat {
    #[default]
    Text,
    Json,
}

/// A StatsD server.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Insight {
    pub address: SocketAddr,
    pub prefix: String,
}

#[derive(Clone, Debug, PartialEq)]
pub struct Telemetry {
    /// A whole URL, which may hold a password.
    pub endpoint: Secret,
    pub tls_ca_cert: Option<PathBuf>,
    /// A certificate and its key.
    pub tls_client: Option<(PathBuf, PathBuf)>,
    pub sampling_ratio: f64,
    /// How many traces public clients may ask for beyond the ratio; and as many for peers.
    pub remote_traces_per_second: u32,
    pub batch_size: u32,
    pub batch_delay: Duration,
    pub max_queue_size: u32,
    pub service_name: String,
    pub service_instance_id: Option<String>,
    pub traced: Traced,
}

/// Which kinds of span are recorded.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Traced {
    pub rpc: bool,
    pub transactions: bool,
    pub consensus: bool,
    pub ledger: bool,
}
