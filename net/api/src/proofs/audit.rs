//! The checks of an answer that take the API's own rules: what a request names, and what a method adds.

use millrace_proof::{Fact, Proven, Rejection};
use millrace_protocol::json::stored_value;
use millrace_protocol::{LedgerHeader, Rules};
use millrace_storage::Place;
use serde_json::{Map, Value};

use crate::call::BETA_VERSION;
use crate::methods::{account_info, ledger_entry};
use crate::owned;
use crate::prelude::*;
use crate::render::{Ctid, IsoTime, Meta};

/// The digits of a CTID that come before those of its network.
const CTID_PLACE_DIGITS: usize = 12;

/// Holds the parameters of a request against the ledger and the fact that its answer has proven.
/// Gives whether they name an entry or a transaction at all.
pub fn check_request(
    request: &Value,
    header: &LedgerHeader,
    proven: Option<&Proven>,
) -> Result<bool, Rejection> {
    let params = Params(request.pointer("/params/0").unwrap_or(request));
    let differs = |name: &str| Err(Rejection::Differs(name.to_owned()));
    match Which::parse(params).map_err(|_| Rejection::Malformed("request"))? {
        Which::Index(index) if index != header.index => return differs("ledger_index"),
        Which::Hash(hash) if hash != header.hash() => return differs("ledger_hash"),
        _ => {}
    }
    let Some(subject) = subject(params).map_err(|_| Rejection::Malformed("request"))? else {
        return Ok(false);
    };
    let Some(Proven { key, fact, .. }) = proven else { return Err(Rejection::Malformed("proof")) };
    match (subject, fact) {
        // Anyone can make a check, and give its key as that of a payment channel.
        (Subject::Entry(asked, Some(kind)), Fact::Entry(bytes)) if asked == *key && !is_a(kind, bytes) => {
            differs("LedgerEntryType")
        }
        (Subject::Entry(asked, _), Fact::Entry(_) | Fact::Absence) if asked == *key => Ok(true),
        (Subject::Entry(..), _) => differs("index"),
        (Subject::Transaction(asked), Fact::Transaction { .. }) if asked == *key => Ok(true),
        (Subject::Place(asked), Fact::Transaction { meta, .. }) if Some(asked) == place(header, meta) => {
            Ok(true)
        }
        _ => differs("hash"),
    }
}

fn is_a(kind: EntryType, entry: &[u8]) -> bool {
    stored_value(entry, sf::LedgerEntryType) == Some(kind.code())
}

enum Subject {
    Entry(Hash256, Option<EntryType>),
    Transaction(Hash256),
    Place(Place),
}

fn subject(params: Params<'_>) -> Result<Option<Subject>> {
    if let Some(id) = params.hash("transaction")? {
        return Ok(Some(Subject::Transaction(id)));
    }
    if let Some(ctid) = params.text("ctid")? {
        return Ok(Some(Subject::Place(Ctid::parse(ctid).ok_or(Code::InvalidParams)?.place)));
    }
    let key = match params.text(owned::account_parameter(params))? {
        Some(address) => Some((Keylet::account(params::address(address)?).key, None)),
        None => ledger_entry::named_key(params, BETA_VERSION)?,
    };
    Ok(key.map(|(key, kind)| Subject::Entry(key, kind)))
}

fn place(header: &LedgerHeader, meta: &[u8]) -> Option<Place> {
    Some(Place { ledger_index: header.index, position: stored_value(meta, sf::TransactionIndex)? })
}

/// All that the API adds to the proven bytes, such as `delivered_amount`, whether or not the answer had it.
pub fn additions(proven: &Proven, network_id: Option<u32>) -> Result<Map<String, Value>, Rejection> {
    let network_id = network_of(proven, network_id)?;
    let mut derived = derive(proven, network_id)?;
    derived.retain(|name, _| name != "ctid" || network_id.is_some());
    Ok(derived)
}

fn network_of(proven: &Proven, expected: Option<u32>) -> Result<Option<u32>, Rejection> {
    let Fact::Transaction { blob, .. } = &proven.fact else { return Ok(expected) };
    match (stored_value(blob, sf::NetworkID), expected) {
        (Some(found), Some(expected)) if found != expected => {
            Err(Rejection::OtherNetwork { found, expected })
        }
        (named, _) => Ok(named.or(expected)),
    }
}

/// Those of the metadata come beside the others.
fn derive(proven: &Proven, network_id: Option<u32>) -> Result<Map<String, Value>, Rejection> {
    let mut text = Vec::new();
    let written = Writer::document(&mut text, |w| write_additions(proven, network_id.unwrap_or(0), w));
    let derived: Option<Map<String, Value>> = written.ok().and_then(|()| serde_json::from_slice(&text).ok());
    let mut derived = derived.ok_or(Rejection::Malformed("path"))?;
    if let Some(Value::Object(meta)) = derived.remove("meta") {
        // The ledger's own fields begin with a capital.
        derived.extend(meta.into_iter().filter(|(name, _)| name.starts_with(char::is_lowercase)));
    }
    Ok(derived)
}

/// Holds what a server has added to an answer against the proven bytes. Gives the names of the additions that
/// the proof cannot vouch for.
pub fn check_additions(proven: &Proven, network_id: Option<u32>) -> Result<Vec<&'static str>, Rejection> {
    let network_id = network_of(proven, network_id)?;
    let (derived, mut unproven) = (derive(proven, network_id)?, Vec::new());
    for (name, shown) in &proven.additions {
        let truth = derived.get(*name);
        let (holds, is_whole) = match (*name, truth) {
            // They are another entry.
            ("signer_lists", _) => (true, false),
            // Which flags a server shows depends on the amendments.
            ("account_flags", Some(all)) => (
                shown
                    .as_object()
                    .is_some_and(|flags| flags.iter().all(|(flag, on)| all.get(flag) == Some(on))),
                true,
            ),
            ("ctid", Some(Value::String(ctid))) if network_id.is_none() => {
                (shown.as_str().is_some_and(|shown| shown.starts_with(&ctid[..CTID_PLACE_DIGITS])), false)
            }
            _ => (truth == Some(shown), true),
        };
        if !holds {
            return Err(Rejection::Differs((*name).to_owned()));
        }
        unproven.extend((!is_whole).then_some(*name));
    }
    Ok(unproven)
}

fn write_additions(proven: &Proven, network_id: u32, w: &mut Writer<'_>) -> Result {
    let header = &proven.header;
    match &proven.fact {
        Fact::Entry(bytes) if is_a(EntryType::AccountRoot, bytes) => {
            account_info::write_gravatar(bytes, w);
            account_info::write_flags(bytes, Rules::new(network_id, Amendment::ALL.iter().copied()), w);
            Ok(())
        }
        Fact::Entry(_) | Fact::Absence => Ok(()),
        Fact::Transaction { blob, meta } => {
            w.field("close_time_iso", IsoTime(header.close_time));
            w.optional("ctid", place(header, meta).and_then(|place| Ctid::new(place, network_id)));
            Meta { transaction: blob, bytes: meta, ledger_index: header.index, close_time: header.close_time }
                .write(w.key("meta"))
        }
    }
}
