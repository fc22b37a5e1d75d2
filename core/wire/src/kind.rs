//! The types of message, and how large each may be.

/// The most nodes or objects in one request or reply.
pub const MAX_NODES: usize = 12_288;
/// The most levels that a request may ask for below each node that it names.
pub const MAX_QUERY_DEPTH: u32 = 3;
/// A leaf, and the 64 inner nodes that may stand above it.
pub(crate) const MAX_PROOF_NODES: usize = 65;
pub(crate) const MAX_LIST_BLOBS: usize = 5;
pub(crate) const MAX_FRAME_BYTES: usize = 64 * MIB;

const KIB: usize = 1 << 10;
const MIB: usize = 1 << 20;
/// Room for a message's other fields, and for those that a later version adds.
const PLAIN_FIELDS: usize = 32;

macro_rules! kinds {
    ($($kind:ident = $code:literal, $name:literal, $bytes:expr, $items:expr, $compress:literal;)*) => {
        #[derive(Clone, Copy, Debug, PartialEq, Eq)]
        #[non_exhaustive]
        pub enum Kind {
            $($kind,)*
        }

        impl Kind {
            pub const ALL: &[Self] = &[$(Self::$kind,)*];

            pub(crate) fn from_code(code: u16) -> Option<Self> {
                Self::ALL.iter().copied().find(|kind| kind.code() == code)
            }

            pub fn code(self) -> u16 {
                match self { $(Self::$kind => $code,)* }
            }

            pub fn name(self) -> &'static str {
                match self { $(Self::$kind => $name,)* }
            }

            /// The largest payload, once uncompressed.
            pub fn max_bytes(self) -> usize {
                match self { $(Self::$kind => $bytes,)* }
            }

            /// Counts each item of a list as a field.
            pub(crate) fn max_fields(self) -> usize {
                PLAIN_FIELDS + match self { $(Self::$kind => $items,)* }
            }

            pub(crate) fn is_worth_compressing(self) -> bool {
                match self { $(Self::$kind => $compress,)* }
            }
        }
    };
}

// Code, name, most bytes, most items, and whether it is compressed.
kinds! {
    Manifests = 2, "manifests", 16 * MIB, 50_000, true;
    Ping = 3, "ping", 64, 0, false;
    Cluster = 5, "cluster", MIB, 10_000, false;
    Endpoints = 15, "endpoints", 64 * KIB, 1024, true;
    Transaction = 30, "transaction", MIB + KIB, 0, true;
    GetLedger = 31, "get_ledger", MIB, MAX_NODES, true;
    LedgerData = 32, "ledger_data", MAX_FRAME_BYTES, MAX_NODES, true;
    Proposal = 33, "proposal", KIB, 0, false;
    Status = 34, "status", KIB, 0, false;
    HaveSet = 35, "have_set", KIB, 0, false;
    Validation = 41, "validation", 32 * KIB, 0, false;
    Objects = 42, "objects", MAX_FRAME_BYTES, 4 * MAX_NODES, true;
    ValidatorList = 54, "validator_list", 4 * MIB, 0, true;
    Squelch = 55, "squelch", KIB, 0, false;
    ValidatorLists = 56, "validator_lists", 4 * MIB, MAX_LIST_BLOBS, true;
    ProofRequest = 57, "proof_request", KIB, 0, false;
    ProofReply = 58, "proof_reply", 4 * MIB, MAX_PROOF_NODES, false;
    DeltaRequest = 59, "delta_request", KIB, 0, false;
    DeltaReply = 60, "delta_reply", MAX_FRAME_BYTES, 250_000, true;
    // Ours alone, far from the codes that xrpld may come to use.
    Share = 0x4D52, "share", KIB, 0, false;
}
