//! DIDSet and DIDDelete: an account's decentralized identifier.

use crate::owned;
use crate::prelude::*;

const PARTS: [Field<Blob>; 3] = [sf::URI, sf::DIDDocument, sf::Data];
const MAX_PART_BYTES: usize = 256;

pub(super) struct DidSet;

/// Takes over the parts that the transaction has, where an empty one means none. Says whether any
/// part is left.
fn update(did: &mut Entry, tx: &Transaction) -> bool {
    for part in PARTS {
        match tx.get(part) {
            Some([]) => did.remove(part),
            _ => did.copy_from(tx, part),
        }
    }
    PARTS.iter().any(|part| did.has(*part))
}

impl Transactor for DidSet {
    fn preflight(&self, ctx: &Preflight<'_>) -> TxResult {
        let lengths = PARTS.map(|part| ctx.tx.get(part).map(<[u8]>::len));
        require(lengths != [None; 3] && lengths != [Some(0); 3], temEMPTY_DID)?;
        require(lengths.into_iter().flatten().all(|length| length <= MAX_PART_BYTES), temMALFORMED)
    }

    fn apply(&self, ctx: &mut Apply<'_>) -> TxResult {
        let (tx, keylet) = (ctx.tx, Keylet::did(ctx.tx.account()));
        if let Some(did) = ctx.view.edit(keylet) {
            return require(update(did, tx), tecEMPTY_DID);
        }
        let mut did = Entry::new(keylet).with(sf::Account, tx.account());
        require(update(&mut did, tx) || !ctx.view.enabled(Amendment::fixEmptyDID), tecEMPTY_DID)?;
        ctx.require_reserve_after_fee()?;
        owned::add(&mut ctx.view, tx.account(), did)
    }
}

pub(super) struct DidDelete;

impl Transactor for DidDelete {
    fn apply(&self, ctx: &mut Apply<'_>) -> TxResult {
        let did = ctx.view.read(Keylet::did(ctx.tx.account())).ok_or(tecNO_ENTRY)?;
        owned::erase_did(&mut ctx.view, &did)
    }
}
