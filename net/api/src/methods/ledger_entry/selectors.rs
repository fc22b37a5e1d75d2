//! The key that each selector of `ledger_entry` stands for.
//!
//! Every error here has the number of `invalidParams`, and a token that says which part is wrong.

use std::collections::BTreeSet;

use millrace_engine::credentials::{MAX_PRESENTED, MAX_TYPE_BYTES};
use millrace_protocol::json::{parse_asset, parse_blob, parse_currency, parse_hex};
use millrace_protocol::{Bridge, MptId};
use serde_json::Value;

use crate::call::BETA_VERSION;
use crate::prelude::*;

const REQUEST: &str = "malformedRequest";
const ADDRESS: &str = "malformedAddress";
const OWNER: &str = "malformedOwner";
const ACCOUNT: &str = "malformedAccount";
const SEQUENCE: &str = "malformedSeq";
const CREDENTIALS: &str = "malformedAuthorizedCredentials";

pub(super) fn key(version: u32, params: Params<'_>, name: &str, kind: Option<EntryType>) -> Result<Hash256> {
    use EntryType::*;
    let value = params.required(name)?;
    let whole = |token| move || malformed(name, token);
    let keylet = match (kind, value) {
        (Some(AccountRoot), _) => Some(Keylet::account(account(value).ok_or_else(whole(ADDRESS))?)),
        (Some(DID), _) => Some(Keylet::did(account(value).ok_or_else(whole(ADDRESS))?)),
        (Some(MPTokenIssuance), _) => {
            Some(Keylet::mpt_issuance(mpt_id(value).ok_or_else(whole("malformedMPTokenIssuance"))?))
        }
        (Some(Bridge), _) => Some(bridge_at_door(Parts(params), Parts(Params(value)))?),
        (Some(LedgerHashes), Value::Number(number)) if !number.is_f64() => {
            let index =
                value.loose_u32().map_err(|error| if version == 1 { error } else { Error::invalid(name) });
            Some(Keylet::flag_hashes(index?))
        }
        (Some(kind), Value::Bool(asked)) => match singleton(kind) {
            Some(_) if !asked => return Err(Error::expected(name, "true")),
            keylet => keylet,
        },
        (None, Value::String(text)) if version >= BETA_VERSION => {
            EntryType::ALL.iter().copied().find(|kind| kind.short_name() == text).and_then(singleton)
        }
        (Some(kind), Value::Object(_)) => from_parts(kind, Parts(Params(value)))?,
        _ => None,
    };
    keylet.map(|keylet| keylet.key).or_else(|| hash(value)).ok_or_else(whole(REQUEST))
}

fn singleton(kind: EntryType) -> Option<Keylet> {
    match kind {
        EntryType::Amendments => Some(Keylet::amendments()),
        EntryType::FeeSettings => Some(Keylet::fees()),
        EntryType::LedgerHashes => Some(Keylet::recent_hashes()),
        EntryType::NegativeUNL => Some(Keylet::negative_unl()),
        _ => None,
    }
}

/// `None` for the types that are named only by their key.
fn from_parts(kind: EntryType, parts: Parts<'_>) -> Result<Option<Keylet>> {
    use EntryType::*;
    let account = |name, token| parts.read(name, token, account);
    let number = |name, token| parts.read(name, token, Loose::as_count);
    Ok(Some(match kind {
        AMM => Keylet::amm(
            parts.read("asset", REQUEST, parse_asset)?,
            parts.read("asset2", REQUEST, parse_asset)?,
        ),
        Credential => Keylet::credential(
            account("subject", REQUEST)?,
            account("issuer", REQUEST)?,
            &parts.read("credential_type", REQUEST, credential_type)?,
        ),
        Delegate => Keylet::delegate(account("account", ADDRESS)?, account("authorize", ADDRESS)?),
        DepositPreauth => deposit_preauth(parts)?,
        DirectoryNode => directory_page(parts)?,
        Escrow => Keylet::escrow(account("owner", OWNER)?, number("seq", SEQUENCE)?),
        Loan => Keylet::loan(
            parts.read("loan_broker_id", "malformedBroker", hash)?,
            number("loan_seq", SEQUENCE)?,
        ),
        LoanBroker => Keylet::loan_broker(account("owner", OWNER)?, number("seq", SEQUENCE)?),
        MPToken => Keylet::mptoken(
            parts.read("mpt_issuance_id", "malformedMPTIssuanceID", mpt_id)?,
            account("account", ACCOUNT)?,
        ),
        Offer => Keylet::offer(account("account", ADDRESS)?, number("seq", REQUEST)?),
        Oracle => {
            Keylet::oracle(account("account", ACCOUNT)?, number("oracle_document_id", "malformedDocumentID")?)
        }
        PermissionedDomain => {
            Keylet::permissioned_domain(account("account", ADDRESS)?, number("seq", REQUEST)?)
        }
        RippleState => trust_line(parts)?,
        Ticket => Keylet::ticket(account("account", ADDRESS)?, number("ticket_seq", REQUEST)?),
        Vault => Keylet::vault(account("owner", OWNER)?, number("seq", REQUEST)?),
        XChainOwnedClaimID => Keylet::xchain_claim_id(
            &bridge(parts)?,
            number("xchain_owned_claim_id", "malformedXChainOwnedClaimID")?.into(),
        ),
        XChainOwnedCreateAccountClaimID => Keylet::xchain_create_account_claim_id(
            &bridge(parts)?,
            number("xchain_owned_create_account_claim_id", "malformedXChainOwnedCreateAccountClaimID")?
                .into(),
        ),
        _ => return Ok(None),
    }))
}

fn deposit_preauth(parts: Parts<'_>) -> Result<Keylet> {
    let (name, value) = parts.one_of("authorized", "authorized_credentials")?;
    let owner = parts.read("owner", OWNER, account)?;
    if name == "authorized" {
        let authorized = account(value).ok_or_else(|| malformed(name, "malformedAuthorized"))?;
        return Ok(Keylet::deposit_preauth(owner, authorized));
    }
    let credentials = credential_set(value).ok_or_else(|| malformed(name, CREDENTIALS))?;
    Ok(Keylet::credentials_preauth(
        owner,
        credentials.iter().map(|(issuer, kind)| (*issuer, kind.as_slice())),
    ))
}

fn credential_set(value: &Value) -> Option<BTreeSet<(AccountId, Vec<u8>)>> {
    let listed = value.as_array().filter(|listed| (1..=MAX_PRESENTED).contains(&listed.len()))?;
    let pairs =
        listed.iter().map(|one| account(&one["issuer"]).zip(credential_type(&one["credential_type"])));
    pairs.collect::<Option<BTreeSet<_>>>().filter(|distinct| distinct.len() == listed.len())
}

fn directory_page(parts: Parts<'_>) -> Result<Keylet> {
    let is_page_number = |number: &f64| number.fract() == 0.0 && (0.0..=u32::MAX.into()).contains(number);
    let page = match parts.0.get("sub_index") {
        None | Some(Value::Null) => 0.0,
        Some(page) => page.as_f64().filter(is_page_number).ok_or_else(|| malformed("sub_index", REQUEST))?,
    };
    let root = match parts.one_of("owner", "dir_root")? {
        ("owner", owner) => {
            Keylet::owner_directory(account(owner).ok_or_else(|| malformed("owner", ADDRESS))?)
        }
        (name, key) => Keylet::new(
            EntryType::DirectoryNode,
            hash(key).ok_or_else(|| malformed(name, "malformedDirRoot"))?,
        ),
    };
    Ok(root.page(page as u64))
}

fn trust_line(parts: Parts<'_>) -> Result<Keylet> {
    parts.required("currency")?;
    let Some([first, second]) = parts.required("accounts")?.as_array().map(Vec::as_slice) else {
        return Err(Error::expected("accounts", "an array of two addresses").renamed(REQUEST));
    };
    let (first, second) =
        account(first).zip(account(second)).ok_or_else(|| malformed("accounts", ADDRESS))?;
    if first == second {
        return Err(Code::InvalidParams
            .because("A trust line joins two different accounts.")
            .renamed(REQUEST));
    }
    let currency = |value: &Value| parse_currency(value.as_str().filter(|code| !code.is_empty())?);
    Ok(Keylet::trust_line(first, second, parts.read("currency", "malformedCurrency", currency)?))
}

fn bridge_at_door(request: Parts<'_>, parts: Parts<'_>) -> Result<Keylet> {
    let bridge = bridge(parts)?;
    match request.read("bridge_account", "malformedBridgeAccount", account)? {
        door if Some(door) == bridge.locking_door => Ok(Keylet::bridge(door, bridge.locking_asset)),
        door if Some(door) == bridge.issuing_door => Ok(Keylet::bridge(door, bridge.issuing_asset)),
        _ => Err(Error::expected("bridge_account", "a door of the bridge").renamed(REQUEST)),
    }
}

fn bridge(parts: Parts<'_>) -> Result<Bridge> {
    for name in ["LockingChainDoor", "LockingChainIssue", "IssuingChainDoor", "IssuingChainIssue"] {
        parts.required(name)?;
    }
    let issue = |value: &Value| parse_asset(value).filter(|asset| asset.mpt().is_none());
    Ok(Bridge {
        locking_door: Some(parts.read("LockingChainDoor", "malformedLockingChainDoor", account)?),
        issuing_door: Some(parts.read("IssuingChainDoor", "malformedIssuingChainDoor", account)?),
        locking_asset: parts.read("LockingChainIssue", "malformedIssue", issue)?,
        issuing_asset: parts.read("IssuingChainIssue", "malformedIssue", issue)?,
    })
}

/// The members of a selector.
#[derive(Clone, Copy)]
struct Parts<'a>(Params<'a>);

impl<'a> Parts<'a> {
    fn required(self, name: &str) -> Result<&'a Value> {
        self.0.get(name).filter(|value| !value.is_null()).ok_or_else(|| Error::missing(name).renamed(REQUEST))
    }

    fn read<T>(self, name: &str, token: &'static str, parse: impl Fn(&Value) -> Option<T>) -> Result<T> {
        parse(self.required(name)?).ok_or_else(|| malformed(name, token))
    }

    fn one_of(self, first: &'static str, second: &'static str) -> Result<(&'static str, &'a Value)> {
        match (self.0.get(first), self.0.get(second)) {
            (Some(value), None) => Ok((first, value)),
            (None, Some(value)) => Ok((second, value)),
            _ => Err(Code::InvalidParams
                .because(format!("Give either '{first}' or '{second}'."))
                .renamed(REQUEST)),
        }
    }
}

fn malformed(name: &str, token: &'static str) -> Error {
    Error::invalid(name).renamed(token)
}

fn account(value: &Value) -> Option<AccountId> {
    AccountId::from_address(value.as_str()?).filter(|account| !account.is_zero())
}

fn hash(value: &Value) -> Option<Hash256> {
    params::hash(value.as_str()?)
}

fn mpt_id(value: &Value) -> Option<MptId> {
    parse_hex(value.as_str()?).map(MptId)
}

fn credential_type(value: &Value) -> Option<Vec<u8>> {
    parse_blob(value.as_str()?).filter(|kind| (1..=MAX_TYPE_BYTES).contains(&kind.len()))
}
