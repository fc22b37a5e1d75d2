//! Vector kernels for hashing, hex and signature verification, each with a portable twin.
//!
//! The free functions use [`Kernels::active`]; the same operations are methods of any other [`Kernels`].

// Calling an instruction that not every processor has is unsafe; a `Kernels` value is the proof that it is there.
#![allow(unsafe_code)]

mod ed25519;
pub mod hex;
#[cfg(target_arch = "x86_64")]
mod ifma;
mod kernels;
mod prefetch;
mod secp256k1;
mod sha512;
#[cfg(target_arch = "x86_64")]
mod transpose;

pub use ed25519::{Ed25519Check, verify_ed25519_many};
pub use kernels::{Kernels, UnavailableKernels};
pub use prefetch::prefetch;
pub use secp256k1::{Secp256k1Check, verify_secp256k1_many};
pub use sha512::sha512_half_many;
