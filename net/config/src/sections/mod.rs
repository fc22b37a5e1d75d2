//! What each section means.

mod amendments;
mod grpc;
mod history_shards;
mod ledger;
mod monitoring;
mod node;
mod peers;
mod server;
mod storage;
mod unused;
mod validators;

use std::path::Path;

use crate::document::Document;
use crate::settings::{Config, Mode, Validators};

/// `folder` is the one that holds the file.
pub(crate) fn read(mut document: Document, folder: &Path, mode: Mode, config: &mut Config) {
    config.history_shards = history_shards::read(&mut document);
    let mode = if config.is_read_only() { Mode::Standalone } else { mode };
    config.ports = server::read(&mut document, mode);
    config.grpc = grpc::read(&mut document, &config.ports);
    storage::read(&mut document, folder, mode, &mut config.storage);
    config.validators = validators::read(&mut document, folder, mode);
    config.peers = peers::read(&mut document);
    amendments::read(&mut document, config);
    ledger::read(&mut document, config);
    node::read(&mut document, folder, mode, config);
    config.monitoring = monitoring::read(&mut document, folder);
    document.finish(unused::explain);
}

/// Only whom the file trusts, and the network if it names one.
pub(crate) fn read_trust(mut document: Document, folder: &Path) -> (Validators, Option<u32>) {
    let network_id = document.single("network_id").and_then(|value| ledger::network_id(&value));
    (validators::read_named(&mut document, folder), network_id)
}
