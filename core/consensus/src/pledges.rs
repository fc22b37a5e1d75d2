//! What a validator's own signatures bind it to. It is kept on disk.
//!
//! A ledger that we signed in full may have had its quorum without our hearing of it. So we stay on its
//! branch until enough validators are known not to have signed it.

use millrace_protocol::{DecodeError, Hash256, Reader};

use crate::lineage::Lineage;

/// A lineage reaches no further back.
const MAX_OPEN: usize = 256;

#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Pledges {
    /// The highest index at which these keys have ever signed.
    pub signed_index: u32,
    /// The ledgers above the stored one that we signed in full, oldest first. They lie on one chain.
    pub(crate) open: Vec<(u32, Hash256)>,
}

impl Pledges {
    pub fn decode(bytes: &[u8]) -> Result<Self, DecodeError> {
        let mut reader = Reader::new(bytes);
        let signed_index = reader.u32()?;
        let open = bytes[4..].chunks(36).map(|_| Ok((reader.u32()?, Hash256(reader.array()?))));
        Ok(Self { signed_index, open: open.collect::<Result<_, DecodeError>>()? })
    }

    pub fn to_bytes(&self) -> Vec<u8> {
        let open = self.open.iter().flat_map(|(index, hash)| index.to_be_bytes().into_iter().chain(hash.0));
        self.signed_index.to_be_bytes().into_iter().chain(open).collect()
    }

    /// Notes a signature. Any pledge that the ledger does not honour must be void by now.
    pub(crate) fn add(&mut self, ledger: &Lineage, is_full: bool) {
        self.signed_index = ledger.index();
        self.open.retain(|&(index, hash)| ledger.may_include(index, hash));
        self.open.extend(is_full.then(|| (ledger.index(), ledger.hash())));
        self.open.drain(..self.open.len().saturating_sub(MAX_OPEN));
    }
}
