//! The `manifests` stream.

use millrace_protocol::json::Hex;
use millrace_trust::Manifest;

use super::Stream;
use crate::Api;
use crate::render::node_name;

impl Api {
    /// Tells the `manifests` stream of one that a peer has brought. It never waits.
    pub fn publish_manifest(&self, manifest: &Manifest) {
        self.streams.announce(Stream::Manifests, |w| {
            w.field("type", "manifestReceived")
                .field("master_key", node_name(manifest.master()))
                .optional("signing_key", manifest.signing().map(node_name))
                .field("seq", manifest.sequence())
                .optional("signature", manifest.signature().map(Hex))
                .field("master_signature", Hex(manifest.master_signature()))
                .optional("domain", manifest.domain())
                .field("manifest", Hex(&manifest.to_bytes()));
            Ok(())
        });
    }
}
