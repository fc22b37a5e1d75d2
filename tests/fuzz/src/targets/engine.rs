//! The engine, on changed transactions in recorded states. The invariants are the oracle.

use std::cell::OnceCell;
use std::sync::{Arc, LazyLock};

use millrace_engine::{Close, Ledger, OpenLedger, Options, ReadView, accounts};
use millrace_protocol::json::to_tree;
use millrace_protocol::*;
use millrace_simd::hex;
use serde_json::json;

use super::{keys, numbered};
use crate::choices::Choices;
use crate::forge::Forge;
use crate::recordings::{Story, with_state};
use crate::{Recordings, Target};

const MAX_STEPS: usize = 400;

/// Without these, xrpld's own rules break invariants.
const MENDED: [Amendment; 4] =
    [Amendment::fixAMMv1_1, Amendment::fixAMMv1_3, Amendment::fixCleanup3_1_3, Amendment::fixCleanup3_2_0];
/// Even with them, xrpld's rounding breaks these. Both nodes then give `tecINVARIANT_FAILED`.
const XRPLD_BREAKS: [&str; 5] = [
    "a pool's tokens exceed its balances",
    "a vault's totals did not follow its balance",
    "a depositor did not pay what the vault gained",
    "a withdrawal took nothing from the vault",
    "a clawback took nothing",
];

struct Stage {
    story: Story,
    forge: OnceCell<Forge>,
    /// Each of the story's ledgers, in which one key may sign for every account.
    unlocked: Vec<OnceCell<Arc<Ledger>>>,
}

pub fn prepare(recordings: &Recordings) -> Target {
    let stage = |story: Story| Stage {
        unlocked: vec![OnceCell::new(); story.closed.len()],
        forge: OnceCell::new(),
        story,
    };
    let (stages, keys): (Vec<_>, _) = (recordings.stories().map(stage).collect(), keys("everyone"));
    // Zeros replay the story's next transactions as they are.
    let seeds = numbered(stages.len()).map(|story| [story, vec![0; 24]].concat());
    Target::new(seeds, move |input| {
        let choices = &mut Choices::new(input);
        choices.one_of(&stages).is_some_and(|stage| stage.play(&keys, choices))
    })
}

impl Stage {
    fn play(&self, keys: &KeyPair, choices: &mut Choices) -> bool {
        let Story { closed, submitted, .. } = &self.story;
        let start = (closed.len() * 2 / 3 + choices.below(closed.len())) % closed.len();
        let forge = self.forge.get_or_init(|| self.learn());
        let mut open = OpenLedger::new(self.unlocked[start].get_or_init(|| self.unlock(start, keys)).clone());
        let is_mended = MENDED.iter().all(|amendment| open.rules().enabled(*amendment));
        tell(|| start_step(open.parent()));
        let (mut next, mut has_succeeded) = (closed[start].1, false);
        for _ in 0..MAX_STEPS {
            let mut fields = match choices.below(16) {
                _ if choices.is_empty() => break,
                0..9 => Object::clone(&submitted[next % submitted.len()]),
                9..13 => Object::clone(&submitted[choices.below(submitted.len())]),
                13 => forge.invent(choices),
                _ => {
                    open = close(&open, 1 << choices.below(28));
                    continue;
                }
            };
            next += 1;
            (0..choices.below(4)).for_each(|_| forge.change(&mut fields, choices));
            let Some(tx) = signed(fields, keys, &open) else { continue };
            let outcome = open.apply(&tx, Options::default()).unwrap();
            tell(
                || json!({"op": "submit", "tx": hex::to_string(tx.bytes()), "result": outcome.result.name()}),
            );
            let violation =
                outcome.violation.filter(|violation| is_mended && !XRPLD_BREAKS.contains(violation));
            assert_eq!(violation, None, "{}", to_tree(&**tx));
            has_succeeded |= outcome.result == Ter::tesSUCCESS;
        }
        close(&open, 10);
        has_succeeded
    }

    fn learn(&self) -> Forge {
        let mut forge = Forge::default();
        self.story.submitted.iter().for_each(|tx| forge.learn(tx));
        for change in self.story.closed.iter().flat_map(|(closed, _)| &closed.changes) {
            let entry = change.after.as_ref().and_then(|bytes| Entry::decode(change.key, bytes).ok());
            let is_bookkeeping = |kind| matches!(kind, EntryType::DirectoryNode | EntryType::LedgerHashes);
            if let Some(entry) = entry.filter(|entry| !is_bookkeeping(entry.kind())) {
                forge.learn(&entry);
                forge.learn_value(&Value::Hash256(change.key));
            }
        }
        forge
    }

    fn unlock(&self, number: usize, keys: &KeyPair) -> Arc<Ledger> {
        let ledger = &self.story.closed[number].0.ledger;
        let mut state = ledger.state().clone();
        for (key, bytes) in ledger.state().iter().map(Result::unwrap) {
            let root = Entry::decode(key, &bytes).ok().filter(|entry| entry.kind() == EntryType::AccountRoot);
            if let Some(root) = root.filter(|root| !accounts::is_pseudo(root)) {
                let root = root.with(sf::RegularKey, keys.public().account_id());
                state.set(key, root.to_bytes().into()).unwrap();
            }
        }
        with_state(*ledger.header(), state, self.story.rules)
    }
}

/// Gives the transaction its account's next sequence, and every signature that it needs.
fn signed(mut fields: Object, keys: &KeyPair, open: &OpenLedger) -> Option<Arc<Transaction>> {
    let next = open.view().account(fields.at(sf::Account)).map_or(1, |root| root.at(sf::Sequence));
    fields.set(sf::Sequence, if fields.has(sf::TicketSequence) { 0 } else { next });
    fields.remove(sf::Signers);
    let key = keys.public().as_bytes().to_vec();
    fields.set(sf::SigningPubKey, key.clone());
    let holder = |message: &[u8]| {
        Object::new().with(sf::SigningPubKey, key.clone()).with(sf::TxnSignature, keys.sign(message))
    };
    if fields.has(sf::BatchSigners) {
        let batch = batch_signing_message(&fields);
        for signer in fields.at_mut(sf::BatchSigners) {
            let account = signer.at(sf::Account);
            **signer = holder(&[&batch[..], &account.0].concat()).with(sf::Account, account);
        }
    }
    if fields.has(sf::CounterpartySignature) {
        let message = counterparty_signing_message(&fields, None, open.rules());
        fields.set(sf::CounterpartySignature, holder(&message));
    }
    fields.set(sf::TxnSignature, keys.sign(&single_signing_message(&fields)));
    let tx = Transaction::from_object(fields).ok()?;
    tx.check(open.rules()).is_ok().then(|| Arc::new(tx))
}

fn close(open: &OpenLedger, seconds: u32) -> OpenLedger {
    let time = open.parent().header().close_time.saturating_add(seconds);
    let blobs = open.transactions().map(|tx| hex::to_string(tx.bytes()));
    tell(|| json!({"op": "close", "close_time": time, "agreed": true, "txs": Vec::from_iter(blobs)}));
    let closed = open.parent().close_next(Close::new(open.transactions().cloned().collect(), time));
    let closed = closed.unwrap().finish();
    for applied in &closed.applied {
        Object::decode_recorded(&applied.metadata).unwrap();
    }
    for change in &closed.changes {
        change.after.iter().for_each(|bytes| drop(Entry::decode(change.key, bytes).unwrap()));
    }
    OpenLedger::new(closed.ledger)
}

/// With `FUZZ_REPLAY` set, prints the run as input for `millrace replay`.
fn tell(step: impl FnOnce() -> serde_json::Value) {
    static IS_ASKED: LazyLock<bool> = LazyLock::new(|| std::env::var_os("FUZZ_REPLAY").is_some());
    if *IS_ASKED {
        println!("{}", step());
    }
}

fn start_step(ledger: &Ledger) -> serde_json::Value {
    let features = Amendment::ALL.iter().filter(|one| ledger.rules().enabled(**one)).map(|one| one.name());
    let state =
        ledger.state().iter().map(Result::unwrap).map(|(key, bytes)| (key.to_hex(), hex::to_string(&bytes)));
    json!({
        "op": "start",
        "network_id": ledger.rules().network_id(),
        "features": Vec::from_iter(features),
        "header": hex::to_string(&ledger.header().to_bytes()),
        "state": serde_json::Value::from_iter(state),
    })
}
