//! The messages that peers exchange, and their frames.
//!
//! A [`FrameReader`] cuts a byte stream into [`Frame`]s, and a frame decodes to a [`Message`] whose
//! hashes, keys, depths and counts are within the protocol's limits. Signatures are not checked here.

mod decode;
mod encode;
mod frame;
mod kind;
mod ledger;
mod message;
mod schema;
mod trace;

pub use decode::Malformed;
pub use frame::{BrokenStream, Frame, FrameReader, compress};
pub use kind::{Kind, MAX_NODES, MAX_QUERY_DEPTH};
pub use ledger::{
    DeltaReply, GetLedger, HashedObject, LedgerData, LedgerNode, LedgerPart, NodeId, ObjectKind, Objects,
    ProofReply, ProofRequest, ReplyError, Tree,
};
pub use message::{
    ClusterReport, Endpoint, ListBlob, Message, PeerId, Proposal, Status, StatusEvent, StatusState,
    ValidatorList,
};
pub use trace::TraceContext;
