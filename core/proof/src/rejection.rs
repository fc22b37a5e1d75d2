//! What can be wrong with an answer.

/// Why an answer proves nothing. Names that come from the answer are quoted.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum Rejection {
    #[error("`{0}` is missing or malformed")]
    Malformed(&'static str),
    #[error("the answer has a member {0:?}, which nothing proves")]
    Unknown(String),
    #[error("{0:?} in the answer is not what is proven")]
    Differs(String),
    #[error("the path does not lead from the header to the key")]
    BrokenPath,
    #[error("the chain does not lead from the signed ledger to the one in question")]
    BrokenChain,
    #[error("the evidence is for another ledger")]
    OtherLedger,
    #[error("this is of network {found}, not of network {expected}")]
    OtherNetwork { found: u32, expected: u32 },
    #[error("{0} has a false signature")]
    Forged(&'static str),
    #[error("a BLS key has no true proof of possession")]
    RogueKey,
    #[error("a signer is repeated")]
    RepeatedSigner,
    #[error("a validation is partial, and so vouches for nothing")]
    Partial,
    #[error("a publisher's validator list is missing, expired, not yet in force or revoked")]
    NoList,
    #[error("there are neither validations nor a certificate")]
    NoEvidence,
    #[error(
        "no quorum: {signed} of the {trusted} trusted validators have signed, and it takes {needed}; \
         {ignored} other signatures are by keys that are not trusted, replaced or revoked"
    )]
    ShortQuorum { signed: usize, needed: usize, trusted: usize, ignored: usize },
}
