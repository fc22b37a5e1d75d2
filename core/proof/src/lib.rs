//! Checks proofs and finality certificates offline. `docs/proofs.md` is the manual, and has the formats.
//!
//! [`Proven::from_answer`] ties an answer to a ledger header, and [`Finality::verify`] ties a header to the
//! validators of a [`Trust`]. An answer is true if both hold for the same header. There is no I/O and no clock.
//! Read a server's text with [`parse_answers`].
//!
//! A node makes certificates with a [`Signer`] and a [`Tally`].

mod answer;
mod bls;
mod certificate;
mod finality;
mod json;
mod merkle;
mod rejection;
mod tally;
mod text;
mod validations;
mod validators;

pub use answer::{Fact, Proven};
pub use bls::{BlsKey, Share, Signer};
pub use certificate::{Certificate, Committee, Member};
pub use finality::{Final, Finality};
pub use json::result_of;
pub use merkle::Proof;
pub use rejection::Rejection;
pub use tally::{Refusal, Tally};
pub use text::parse_answers;
pub use validations::Validations;
pub use validators::{Quorum, Trust, Validators};

type Result<T = ()> = std::result::Result<T, Rejection>;

/// The most validators on one network, which bounds the work of a check.
const MAX_VALIDATORS: usize = 1024;

fn require(holds: bool, otherwise: Rejection) -> Result {
    if holds { Ok(()) } else { Err(otherwise) }
}
