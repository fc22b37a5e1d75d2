//! `millrace wallet`: makes keys and signs, offline. `docs/wallet.md` is the manual.
//!
//! No error quotes what a user gave, not even a file's name: any of it may be a secret in the wrong place.

mod bip32;
mod command;
mod files;
mod key;
mod phrase;
mod signing;
mod transaction;

pub use command::{Wallet, run};

type Result<T = ()> = std::result::Result<T, Box<dyn std::error::Error + Send + Sync>>;
