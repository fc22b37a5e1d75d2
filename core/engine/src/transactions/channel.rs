//! Payment channels: XRP set aside for a destination, which draws on it with signed claims.

use crate::directory::EmptyRoot;
use crate::prelude::*;
use crate::{credentials, owned};

fn positive_drops(amount: Amount) -> TxResult<i64> {
    amount.drops().filter(|drops| *drops > 0).ok_or(temBAD_AMOUNT)
}

fn drops(fields: &Object, field: Field<Amount>) -> i64 {
    fields.at(field).drops().unwrap_or(0)
}

fn check_channel_id(ctx: &Preflight<'_>) -> TxResult {
    require(ctx.tx.at(sf::Channel) != Hash256::ZERO || !ctx.enabled(Amendment::fixCleanup3_2_0), temMALFORMED)
}

fn named_channel(tx: &Transaction) -> Keylet {
    Keylet::new(EntryType::PayChannel, tx.at(sf::Channel))
}

/// A refusal that depends on the ledger, which was once reported as a fault of form.
fn refusal(view: &dyn ReadView, former: Ter) -> Ter {
    if view.enabled(Amendment::fixCleanup3_2_0) { tecNO_PERMISSION } else { former }
}

fn has_ended(view: &dyn ReadView, channel: &Entry) -> bool {
    let is_fixed = view.enabled(Amendment::fixCleanup3_2_0);
    let ends = [channel.get(sf::CancelAfter), channel.get(sf::Expiration)];
    ends.into_iter().any(|end| if is_fixed { view.is_past(end) } else { view.has_expired(end) })
}

/// The soonest that the source may have the channel end.
fn earliest_expiration(view: &dyn ReadView, channel: &Entry) -> u32 {
    let add = if view.enabled(Amendment::fixCleanup3_2_0) { u32::saturating_add } else { u32::wrapping_add };
    let settled = add(view.now(), channel.at(sf::SettleDelay));
    channel.get(sf::Expiration).map_or(settled, |expiration| expiration.min(settled))
}

/// Erases the channel, and returns to its source what was not claimed.
fn close(view: &mut Sandbox<'_>, channel: &Entry) -> TxResult {
    if let Some(page) = channel.get(sf::DestinationNode) {
        directory::unlink(view, channel.at(sf::Destination), page, channel.key(), EmptyRoot::Keep)?;
    }
    let source = channel.at(sf::Account);
    accounts::add_drops(
        view.edit_account(source)?,
        drops(channel, sf::Amount) - drops(channel, sf::Balance),
    )?;
    owned::erase(view, source, channel, 1, EmptyRoot::Keep)
}

pub(super) struct PaymentChannelCreate;

impl Transactor for PaymentChannelCreate {
    fn preflight(&self, ctx: &Preflight<'_>) -> TxResult {
        positive_drops(ctx.tx.at(sf::Amount))?;
        require(ctx.tx.at(sf::Destination) != ctx.tx.account(), temDST_IS_SRC)?;
        require(PublicKey::from_slice(ctx.tx.at(sf::PublicKey)).is_some(), temMALFORMED)
    }

    fn preclaim(&self, ctx: &Preclaim<'_>) -> TxResult {
        let (view, tx) = (ctx.view, ctx.tx);
        accounts::require_spare_drops(view, &ctx.sender()?, 1, drops(tx, sf::Amount))?;
        let root = view.account(tx.at(sf::Destination)).ok_or(tecNO_DST)?;
        require(!root.has_flag(lsfDisallowIncomingPayChan), tecNO_PERMISSION)?;
        accounts::require_tag(&root, tx.has(sf::DestinationTag))?;
        require(!accounts::is_pseudo(&root), tecNO_PERMISSION)
    }

    fn apply(&self, ctx: &mut Apply<'_>) -> TxResult {
        let (view, tx) = (&mut ctx.view, ctx.tx);
        let (source, destination) = (tx.account(), tx.at(sf::Destination));
        let is_late = view.is_past(tx.get(sf::CancelAfter));
        require(!(is_late && view.enabled(Amendment::fixPayChanCancelAfter)), tecEXPIRED)?;
        let mut channel = Entry::new(Keylet::pay_channel(source, destination, tx.turn().number()))
            .with(sf::Account, source)
            .with(sf::Destination, destination)
            .with(sf::Amount, tx.at(sf::Amount));
        channel.copy_from(tx, sf::PublicKey);
        for field in [sf::SettleDelay, sf::CancelAfter, sf::SourceTag, sf::DestinationTag] {
            channel.copy_from(tx, field);
        }
        if view.enabled(Amendment::fixIncludeKeyletFields) {
            channel.set(sf::Sequence, tx.turn().number());
        }
        channel.set(sf::DestinationNode, directory::link(view, destination, channel.key())?);
        owned::add(view, source, channel)?;
        accounts::add_drops(ctx.edit_sender()?, -drops(tx, sf::Amount))
    }

    fn consequences(&self, tx: &Transaction) -> Consequences {
        Consequences::Spends(drops(tx, sf::Amount))
    }
}

pub(super) struct PaymentChannelFund;

impl Transactor for PaymentChannelFund {
    fn preflight(&self, ctx: &Preflight<'_>) -> TxResult {
        check_channel_id(ctx)?;
        positive_drops(ctx.tx.at(sf::Amount)).map(drop)
    }

    fn apply(&self, ctx: &mut Apply<'_>) -> TxResult {
        let (view, tx, added) = (&ctx.view, ctx.tx, drops(ctx.tx, sf::Amount));
        let channel = view.read(named_channel(tx)).ok_or(tecNO_ENTRY)?;
        if has_ended(view, &channel) {
            return close(&mut ctx.view, &channel);
        }
        require(channel.at(sf::Account) == tx.account(), tecNO_PERMISSION)?;
        if let Some(expiration) = tx.get(sf::Expiration) {
            require(expiration >= earliest_expiration(view, &channel), refusal(view, temBAD_EXPIRATION))?;
        }
        accounts::require_spare_drops(view, &ctx.sender()?, 0, added)?;
        require(view.account(channel.at(sf::Destination)).is_some(), tecNO_DST)?;

        let channel = ctx.view.edit(channel.keylet()).ok_or(tefINTERNAL)?;
        channel.copy_from(tx, sf::Expiration);
        channel.set(sf::Amount, Amount::xrp(drops(channel, sf::Amount) + added));
        accounts::add_drops(ctx.edit_sender()?, -added)
    }

    fn consequences(&self, tx: &Transaction) -> Consequences {
        Consequences::Spends(drops(tx, sf::Amount))
    }
}

pub(super) struct PaymentChannelClaim;

impl Transactor for PaymentChannelClaim {
    fn enabled(&self, ctx: &Preflight<'_>) -> bool {
        credentials::ids_enabled(ctx)
    }

    fn flags(&self, _: &Preflight<'_>) -> u32 {
        tfRenew | tfClose
    }

    fn preflight(&self, ctx: &Preflight<'_>) -> TxResult {
        let tx = ctx.tx;
        check_channel_id(ctx)?;
        let claimed = tx.get(sf::Balance).map(positive_drops).transpose()?;
        let authorized = tx.get(sf::Amount).map(positive_drops).transpose()?.or(claimed);
        require(claimed <= authorized, temBAD_AMOUNT)?;
        require(!(tx.has_flag(tfRenew) && tx.has_flag(tfClose)), temMALFORMED)?;
        if let Some(signature) = tx.get(sf::Signature) {
            let key = PublicKey::from_slice(tx.at(sf::PublicKey));
            let (key, drops) = key.zip(claimed.and(authorized)).ok_or(temMALFORMED)?;
            let message = channel_claim_message(tx.at(sf::Channel), drops.cast_unsigned());
            require(key.verify(&message, signature), temBAD_SIGNATURE)?;
        }
        credentials::check_ids(ctx)
    }

    fn preclaim(&self, ctx: &Preclaim<'_>) -> TxResult {
        credentials::check_held(ctx.view, ctx.tx)
    }

    fn apply(&self, ctx: &mut Apply<'_>) -> TxResult {
        let (view, tx, keylet) = (&mut ctx.view, ctx.tx, named_channel(ctx.tx));
        let mut channel = view.read(keylet).ok_or(tecNO_TARGET)?;
        if has_ended(view, &channel) {
            return close(view, &channel);
        }
        let by_source = tx.account() == channel.at(sf::Account);
        require(by_source || tx.account() == channel.at(sf::Destination), tecNO_PERMISSION)?;
        if tx.has(sf::Balance) {
            channel = pay_claim(view, tx, &channel)?;
        }
        if tx.has_flag(tfRenew) {
            require(by_source, tecNO_PERMISSION)?;
            view.edit(keylet).ok_or(tefINTERNAL)?.remove(sf::Expiration);
        }
        if tx.has_flag(tfClose) {
            if !by_source || drops(&channel, sf::Balance) == drops(&channel, sf::Amount) {
                return close(view, &channel);
            }
            let expiration = earliest_expiration(view, &channel);
            view.edit(keylet).ok_or(tefINTERNAL)?.set(sf::Expiration, expiration);
        }
        Ok(())
    }
}

/// Raises what the channel has paid to the transaction's `Balance`, and gives the channel afterwards.
fn pay_claim(view: &mut Sandbox<'_>, tx: &Transaction, channel: &Entry) -> TxResult<Entry> {
    if tx.has(sf::Signature) {
        require(tx.at(sf::PublicKey) == channel.at(sf::PublicKey), refusal(view, temBAD_SIGNER))?;
    } else {
        require(tx.account() == channel.at(sf::Account), refusal(view, temBAD_SIGNATURE))?;
    }
    let (paid, claimed) = (drops(channel, sf::Balance), drops(tx, sf::Balance));
    require(paid < claimed && claimed <= drops(channel, sf::Amount), tecUNFUNDED_PAYMENT)?;
    let destination = view.account(channel.at(sf::Destination)).ok_or(tecNO_DST)?;
    credentials::authorize_deposit(view, tx, tx.account(), &destination)?;
    accounts::add_drops(view.edit(destination.keylet()).ok_or(tefINTERNAL)?, claimed - paid)?;
    let channel = view.edit(channel.keylet()).ok_or(tefINTERNAL)?;
    channel.copy_from(tx, sf::Balance);
    Ok(channel.clone())
}
