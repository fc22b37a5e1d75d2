//! Batch: up to eight transactions, from any accounts, that get into a ledger together.
//!
//! The batch itself only pays the fee. Its inner transactions run when the ledger closes.

use std::collections::BTreeSet;

use super::standard_fee_drops;
use crate::apply::{self, Options};
use crate::prelude::*;

const MODES: u32 = tfAllOrNothing | tfOnlyOne | tfUntilFailure | tfIndependent;

pub(super) struct Batch;

/// The options under which the transactions inside `batch` run.
pub(crate) fn inner_options(batch: &Transaction) -> Options {
    Options { parent_batch: Some(batch.id()), ..Options::default() }
}

fn check_carries_no_signature(holder: &Object) -> TxResult {
    require(!holder.has(sf::TxnSignature), temBAD_SIGNATURE)?;
    require(!holder.has(sf::Signers), temBAD_SIGNER)?;
    require(holder.at(sf::SigningPubKey).is_empty(), temBAD_REGKEY)
}

fn check_inner(ctx: &Preflight<'_>, inner: &Transaction) -> TxResult {
    require(inner.kind() != TxType::Batch, temINVALID)?;
    let is_finance = [Amendment::SingleAssetVault, Amendment::LendingProtocol].map(Some);
    require(!is_finance.contains(&super::amendment_of(inner.kind())), temINVALID_INNER_BATCH)?;
    require(inner.has_flag(tfInnerBatchTxn), temINVALID_FLAG)?;
    check_carries_no_signature(inner)?;
    require(inner.at(sf::Fee).drops() == Some(0), temBAD_FEE)?;
    apply::preflight(inner, ctx.rules, inner_options(ctx.tx)).or(Err(temINVALID_INNER_BATCH))?;
    require(inner.has(sf::TicketSequence) == (inner.at(sf::Sequence) == 0), temSEQ_AND_TICKET)
}

impl Transactor for Batch {
    fn flags(&self, _: &Preflight<'_>) -> u32 {
        MODES
    }

    fn preflight(&self, ctx: &Preflight<'_>) -> TxResult {
        let (tx, raw) = (ctx.tx, ctx.tx.at(sf::RawTransactions));
        require((tx.flags() & MODES).count_ones() == 1, temINVALID_FLAG)?;
        require(raw.len() > 1, temARRAY_EMPTY)?;
        require(raw.len() <= Transaction::MAX_INNER, temARRAY_TOO_LARGE)?;
        require(tx.at(sf::BatchSigners).len() <= Transaction::MAX_BATCH_SIGNERS, temARRAY_TOO_LARGE)?;
        // In the other modes, two transactions on one sequence are alternatives.
        let all_must_run = tx.flags() & (tfAllOrNothing | tfUntilFailure) != 0;
        let (mut ids, mut turns) = (BTreeSet::new(), BTreeSet::new());
        for (wrapper, inner) in raw.iter().zip(tx.inner().or(Err(tefEXCEPTION))?) {
            require(
                wrapper.name == sf::RawTransaction || !ctx.enabled(Amendment::fixBatchV1_2),
                temMALFORMED,
            )?;
            require(ids.insert(inner.id()), temREDUNDANT)?;
            check_inner(ctx, inner)?;
            require(turns.insert((inner.account(), inner.turn().number())) || !all_must_run, temREDUNDANT)?;
        }
        Ok(())
    }

    /// The signers are exactly the other accounts that act in the batch, in order.
    fn preflight_signed(&self, ctx: &Preflight<'_>) -> TxResult {
        let mut needed: BTreeSet<_> =
            ctx.tx.inner().or(Err(tefEXCEPTION))?.iter().map(|tx| tx.fee_payer()).collect();
        needed.remove(&ctx.tx.account());
        require(
            ctx.tx.at(sf::BatchSigners).iter().map(|signer| signer.at(sf::Account)).eq(needed),
            temBAD_SIGNER,
        )
    }

    fn check_other_signers(&self, ctx: &Preclaim<'_>) -> TxResult {
        ctx.tx.at(sf::BatchSigners).iter().try_for_each(|signer| {
            let account = signer.at(sf::Account);
            match apply::check_authority(ctx, account, signer) {
                // An account that the batch is about to create signs with its master key.
                Err(terNO_ACCOUNT) => {
                    apply::check_member_key(ctx.view, account, signer.at(sf::SigningPubKey))
                        .or(Err(tefBAD_AUTH))
                }
                verdict => verdict,
            }
        })
    }

    fn base_fee_drops(&self, view: &dyn ReadView, tx: &Transaction) -> TxResult<i64> {
        let signatures =
            |signer: &Element| if signer.has(sf::TxnSignature) { 1 } else { signer.at(sf::Signers).len() };
        let extra_fees = 1 + tx.at(sf::BatchSigners).iter().map(signatures).sum::<usize>() as i64;
        let mut drops =
            standard_fee_drops(view, tx).saturating_add(view.fees().base_drops.saturating_mul(extra_fees));
        for inner in tx.inner().or(Err(tefEXCEPTION))? {
            // A nested batch never gets in, and is not looked into.
            let nested = inner.kind() == TxType::Batch;
            drops = drops.saturating_add(if nested { i64::MAX } else { apply::base_fee_drops(view, inner)? });
        }
        Ok(drops.min(crate::TOTAL_DROPS))
    }

    fn apply(&self, _: &mut Apply<'_>) -> TxResult {
        Ok(())
    }
}
