//! `/health`: each measure that is out of the ordinary, and the worst of them as the status.

use millrace_consensus::Mode;
use millrace_overlay::Overlay;
use millrace_runtime::Response;
use serde_json::{Map, Value, json};

use super::validated_age_s;
use crate::Api;
use crate::load::LOAD_BASE;

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Health {
    Good,
    Warning,
    Critical,
}

fn grade(is_unusual: bool, is_critical: bool) -> Health {
    match (is_unusual, is_critical) {
        (_, true) => Health::Critical,
        (true, false) => Health::Warning,
        (false, false) => Health::Good,
    }
}

impl Api {
    pub(crate) fn health_page(&self) -> Response {
        let (snapshot, status) = (self.node.snapshot(), self.node.status());
        let load_factor = f64::from(snapshot.load.0) / LOAD_BASE as f64;
        let mut measures = vec![
            ("amendment_blocked", json!(true), grade(false, status.amendment_blocked)),
            ("load_factor", json!(load_factor), grade(load_factor > 100.0, load_factor >= 1000.0)),
        ];
        // A standalone node needs no peers, and closes ledgers only when it is told to.
        if let Some(mode) = snapshot.network.as_ref().map(|network| network.consensus.mode) {
            let age_s = validated_age_s(&snapshot, &status).map_or(-1, i64::from);
            let (peers, state) =
                (self.node.overlay().map_or(0, Overlay::peer_count), snapshot.state_name(false));
            measures.extend([
                ("validated_ledger", json!(age_s), grade(!(0..7).contains(&age_s), age_s >= 20)),
                ("peers", json!(peers), grade(peers <= 7, peers == 0)),
                ("server_state", json!(state), grade(mode != Mode::Full, mode == Mode::Disconnected)),
            ]);
        }
        measures.retain(|(.., health)| *health != Health::Good);
        let http_status = match measures.iter().map(|(.., health)| *health).max().unwrap_or(Health::Good) {
            Health::Good => 200,
            Health::Warning => 503,
            Health::Critical => 500,
        };
        let info: Map<String, Value> =
            measures.into_iter().map(|(name, value, _)| (name.into(), value)).collect();
        Response::json(http_status, json!({ "info": info }).to_string().into())
            .with_header("Cache-Control", "no-store")
    }
}
