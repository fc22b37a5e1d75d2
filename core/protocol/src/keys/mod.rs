//! Keys, seeds, signatures and their text forms.

mod address;
mod base58;
mod der;
mod public;
mod secret;
mod seed;
#[cfg(test)]
mod tests;
mod words;

pub use address::XAddress;
pub use base58::TokenKind;
pub use public::{KeyType, PublicKey, SignatureCheck, ripesha, verify_many};
pub use secret::{KeyPair, SecretKey};
pub use seed::Seed;
