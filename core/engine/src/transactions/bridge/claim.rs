//! XChainCreateClaimID and XChainClaim: reserving a transfer's number, and collecting the transfer.

use super::payout::Payout;
use super::witnesses::Witnesses;
use super::{Chain, End, carries, is_reward};
use crate::owned;
use crate::prelude::*;

pub(crate) struct CreateClaimId;

impl Transactor for CreateClaimId {
    fn preflight(&self, ctx: &Preflight<'_>) -> TxResult {
        let reward = ctx.tx.at(sf::SignatureReward);
        require(is_reward(reward) && reward.is_legal_xrp(), temXCHAIN_BRIDGE_BAD_REWARD_AMOUNT)
    }

    fn preclaim(&self, ctx: &Preclaim<'_>) -> TxResult {
        End::read(ctx.view, ctx.tx)?.check_reward(ctx.tx)?;
        ctx.require_reserve()
    }

    fn apply(&self, ctx: &mut Apply<'_>) -> TxResult {
        let end = End::read(&ctx.view, ctx.tx)?;
        // The field has 64 bits, but xrpld counts in 32.
        let id = (end.entry.at(sf::XChainClaimID) as u32).checked_add(1).ok_or(tecINTERNAL)?.into();
        end.edit(&mut ctx.view)?.set(sf::XChainClaimID, id);
        let mut claim = Entry::new(Keylet::xchain_claim_id(&end.spec, id)).with(sf::XChainClaimID, id);
        for field in
            [sf::Account.id(), sf::XChainBridge.id(), sf::OtherChainSource.id(), sf::SignatureReward.id()]
        {
            claim.copy_from(ctx.tx, field);
        }
        owned::add(&mut ctx.view, ctx.tx.account(), claim)
    }
}

pub(super) fn read_claim(view: &dyn ReadView, end: &End, tx: &Transaction) -> TxResult<Entry> {
    view.read(Keylet::xchain_claim_id(&end.spec, tx.at(sf::XChainClaimID))).ok_or(tecXCHAIN_NO_CLAIM_ID)
}

pub(crate) struct Claim;

impl Transactor for Claim {
    fn preflight(&self, ctx: &Preflight<'_>) -> TxResult {
        let amount = ctx.tx.at(sf::Amount);
        require(amount.is_positive() && carries(&ctx.tx.at(sf::XChainBridge), amount.asset())?, temBAD_AMOUNT)
    }

    fn preclaim(&self, ctx: &Preclaim<'_>) -> TxResult {
        let (tx, end) = (ctx.tx, End::read(ctx.view, ctx.tx)?);
        ctx.account(tx.at(sf::Destination)).ok_or(tecNO_DST)?;
        require(end.asset()? == tx.at(sf::Amount).asset(), tecXCHAIN_BAD_TRANSFER_ISSUE)?;
        require(read_claim(ctx.view, &end, tx)?.at(sf::Account) == tx.account(), tecXCHAIN_BAD_CLAIM_ID)
    }

    fn apply(&self, ctx: &mut Apply<'_>) -> TxResult {
        let (view, tx) = (&mut ctx.view, ctx.tx);
        let end = End::read(view, tx)?;
        let (claim, witnesses, source) =
            (read_claim(view, &end, tx)?, Witnesses::of(view, &end)?, end.chain.other());
        let sent = tx.at(sf::Amount).with_asset(source.asset(&end.spec)?);
        // The claim's owner chooses the destination, whatever the witnesses named.
        let agrees =
            |proof: &Object| proof.at(sf::Amount).equivalent(&sent) && Chain::attested(proof) == source;
        let proofs = witnesses.current(view, claim.at(sf::XChainClaimAttestations));
        let payees = witnesses.quorum_of(&proofs, agrees).ok_or(tecXCHAIN_CLAIM_NO_QUORUM)?;
        let mut payout = Payout::new(&end, tx, &claim, payees)?;
        payout.transfer.has_tag = tx.has(sf::DestinationTag);
        payout.transfer.is_welcome = payout.transfer.to == tx.account();
        payout.settle(view, &claim)
    }

    fn consequences(&self, _: &Transaction) -> Consequences {
        Consequences::Blocker
    }
}
