//! What a verifier reads: answers with proofs, answers of `ledger_finality`, and the evidence in them.

#[path = "../../../../core/proof/tests/proof/cast.rs"]
#[allow(dead_code, reason = "the proof crate's tests use the rest")]
mod cast;

use std::collections::{BTreeSet, HashMap};
use std::sync::Arc;

use millrace_api::{additions, check_additions, check_request};
use millrace_config::Config;
use millrace_engine::Ledger;
use millrace_proof::{Certificate, Committee, Fact, Finality, Proof, Proven, Share, Tally, Trust};
use millrace_proof::{Validations, Validators, parse_answers};
use millrace_protocol::json::to_tree;
use millrace_protocol::{
    Hash256, HashPrefix, Keylet, LedgerHeader, Object, Reader, sf, sha512_half, transaction_id, write_sized,
};
use millrace_runtime::block_on;
use millrace_simd::hex;
use serde_json::{Value, json};

use self::cast::Validator;
use super::{keys, numbered};
use crate::choices::Choices;
use crate::json::{Members, changed};
use crate::recordings::Story;
use crate::{Recordings, Target, frozen};

const MAX_NODES: usize = 12;

/// A request and its answer, changed together. Whatever is proven of a real ledger must be true.
pub fn answers(recordings: &Recordings) -> Target {
    let stories = recordings.busy_stories();
    let stories: Vec<_> = stories.iter().step_by(stories.len().div_ceil(MAX_NODES)).collect();
    let ledgers = stories.iter().filter_map(|story| story.busy()).map(|closed| closed.ledger.clone());
    let ledgers: HashMap<Hash256, Arc<Ledger>> = ledgers.map(|ledger| (ledger.hash(), ledger)).collect();
    let samples: Vec<_> = stories.into_iter().flat_map(exchanges).collect();
    let members = Members::of(&samples);
    Target::new(numbered(samples.len()), move |input| {
        let exchange = changed(&samples, &members, &mut Choices::new(input));
        let Some(proven) = prove(&exchange["answer"]) else { return false };
        if let Some(ledger) = ledgers.get(&proven.header.hash()) {
            let (tree, leaf) = match &proven.fact {
                Fact::Entry(bytes) => (ledger.state(), Some(bytes.clone())),
                Fact::Absence => (ledger.state(), None),
                Fact::Transaction { blob, meta } => (ledger.transactions(), Some(sized(&[blob, meta]))),
            };
            assert_eq!(tree.get(&proven.key).unwrap().as_deref(), leaf.as_deref());
        }
        check_request(&exchange["request"], &proven.header, Some(&proven)).is_ok()
    })
}

fn exchanges(story: &Story) -> Vec<Value> {
    let (api, closed) = (frozen::api(story, Config::default()), story.busy().unwrap());
    let (tx, ledger) = (&closed.applied[0].transaction, closed.ledger.index());
    let (id, key) = (tx.id().to_hex(), closed.changes[0].key.to_hex());
    let (account, nobody) = (tx.account().to_string(), keys("nobody").public().account_id().to_string());
    let requests = [
        json!({"command": "tx", "transaction": id}),
        json!({"command": "tx", "transaction": id, "api_version": 2}),
        json!({"command": "tx", "transaction": id, "binary": true}),
        json!({"command": "ledger_entry", "index": key, "ledger_index": ledger}),
        json!({"command": "ledger_entry", "account_root": account, "ledger_index": ledger, "binary": true}),
        json!({"command": "ledger_entry", "index": id, "ledger_index": ledger}),
        json!({"command": "account_info", "account": account, "ledger_index": ledger, "signer_lists": true}),
        json!({"command": "account_info", "account": nobody, "ledger_index": ledger}),
    ];
    let exchange = |mut request: Value| {
        request["proof"] = true.into();
        let result = block_on(api.run_as_admin(&request));
        json!({"request": request, "answer": {"result": result}})
    };
    requests.map(exchange).into()
}

fn prove(answer: &Value) -> Option<Proven> {
    let proven = Proven::from_answer(answer).ok()?;
    for network_id in [None, Some(1)] {
        let _ = (additions(&proven, network_id), check_additions(&proven, network_id));
    }
    Some(proven)
}

fn sized(parts: &[&[u8]]) -> Vec<u8> {
    let mut bytes = Vec::new();
    parts.iter().for_each(|part| write_sized(&mut bytes, part));
    bytes
}

/// A forged ledger whose hashes agree: its one entry, or its transaction and metadata, are the input.
pub fn leaves(recordings: &Recordings) -> Target {
    let mut seeds = Vec::new();
    for closed in recordings.busy_stories().iter().filter_map(Story::busy) {
        seeds.extend(closed.applied.last().map(|applied| applied.leaf.to_vec()));
        seeds.extend(closed.changes.iter().find_map(|change| Some(sized(&[change.after.as_ref()?]))));
    }
    Target::new(seeds, |input| {
        let mut reader = Reader::new(input);
        let (first, meta) = (reader.sized().unwrap_or_default(), reader.rest());
        let meta = Reader::new(meta).sized().unwrap_or(meta);
        let answers = if meta.is_empty() { entry_answers(first) } else { transaction_answers(first, meta) };
        answers.iter().filter_map(prove).count() > 0
    })
}

/// Of a ledger in which both trees are this leaf alone.
fn lone_leaf(prefix: &[u8], data: &[u8], key: Hash256) -> Proof {
    let node = [prefix, data, &key.0].concat();
    let hash = sha512_half(&[&node]);
    Proof {
        header: LedgerHeader { state_hash: hash, transaction_hash: hash, ..cast::header(9) },
        path: vec![node],
    }
}

fn showing(proof: &Proof, mut answer: Value) -> Value {
    answer["proof"] = to_tree(proof);
    answer["validated"] = true.into();
    answer["ledger_index"] = proof.header.index.into();
    answer["ledger_hash"] = proof.header.hash().to_hex().into();
    answer
}

fn entry_answers(entry: &[u8]) -> [Value; 2] {
    let key = Keylet::recent_hashes().key;
    let proof = lone_leaf(HashPrefix::STATE_LEAF, entry, key);
    proof.descends_from(&cast::header(8));
    let index = key.to_hex();
    [json!({"index": index, "node_binary": hex::to_string(entry)}), json!({"index": index, "node": {}})]
        .map(|answer| showing(&proof, answer))
}

fn transaction_answers(blob: &[u8], meta: &[u8]) -> [Value; 2] {
    let id = transaction_id(blob);
    let (proof, hash) = (lone_leaf(HashPrefix::TRANSACTION_LEAF, &sized(&[blob, meta]), id), id.to_hex());
    [
        json!({"hash": hash, "tx": hex::to_string(blob), "meta": hex::to_string(meta)}),
        json!({"hash": hash, "tx_json": {}}),
    ]
    .map(|answer| showing(&proof, answer))
}

/// Changed answers of `ledger_finality`, read from text. No ledger may pass but those that were signed.
pub fn finality(_: &Recordings) -> Target {
    let (signers, publisher, ledger) = (cast::validators(2), Validator::new("publisher", 1), cast::header(9));
    let (old, key) = (cast::header(255), Keylet::flag_hashes(256).key);
    let flag = Proof { header: old.child(), path: Vec::new() };
    let entries = [(key, Object::new().with(sf::Hashes, vec![flag.header.hash()]))];
    let newest = cast::prove(1000, &entries, key);
    let headers = [ledger, old, flag.header, newest.header];
    let samples = [
        cast::certified(&ledger, &signers),
        Finality {
            validator_lists: vec![publisher.publish(&signers, cast::NOW + 1)],
            ..cast::validated(&ledger, &signers)
        },
        Finality {
            header: old,
            chain: vec![newest.clone(), flag],
            negative_unl: Some(cast::prove(1000, &entries, Keylet::negative_unl().key)),
            ..cast::validated(&newest.header, &signers)
        },
    ];
    let samples = samples.each_ref().map(cast::answer);
    let by_list = Trust { publishers: vec![publisher.master.public()], now: cast::NOW, ..Trust::default() };
    let trusts = [Trust { takes_negative_unl: true, ..cast::trusting(&signers) }, by_list];
    let members = Members::of(&samples);
    Target::new(numbered(samples.len()), move |input| {
        let choices = &mut Choices::new(input);
        let mut text = changed(&samples, &members, choices).to_string().into_bytes();
        let at = choices.below(text.len());
        text.splice(at..at, choices.bytes(32).iter().copied());
        let Some(answer) = parse_answers(&text).unwrap_or_default().pop() else { return false };
        let Ok(finality) = Finality::from_answer(&answer) else { return false };
        let trust = &trusts[usize::from(!finality.validator_lists.is_empty())];
        finality.verify(trust).inspect(|verdict| assert!(headers.contains(&verdict.header))).is_ok()
    })
}

/// A peer's share, and validations and certificates as they are stored.
pub fn evidence(_: &Recordings) -> Target {
    let (signers, ledger) = (cast::validators(1), cast::header(9));
    let stored = [
        cast::validated(&ledger, &signers).validations.to_parts(),
        cast::certified(&ledger, &signers).certificate.unwrap().to_parts(),
        (signers[0].share(&ledger).to_bytes(), Vec::new()),
    ];
    let (registry, validators) =
        (cast::registry(&signers), Validators::new(&cast::trusting(&signers), &[]).unwrap());
    let signed = (ledger.index, ledger.hash());
    Target::new(stored.map(|(signatures, keys)| [sized(&[&signatures]), keys].concat()), move |input| {
        let (mut reader, mut validators) = (Reader::new(input), validators.clone());
        let (signatures, keys) = (reader.sized().unwrap_or_default(), reader.rest());
        let mut ledgers = Vec::new();
        if let Some(share) = Share::decode(signatures) {
            assert_eq!(share.to_bytes(), signatures);
            let joined = Tally::new(cast::NETWORK).add(&share, &registry, ledger.index);
            ledgers.extend(joined.ok().flatten().map(|certificate| certificate.ledger()));
        }
        if let Some(certificate) =
            Certificate::from_parts(signatures, keys).filter(|one| one.stands(&registry))
            && let Ok(committee) = Committee::new(&certificate.keys, &mut validators)
        {
            ledgers.extend(certificate.verify(&committee, &validators).ok().map(|_| certificate.ledger()));
        }
        if let Some(validations) = Validations::from_parts(signatures, keys)
            && validations.manifests.iter().all(|manifest| validators.learn(manifest).is_ok())
        {
            ledgers.extend(validations.verify(signed, &validators, &BTreeSet::new()).ok().map(|_| signed));
        }
        assert!(ledgers.iter().all(|proven| *proven == signed));
        !ledgers.is_empty()
    })
}
