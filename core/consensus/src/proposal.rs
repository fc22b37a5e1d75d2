//! A validator's position in a round.

use millrace_protocol::{Hash256, HashPrefix, KeyPair, PublicKey, sha512_half};

#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Proposal {
    /// The validator's signing key.
    pub key: PublicKey,
    pub previous_ledger: Hash256,
    pub set_hash: Hash256,
    /// Counts the validator's positions in this round, from 0.
    pub sequence: u32,
    /// 0 proposes that there is no agreed time.
    pub close_time: u32,
    /// Empty until it is signed.
    pub signature: Vec<u8>,
}

impl Proposal {
    /// The sequence with which a validator leaves a round.
    pub(crate) const BOW_OUT: u32 = u32::MAX;

    pub fn is_bow_out(&self) -> bool {
        self.sequence == Self::BOW_OUT
    }

    pub fn signing_message(&self) -> Vec<u8> {
        let (sequence, close_time) = (self.sequence.to_be_bytes(), self.close_time.to_be_bytes());
        [&HashPrefix::PROPOSAL[..], &sequence, &close_time, &self.previous_ledger.0, &self.set_hash.0]
            .concat()
    }

    /// Names what is said and by whom, whatever the signature.
    pub fn id(&self) -> Hash256 {
        sha512_half(&[&self.signing_message(), self.key.as_bytes()])
    }

    pub fn signed(self, keys: &KeyPair) -> Self {
        Self { signature: keys.sign(&self.signing_message()), ..self }
    }

    pub fn verify(&self) -> bool {
        self.key.verify(&self.signing_message(), &self.signature)
    }
}
