//! A transaction that is still JSON, and may lack fields.

use millrace_protocol::Object;
use millrace_protocol::json::parse_object;
use serde_json::{Map, Value};

use crate::prelude::*;

/// Members that answers add to a transaction, and that a client may hand back with it.
const ANNOTATIONS: [&str; 2] = ["hash", "index"];

#[derive(Clone)]
pub(crate) struct Draft(Map<String, Value>);

impl Draft {
    pub fn new(tx_json: &Value) -> Result<Self> {
        tx_json.as_object().cloned().map(Self).ok_or_else(|| Error::expected("tx_json", "an object"))
    }

    pub fn get(&self, name: &str) -> Option<&Value> {
        self.0.get(name)
    }

    pub fn has(&self, name: &str) -> bool {
        self.0.contains_key(name)
    }

    pub fn required(&self, name: &str) -> Result<&Value> {
        self.get(name).ok_or_else(|| Error::missing(&format!("tx_json.{name}")))
    }

    /// Sets a member unless it is there already, and gives what it now is.
    pub fn fill(&mut self, name: &str, value: impl Into<Value>) -> &Value {
        self.0.entry(name).or_insert_with(|| value.into())
    }

    pub fn take(&mut self, name: &str) -> Option<Value> {
        self.0.remove(name)
    }

    /// Gives the sender and each signer an empty key and signature where they have none.
    pub fn fill_signatures(&mut self, refuse_signed: bool) -> Result {
        let fill = |holder: &mut Map<String, Value>| {
            holder.entry("SigningPubKey").or_insert_with(|| "".into());
            let is_signed = *holder.entry("TxnSignature").or_insert_with(|| "".into()) != "";
            if is_signed && refuse_signed { Err(Code::TransactionSigned) } else { Ok(()) }
        };
        if let Some(signers) = self.0.get_mut("Signers") {
            let malformed = || Error::expected("tx_json.Signers", "a list of Signer entries");
            for item in signers.as_array_mut().ok_or_else(malformed)? {
                fill(item.get_mut("Signer").and_then(Value::as_object_mut).ok_or_else(malformed)?)?;
            }
        }
        Ok(fill(&mut self.0)?)
    }

    pub fn parse(&self) -> Result<Object> {
        let mut members = self.0.clone();
        for name in ANNOTATIONS {
            let is_hash = |text: &str| text.is_empty() || params::hash(text).is_some();
            if members.remove(name).is_some_and(|value| !value.as_str().is_some_and(is_hash)) {
                return Err(Error::invalid(&format!("tx_json.{name}")));
            }
        }
        Ok(parse_object("tx_json", &members.into())?)
    }
}
