//! Reads an object member by member, so that none goes unexamined.

use millrace_protocol::json::{ToJson, to_tree};
use millrace_simd::hex;
use serde_json::{Map, Value};

use crate::{Rejection, Result, require};

/// What a server adds to any answer. None of it speaks of the ledger.
const ENVELOPE: [&str; 10] = [
    "api_version",
    "error_message",
    "forwarded",
    "id",
    "jsonrpc",
    "message",
    "request",
    "ripplerpc",
    "warning",
    "warnings",
];

/// The result in a JSON-RPC or WebSocket answer, which may also be given bare.
pub fn result_of(answer: &Value) -> &Value {
    wrapper(answer).map_or(answer, |name| &answer[name])
}

fn wrapper(answer: &Value) -> Option<&'static str> {
    ["result", "error"].into_iter().find(|name| answer[*name].is_object())
}

/// The members that are yet to be read.
pub(crate) struct Members(Map<String, Value>);

impl Members {
    pub fn new(name: &'static str, value: Value) -> Result<Self> {
        match value {
            Value::Object(members) => Ok(Self(members)),
            _ => Err(Rejection::Malformed(name)),
        }
    }

    pub fn of_answer(answer: &Value) -> Result<Self> {
        let mut members = Self::new("result", result_of(answer).clone())?;
        let is_error = members.has("error");
        // What stands around the result must not tell another story.
        if let Some(name) = wrapper(answer) {
            let mut outer = Self::new("result", answer.clone())?;
            require(is_error || name == "result", Rejection::Differs(name.to_owned()))?;
            require(!outer.has("request"), Rejection::Unknown("request".to_owned()))?;
            outer.optional(name);
            outer.drop_envelope(is_error)?;
            outer.finish()?;
        }
        members.drop_envelope(is_error).map(|()| members)
    }

    fn drop_envelope(&mut self, is_error: bool) -> Result {
        self.0.retain(|name, _| !ENVELOPE.contains(&name.as_str()));
        self.allow("type", "response")?;
        self.allow("status", if is_error { "error" } else { "success" })
    }

    pub fn has(&self, name: &str) -> bool {
        self.0.contains_key(name)
    }

    pub fn optional(&mut self, name: &str) -> Option<Value> {
        self.0.remove(name)
    }

    pub fn read<T>(&mut self, name: &'static str, read: impl FnOnce(Value) -> Option<T>) -> Result<T> {
        self.optional(name).and_then(read).ok_or(Rejection::Malformed(name))
    }

    pub fn object(&mut self, name: &'static str) -> Result<Self> {
        Self::new(name, self.read(name, Some)?)
    }

    pub fn number(&mut self, name: &'static str) -> Result<u32> {
        self.read(name, |value| value.as_u64()?.try_into().ok())
    }

    pub fn bytes<T: TryFrom<Vec<u8>>>(&mut self, name: &'static str) -> Result<T> {
        self.read(name, |value| bytes(&value)?.try_into().ok())
    }

    /// An absent list is empty.
    pub fn list(&mut self, name: &'static str, max_items: usize) -> Result<Vec<Value>> {
        match self.optional(name) {
            None => Ok(Vec::new()),
            Some(Value::Array(items)) if items.len() <= max_items => Ok(items),
            Some(_) => Err(Rejection::Malformed(name)),
        }
    }

    pub fn blobs(&mut self, name: &'static str, max_items: usize) -> Result<Vec<Vec<u8>>> {
        self.list(name, max_items)?.iter().map(|item| bytes(item).ok_or(Rejection::Malformed(name))).collect()
    }

    /// The member must be there, with this value.
    pub fn expect(&mut self, name: &str, proven: impl ToJson) -> Result {
        require(self.optional(name) == Some(to_tree(proven)), Rejection::Differs(name.to_owned()))
    }

    /// If the member is there, it must have this value.
    pub fn allow(&mut self, name: &str, proven: impl ToJson) -> Result {
        if self.has(name) { self.expect(name, proven) } else { Ok(()) }
    }

    pub fn expect_all(&mut self, proven: Self) -> Result {
        proven.0.into_iter().try_for_each(|(name, value)| {
            require(self.optional(&name) == Some(value), Rejection::Differs(name))
        })
    }

    pub fn finish(self) -> Result {
        self.0.into_iter().next().map_or(Ok(()), |(name, _)| Err(Rejection::Unknown(name)))
    }
}

pub(crate) fn bytes(value: &Value) -> Option<Vec<u8>> {
    hex::decode(value.as_str()?)
}
