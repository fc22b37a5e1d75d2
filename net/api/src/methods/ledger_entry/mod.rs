//! `ledger_entry`: one entry, by its key or by what the key is made of.

mod selectors;

use crate::prelude::*;

/// The selectors besides each type's short name.
const OTHER_SELECTORS: [(&str, Option<EntryType>); 3] = [
    ("index", None),
    ("account_root", Some(EntryType::AccountRoot)),
    ("ripple_state", Some(EntryType::RippleState)),
];

pub(super) struct Request<'a> {
    ledger: View<'a>,
    key: Hash256,
    kind: Option<EntryType>,
    binary: bool,
}

impl<'a> Input<'a> for Request<'a> {
    fn parse(cx: &'a Context<'a>, params: Params<'a>) -> Result<Self> {
        let by_type = EntryType::ALL.iter().map(|kind| (params::short_name(*kind), Some(*kind)));
        let mut given = by_type.chain(OTHER_SELECTORS).filter(|(name, _)| params.has(name));
        let (selector, None) = (given.next(), given.next()) else {
            return Err(Code::InvalidParams.because("Name only one entry."));
        };
        let ledger = cx.ledgers.select(params)?;
        let (name, kind) = selector.ok_or_else(|| match cx.version {
            1 => ledger.error(Error::token("unknownOption")),
            _ => Code::InvalidParams.because("The request names no entry."),
        })?;
        let key = selectors::key(cx, params, name, kind)?;
        Ok(Self { ledger, key, kind, binary: params.truthy("binary") })
    }
}

pub(super) fn answer(_: &Context<'_>, request: Request<'_>, w: &mut Writer<'_>) -> Result {
    let Request { ledger, key, kind, binary } = request;
    let refuse = |code: Code| ledger.error(code).with(|w| _ = w.field("index", key));
    let entry = Stored::at_key(&ledger, key).ok_or_else(|| refuse(Code::EntryNotFound))?;
    if kind.is_some_and(|kind| !entry.is(kind)) {
        return Err(refuse(Code::UnexpectedLedgerType));
    }
    ledger.write_identity(w);
    w.field("index", key);
    if binary {
        w.field("node_binary", Hex(&entry.bytes));
        return Ok(());
    }
    entry.write(w.key("node"))
}
