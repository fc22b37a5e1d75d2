//! Whether the keys that signed a transaction may sign for an account.

use crate::prelude::*;

/// Checks the key or the signers in `holder` against `account`.
pub(crate) fn check(ctx: &Preclaim<'_>, account: AccountId, holder: &Object) -> TxResult {
    let root = ctx.account(account);
    let is_pseudo = root.as_ref().is_some_and(accounts::is_pseudo);
    let bars_pseudo = [Amendment::LendingProtocol, Amendment::BatchV1_1, Amendment::fixCleanup3_3_0];
    require(
        !(is_pseudo && bars_pseudo.into_iter().any(|amendment| ctx.view.enabled(amendment))),
        tefBAD_AUTH,
    )?;
    // The batch has already shown its signers' authority.
    if ctx.options.parent_batch.is_some() {
        return Ok(());
    }
    if let Some(signers) = holder.get(sf::Signers) {
        return check_quorum(ctx.view, account, signers);
    }
    let key = holder.at(sf::SigningPubKey);
    if ctx.options.dry_run && key.is_empty() {
        return Ok(());
    }
    let signer = if key == ctx.tx.at(sf::SigningPubKey) { ctx.tx.signer() } else { owner_of(key) };
    let (signer, root) = (signer.ok_or(tefBAD_AUTH)?, root.ok_or(terNO_ACCOUNT)?);
    if root.get(sf::RegularKey) == Some(signer) {
        return Ok(());
    }
    require(signer == account, tefBAD_AUTH)?;
    require(!root.has_flag(lsfDisableMaster), tefMASTER_DISABLED)
}

fn owner_of(key: &[u8]) -> Option<AccountId> {
    PublicKey::from_slice(key).map(|key| key.account_id())
}

fn check_quorum(view: &dyn ReadView, account: AccountId, signers: &[Element]) -> TxResult {
    let list = view.read(Keylet::signer_list(account)).ok_or(tefNOT_MULTI_SIGNING)?;
    // Both are sorted by account.
    let mut members = list.at(sf::SignerEntries).iter().peekable();
    let mut weight = 0u64;
    for signer in signers {
        let id = signer.at(sf::Account);
        while members.next_if(|member| member.at(sf::Account) < id).is_some() {}
        let member = members.peek().filter(|member| member.at(sf::Account) == id).ok_or(tefBAD_SIGNATURE)?;
        check_member_key(view, id, signer.at(sf::SigningPubKey))?;
        weight += u64::from(member.at(sf::SignerWeight));
    }
    require(weight >= list.at(sf::SignerQuorum).into(), tefBAD_QUORUM)
}

/// A member signs with its master key, even if it has no account, or with its regular key.
pub(crate) fn check_member_key(view: &dyn ReadView, member: AccountId, key: &[u8]) -> TxResult {
    // Only a dry run gets here without a key.
    let signer = if key.is_empty() { member } else { owner_of(key).ok_or(tefBAD_SIGNATURE)? };
    let root = view.account(member);
    if signer == member {
        require(!root.is_some_and(|root| root.has_flag(lsfDisableMaster)), tefMASTER_DISABLED)
    } else {
        require(root.is_some_and(|root| root.get(sf::RegularKey) == Some(signer)), tefBAD_SIGNATURE)
    }
}
