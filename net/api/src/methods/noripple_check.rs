//! `noripple_check`: where an account's rippling settings do not suit its role, and how to mend them.

use millrace_engine::tokens::TrustLine;
use millrace_protocol::flags::{asfDefaultRipple, lsfDefaultRipple, tfClearNoRipple, tfSetNoRipple};

use crate::load::{LOAD_BASE, Load, clipped};
use crate::prelude::*;
use crate::walk::{Walk, page_limit};

const LIMIT: Limit = Limit { default: 300, range: 10..=400 };

pub(super) struct Request<'a> {
    ledger: View<'a>,
    account: AccountId,
    /// A gateway lets payments ripple through it, and a user does not.
    is_gateway: bool,
    /// Counts only the lines that have a problem.
    limit: usize,
    transactions: bool,
}

impl<'a> Input<'a> for Request<'a> {
    fn parse(cx: &'a Context<'a>, params: Params<'a>) -> Result<Self> {
        let (address, role) = (params.required_text("account")?, params.required("role")?);
        let is_gateway = match &*role.loose_text()? {
            "gateway" => true,
            "user" => false,
            _ => return Err(Error::invalid("role")),
        };
        let limit = page_limit(cx, params, &LIMIT)?;
        let transactions = params.versioned_flag(cx, "transactions")?;
        let ledger = cx.ledgers.select(params)?;
        let account = params::address(address).map_err(|error| match transactions {
            true => ledger.error(error).with(|w| w.key("transactions").array(|_| ())),
            false => ledger.error(error),
        })?;
        Ok(Self { ledger, account, is_gateway, limit, transactions })
    }
}

pub(super) fn answer(cx: &Context<'_>, request: Request<'_>, w: &mut Writer<'_>) -> Result {
    let Request { ledger, account, is_gateway, .. } = &request;
    let root = ledger.account(*account).ok_or(Code::ActNotFound)?;
    let default_is_wrong = root.has_flag(lsfDefaultRipple) != *is_gateway;
    let lines = request.wrong_lines(cx)?;
    ledger.write_identity(w);
    w.key("problems").array(|w| {
        let (default, change) = match is_gateway {
            true => ("Set DefaultRipple, so that holders can pay each other.", "Clear"),
            false => ("DefaultRipple is set, which suits only an issuer.", "Set"),
        };
        if default_is_wrong {
            w.value(default);
        }
        for line in &lines {
            w.value(format!(
                "{change} NoRipple on the {} line to {}.",
                line.currency(),
                line.theirs().account()
            ));
        }
    });
    if request.transactions {
        let (sequence, set_default) = (root.at(sf::Sequence), default_is_wrong && *is_gateway);
        w.key("transactions").array(|w| request.write_remedies(cx, sequence, set_default, &lines, w));
    }
    Ok(())
}

impl Request<'_> {
    fn wrong_lines(&self, cx: &Context<'_>) -> Result<Vec<TrustLine>> {
        let wrong_line = |entry: Result<Stored>| -> Result<_> {
            let entry = Some(entry?).filter(|entry| entry.is(EntryType::RippleState));
            let line =
                entry.map(|entry| entry.decode()).transpose()?.map(|line| TrustLine::of(line, self.account));
            Ok(line.filter(|line| line.ours().no_ripple() == self.is_gateway))
        };
        let walk = Walk::owned_by(cx, &self.ledger, self.account)?;
        walk.filter_map(|entry| wrong_line(entry).transpose()).take(self.limit).collect()
    }

    fn write_remedies(
        &self,
        cx: &Context<'_>,
        mut sequence: u32,
        set_default: bool,
        lines: &[TrustLine],
        w: &mut Writer<'_>,
    ) {
        let factor = Load::of(cx.ledgers.snapshot()).server_factor;
        let fee_drops =
            clipped(self.ledger.fees().base_drops.unsigned_abs().saturating_mul(factor) / LOAD_BASE);
        let mut begin = |kind: TxType, w: &mut Writer<'_>| {
            w.field("TransactionType", kind.name()).field("Account", self.account);
            w.field("Fee", fee_drops).field("Sequence", sequence);
            sequence = sequence.wrapping_add(1);
        };
        if set_default {
            w.object(|w| {
                begin(TxType::AccountSet, w);
                w.field("SetFlag", asfDefaultRipple);
            });
        }
        for line in lines {
            w.object(|w| {
                begin(TxType::TrustSet, w);
                w.field("LimitAmount", line.ours().limit().with_issuer(line.theirs().account()));
                w.field("Flags", if self.is_gateway { tfClearNoRipple } else { tfSetNoRipple });
            });
        }
    }
}
