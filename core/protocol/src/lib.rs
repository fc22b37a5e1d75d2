//! The XRP Ledger's fields, codecs, amounts, keys, result codes and amendments.

mod amendments;
mod amount;
mod asset;
mod digest;
mod entry;
mod fields;
pub mod flags;
mod formats;
mod header;
mod ids;
pub mod json;
mod key_memo;
mod keylet;
mod keys;
mod nft;
mod number;
mod object;
mod permission;
mod quality;
mod quorum;
mod rules;
mod ter;
mod transaction;
mod wire;

pub use amendments::{Amendment, Support};
pub use amount::{Amount, Quantity, Rate, Unit};
pub use asset::{Asset, Issue};
pub use digest::{HashPrefix, sha512_half, transaction_id, transaction_ids};
pub use entry::Entry;
pub use fields::{Field, FieldId, Header, Kind, sf};
pub use formats::{EntryType, Format, Presence, TxType};
pub use header::LedgerHeader;
pub use ids::{AccountId, Currency, Hash128, Hash160, Hash256, MptId};
pub use keylet::{Book, Keylet};
pub use keys::{
    KeyPair, KeyType, PublicKey, SecretKey, Seed, SignatureCheck, TokenKind, XAddress, ripesha, verify_many,
};
pub use nft::NftId;
pub use number::{
    ArithError, Expr, MantissaRange, Math, Number, Operand, ParseValueError, Rounding, mul_div,
};
pub use object::{
    Array, Blob, Bridge, Element, FieldType, Object, Path, PathAsset, PathSet, PathStep, Value, Vector256,
};
pub use permission::{GranularPermission, Permission};
pub use quality::{Quality, Quantities};
pub use quorum::quorum;
pub use rules::Rules;
pub use ter::{Ter, TerClass};
pub use transaction::{
    InvalidTransaction, Transaction, Turn, batch_signing_message, channel_claim_message,
    counterparty_signing_message, multi_signing_message, single_signing_message,
};
pub use wire::{DecodeError, MAX_SIZED_BYTES, Reader, write_sized};
