//! Whom a node trusts, and how many of them it takes.

use millrace_protocol::PublicKey;

/// The trusted validators.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Unl {
    pub validators: Vec<Trusted>,
    /// False while too many publishers' lists are missing. No ledger is validated then.
    pub lists_available: bool,
    /// A list has run out, so the node stops validating.
    pub expired: bool,
    /// The node follows the network but signs nothing: a list has yet to come, or its own key is void.
    pub abstains: bool,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Trusted {
    pub master: PublicKey,
    /// The key in its newest manifest. `None` means that it signs with its master key.
    pub signing: Option<PublicKey>,
}

impl Trusted {
    pub fn signing_key(&self) -> PublicKey {
        self.signing.unwrap_or(self.master)
    }
}
