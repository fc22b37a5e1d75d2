//! `ledger_entry`: one entry, by its key or by what the key is made of.

mod selectors;

use crate::prelude::*;
use crate::proofs;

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
    proof: bool,
}

fn selector(params: Params<'_>) -> Result<Option<(&'static str, Option<EntryType>)>> {
    let by_type = EntryType::ALL.iter().map(|kind| (kind.short_name(), Some(*kind)));
    let mut given = by_type.chain(OTHER_SELECTORS).filter(|(name, _)| params.has(name));
    match (given.next(), given.next()) {
        (selector, None) => Ok(selector),
        _ => Err(Code::InvalidParams.because("Name only one entry.")),
    }
}

/// The key of the entry that a request names, if it names one, and the type that it asks for.
pub(crate) fn named_key(params: Params<'_>, version: u32) -> Result<Option<(Hash256, Option<EntryType>)>> {
    let Some((name, kind)) = selector(params)? else { return Ok(None) };
    Ok(Some((selectors::key(version, params, name, kind)?, kind)))
}

impl<'a> Input<'a> for Request<'a> {
    fn parse(cx: &'a Context<'a>, params: Params<'a>) -> Result<Self> {
        let selector = selector(params)?;
        let ledger = cx.ledgers.select(params)?;
        let (name, kind) = selector.ok_or_else(|| match cx.version {
            1 => ledger.error(Error::token("unknownOption")),
            _ => Code::InvalidParams.because("The request names no entry."),
        })?;
        let key = selectors::key(cx.version, params, name, kind)?;
        let proof = proofs::is_asked(params, &ledger)?;
        Ok(Self { ledger, key, kind, binary: params.truthy("binary"), proof })
    }
}

pub(super) fn answer(cx: &Context<'_>, request: Request<'_>, w: &mut Writer<'_>) -> Result {
    let Request { ledger, key, kind, binary, proof } = request;
    let proof = proof.then(|| proofs::of_entry(cx, ledger.index(), &key)).transpose()?;
    let refuse = |code: Code| ledger.error(code).with(|w| _ = w.field("index", key));
    let Some(entry) = Stored::at_key(&ledger, key) else {
        return Err(refuse(Code::EntryNotFound).with(|w| _ = w.optional("proof", proof)));
    };
    if kind.is_some_and(|kind| !entry.is(kind)) {
        return Err(refuse(Code::UnexpectedLedgerType));
    }
    ledger.write_identity(w);
    w.field("index", key).optional("proof", proof);
    if binary {
        w.field("node_binary", Hex(&entry.bytes));
        return Ok(());
    }
    entry.write(w.key("node"))
}
