//! `deposit_authorized`: whether one account may pay another, perhaps by showing credentials.

use std::collections::BTreeSet;

use millrace_engine::credentials::{MAX_PRESENTED, is_expired};
use millrace_protocol::flags::{lsfAccepted, lsfDepositAuth};
use serde_json::Value;

use crate::prelude::*;

pub(super) struct Request<'a> {
    ledger: View<'a>,
    source: AccountId,
    destination: AccountId,
    /// Checked one at a time against the ledger, and only if both accounts exist.
    credentials: Option<&'a Value>,
}

impl<'a> Input<'a> for Request<'a> {
    fn parse(cx: &'a Context<'a>, params: Params<'a>) -> Result<Self> {
        Ok(Self {
            source: params::address(params.required_text("source_account")?)?,
            destination: params::address(params.required_text("destination_account")?)?,
            ledger: cx.ledgers.select(params)?,
            credentials: params.get("credentials"),
        })
    }
}

pub(super) fn answer(_: &Context<'_>, request: Request<'_>, w: &mut Writer<'_>) -> Result {
    let Request { ledger, source, destination, credentials } = request;
    ledger.account(source).ok_or_else(|| ledger.error(Code::SrcActNotFound))?;
    let root = ledger.account(destination).ok_or_else(|| ledger.error(Code::DstActNotFound))?;
    let shown = credentials.map(|ids| held_credentials(&ledger, source, ids)).transpose()?;
    let accepts = |shown: BTreeSet<(AccountId, Vec<u8>)>| {
        let pairs = shown.iter().map(|(issuer, kind)| (*issuer, kind.as_slice()));
        ledger.exists(Keylet::credentials_preauth(destination, pairs))
    };
    let is_authorized = source == destination
        || !root.has_flag(lsfDepositAuth)
        || ledger.exists(Keylet::deposit_preauth(destination, source))
        || shown.is_some_and(accepts);
    ledger.write_identity(w);
    w.field("source_account", source)
        .field("destination_account", destination)
        .optional("credentials", credentials)
        .field("deposit_authorized", is_authorized);
    Ok(())
}

/// The issuer and type of each credential, all of which `subject` must be able to use.
fn held_credentials(
    ledger: &View<'_>,
    subject: AccountId,
    ids: &Value,
) -> Result<BTreeSet<(AccountId, Vec<u8>)>> {
    let malformed = || Error::expected("credentials", &format!("an array of 1 to {MAX_PRESENTED} IDs"));
    let refuse = |reason| ledger.error(Code::BadCredentials.because(reason));
    let mut held = BTreeSet::new();
    for id in ids.as_array().filter(|ids| (1..=MAX_PRESENTED).contains(&ids.len())).ok_or_else(malformed)? {
        let id = id.as_str().and_then(params::hash).ok_or_else(malformed)?;
        let credential = ledger.read(Keylet::new(EntryType::Credential, id));
        let credential = credential.ok_or_else(|| refuse("A credential is not in the ledger."))?;
        if !credential.has_flag(lsfAccepted) {
            return Err(refuse("A credential has not been accepted."));
        }
        if is_expired(&credential, ledger.now()) {
            return Err(refuse("A credential has expired."));
        }
        if credential.at(sf::Subject) != subject {
            return Err(refuse("A credential is another account's."));
        }
        if !held.insert((credential.at(sf::Issuer), credential.at(sf::CredentialType).to_vec())) {
            return Err(refuse("A credential is listed twice."));
        }
    }
    Ok(held)
}
