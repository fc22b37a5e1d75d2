//! Validator lists as they travel, before any check.

use bytes::Bytes;

/// A publisher's signed lists, in its own text: base64 for manifests and blobs, hex for signatures.
/// Version 1 has one blob.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct ValidatorList {
    pub version: u32,
    pub manifest: Bytes,
    pub blobs: Vec<ListBlob>,
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub struct ListBlob {
    /// Stands in for the list's manifest.
    pub manifest: Option<Bytes>,
    pub blob: Bytes,
    pub signature: Bytes,
}
