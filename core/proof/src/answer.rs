//! Holds an answer of `ledger_entry`, `account_info` or `tx` against its proof.
//!
//! The answer's text is never parsed into ledger objects. The proven bytes are written as JSON, and the
//! answer must say the same.

use millrace_protocol::json::{Hex, PaymentAmount, Writer};
use millrace_protocol::{AccountId, DecodeError, Hash256, Keylet, LedgerHeader};
use serde_json::Value;

use crate::json::Members;
use crate::{Proof, Rejection, Result};

const ACCOUNT_NOT_FOUND: (&str, u32) = ("actNotFound", 19);
const ENTRY_NOT_FOUND: (&str, u32) = ("entryNotFound", 98);
const ADDED_TO_META: [&str; 5] =
    ["delivered_amount", "mpt_issuance_id", "nftoken_id", "nftoken_ids", "offer_id"];

#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Fact {
    Entry(Vec<u8>),
    Absence,
    Transaction { blob: Vec<u8>, meta: Vec<u8> },
}

/// What is true of the ledger with this header, which is itself proven only by a [`Finality`](crate::Finality).
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Proven {
    pub header: LedgerHeader,
    /// The entry's key or the transaction's ID. The caller must see that it is the one that was asked for.
    pub key: Hash256,
    pub fact: Fact,
    /// The members that a server adds to what the ledger holds, such as `delivered_amount`. These are not checked.
    pub additions: Vec<(&'static str, Value)>,
}

impl Proven {
    pub fn from_answer(answer: &Value) -> Result<Self> {
        let mut members = Members::of_answer(answer)?;
        let proof = Proof::from_json(members.read("proof", Some)?)?;
        let mut check = Check { proof: &proof, additions: Vec::new() };
        members.expect("validated", true)?;
        members.expect("ledger_index", proof.header.index)?;
        let (key, fact) = if members.has("hash") {
            check.transaction(&mut members)?
        } else {
            members.expect("ledger_hash", proof.header.hash())?;
            match (members.has("error"), members.has("account_data")) {
                (true, _) => check.absence(&mut members)?,
                (false, true) => check.account(&mut members)?,
                (false, false) => check.entry(&mut members)?,
            }
        };
        members.finish()?;
        Ok(Self { header: proof.header, key, fact, additions: check.additions })
    }
}

struct Check<'a> {
    proof: &'a Proof,
    additions: Vec<(&'static str, Value)>,
}

impl Check<'_> {
    fn set_aside(&mut self, members: &mut Members, names: &[&'static str]) {
        self.additions.extend(names.iter().filter_map(|name| Some((*name, members.optional(name)?))));
    }

    fn absence(&self, members: &mut Members) -> Result<(Hash256, Fact)> {
        let (key, (token, code)) = match members.has("account") {
            true => {
                let account = members.read("account", |text| AccountId::from_address(text.as_str()?))?;
                (Keylet::account(account).key, ACCOUNT_NOT_FOUND)
            }
            false => (Hash256(members.bytes("index")?), ENTRY_NOT_FOUND),
        };
        members.expect("error", token)?;
        members.allow("error_code", code)?;
        members.allow("code", code)?;
        match self.proof.entry(&key)? {
            None => Ok((key, Fact::Absence)),
            Some(_) => Err(Rejection::Differs("error".to_owned())),
        }
    }

    fn entry(&self, members: &mut Members) -> Result<(Hash256, Fact)> {
        let key = Hash256(members.bytes("index")?);
        let bytes = self.proof.entry(&key)?.ok_or(Rejection::BrokenPath)?;
        if members.has("node_binary") {
            members.expect("node_binary", Hex(bytes))?;
        } else {
            same(members.object("node")?, |w| w.stored_entry_fields(&key, bytes))?;
        }
        Ok((key, Fact::Entry(bytes.to_vec())))
    }

    fn account(&mut self, members: &mut Members) -> Result<(Hash256, Fact)> {
        let data = members.read("account_data", Some)?;
        let account = data["Account"].as_str().and_then(AccountId::from_address);
        let key = Keylet::account(account.ok_or(Rejection::Malformed("Account"))?).key;
        let bytes = self.proof.entry(&key)?.ok_or(Rejection::BrokenPath)?;
        let mut data = Members::new("account_data", data)?;
        self.set_aside(members, &["account_flags", "pseudo_account", "signer_lists"]);
        self.set_aside(&mut data, &["signer_lists", "urlgravatar"]);
        same(data, |w| w.stored_entry_fields(&key, bytes))?;
        Ok((key, Fact::Entry(bytes.to_vec())))
    }

    fn transaction(&mut self, members: &mut Members) -> Result<(Hash256, Fact)> {
        let (id, proof) = (Hash256(members.bytes("hash")?), self.proof);
        let ((blob, meta), header) = (proof.transaction(&id)?, &proof.header);
        let fields = |naming| written(|w| w.stored_transaction_fields(blob, naming));
        members.allow("ledger_hash", header.hash())?;
        members.allow("inLedger", header.index)?;
        members.allow("date", header.close_time)?;
        self.set_aside(members, &["close_time_iso", "ctid"]);

        let binary_names = [("tx", "meta"), ("tx_blob", "meta_blob")];
        if let Some((blob_name, meta_name)) = binary_names.into_iter().find(|(name, _)| members.has(name)) {
            members.expect(blob_name, Hex(blob))?;
            members.expect(meta_name, Hex(meta))?;
        } else {
            if members.has("tx_json") {
                let mut inner = members.object("tx_json")?;
                inner.allow("ledger_index", header.index)?;
                inner.allow("date", header.close_time)?;
                self.set_aside(&mut inner, &["ctid"]);
                inner.expect_all(fields(PaymentAmount::DeliverMax)?)?;
                inner.finish()?;
            } else {
                members.expect_all(fields(PaymentAmount::Both)?)?;
            }
            let mut shown = members.object("meta")?;
            self.set_aside(&mut shown, &ADDED_TO_META);
            same(shown, |w| w.stored_fields(meta))?;
        }
        Ok((id, Fact::Transaction { blob: blob.to_vec(), meta: meta.to_vec() }))
    }
}

type Written = std::result::Result<(), DecodeError>;

fn written(fields: impl FnOnce(&mut Writer<'_>) -> Written) -> Result<Members> {
    let mut text = Vec::new();
    let value = Writer::document(&mut text, fields).ok().and_then(|()| serde_json::from_slice(&text).ok());
    Members::new("path", value.unwrap_or_default())
}

fn same(mut shown: Members, fields: impl FnOnce(&mut Writer<'_>) -> Written) -> Result {
    shown.expect_all(written(fields)?)?;
    shown.finish()
}
