//! `tx_history`: the newest validated transactions, of any account.

use millrace_storage::StoredTransaction;

use crate::prelude::*;
use crate::render::transaction;

const PAGE_TRANSACTIONS: usize = 20;
/// How many transactions a client that is not unlimited may skip.
const MAX_START: u32 = 10_000;
/// The search goes no further back than this.
const MAX_LEDGERS: usize = 100_000;

pub(super) struct Request {
    start: u32,
}

impl Input<'_> for Request {
    fn parse(cx: &Context<'_>, params: Params<'_>) -> Result<Self> {
        cx.charge(Cost::Medium);
        let start = params.required("start")?.loose_u32()?;
        if start > MAX_START && !cx.role.is_unlimited() {
            Err(Code::NoPermission.into())
        } else {
            Ok(Self { start })
        }
    }
}

pub(super) fn answer(cx: &Context<'_>, Request { start }: Request, w: &mut Writer<'_>) -> Result {
    cx.leave_shard()?;
    let page = read_page(cx, start as usize)?;
    w.field("index", start).key("txs");
    if page.is_empty() {
        w.value(Null);
        return Ok(());
    }
    w.array(|w| {
        page.iter().try_for_each(|row| {
            w.object(|w| {
                transaction::write_ledger_index(row.ledger_index, cx.version, w);
                transaction::write_fields(row.id, &row.blob, cx.version, w)
            })
        })
    })
}

fn read_page(cx: &Context<'_>, mut skipped: usize) -> Result<Vec<StoredTransaction>> {
    let mut page = Vec::new();
    for index in cx.ledgers.snapshot().history().rev().take(MAX_LEDGERS) {
        let rows = cx.ledgers.history(|store| store.transactions(index))?;
        let count = rows.len();
        page.extend(rows.into_iter().rev().skip(skipped).take(PAGE_TRANSACTIONS - page.len()));
        skipped = skipped.saturating_sub(count);
        if page.len() == PAGE_TRANSACTIONS {
            break;
        }
    }
    Ok(page)
}
