//! `sign` and `sign_for`: the server signs with a client's key.

use millrace_protocol::Transaction;

use crate::prelude::*;
use crate::render::transaction;
use crate::signing;

pub(super) fn answer(cx: &Context<'_>, params: Params<'_>, w: &mut Writer<'_>) -> Result {
    answer_with(signing::sign, cx, params, w)
}

pub(super) fn answer_for(cx: &Context<'_>, params: Params<'_>, w: &mut Writer<'_>) -> Result {
    answer_with(signing::sign_for, cx, params, w)
}

fn answer_with(
    sign: fn(&Context<'_>, Params<'_>) -> Result<Transaction>,
    cx: &Context<'_>,
    params: Params<'_>,
    w: &mut Writer<'_>,
) -> Result {
    signing::require_support(cx)?;
    cx.charge(Cost::Heavy);
    write(cx, &sign(cx, params).map_err(deprecated)?, warn(w), |_| ())
}

/// Writes a transaction that came as JSON. `more` adds members to its `tx_json`.
pub(super) fn write(
    cx: &Context<'_>,
    signed: &Transaction,
    w: &mut Writer<'_>,
    more: impl FnOnce(&mut Writer<'_>),
) -> Result {
    w.field("tx_blob", Hex(signed.bytes())).optional("hash", (cx.version > 1).then_some(signed.id()));
    w.key("tx_json").object(|w| {
        more(w);
        transaction::write_fields(signed.id(), signed.bytes(), cx.version, w)
    })
}

pub(super) fn warn<'w, 'a>(w: &'w mut Writer<'a>) -> &'w mut Writer<'a> {
    w.field("deprecated", "Signing on a server is deprecated. Sign with a library, and submit the blob.")
}

pub(super) fn deprecated(error: Error) -> Error {
    error.with(|w| _ = warn(w))
}
