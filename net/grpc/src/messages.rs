//! The messages of the package `org.xrpl.rpc.v1`. A request's `client_ip` is left out: xrpld never reads it.

use bytes::Bytes;
use prost::{Message, Oneof};

#[derive(Clone, PartialEq, Message)]
pub(crate) struct LedgerSpecifier {
    #[prost(oneof = "Specified", tags = "1, 2, 3")]
    pub ledger: Option<Specified>,
}

#[derive(Clone, PartialEq, Oneof)]
pub(crate) enum Specified {
    #[prost(int32, tag = "1")]
    Shortcut(i32),
    #[prost(uint32, tag = "2")]
    Sequence(u32),
    #[prost(bytes = "vec", tag = "3")]
    Hash(Vec<u8>),
}

pub(crate) const SHORTCUT_UNSPECIFIED: i32 = 0;
pub(crate) const SHORTCUT_VALIDATED: i32 = 1;
pub(crate) const SHORTCUT_CLOSED: i32 = 2;
pub(crate) const SHORTCUT_CURRENT: i32 = 3;

#[derive(Clone, PartialEq, Message)]
pub(crate) struct Object {
    #[prost(bytes = "bytes", tag = "1")]
    pub data: Bytes,
    #[prost(bytes = "vec", tag = "2")]
    pub key: Vec<u8>,
    #[prost(int32, tag = "3")]
    pub mod_type: i32,
    #[prost(bytes = "vec", tag = "4")]
    pub predecessor: Vec<u8>,
    #[prost(bytes = "vec", tag = "5")]
    pub successor: Vec<u8>,
}

pub(crate) const CREATED: i32 = 1;
pub(crate) const MODIFIED: i32 = 2;
pub(crate) const DELETED: i32 = 3;

#[derive(Clone, PartialEq, Message)]
pub(crate) struct Objects {
    #[prost(message, repeated, tag = "1")]
    pub objects: Vec<Object>,
}

impl Objects {
    /// xrpld leaves out a list that is empty.
    pub fn unless_empty(objects: Vec<Object>) -> Option<Self> {
        (!objects.is_empty()).then_some(Self { objects })
    }
}

#[derive(Clone, PartialEq, Message)]
pub(crate) struct BookSuccessor {
    #[prost(bytes = "vec", tag = "1")]
    pub book_base: Vec<u8>,
    #[prost(bytes = "vec", tag = "2")]
    pub first_book: Vec<u8>,
}

#[derive(Clone, PartialEq, Message)]
pub(crate) struct LedgerRequest {
    #[prost(message, optional, tag = "1")]
    pub ledger: Option<LedgerSpecifier>,
    #[prost(bool, tag = "2")]
    pub transactions: bool,
    #[prost(bool, tag = "3")]
    pub expand: bool,
    #[prost(bool, tag = "4")]
    pub get_objects: bool,
    #[prost(string, tag = "6")]
    pub user: String,
    #[prost(bool, tag = "7")]
    pub get_object_neighbors: bool,
}

#[derive(Clone, PartialEq, Message)]
pub(crate) struct LedgerResponse {
    #[prost(bytes = "vec", tag = "1")]
    pub ledger_header: Vec<u8>,
    /// At most one of the two lists is present.
    #[prost(message, optional, tag = "2")]
    pub hashes_list: Option<Hashes>,
    #[prost(message, optional, tag = "3")]
    pub transactions_list: Option<Transactions>,
    #[prost(bool, tag = "4")]
    pub validated: bool,
    #[prost(message, optional, tag = "5")]
    pub ledger_objects: Option<Objects>,
    #[prost(bool, tag = "6")]
    pub skiplist_included: bool,
    #[prost(bool, tag = "7")]
    pub is_unlimited: bool,
    #[prost(bool, tag = "8")]
    pub objects_included: bool,
    #[prost(bool, tag = "9")]
    pub object_neighbors_included: bool,
    #[prost(message, repeated, tag = "10")]
    pub book_successors: Vec<BookSuccessor>,
}

#[derive(Clone, PartialEq, Message)]
pub(crate) struct Hashes {
    #[prost(bytes = "vec", repeated, tag = "1")]
    pub hashes: Vec<Vec<u8>>,
}

#[derive(Clone, PartialEq, Message)]
pub(crate) struct Transactions {
    #[prost(message, repeated, tag = "1")]
    pub transactions: Vec<Transaction>,
}

#[derive(Clone, PartialEq, Message)]
pub(crate) struct Transaction {
    #[prost(bytes = "bytes", tag = "1")]
    pub transaction_blob: Bytes,
    #[prost(bytes = "bytes", tag = "2")]
    pub metadata_blob: Bytes,
}

#[derive(Clone, PartialEq, Message)]
pub(crate) struct DataRequest {
    #[prost(bytes = "vec", tag = "1")]
    pub marker: Vec<u8>,
    #[prost(message, optional, tag = "2")]
    pub ledger: Option<LedgerSpecifier>,
    #[prost(bytes = "vec", tag = "3")]
    pub end_marker: Vec<u8>,
    #[prost(string, tag = "6")]
    pub user: String,
}

/// Fields 1 and 2, the ledger's index and hash, are ones that xrpld never sets.
#[derive(Clone, PartialEq, Message)]
pub(crate) struct DataResponse {
    #[prost(message, optional, tag = "3")]
    pub ledger_objects: Option<Objects>,
    #[prost(bytes = "vec", tag = "4")]
    pub marker: Vec<u8>,
    #[prost(bool, tag = "7")]
    pub is_unlimited: bool,
}

#[derive(Clone, PartialEq, Message)]
pub(crate) struct DiffRequest {
    #[prost(message, optional, tag = "1")]
    pub base_ledger: Option<LedgerSpecifier>,
    #[prost(message, optional, tag = "2")]
    pub desired_ledger: Option<LedgerSpecifier>,
    #[prost(bool, tag = "3")]
    pub include_blobs: bool,
}

#[derive(Clone, PartialEq, Message)]
pub(crate) struct DiffResponse {
    #[prost(message, optional, tag = "1")]
    pub ledger_objects: Option<Objects>,
}

#[derive(Clone, PartialEq, Message)]
pub(crate) struct EntryRequest {
    #[prost(bytes = "vec", tag = "1")]
    pub key: Vec<u8>,
    #[prost(message, optional, tag = "2")]
    pub ledger: Option<LedgerSpecifier>,
}

#[derive(Clone, PartialEq, Message)]
pub(crate) struct EntryResponse {
    #[prost(message, optional, tag = "1")]
    pub ledger_object: Option<Object>,
    #[prost(message, optional, tag = "2")]
    pub ledger: Option<LedgerSpecifier>,
}
