//! Which validators a node trusts, and which keys sign for them. `docs/validator-keys.md` is the manual.
//!
//! A [`Manifest`] ties a signing key to a master key. A [`Publisher`] signs [`List`]s of master keys. The
//! [`Registry`] takes both, with the time, and gives the trusted set. It has no I/O and no clock.

mod cache;
mod document;
mod identity;
mod list;
mod manifest;
mod publisher;
mod registry;
mod signed;

pub use cache::Rejection;
pub use document::{Document, DocumentError};
pub use identity::{Identity, TokenError};
pub use list::{Disposition, List};
pub use manifest::{Manifest, is_domain_name};
pub use publisher::Publisher;
pub use registry::{MAX_UNLISTED_MANIFESTS, NEVER, Outcome, Registry, Settings};
pub use signed::{ListBlob, ValidatorList};
