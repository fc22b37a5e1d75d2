//! Runs recorded ledgers through the engine, in memory. `docs/engine.md` gives the format.

use std::collections::BTreeMap;
use std::io::{BufRead, Write};
use std::sync::Arc;

use millrace_engine::{Close, Fees, Ledger, OpenLedger, Options, set_hash};
use millrace_protocol::{Amendment, Entry, Hash256, LedgerHeader, Rules, Transaction, transaction_id};
use millrace_shamap::{LeafKind, ShaMap};
use millrace_simd::hex;
use serde::Deserialize;
use serde_json::{Value, json};

#[derive(Debug, thiserror::Error)]
#[error("line {line}: {cause}")]
pub struct Error {
    line: usize,
    cause: Cause,
}

type Cause = Box<dyn std::error::Error + Send + Sync>;

#[derive(Deserialize)]
#[serde(tag = "op", rename_all = "lowercase")]
enum Step {
    Start { network_id: u32, features: Vec<String>, header: String, state: BTreeMap<String, String> },
    Features { features: Vec<String> },
    Submit { tx: String },
    Close { close_time: u32, agreed: bool, txs: Vec<String> },
}

/// Reads steps, one JSON object a line, and answers each `submit` and `close` with one.
pub fn run(input: impl BufRead, mut output: impl Write) -> Result<(), Error> {
    let mut replay = None;
    for (line, text) in (1..).zip(input.lines()) {
        let answer = || -> Result<(), Cause> {
            let text = text?;
            let text = text.trim_start_matches('\u{feff}').trim();
            if !text.is_empty()
                && let Some(answer) = take_step(&mut replay, serde_json::from_str(text)?)?
            {
                output.write_all(format!("{answer}\n").as_bytes())?;
                output.flush()?;
            }
            Ok(())
        };
        answer().map_err(|cause| Error { line, cause })?;
    }
    Ok(())
}

fn take_step(replay: &mut Option<Replay>, step: Step) -> Result<Option<Value>, Cause> {
    match (step, replay) {
        (Step::Start { network_id, features, header, state }, replay) => {
            *replay = Some(Replay::start(rules(network_id, &features)?, &header, &state)?);
            Ok(None)
        }
        (_, None) => Err("the first step must be \"start\"".into()),
        (Step::Features { features }, Some(replay)) => replay.force(&features).map(|()| None),
        (Step::Submit { tx }, Some(replay)) => replay.submit(&tx).map(Some),
        (Step::Close { close_time, agreed, txs }, Some(replay)) => {
            replay.close(close_time, agreed, &txs).map(Some)
        }
    }
}

fn rules(network_id: u32, features: &[String]) -> Result<Rules, Cause> {
    let known = |name: &String| Amendment::from_name(name).ok_or(format!("no amendment is named {name:?}"));
    Ok(Rules::new(network_id, features.iter().map(known).collect::<Result<Vec<_>, _>>()?))
}

fn unhex(what: &str, text: &str) -> Result<Vec<u8>, Cause> {
    hex::decode(text).ok_or_else(|| format!("{what} is not hex").into())
}

struct Replay {
    closed: Arc<Ledger>,
    open: OpenLedger,
}

impl Replay {
    fn on(closed: Arc<Ledger>) -> Self {
        Self { open: OpenLedger::new(closed.clone()), closed }
    }

    fn start(rules: Rules, header: &str, entries: &BTreeMap<String, String>) -> Result<Self, Cause> {
        let header = LedgerHeader::decode(&unhex("the header", header)?)?;
        let mut state = ShaMap::new(LeafKind::State);
        for (key, entry) in entries {
            let key = Hash256::from_hex(key).ok_or("a state key is not 64 hex digits")?;
            let bytes = unhex("an entry", entry)?;
            Entry::decode(key, &bytes).map_err(|error| format!("entry {key}: {error}"))?;
            state.set(key, bytes.into())?;
        }
        if state.hash() != header.state_hash {
            return Err("the state does not hash to what the header says".into());
        }
        let transactions = ShaMap::new(LeafKind::TransactionWithMeta);
        Ok(Self::on(Arc::new(Ledger::new(header, state, transactions, rules, Fees::default())?)))
    }

    fn force(&mut self, features: &[String]) -> Result<(), Cause> {
        let old = &self.closed;
        let rules = rules(old.rules().network_id(), features)?;
        let closed =
            Ledger::new(*old.header(), old.state().clone(), old.transactions().clone(), rules, old.fees())?;
        self.open.set_rules(closed.rules());
        self.closed = Arc::new(closed);
        Ok(())
    }

    fn submit(&mut self, blob: &str) -> Result<Value, Cause> {
        let tx = hex::decode(blob).and_then(|bytes| Transaction::decode(&bytes).ok());
        let result = match tx.filter(|tx| tx.check(self.closed.rules()).is_ok()) {
            Some(tx) => self.open.apply(&Arc::new(tx), Options::default())?.result.name(),
            None => "invalidTransaction",
        };
        Ok(json!({ "result": result }))
    }

    fn close(&mut self, close_time: u32, close_time_agreed: bool, blobs: &[String]) -> Result<Value, Cause> {
        let blobs = blobs.iter().map(|blob| unhex("a transaction", blob)).collect::<Result<Vec<_>, _>>()?;
        let set: Vec<_> = blobs.iter().map(|blob| (transaction_id(blob), &blob[..])).collect();
        // One from the open ledger has had its signatures verified. One that does not parse is left out.
        let parse = |(id, blob): &(Hash256, &[u8])| {
            self.open.transaction(id).cloned().or_else(|| Transaction::decode(blob).ok().map(Arc::new))
        };
        let transactions: Vec<_> = set.iter().filter_map(parse).collect();
        Transaction::verify_together(transactions.iter().map(Arc::as_ref));
        let close = Close {
            transactions,
            set_hash: set_hash(set.iter().map(|(id, _)| *id)),
            close_time,
            close_time_agreed,
        };
        let closed = self.closed.close_next(close)?.finish();

        let meta =
            closed.applied.iter().map(|one| (one.transaction.id().to_hex(), hex::to_string(&one.metadata)));
        let changed =
            closed.changes.iter().map(|one| (one.key.to_hex(), one.after.as_deref().map(hex::to_string)));
        let answer = json!({
            "hash": closed.ledger.hash().to_hex(),
            "header": hex::to_string(&closed.ledger.header().to_bytes()),
            "meta": meta.collect::<BTreeMap<_, _>>(),
            "changed": changed.collect::<BTreeMap<_, _>>(),
        });
        *self = Self::on(closed.ledger);
        Ok(answer)
    }
}
