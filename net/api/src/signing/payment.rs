//! What signing does for a payment alone: `DeliverMax` and `build_path`.

use millrace_engine::paths::Request;
use millrace_protocol::json::{parse_amount, to_tree};
use serde_json::Value;

use super::Draft;
use crate::prelude::*;

/// Paths are built only if there is a `sender` to build them for.
pub(super) fn complete(
    cx: &Context<'_>,
    params: Params<'_>,
    draft: &mut Draft,
    sender: Option<AccountId>,
) -> Result {
    if draft.required("TransactionType")?.loose_text()? != TxType::Payment.name() {
        return Ok(());
    }
    if let Some(most) = draft.take("DeliverMax")
        && *draft.fill("Amount", most.clone()) != most
    {
        return Err(Code::InvalidParams.because("Cannot specify differing 'Amount' and 'DeliverMax'"));
    }
    let amount = parse_amount(draft.required("Amount")?).ok_or_else(|| Error::invalid("tx_json.Amount"))?;
    let destination = AccountId::from_address(&draft.required("Destination")?.loose_text()?);
    let destination = destination.ok_or_else(|| Error::invalid("tx_json.Destination"))?;

    // The member's presence asks for paths, even if it is false.
    let sender = match sender.filter(|_| amount.asset().mpt().is_none()) {
        _ if !params.has("build_path") => None,
        None => return Err(Code::InvalidParams.because("Field 'build_path' not allowed in this context.")),
        Some(_) if draft.has("Paths") => {
            return Err(Code::InvalidParams.because("Cannot specify both 'tx_json.Paths' and 'build_path'"));
        }
        sender => sender,
    };
    let domain = draft.get("DomainID").map(params::domain).transpose()?;
    match sender {
        Some(sender) => {
            build_paths(cx, &Request { domain, ..Request::new(sender, destination, amount) }, draft)
        }
        None => Ok(()),
    }
}

fn build_paths(cx: &Context<'_>, request: &Request, draft: &mut Draft) -> Result {
    let spent = match draft.get("SendMax") {
        Some(most) => parse_amount(most).ok_or_else(|| Error::invalid("tx_json.SendMax"))?,
        None if request.amount.is_xrp() => request.amount,
        None => request.amount.with_issuer(request.from),
    };
    if spent.is_xrp() && request.amount.is_xrp() {
        return Err(Code::InvalidParams.because("Cannot build XRP to XRP paths."));
    }
    let paths = crate::paths::build(cx, request, spent.asset())?;
    if !paths.is_empty() {
        let tree = |path: &Vec<_>| path.iter().map(to_tree).collect::<Value>();
        draft.fill("Paths", paths.iter().map(tree).collect::<Value>());
    }
    Ok(())
}
