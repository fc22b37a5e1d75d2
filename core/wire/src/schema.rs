//! The protobuf layout of each message. Fields that we neither read nor write are left out.

use bytes::Bytes;
use prost::Message;

/// `Transaction::standing`: in the sender's open ledger or its queue.
pub const CURRENT: i32 = 2;
/// `HaveSet::standing`: the sender itself holds the set.
pub const HELD: i32 = 1;
/// `GetLedger::which`.
pub const LAST_CLOSED: i32 = 2;
/// `GetLedger::routing`.
pub const INDIRECT: i32 = 0;
pub const ENDPOINTS_VERSION: u32 = 2;

/// One run of bytes: a manifest, a validation, a share, or the hash in a request for a delta.
#[derive(Message)]
pub struct Blob {
    #[prost(bytes = "bytes", required, tag = "1")]
    pub bytes: Bytes,
}

#[derive(Message)]
pub struct Manifests {
    #[prost(message, repeated, tag = "1")]
    pub manifests: Vec<Blob>,
}

#[derive(Message)]
pub struct Ping {
    #[prost(bool, required, tag = "1")]
    pub is_pong: bool,
    #[prost(uint32, optional, tag = "2")]
    pub number: Option<u32>,
}

#[derive(Message)]
pub struct Cluster {
    #[prost(message, repeated, tag = "1")]
    pub reports: Vec<ClusterReport>,
}

#[derive(Message)]
pub struct ClusterReport {
    #[prost(string, required, tag = "1")]
    pub node: String,
    #[prost(uint32, required, tag = "2")]
    pub time: u32,
    #[prost(uint32, required, tag = "3")]
    pub load: u32,
    #[prost(bytes = "bytes", optional, tag = "4")]
    pub name: Option<Bytes>,
}

#[derive(Message)]
pub struct Endpoints {
    #[prost(uint32, required, tag = "1")]
    pub version: u32,
    #[prost(message, repeated, tag = "3")]
    pub endpoints: Vec<Endpoint>,
}

#[derive(Message)]
pub struct Endpoint {
    #[prost(string, required, tag = "1")]
    pub address: String,
    #[prost(uint32, required, tag = "2")]
    pub hops: u32,
}

#[derive(Message)]
pub struct Squelch {
    #[prost(bool, required, tag = "1")]
    pub is_on: bool,
    #[prost(bytes = "bytes", required, tag = "2")]
    pub validator: Bytes,
    #[prost(uint32, optional, tag = "3")]
    pub duration_s: Option<u32>,
}

#[derive(Message)]
pub struct Transaction {
    #[prost(bytes = "bytes", required, tag = "1")]
    pub bytes: Bytes,
    #[prost(int32, required, tag = "2")]
    pub standing: i32,
    #[prost(bool, optional, tag = "4")]
    pub deferred: Option<bool>,
}

#[derive(Message)]
pub struct Proposal {
    #[prost(uint32, required, tag = "1")]
    pub number: u32,
    #[prost(bytes = "bytes", required, tag = "2")]
    pub set_hash: Bytes,
    #[prost(bytes = "bytes", required, tag = "3")]
    pub key: Bytes,
    #[prost(uint32, required, tag = "4")]
    pub close_time: u32,
    #[prost(bytes = "bytes", required, tag = "5")]
    pub signature: Bytes,
    #[prost(bytes = "bytes", required, tag = "6")]
    pub previous_ledger: Bytes,
}

#[derive(Message)]
pub struct Status {
    #[prost(int32, optional, tag = "1")]
    pub state: Option<i32>,
    #[prost(int32, optional, tag = "2")]
    pub event: Option<i32>,
    #[prost(uint32, optional, tag = "3")]
    pub ledger_index: Option<u32>,
    #[prost(bytes = "bytes", optional, tag = "4")]
    pub ledger_hash: Option<Bytes>,
    #[prost(bytes = "bytes", optional, tag = "5")]
    pub parent_hash: Option<Bytes>,
    #[prost(uint64, optional, tag = "6")]
    pub time: Option<u64>,
    #[prost(uint32, optional, tag = "7")]
    pub first: Option<u32>,
    #[prost(uint32, optional, tag = "8")]
    pub last: Option<u32>,
}

#[derive(Message)]
pub struct HaveSet {
    #[prost(int32, required, tag = "1")]
    pub standing: i32,
    #[prost(bytes = "bytes", required, tag = "2")]
    pub hash: Bytes,
}

#[derive(Message)]
pub struct ValidatorList {
    #[prost(bytes = "bytes", required, tag = "1")]
    pub manifest: Bytes,
    #[prost(bytes = "bytes", required, tag = "2")]
    pub blob: Bytes,
    #[prost(bytes = "bytes", required, tag = "3")]
    pub signature: Bytes,
    #[prost(uint32, required, tag = "4")]
    pub version: u32,
}

#[derive(Message)]
pub struct ValidatorLists {
    #[prost(uint32, required, tag = "1")]
    pub version: u32,
    #[prost(bytes = "bytes", required, tag = "2")]
    pub manifest: Bytes,
    #[prost(message, repeated, tag = "3")]
    pub blobs: Vec<ListBlob>,
}

#[derive(Message)]
pub struct ListBlob {
    #[prost(bytes = "bytes", optional, tag = "1")]
    pub manifest: Option<Bytes>,
    #[prost(bytes = "bytes", required, tag = "2")]
    pub blob: Bytes,
    #[prost(bytes = "bytes", required, tag = "3")]
    pub signature: Bytes,
}

#[derive(Message)]
pub struct GetLedger {
    #[prost(int32, required, tag = "1")]
    pub part: i32,
    #[prost(int32, optional, tag = "2")]
    pub which: Option<i32>,
    #[prost(bytes = "bytes", optional, tag = "3")]
    pub hash: Option<Bytes>,
    #[prost(uint32, optional, tag = "4")]
    pub index: Option<u32>,
    #[prost(bytes = "bytes", repeated, tag = "5")]
    pub nodes: Vec<Bytes>,
    #[prost(uint64, optional, tag = "6")]
    pub cookie: Option<u64>,
    #[prost(int32, optional, tag = "7")]
    pub routing: Option<i32>,
    #[prost(uint32, optional, tag = "8")]
    pub depth: Option<u32>,
}

#[derive(Message)]
pub struct LedgerData {
    #[prost(bytes = "bytes", required, tag = "1")]
    pub hash: Bytes,
    #[prost(uint32, required, tag = "2")]
    pub index: u32,
    #[prost(int32, required, tag = "3")]
    pub part: i32,
    #[prost(message, repeated, tag = "4")]
    pub nodes: Vec<LedgerNode>,
    #[prost(uint32, optional, tag = "5")]
    pub cookie: Option<u32>,
    #[prost(int32, optional, tag = "6")]
    pub error: Option<i32>,
}

#[derive(Message)]
pub struct LedgerNode {
    #[prost(bytes = "bytes", required, tag = "1")]
    pub data: Bytes,
    #[prost(bytes = "bytes", optional, tag = "2")]
    pub id: Option<Bytes>,
}

#[derive(Message)]
pub struct Objects {
    #[prost(int32, required, tag = "1")]
    pub kind: i32,
    #[prost(bool, required, tag = "2")]
    pub is_request: bool,
    #[prost(bytes = "bytes", optional, tag = "4")]
    pub ledger_hash: Option<Bytes>,
    #[prost(message, repeated, tag = "6")]
    pub objects: Vec<HashedObject>,
}

#[derive(Message)]
pub struct HashedObject {
    #[prost(bytes = "bytes", required, tag = "1")]
    pub hash: Bytes,
    #[prost(bytes = "bytes", optional, tag = "2")]
    pub node_id: Option<Bytes>,
    #[prost(bytes = "bytes", optional, tag = "3")]
    pub index: Option<Bytes>,
    #[prost(bytes = "bytes", optional, tag = "4")]
    pub data: Option<Bytes>,
    #[prost(uint32, optional, tag = "5")]
    pub ledger_index: Option<u32>,
}

/// A request has only the first three fields.
#[derive(Message)]
pub struct Proof {
    #[prost(bytes = "bytes", required, tag = "1")]
    pub key: Bytes,
    #[prost(bytes = "bytes", required, tag = "2")]
    pub ledger_hash: Bytes,
    #[prost(int32, required, tag = "3")]
    pub tree: i32,
    #[prost(bytes = "bytes", optional, tag = "4")]
    pub header: Option<Bytes>,
    #[prost(bytes = "bytes", repeated, tag = "5")]
    pub path: Vec<Bytes>,
    #[prost(int32, optional, tag = "6")]
    pub error: Option<i32>,
}

#[derive(Message)]
pub struct DeltaReply {
    #[prost(bytes = "bytes", required, tag = "1")]
    pub ledger_hash: Bytes,
    #[prost(bytes = "bytes", optional, tag = "2")]
    pub header: Option<Bytes>,
    #[prost(bytes = "bytes", repeated, tag = "3")]
    pub transactions: Vec<Bytes>,
    #[prost(int32, optional, tag = "4")]
    pub error: Option<i32>,
}
