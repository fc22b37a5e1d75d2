//! AccountSet: an account's flags and optional fields.

use crate::prelude::*;

const PARITY_RATE: u32 = Rate::PARITY.0;
const TICK_SIZES: std::ops::RangeInclusive<u8> = 3..=16;
const MAX_DOMAIN_BYTES: usize = 256;

/// Settings that can be turned on and off with no condition at the time they are applied.
const PLAIN_SETTINGS: [(u32, u32); 9] = [
    (asfRequireDest, lsfRequireDestTag),
    (asfRequireAuth, lsfRequireAuth),
    (asfDisallowXRP, lsfDisallowXRP),
    (asfDefaultRipple, lsfDefaultRipple),
    (asfDepositAuth, lsfDepositAuth),
    (asfDisallowIncomingNFTokenOffer, lsfDisallowIncomingNFTokenOffer),
    (asfDisallowIncomingCheck, lsfDisallowIncomingCheck),
    (asfDisallowIncomingPayChan, lsfDisallowIncomingPayChan),
    (asfDisallowIncomingTrustline, lsfDisallowIncomingTrustline),
];

/// The three oldest settings can also be turned on and off with transaction flags.
const FLAG_FORMS: [(u32, u32, u32); 3] = [
    (asfRequireDest, tfRequireDestTag, tfOptionalDestTag),
    (asfRequireAuth, tfRequireAuth, tfOptionalAuth),
    (asfDisallowXRP, tfDisallowXRP, tfAllowXRP),
];

fn sets(tx: &Transaction, setting: u32) -> bool {
    tx.at(sf::SetFlag) == setting || FLAG_FORMS.iter().any(|&(of, on, _)| of == setting && tx.has_flag(on))
}

fn clears(tx: &Transaction, setting: u32) -> bool {
    tx.at(sf::ClearFlag) == setting
        || FLAG_FORMS.iter().any(|&(of, _, off)| of == setting && tx.has_flag(off))
}

pub(crate) struct AccountSet;

impl Transactor for AccountSet {
    fn flags(&self, _: &Preflight<'_>) -> u32 {
        FLAG_FORMS.iter().fold(0, |all, (_, on, off)| all | on | off)
    }

    fn preflight(&self, ctx: &Preflight<'_>) -> TxResult {
        let tx = ctx.tx;
        let mut named = [tx.at(sf::SetFlag), asfRequireDest, asfRequireAuth, asfDisallowXRP].into_iter();
        require(
            !named.any(|setting| setting != 0 && sets(tx, setting) && clears(tx, setting)),
            temINVALID_FLAG,
        )?;
        let (rate, tick_size, key) = (tx.at(sf::TransferRate), tx.at(sf::TickSize), tx.at(sf::MessageKey));
        require(rate == 0 || (PARITY_RATE..=2 * PARITY_RATE).contains(&rate), temBAD_TRANSFER_RATE)?;
        require(tick_size == 0 || TICK_SIZES.contains(&tick_size), temBAD_TICK_SIZE)?;
        require(key.is_empty() || PublicKey::from_slice(key).is_some(), telBAD_PUBLIC_KEY)?;
        require(tx.at(sf::Domain).len() <= MAX_DOMAIN_BYTES, telBAD_DOMAIN)?;
        let contradicts_minter = if tx.has(sf::NFTokenMinter) { clears } else { sets };
        require(!contradicts_minter(tx, asfAuthorizedNFTokenMinter), temMALFORMED)
    }

    fn preclaim(&self, ctx: &Preclaim<'_>) -> TxResult {
        let (tx, root) = (ctx.tx, ctx.sender()?);
        let owns_nothing = || directory::is_empty(ctx.view, Keylet::owner_directory(tx.account()));
        if sets(tx, asfRequireAuth) && !root.has_flag(lsfRequireAuth) {
            require(owns_nothing(), if ctx.options.retry { terOWNERS } else { tecOWNERS })?;
        }
        if ctx.view.enabled(Amendment::Clawback) {
            if sets(tx, asfAllowTrustLineClawback) {
                require(!root.has_flag(lsfNoFreeze), tecNO_PERMISSION)?;
                require(owns_nothing(), tecOWNERS)?;
            }
            require(!(sets(tx, asfNoFreeze) && root.has_flag(lsfAllowTrustLineClawback)), tecNO_PERMISSION)?;
        }
        Ok(())
    }

    fn apply(&self, ctx: &mut Apply<'_>) -> TxResult {
        let (tx, rules, before) = (ctx.tx, ctx.view.rules(), ctx.sender()?);
        let by_master_key = tx.signer() == Some(tx.account()) || before.has_flag(lsfDisableMaster);
        if sets(tx, asfDisableMaster) && !before.has_flag(lsfDisableMaster) {
            require(by_master_key, tecNEED_MASTER_KEY)?;
            let has_other_key =
                before.has(sf::RegularKey) || ctx.view.exists(Keylet::signer_list(tx.account()));
            require(has_other_key, tecNO_ALTERNATIVE_KEY)?;
        }
        require(by_master_key || !sets(tx, asfNoFreeze), tecNEED_MASTER_KEY)?;
        let root = ctx.edit_sender()?;
        apply_flags(root, tx, rules);
        apply_fields(root, tx);
        Ok(())
    }

    fn consequences(&self, tx: &Transaction) -> Consequences {
        let blocking = [asfRequireAuth, asfDisableMaster, asfAccountTxnID];
        let blocks = blocking.into_iter().any(|setting| sets(tx, setting) || clears(tx, setting));
        if blocks { Consequences::Blocker } else { Consequences::Fee }
    }
}

fn apply_flags(root: &mut Entry, tx: &Transaction, rules: Rules) {
    let switch = |root: &mut Entry, setting, flag, may_clear: bool| {
        if sets(tx, setting) || (may_clear && clears(tx, setting)) {
            root.set_flag(flag, sets(tx, setting));
        }
    };
    PLAIN_SETTINGS.into_iter().for_each(|(setting, flag)| switch(root, setting, flag, true));
    switch(root, asfDisableMaster, lsfDisableMaster, true);
    switch(root, asfNoFreeze, lsfNoFreeze, false);
    // An issuer that gave up freezing can still freeze everything, but only for good.
    switch(root, asfGlobalFreeze, lsfGlobalFreeze, !root.has_flag(lsfNoFreeze));
    if rules.enabled(Amendment::TokenEscrow) {
        switch(root, asfAllowTrustLineLocking, lsfAllowTrustLineLocking, true);
    }
    if rules.enabled(Amendment::Clawback) {
        switch(root, asfAllowTrustLineClawback, lsfAllowTrustLineClawback, false);
    }
}

fn apply_fields(root: &mut Entry, tx: &Transaction) {
    if sets(tx, asfAccountTxnID) {
        root.at_mut(sf::AccountTxnID);
    } else if clears(tx, asfAccountTxnID) {
        root.remove(sf::AccountTxnID);
    }
    if sets(tx, asfAuthorizedNFTokenMinter) {
        root.set(sf::NFTokenMinter, tx.at(sf::NFTokenMinter));
    } else if clears(tx, asfAuthorizedNFTokenMinter) {
        root.remove(sf::NFTokenMinter);
    }
    // Zero or nothing removes a field, and so does the value that its absence stands for.
    for (field, neutral) in [
        (sf::EmailHash.id(), None),
        (sf::WalletLocator.id(), None),
        (sf::MessageKey.id(), None),
        (sf::Domain.id(), None),
        (sf::TransferRate.id(), Some(Value::U32(PARITY_RATE))),
        (sf::TickSize.id(), Some(Value::U8(*TICK_SIZES.end()))),
    ] {
        match tx.value(field) {
            Some(value) if value.is_default() || Some(value) == neutral.as_ref() => root.remove(field),
            _ => root.copy_from(tx, field),
        }
    }
}
