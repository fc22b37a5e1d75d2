//! `account_currencies`: the currencies that an account's trust lines have room to send and receive.

use std::collections::BTreeSet;

use millrace_engine::tokens::TrustLine;
use millrace_protocol::Currency;

use crate::owned;
use crate::prelude::*;
use crate::walk::Walk;

pub(super) struct Request<'a> {
    ledger: View<'a>,
    account: AccountId,
}

impl<'a> Input<'a> for Request<'a> {
    fn parse(cx: &'a Context<'a>, params: Params<'a>) -> Result<Self> {
        let address = params.required_text(owned::account_parameter(params))?;
        let (ledger, account) = owned::find_account(cx, params, address)?;
        Ok(Self { ledger, account })
    }
}

pub(super) fn answer(cx: &Context<'_>, request: Request<'_>, w: &mut Writer<'_>) -> Result {
    let Request { ledger, account } = request;
    let (mut send, mut receive) = (BTreeSet::new(), BTreeSet::new());
    for entry in Walk::owned_by(cx, &ledger, account)? {
        let entry = entry?;
        if !entry.is(EntryType::RippleState) {
            continue;
        }
        let line = TrustLine::of(entry.decode()?, account);
        if line.balance().lt(&line.ours().limit())? {
            receive.insert(line.currency());
        }
        if (-line.balance()).lt(&line.theirs().limit())? {
            send.insert(line.currency());
        }
    }
    ledger.write_identity(w);
    for (name, currencies) in [("send_currencies", send), ("receive_currencies", receive)] {
        w.key(name).list(currencies.into_iter().filter(|currency| *currency != Currency::BAD));
    }
    Ok(())
}
