//! The XRP Ledger's fields, codecs, amounts, keys, result codes and amendments.

mod amount;
mod asset;
mod digest;
mod ids;
mod keys;
mod number;
mod quality;
mod wire;

pub use amount::{Amount, Quantity, Rate, Unit};
pub use asset::{Asset, Issue};
pub use digest::{HashPrefix, sha512_half};
pub use ids::{AccountId, Currency, Hash128, Hash160, Hash256, MptId};
pub use keys::{
    KeyPair, KeyType, PublicKey, SecretKey, Seed, SignatureCheck, TokenKind, XAddress, ripesha, verify_many,
};
pub use number::{ArithError, Expr, MantissaRange, Math, Number, Operand, ParseValueError, Rounding, mul_div};
pub use quality::{Quality, Quantities};
pub use wire::{DecodeError, Reader, write_length, write_sized};
