//! The description of a cross-chain bridge.

use super::codec::decode_account;
use crate::{AccountId, Asset, DecodeError, Reader, write_sized};

/// A door is `None` when it was sent as a field of no bytes; it then acts as the zero account.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Bridge {
    pub locking_door: Option<AccountId>,
    pub locking_asset: Asset,
    pub issuing_door: Option<AccountId>,
    pub issuing_asset: Asset,
}

impl Bridge {
    pub(super) fn decode(reader: &mut Reader<'_>) -> Result<Self, DecodeError> {
        Ok(Self {
            locking_door: decode_account(reader)?,
            locking_asset: Asset::decode(reader)?,
            issuing_door: decode_account(reader)?,
            issuing_asset: Asset::decode(reader)?,
        })
    }

    pub(super) fn encode(&self, out: &mut Vec<u8>) {
        for (door, asset) in
            [(&self.locking_door, self.locking_asset), (&self.issuing_door, self.issuing_asset)]
        {
            write_sized(out, door.as_ref().map_or(&[], AsRef::as_ref));
            asset.encode(out);
        }
    }
}
