//! A checked message, and the parts of those that are not about ledger data.

use std::fmt;
use std::net::SocketAddr;
use std::ops::RangeInclusive;

use bytes::Bytes;
use millrace_protocol::{Hash256, PublicKey};
pub use millrace_trust::{ListBlob, ValidatorList};

use crate::{DeltaReply, GetLedger, Kind, LedgerData, Objects, ProofReply, ProofRequest};

/// Names one connection. It is also the cookie of a request that is forwarded for that peer.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct PeerId(pub u32);

impl fmt::Display for PeerId {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.0.fmt(f)
    }
}

#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Message {
    Ping(Option<u32>),
    /// Repeats the number of the ping.
    Pong(Option<u32>),
    Endpoints(Vec<Endpoint>),
    Cluster(Vec<ClusterReport>),
    /// Asks not to be sent a validator's messages for a while or, with `None`, to be sent them again.
    Squelch {
        validator: PublicKey,
        duration_s: Option<u32>,
    },
    /// A deferred transaction is in the sender's fee queue, not in its open ledger.
    Transaction {
        bytes: Bytes,
        deferred: bool,
    },
    Proposal(Proposal),
    Validation(Bytes),
    Status(Status),
    Manifests(Vec<Bytes>),
    ValidatorList(ValidatorList),
    /// The sender can serve this transaction set.
    HaveSet(Hash256),
    GetLedger(GetLedger),
    LedgerData(LedgerData),
    Objects(Objects),
    ProofRequest(ProofRequest),
    ProofReply(ProofReply),
    /// Asks for the header and the transactions of the ledger with this hash.
    DeltaRequest(Hash256),
    DeltaReply(DeltaReply),
    /// A validator's part of a finality certificate. Only for peers that have asked for them.
    Share(Bytes),
}

impl Message {
    pub fn kind(&self) -> Kind {
        match self {
            Self::Ping(_) | Self::Pong(_) => Kind::Ping,
            Self::Endpoints(_) => Kind::Endpoints,
            Self::Cluster(_) => Kind::Cluster,
            Self::Squelch { .. } => Kind::Squelch,
            Self::Transaction { .. } => Kind::Transaction,
            Self::Proposal(_) => Kind::Proposal,
            Self::Validation(_) => Kind::Validation,
            Self::Status(_) => Kind::Status,
            Self::Manifests(_) => Kind::Manifests,
            Self::ValidatorList(list) if list.version < 2 => Kind::ValidatorList,
            Self::ValidatorList(_) => Kind::ValidatorLists,
            Self::HaveSet(_) => Kind::HaveSet,
            Self::GetLedger(_) => Kind::GetLedger,
            Self::LedgerData(_) => Kind::LedgerData,
            Self::Objects(_) => Kind::Objects,
            Self::ProofRequest(_) => Kind::ProofRequest,
            Self::ProofReply(_) => Kind::ProofReply,
            Self::DeltaRequest(_) => Kind::DeltaRequest,
            Self::DeltaReply(_) => Kind::DeltaReply,
            Self::Share(_) => Kind::Share,
        }
    }
}

/// A node that takes connections. At no hops it is the sender, and only the port counts.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Endpoint {
    pub address: SocketAddr,
    pub hops: u32,
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub struct ClusterReport {
    pub node: PublicKey,
    pub name: Option<String>,
    /// A load factor, of which 256 is normal.
    pub load: u32,
    pub time: u32,
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Proposal {
    /// Counts the validator's changes of position within a round.
    pub number: u32,
    pub set_hash: Hash256,
    pub previous_ledger: Hash256,
    pub close_time: u32,
    pub key: PublicKey,
    pub signature: Bytes,
}

/// Where the sender stands.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Status {
    pub state: Option<StatusState>,
    pub event: Option<StatusEvent>,
    pub ledger_index: Option<u32>,
    pub ledger_hash: Option<Hash256>,
    pub parent_hash: Option<Hash256>,
    pub time: Option<u32>,
    /// The ledgers that it serves; `0..=0` says none.
    pub range: Option<RangeInclusive<u32>>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, prost::Enumeration)]
pub enum StatusState {
    Connecting = 1,
    Connected = 2,
    Monitoring = 3,
    Validating = 4,
    Shutting = 5,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, prost::Enumeration)]
pub enum StatusEvent {
    Closing = 1,
    Accepted = 2,
    Switched = 3,
    LostSync = 4,
}
