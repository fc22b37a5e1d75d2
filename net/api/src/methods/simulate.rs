//! `simulate`: what an unsigned transaction would do to the open ledger.

use millrace_engine::Simulation;
use millrace_protocol::json::{parse_blob, to_tree};
use millrace_protocol::{Object, Ter, Transaction};
use serde_json::Value;

use crate::prelude::*;
use crate::render::{Meta, write_engine_result};
use crate::signing::keys::SECRET_NAMES;
use crate::signing::{Draft, autofill};

pub(super) struct Request {
    transaction: Transaction,
    binary: bool,
}

impl Input<'_> for Request {
    fn parse(cx: &Context<'_>, params: Params<'_>) -> Result<Self> {
        cx.charge(Cost::Medium);
        // A transaction may cross hundreds of offers.
        cx.leave_shard()?;
        let binary = params.flag("binary")?;
        if let Some(name) = SECRET_NAMES.into_iter().find(|name| params.has(name)) {
            return Err(Error::invalid(name));
        }
        let mut draft = draft(params)?;
        draft.required("TransactionType")?;
        draft.required("Account")?;
        autofill::fee(cx, Params(&Value::Null), &mut draft)?;
        draft.fill_signatures(true)?;
        autofill::sequence(cx, &mut draft)?;
        autofill::network_id(cx, &mut draft);
        let transaction = Transaction::from_object(draft.parse()?).map_err(Error::invalid_transaction)?;
        if transaction.kind() == TxType::Batch {
            return Err(Code::NotImpl.because("A Batch cannot be simulated."));
        }
        Ok(Self { transaction, binary })
    }
}

fn draft(params: Params<'_>) -> Result<Draft> {
    match (params.get("tx_blob"), params.get("tx_json")) {
        (Some(blob), None) => {
            let blob = blob.as_str().and_then(parse_blob).filter(|blob| !blob.is_empty());
            let fields = blob.and_then(|blob| Object::decode(&blob).ok());
            Draft::new(&to_tree(fields.ok_or_else(|| Error::invalid("tx_blob"))?))
        }
        (None, Some(json)) => Draft::new(json),
        _ => Err(Code::InvalidParams.because("Give one of 'tx_blob' and 'tx_json'.")),
    }
}

pub(super) fn answer(cx: &Context<'_>, request: Request, w: &mut Writer<'_>) -> Result {
    let (Request { transaction, binary }, snapshot) = (request, cx.ledgers.snapshot());
    let Simulation { result, metadata } =
        cx.ledgers.check(snapshot.queue.simulate(&snapshot.open, &transaction, snapshot.load))?;
    let header = cx.ledgers.current().shown_header();
    w.field("applied", false).field("ledger_index", header.index);
    if result == Ter::tesSUCCESS {
        w.field("engine_result", result).field("engine_result_code", result.code());
        w.field("engine_result_message", "The simulated transaction would have been applied.");
    } else {
        write_engine_result(result, w);
    }
    if binary {
        w.field("tx_blob", Hex(transaction.bytes())).optional("meta_blob", metadata.as_deref().map(Hex));
        return Ok(());
    }
    w.key("tx_json").object(|w| w.field("hash", transaction.id()).stored_fields(transaction.bytes()))?;
    metadata.map_or(Ok(()), |bytes| {
        let (ledger_index, close_time) = (header.index, header.close_time);
        Meta { transaction: transaction.bytes(), bytes: &bytes, ledger_index, close_time }
            .write(w.key("meta"))
    })
}
