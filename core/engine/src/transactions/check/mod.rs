//! Checks: payments that their receiver may draw later, up to a limit.

mod cash;

pub(super) use cash::CheckCash;

use crate::directory::EmptyRoot;
use crate::owned;
use crate::prelude::*;
use crate::tokens::{self, TrustLine};

fn read(view: &dyn ReadView, tx: &Transaction) -> TxResult<Entry> {
    view.read(Keylet::new(EntryType::Check, tx.at(sf::CheckID))).ok_or(tecNO_ENTRY)
}

fn erase(view: &mut Sandbox<'_>, check: &Entry) -> TxResult {
    let (writer, payee) = (check.at(sf::Account), check.at(sf::Destination));
    if payee != writer {
        directory::unlink(view, payee, check.at(sf::DestinationNode), check.key(), EmptyRoot::Keep)?;
    }
    owned::erase(view, writer, check, 1, EmptyRoot::Keep)
}

fn check_id(ctx: &Preflight<'_>) -> TxResult {
    require(ctx.tx.at(sf::CheckID) != Hash256::ZERO || !ctx.enabled(Amendment::fixCleanup3_3_0), temMALFORMED)
}

fn check_amount(amount: Amount) -> TxResult {
    require(amount.is_legal_xrp() && amount.is_positive(), temBAD_AMOUNT)?;
    tokens::check_currency(amount.asset())
}

pub(super) struct CheckCreate;

impl Transactor for CheckCreate {
    fn enabled(&self, ctx: &Preflight<'_>) -> bool {
        ctx.tx.at(sf::SendMax).asset().mpt().is_none()
    }

    fn preflight(&self, ctx: &Preflight<'_>) -> TxResult {
        require(ctx.tx.account() != ctx.tx.at(sf::Destination), temREDUNDANT)?;
        check_amount(ctx.tx.at(sf::SendMax))?;
        require(ctx.tx.get(sf::Expiration) != Some(0), temBAD_EXPIRATION)
    }

    fn preclaim(&self, ctx: &Preclaim<'_>) -> TxResult {
        let (view, tx, payee) = (ctx.view, ctx.tx, ctx.tx.at(sf::Destination));
        let root = view.account(payee).ok_or(tecNO_DST)?;
        require(!root.has_flag(lsfDisallowIncomingCheck) && !accounts::is_pseudo(&root), tecNO_PERMISSION)?;
        accounts::require_tag(&root, tx.has(sf::DestinationTag))?;
        if let Some(issue) = tx.at(sf::SendMax).asset().issue() {
            tokens::require_unfrozen(view, tx.account(), issue.into())?;
            // For the payee it is its own freeze of the issuer that counts.
            let line = TrustLine::holding(view, payee, issue).filter(|_| payee != issue.issuer);
            require(!line.is_some_and(|line| line.ours().freezes()), tecFROZEN)?;
        }
        require(!view.has_expired(tx.get(sf::Expiration)), tecEXPIRED)
    }

    fn apply(&self, ctx: &mut Apply<'_>) -> TxResult {
        let (tx, sequence) = (ctx.tx, ctx.tx.turn().number());
        ctx.require_reserve(1)?;
        let mut check = Entry::new(Keylet::check(tx.account(), sequence)).with(sf::Sequence, sequence);
        let copied = [sf::Account.id(), sf::Destination.id(), sf::SendMax.id(), sf::InvoiceID.id()];
        copied.into_iter().for_each(|field| check.copy_from(tx, field));
        [sf::SourceTag, sf::DestinationTag, sf::Expiration]
            .into_iter()
            .for_each(|field| check.copy_from(tx, field));
        check.set(sf::DestinationNode, directory::link(&mut ctx.view, tx.at(sf::Destination), check.key())?);
        owned::add(&mut ctx.view, tx.account(), check)
    }
}

pub(super) struct CheckCancel;

impl Transactor for CheckCancel {
    fn preflight(&self, ctx: &Preflight<'_>) -> TxResult {
        check_id(ctx)
    }

    fn preclaim(&self, ctx: &Preclaim<'_>) -> TxResult {
        let check = read(ctx.view, ctx.tx)?;
        let is_party = [check.at(sf::Account), check.at(sf::Destination)].contains(&ctx.tx.account());
        require(is_party || ctx.view.has_expired(check.get(sf::Expiration)), tecNO_PERMISSION)
    }

    fn apply(&self, ctx: &mut Apply<'_>) -> TxResult {
        let check = read(&ctx.view, ctx.tx)?;
        erase(&mut ctx.view, &check)
    }
}
