//! `owner_info`: all of an account's offers and trust lines, in the closed and the open ledger.

use crate::owned;
use crate::prelude::*;
use crate::walk::{Walk, too_many_objects};

/// For each of the two ledgers.
const MAX_ANSWER_BYTES: usize = 16 << 20;
const MAX_UNLIMITED_ANSWER_BYTES: usize = 128 << 20;

/// A malformed address is reported inside a successful answer.
pub(super) struct Request(Result<AccountId>);

impl Input<'_> for Request {
    fn parse(_: &Context<'_>, params: Params<'_>) -> Result<Self> {
        Ok(Self(params::address(&params.required(owned::account_parameter(params))?.loose_text()?)))
    }
}

pub(super) fn answer(cx: &Context<'_>, Request(account): Request, w: &mut Writer<'_>) -> Result {
    for (name, which) in [("accepted", Which::Closed), ("current", Which::Current)] {
        match &account {
            Ok(account) => w.key(name).object(|w| write_owned(cx, &cx.ledgers.find(which)?, *account, w))?,
            Err(error) => w.key(name).object(|w| error.write_members(w)),
        }
    }
    Ok(())
}

fn write_owned(cx: &Context<'_>, ledger: &View<'_>, account: AccountId, w: &mut Writer<'_>) -> Result {
    let max_bytes = if cx.role.is_unlimited() { MAX_UNLIMITED_ANSWER_BYTES } else { MAX_ANSWER_BYTES };
    let (mut offers, mut lines) = (Vec::new(), Vec::new());
    for entry in Walk::owned_by(cx, ledger, account)? {
        let entry = entry?;
        match entry.kind() {
            Some(EntryType::Offer) => entry.write(&mut Writer::new(&mut offers))?,
            Some(EntryType::RippleState) => entry.write(&mut Writer::new(&mut lines))?,
            _ => {}
        }
        if offers.len() + lines.len() > max_bytes {
            return Err(too_many_objects());
        }
    }
    for (name, items) in [("offers", offers), ("ripple_lines", lines)] {
        if !items.is_empty() {
            w.key(name).array(|w| _ = w.splice(&items));
        }
    }
    Ok(())
}
