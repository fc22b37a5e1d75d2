//! A vault's books are sound, and only its own transactions change them.

use super::vault_flows::Flow;
use super::{Audit, Privilege, Verdict, Violation, ensure};
use crate::prelude::*;

pub(super) fn books_are_sound(audit: &Audit<'_>) -> Verdict {
    if !audit.succeeded() || !audit.enabled(Amendment::SingleAssetVault) {
        return Ok(());
    }
    let (kind, must_change) = (audit.tx.kind(), audit.has(Privilege::MustModifyVault));
    let mut changes = audit.changes_of(EntryType::Vault);
    let Some(change) = changes.next() else { return ensure(!must_change, "no vault was changed") };
    ensure(must_change || audit.has(Privilege::MayModifyVault), "a vault was changed out of turn")?;
    ensure(changes.next().is_none(), "several vaults were changed")?;
    ensure(change.erased == (kind == TxType::VaultDelete), "the wrong number of vaults was deleted")?;
    ensure(
        change.before.is_none() == (kind == TxType::VaultCreate),
        "the wrong number of vaults was created",
    )?;

    let (vault, issuance) = (&change.after, Keylet::mpt_issuance(change.after.at(sf::ShareMPTID)));
    let old_shares = audit.change_at(issuance).and_then(|change| change.before.as_ref());
    let old_supply = old_shares.map(|shares| shares.at(sf::OutstandingAmount));
    if change.erased {
        let was_empty = old_supply == Some(0) && change.before.iter().all(is_empty);
        return ensure(was_empty, "a deleted vault had assets or shares");
    }
    let shares = audit.view.read(issuance).ok_or(Violation("a vault has no shares"))?;
    totals_agree(audit, vault, &shares)?;
    let Some(before) = &change.before else { return starts_empty(audit, vault, &shares) };
    let same = |field: FieldId| before.value(field) == vault.value(field);
    ensure(
        [sf::Asset.id(), sf::Account.id(), sf::ShareMPTID.id()].into_iter().all(same),
        "a vault changed its identity",
    )?;
    let may_change_loss = matches!(kind, TxType::LoanManage | TxType::LoanPay);
    ensure(
        may_change_loss || same(sf::LossUnrealized.id()),
        "a vault's unrealized loss changed out of turn",
    )?;

    let flow = Flow { audit, before, after: vault, old_supply };
    match kind {
        TxType::VaultSet => flow.moves_nothing(),
        TxType::VaultDeposit => flow.is_deposit(),
        TxType::VaultWithdraw => flow.is_withdrawal(),
        TxType::VaultClawback => flow.is_clawback(),
        _ => Ok(()),
    }
}

pub(super) fn is_empty(vault: &Entry) -> bool {
    vault.at(sf::AssetsTotal).is_zero() && vault.at(sf::AssetsAvailable).is_zero()
}

/// How far apart rounding may leave two of a vault's figures whose last digit is at `scale`.
pub(super) fn slack(audit: &Audit<'_>, asset: Asset, scale: i32) -> Result<Number, ArithError> {
    let is_tolerant = audit.enabled(Amendment::fixCleanup3_4_0) && !asset.is_integral();
    audit.view.math().scaled(is_tolerant.into(), scale)
}

fn totals_agree(audit: &Audit<'_>, vault: &Entry, shares: &Entry) -> Verdict {
    let supply = shares.at(sf::OutstandingAmount);
    ensure(supply > 0 || is_empty(vault), "a vault has assets but no shares")?;
    ensure(supply <= tokens::max_units(shares), "a vault has too many shares")?;
    let (total, available, loss) =
        (vault.at(sf::AssetsTotal), vault.at(sf::AssetsAvailable), vault.at(sf::LossUnrealized));
    let in_range = (Number::ZERO..=total).contains(&available)
        && !vault.at(sf::AssetsMaximum).is_negative()
        && !(loss.is_negative() && audit.enabled(Amendment::fixCleanup3_4_0));
    ensure(in_range, "a vault's totals are out of range")?;
    let (math, asset) = (audit.view.math(), vault.at(sf::Asset));
    let lent = math.of(total) - available + slack(audit, asset, math.scale(asset, total)?)?;
    ensure(loss <= lent.get()?, "a vault expects to lose more than it has lent")
}

fn starts_empty(audit: &Audit<'_>, vault: &Entry, shares: &Entry) -> Verdict {
    let is_blank = is_empty(vault) && vault.at(sf::LossUnrealized).is_zero();
    ensure(is_blank && shares.at(sf::OutstandingAmount) == 0, "a new vault is not empty")?;
    let issuer = shares.at(sf::Issuer);
    let points_back =
        audit.view.account(issuer).is_some_and(|root| root.get(sf::VaultID) == Some(vault.key()));
    ensure(issuer == vault.at(sf::Account) && points_back, "a vault's shares are not its pseudo-account's")
}

#[cfg(test)]
mod tests {
    use super::super::lending::brokers_are_sound;
    use super::*;
    use crate::transactions::{stub, transactor};
    use crate::{Fees, Ledger};

    const OWNER: AccountId = AccountId([5; 20]);
    const RICH: i64 = 1_000_000_000;

    fn run<'a>(base: &'a dyn ReadView, tx: &'a Transaction) -> Sandbox<'a> {
        let mut ctx = Apply { view: Sandbox::new(base), tx, prior_balance_drops: RICH, delivered: None };
        transactor(tx.kind()).unwrap().apply(&mut ctx).unwrap();
        ctx.view
    }

    fn transaction(kind: TxType, extra: Object) -> Transaction {
        stub(kind, extra.with(sf::Account, OWNER))
    }

    /// Runs a transaction on a new XRP vault, lets `fault` at one entry, and judges the result.
    fn judge(kind: TxType, extra: Object, victim: Keylet, fault: impl Fn(&mut Entry)) -> Verdict {
        let rules = Rules::new(0, Amendment::ALL.iter().copied().filter(|one| one.is_supported()));
        let ledger = Ledger::genesis(rules, Fees::default(), &[]).unwrap();
        let genesis = ledger.view();
        let mut funded = Sandbox::new(&genesis);
        funded.insert(accounts::new_root(OWNER, 1).with(sf::Balance, Amount::xrp(RICH)))?;
        let create = transaction(TxType::VaultCreate, Object::new());
        let before = run(&funded, &create);
        let tx = transaction(kind, extra.with(sf::VaultID, Keylet::vault(OWNER, 0).key));
        let mut view = run(&before, &tx);
        fault(view.edit(victim).unwrap());
        let audit = Audit { view: &view, tx: &tx, result: tesSUCCESS, fee_drops: 0 };
        books_are_sound(&audit).and(brokers_are_sound(&audit))
    }

    #[test]
    fn a_deposit_must_show_alike_in_the_totals_and_the_depositors_balance() {
        let deposit = |victim, fault: fn(&mut Entry)| {
            judge(TxType::VaultDeposit, Object::new().with(sf::Amount, Amount::xrp(100)), victim, fault)
        };
        let vault = Keylet::vault(OWNER, 0);
        assert!(deposit(vault, |_| ()).is_ok());
        assert!(deposit(vault, |vault| vault.set(sf::AssetsTotal, 101.into())).is_err());
        assert!(deposit(vault, |vault| vault.set(sf::AssetsAvailable, 99.into())).is_err());
        assert!(deposit(vault, |vault| vault.set(sf::AssetsMaximum, 99.into())).is_err());
        assert!(
            deposit(Keylet::account(OWNER), |root| root.set(sf::Balance, Amount::xrp(RICH - 99))).is_err()
        );
    }

    #[test]
    fn a_broker_may_neither_claim_cover_that_it_lacks_nor_touch_its_vault() {
        let open = |victim, fault: fn(&mut Entry)| judge(TxType::LoanBrokerSet, Object::new(), victim, fault);
        let broker = Keylet::loan_broker(OWNER, 0);
        assert!(open(broker, |_| ()).is_ok());
        assert!(open(broker, |broker| broker.set(sf::CoverAvailable, Number::ONE)).is_err());
        assert!(open(Keylet::vault(OWNER, 0), |_| ()).is_err());
    }
}
