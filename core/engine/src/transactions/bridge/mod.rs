//! Bridges between two ledgers. One chain locks an asset with its door account, witnesses attest to
//! that on the other, and the other's door pays out.

mod attest;
mod claim;
mod commit;
mod manage;
mod payout;
mod witnesses;

pub(super) use attest::{AddAccountCreateAttestation, AddClaimAttestation};
pub(super) use claim::{Claim, CreateClaimId};
pub(super) use commit::{AccountCreateCommit, Commit};
pub(super) use manage::{CreateBridge, ModifyBridge};

use crate::prelude::*;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
enum Chain {
    Locking,
    Issuing,
}

impl Chain {
    fn other(self) -> Self {
        if self == Self::Locking { Self::Issuing } else { Self::Locking }
    }

    /// The chain that an attestation says the transfer left from.
    fn attested(attestation: &Object) -> Self {
        if attestation.at(sf::WasLockingChainSend) != 0 { Self::Locking } else { Self::Issuing }
    }

    fn door(self, spec: &Bridge) -> AccountId {
        if self == Self::Locking { spec.locking_door } else { spec.issuing_door }.unwrap_or_default()
    }

    fn asset(self, spec: &Bridge) -> TxResult<Asset> {
        let asset = if self == Self::Locking { spec.locking_asset } else { spec.issuing_asset };
        require(asset.mpt().is_none(), tefEXCEPTION).map(|()| asset)
    }

    fn keylet(self, spec: &Bridge) -> TxResult<Keylet> {
        Ok(Keylet::bridge(self.door(spec), self.asset(spec)?))
    }
}

fn carries(spec: &Bridge, asset: Asset) -> TxResult<bool> {
    Ok(Chain::Locking.asset(spec)? == asset || Chain::Issuing.asset(spec)? == asset)
}

fn is_reward(amount: Amount) -> bool {
    amount.is_xrp() && !amount.is_negative()
}

/// This ledger's end of the bridge that a transaction names.
struct End {
    entry: Entry,
    spec: Bridge,
    chain: Chain,
}

impl End {
    fn read(view: &dyn ReadView, tx: &Transaction) -> TxResult<Self> {
        let spec = tx.at(sf::XChainBridge);
        let parts = |spec: Bridge| {
            (Chain::Locking.door(&spec), spec.locking_asset, Chain::Issuing.door(&spec), spec.issuing_asset)
        };
        for chain in [Chain::Locking, Chain::Issuing] {
            // The key leaves out the far side, so it may be another bridge's.
            let entry = view.read(chain.keylet(&spec)?);
            if let Some(entry) = entry.filter(|entry| parts(entry.at(sf::XChainBridge)) == parts(spec)) {
                return Ok(Self { entry, spec, chain });
            }
        }
        Err(tecNO_ENTRY)
    }

    fn door(&self) -> AccountId {
        self.chain.door(&self.spec)
    }

    fn asset(&self) -> TxResult<Asset> {
        self.chain.asset(&self.spec)
    }

    fn check_reward(&self, tx: &Transaction) -> TxResult {
        require(tx.at(sf::SignatureReward) == self.entry.at(sf::SignatureReward), tecXCHAIN_REWARD_MISMATCH)
    }

    fn edit<'v>(&self, view: &'v mut Sandbox<'_>) -> TxResult<&'v mut Entry> {
        view.edit(self.entry.keylet()).ok_or(tecINTERNAL)
    }
}
