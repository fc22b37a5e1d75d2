//! The JSON form of the ledger's objects, both ways.
//!
//! Output streams through a [`Writer`], from an [`Object`](crate::Object) or straight from stored
//! bytes. Input is a `serde_json::Value`, accepted and refused as xrpld does.

mod addresses;
mod names;
mod parse;
mod parse_amount;
mod stored;
mod text;
mod values;
mod writer;

pub use parse::{ParseError, parse_object};
pub use parse_amount::{parse_amount, parse_asset};
pub use stored::{PaymentAmount, skip_value, stored_value};
pub use text::{parse_account, parse_blob, parse_currency, parse_hex};
pub use values::AmountText;
pub use writer::{Hex, Null, Quoted, ToJson, Writer};

/// The JSON of `value` as a tree, for tests and for the few places that edit it.
pub fn to_tree(value: impl ToJson) -> serde_json::Value {
    let mut text = Vec::new();
    Writer::new(&mut text).value(value).finish();
    serde_json::from_slice(&text).unwrap_or_default()
}
