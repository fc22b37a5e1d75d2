//! XChainAddClaimAttestation and XChainAddAccountCreateAttestation: a witness's word that a
//! transfer was committed on the other chain.

use super::claim::read_claim;
use super::payout::Payout;
use super::witnesses::Witnesses;
use super::{Chain, End};
use crate::owned;
use crate::prelude::*;

/// How far ahead of the next one an account creation may be attested.
const MAX_PENDING_CREATIONS: u64 = 128;

/// The fields that tell what happened, in both the signed message and the stored proof.
fn testimony(tx: &Transaction) -> Object {
    let mut fields = Object::new().with(sf::WasLockingChainSend, tx.at(sf::WasLockingChainSend).min(1));
    for field in
        [sf::Amount.id(), sf::SignatureReward.id(), sf::Destination.id(), sf::AttestationRewardAccount.id()]
    {
        fields.copy_from(tx, field);
    }
    fields
}

fn check_form(tx: &Transaction) -> TxResult {
    let key = PublicKey::from_slice(tx.at(sf::PublicKey)).ok_or(temMALFORMED)?;
    let mut message = testimony(tx);
    for field in [sf::XChainBridge.id(), sf::OtherChainSource.id(), sf::XChainClaimID.id()] {
        message.copy_from(tx, field);
    }
    message.copy_from(tx, sf::XChainAccountCreateCount);
    require(key.verify(&message.to_bytes(), tx.at(sf::Signature)), temXCHAIN_BAD_PROOF)?;
    let amount = tx.at(sf::Amount);
    let in_range = amount.is_positive() && amount.is_legal_xrp() && tx.at(sf::SignatureReward).is_legal_xrp();
    require(
        in_range && amount.asset() == Chain::attested(tx).asset(&tx.at(sf::XChainBridge))?,
        temXCHAIN_BAD_PROOF,
    )
}

fn check_witness(ctx: &Preclaim<'_>) -> TxResult {
    Witnesses::of(ctx.view, &End::read(ctx.view, ctx.tx)?)?.check(ctx.view, ctx.tx)
}

/// Adds the transaction's proof to `proofs`, in place of its witness's last one, and drops those
/// that no longer count. Gives the accounts to reward if its story now has a quorum.
fn add_proof(
    view: &dyn ReadView,
    end: &End,
    tx: &Transaction,
    name: Field<Object>,
    proofs: &mut Array,
) -> TxResult<Option<Vec<AccountId>>> {
    let mut new = Element::new(name, testimony(tx));
    new.copy_from(tx, sf::AttestationSignerAccount);
    new.copy_from(tx, sf::PublicKey);
    match proofs
        .iter_mut()
        .find(|old| old.at(sf::AttestationSignerAccount) == tx.at(sf::AttestationSignerAccount))
    {
        Some(old) => *old = new,
        None => proofs.push(new),
    }
    let witnesses = Witnesses::of(view, end)?;
    *proofs = witnesses.current(view, proofs);
    Ok(witnesses.quorum_of(proofs, |proof| {
        [sf::Amount, sf::SignatureReward].iter().all(|field| proof.at(*field).equivalent(&tx.at(*field)))
            && Chain::attested(proof) == Chain::attested(tx)
            && proof.get(sf::Destination) == tx.get(sf::Destination)
    }))
}

fn check_direction(end: &End, tx: &Transaction) -> TxResult {
    require(Chain::attested(tx) == end.chain.other(), tecXCHAIN_WRONG_CHAIN)
}

pub(crate) struct AddClaimAttestation;

impl Transactor for AddClaimAttestation {
    fn preflight(&self, ctx: &Preflight<'_>) -> TxResult {
        check_form(ctx.tx)
    }

    fn preclaim(&self, ctx: &Preclaim<'_>) -> TxResult {
        check_witness(ctx)
    }

    fn apply(&self, ctx: &mut Apply<'_>) -> TxResult {
        let (view, tx) = (&mut ctx.view, ctx.tx);
        let end = End::read(view, tx)?;
        let claim = read_claim(view, &end, tx)?;
        require(
            claim.at(sf::OtherChainSource) == tx.at(sf::OtherChainSource),
            tecXCHAIN_SENDING_ACCOUNT_MISMATCH,
        )?;
        check_direction(&end, tx)?;
        let mut proofs = claim.at(sf::XChainClaimAttestations).to_vec();
        let payees = add_proof(view, &end, tx, sf::XChainClaimProofSig, &mut proofs)?;
        view.edit(claim.keylet()).ok_or(tecINTERNAL)?.set(sf::XChainClaimAttestations, proofs);
        let Some(payees) = payees.filter(|_| tx.has(sf::Destination)) else { return Ok(()) };
        // If the payout fails, the proof stays and the claim's owner can collect it another way.
        match Payout::new(&end, tx, &claim, payees)?.settle(view, &claim) {
            Err(fault @ (tecINTERNAL | tefBAD_LEDGER | tefEXCEPTION)) => Err(fault),
            _ => Ok(()),
        }
    }

    fn consequences(&self, _: &Transaction) -> Consequences {
        Consequences::Blocker
    }
}

pub(crate) struct AddAccountCreateAttestation;

impl Transactor for AddAccountCreateAttestation {
    fn preflight(&self, ctx: &Preflight<'_>) -> TxResult {
        check_form(ctx.tx)
    }

    fn preclaim(&self, ctx: &Preclaim<'_>) -> TxResult {
        check_witness(ctx)
    }

    fn apply(&self, ctx: &mut Apply<'_>) -> TxResult {
        let (view, tx) = (&mut ctx.view, ctx.tx);
        let end = End::read(view, tx)?;
        let (count, done) = (tx.at(sf::XChainAccountCreateCount), end.entry.at(sf::XChainAccountClaimCount));
        require(count > done, tecXCHAIN_ACCOUNT_CREATE_PAST)?;
        require(count - done < MAX_PENDING_CREATIONS, tecXCHAIN_ACCOUNT_CREATE_TOO_MANY)?;
        check_direction(&end, tx)?;
        let keylet = Keylet::xchain_create_account_claim_id(&end.spec, count);
        let stored = view.read(keylet);
        if stored.is_none() {
            accounts::require_reserve(view, &view.account(end.door()).ok_or(tecINTERNAL)?)?;
        }
        let mut claim = stored.clone().unwrap_or_else(|| {
            let claim = Entry::new(keylet).with(sf::Account, end.door()).with(sf::XChainBridge, end.spec);
            claim.with(sf::XChainAccountCreateCount, count)
        });
        let proofs = claim.at_mut(sf::XChainCreateAccountAttestations);
        let payees = add_proof(view, &end, tx, sf::XChainCreateAccountProofSig, proofs)?;
        if let Some(entry) = view.edit(keylet) {
            entry.copy_from(&claim, sf::XChainCreateAccountAttestations);
        }
        // Accounts are created in the order in which they were committed.
        match payees.filter(|_| count == done + 1) {
            Some(payees) => {
                Payout::new(&end, tx, &claim, payees)?.settle_regardless(view, stored.as_ref())?;
                end.edit(view).map(|bridge| bridge.set(sf::XChainAccountClaimCount, count))
            }
            None if stored.is_none() => owned::add(view, end.door(), claim),
            None => Ok(()),
        }
    }

    fn consequences(&self, _: &Transaction) -> Consequences {
        Consequences::Blocker
    }
}
