//! `account_lines`: a page of an account's trust lines, as that account sees them.

use millrace_engine::tokens::TrustLine;

use crate::owned::{self, OwnedPage};
use crate::prelude::*;

pub(super) struct Request<'a> {
    page: OwnedPage<'a>,
    peer: Option<AccountId>,
    /// Leaves out the lines for which only the peer pays a reserve.
    ignore_default: bool,
}

impl<'a> Input<'a> for Request<'a> {
    fn parse(cx: &'a Context<'a>, params: Params<'a>) -> Result<Self> {
        let (ledger, account) = owned::find_account(cx, params, params.required_text("account")?)?;
        let peer = params.get("peer").map(Loose::loose_text).transpose()?.filter(|peer| !peer.is_empty());
        Ok(Self {
            peer: peer.map(|peer| params::address(&peer)).transpose().map_err(|error| ledger.error(error))?,
            page: OwnedPage::parse(cx, params, ledger, account)?,
            ignore_default: params.truthy("ignore_default"),
        })
    }
}

pub(super) fn answer(cx: &Context<'_>, request: Request<'_>, w: &mut Writer<'_>) -> Result {
    let Request { page, peer, ignore_default } = request;
    page.write(cx, ("lines", EntryType::RippleState), w, |entry, w| {
        let line = TrustLine::of(entry.decode()?, page.account);
        let is_with_peer = peer.is_none_or(|peer| peer == line.theirs().account());
        if is_with_peer && (!ignore_default || line.ours().pays_reserve()) {
            w.object(|w| write_line(&line, w));
        }
        Ok(())
    })
}

fn write_line(line: &TrustLine, w: &mut Writer<'_>) {
    let (ours, theirs) = (line.ours(), line.theirs());
    w.field("account", theirs.account())
        .field("balance", AmountText(&line.balance()))
        .field("currency", line.currency())
        .field("limit", AmountText(&ours.limit()))
        .field("limit_peer", AmountText(&theirs.limit()))
        .field("quality_in", ours.quality_in())
        .field("quality_out", ours.quality_out());
    let flags = [
        ("authorized", ours.authorizes()),
        ("peer_authorized", theirs.authorizes()),
        ("no_ripple", ours.no_ripple()),
        ("no_ripple_peer", theirs.no_ripple()),
        ("freeze", ours.freezes()),
        ("freeze_peer", theirs.freezes()),
        ("deep_freeze", ours.deep_freezes()),
        ("deep_freeze_peer", theirs.deep_freezes()),
    ];
    for (name, is_set) in flags {
        w.optional(name, is_set.then_some(true));
    }
}
