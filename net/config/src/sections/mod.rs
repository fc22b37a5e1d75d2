//! What each section means.

mod amendments;
mod grpc;
mod history_shards;
mod ledger;
pub(crate) mod monitoring;
mod node;
mod peers;
mod server;
mod storage;
mod unused;
mod validators;

use std::path::Path;

use crate::document::Document;
use crate::settings::{Config, Mode};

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
