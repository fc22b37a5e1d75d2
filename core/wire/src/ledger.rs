//! Requests for parts of ledgers, and their replies.

use bytes::Bytes;
use millrace_protocol::Hash256;

/// A position in a tree: the first `depth` nibbles of `path`, whose other nibbles are zero.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct NodeId {
    pub path: Hash256,
    pub depth: u8,
}

impl NodeId {
    pub const ROOT: Self = Self { path: Hash256::ZERO, depth: 0 };

    pub fn from_bytes(bytes: &[u8]) -> Option<Self> {
        let (&depth, path) = bytes.split_last()?;
        let path = Hash256::from_slice(path)?;
        let mut beyond = path.0.iter().flat_map(|byte| [byte >> 4, byte & 15]).skip(depth.into());
        (depth <= 64 && beyond.all(|nibble| nibble == 0)).then_some(Self { path, depth })
    }

    pub(crate) fn to_bytes(self) -> [u8; 33] {
        let mut bytes = [self.depth; 33];
        bytes[..32].copy_from_slice(&self.path.0);
        bytes
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, prost::Enumeration)]
pub enum LedgerPart {
    /// The header, then the roots of the state tree and of the transaction tree.
    Header = 0,
    TransactionTree = 1,
    StateTree = 2,
    /// A transaction set that is proposed for a ledger.
    CandidateSet = 3,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, prost::Enumeration)]
#[non_exhaustive]
pub enum ReplyError {
    NoLedger = 1,
    NoNode = 2,
    BadRequest = 3,
}

#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct GetLedger {
    pub part: LedgerPart,
    pub hash: Option<Hash256>,
    pub index: Option<u32>,
    /// With neither hash nor index: the last closed ledger.
    pub closed: bool,
    pub nodes: Vec<NodeId>,
    /// Set by a node that forwards the request, and repeated in the reply.
    pub cookie: Option<u64>,
    /// A node that lacks the ledger may forward the request.
    pub indirect: bool,
    /// How many levels to send below each node.
    pub depth: Option<u32>,
}

#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct LedgerData {
    pub hash: Hash256,
    /// 0 for a candidate set.
    pub index: u32,
    pub part: LedgerPart,
    pub nodes: Vec<LedgerNode>,
    pub cookie: Option<u32>,
    pub error: Option<ReplyError>,
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub struct LedgerNode {
    /// Absent in a [`LedgerPart::Header`].
    pub id: Option<NodeId>,
    pub data: Bytes,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, prost::Enumeration)]
#[non_exhaustive]
pub enum ObjectKind {
    Unknown = 0,
    Ledger = 1,
    Transaction = 2,
    TransactionNode = 3,
    StateNode = 4,
    Content = 5,
    FetchPack = 6,
    Transactions = 7,
}

/// A request for objects by their hashes, or its reply.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Objects {
    pub kind: ObjectKind,
    pub is_request: bool,
    pub ledger_hash: Option<Hash256>,
    pub objects: Vec<HashedObject>,
}

#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct HashedObject {
    pub hash: Hash256,
    /// The asker's own note, which a reply repeats as `index`.
    pub node_id: Option<Bytes>,
    pub index: Option<Bytes>,
    /// Empty in a request.
    pub data: Bytes,
    pub ledger_index: Option<u32>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, prost::Enumeration)]
pub enum Tree {
    Transactions = 1,
    State = 2,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct ProofRequest {
    pub key: Hash256,
    pub ledger_hash: Hash256,
    pub tree: Tree,
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub struct ProofReply {
    pub key: Hash256,
    pub ledger_hash: Hash256,
    pub tree: Tree,
    pub header: Option<Bytes>,
    /// From the leaf up to the root.
    pub path: Vec<Bytes>,
    pub error: Option<ReplyError>,
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub struct DeltaReply {
    pub ledger_hash: Hash256,
    pub header: Option<Bytes>,
    /// Each with its metadata, as the transaction tree holds it.
    pub transactions: Vec<Bytes>,
    pub error: Option<ReplyError>,
}
