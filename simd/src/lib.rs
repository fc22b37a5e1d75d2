//! Vector kernels for hashing, hex and signature verification, each with a portable twin.

mod ed25519;
pub mod hex;
mod secp256k1;
mod sha512;

pub use ed25519::{Ed25519Check, verify_ed25519_many};
pub use secp256k1::{Secp256k1Check, verify_secp256k1_many};
pub use sha512::sha512_half_many;
