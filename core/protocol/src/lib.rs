//! The XRP Ledger's fields, codecs, amounts, keys, result codes and amendments.

mod asset;
mod digest;
mod ids;
mod wire;

pub use asset::{Asset, Issue};
pub use digest::{HashPrefix, sha512_half};
pub use ids::{AccountId, Currency, Hash128, Hash160, Hash256, MptId};
pub use wire::{DecodeError, Reader, write_length, write_sized};
