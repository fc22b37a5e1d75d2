//! What an NFT's ID says about it.

use crate::{AccountId, Hash256};

/// The parts of an `NFTokenID`.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct NftId {
    /// The low half of the minting transaction's flags.
    pub flags: u16,
    /// The issuer's share of each sale, in thousandths of a percent.
    pub transfer_fee: u16,
    pub issuer: AccountId,
    pub taxon: u32,
    pub serial: u32,
}

/// The taxon is scrambled, so that one collection does not crowd one page.
fn scramble(taxon: u32, serial: u32) -> u32 {
    taxon ^ serial.wrapping_mul(384_160_001).wrapping_add(2459)
}

impl NftId {
    pub fn has_flag(&self, flag: u32) -> bool {
        u32::from(self.flags) & flag != 0
    }
}

impl From<Hash256> for NftId {
    fn from(Hash256(id): Hash256) -> Self {
        let [f0, f1, r0, r1, issuer @ .., t0, t1, t2, t3, s0, s1, s2, s3] = id;
        let serial = u32::from_be_bytes([s0, s1, s2, s3]);
        Self {
            flags: u16::from_be_bytes([f0, f1]),
            transfer_fee: u16::from_be_bytes([r0, r1]),
            issuer: AccountId(issuer),
            taxon: scramble(u32::from_be_bytes([t0, t1, t2, t3]), serial),
            serial,
        }
    }
}

impl From<NftId> for Hash256 {
    fn from(nft: NftId) -> Self {
        let mut id = [0; 32];
        id[..2].copy_from_slice(&nft.flags.to_be_bytes());
        id[2..4].copy_from_slice(&nft.transfer_fee.to_be_bytes());
        id[4..24].copy_from_slice(&nft.issuer.0);
        id[24..28].copy_from_slice(&scramble(nft.taxon, nft.serial).to_be_bytes());
        id[28..].copy_from_slice(&nft.serial.to_be_bytes());
        Self(id)
    }
}
