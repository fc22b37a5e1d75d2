use millrace_proof::{Fact, Proof, Proven, Rejection};
use millrace_protocol::json::to_tree;
use millrace_protocol::{AccountId, Amount, Entry, Hash256, Keylet, Object, sf, sha512_half};
use serde_json::{Value, json};

use crate::cast::*;

const ALICE: AccountId = AccountId([7; 20]);

fn alice() -> Entry {
    Entry::new(Keylet::account(ALICE)).with(sf::Account, ALICE).with(sf::Balance, Amount::xrp(500))
}

fn proof_of(key: Hash256) -> Proof {
    prove(9, &[(alice().key(), Object::clone(&alice()))], key)
}

fn answer_with(proof: &Proof, mut members: Value) -> Value {
    members["ledger_index"] = proof.header.index.into();
    members["ledger_hash"] = to_tree(proof.header.hash());
    members["validated"] = true.into();
    members["proof"] = to_tree(proof);
    json!({ "result": members })
}

#[test]
fn a_changed_byte_anywhere_in_an_entry_or_its_proof_is_rejected() {
    let (proof, key) = (proof_of(alice().key()), alice().key());
    let answer = answer_with(&proof, json!({ "index": to_tree(key), "node": to_tree(alice()) }));
    let proven = Proven::from_answer(&answer).unwrap();
    assert_eq!((proven.key, proven.fact), (key, Fact::Entry(alice().to_bytes())));
    for copy in corruptions(&answer, 1) {
        assert!(Proven::from_answer(&copy).is_err(), "{copy}");
    }
}

#[test]
fn nothing_can_be_added_to_an_entry_or_left_out() {
    let answer = answer_with(&proof_of(alice().key()), json!({ "account_data": to_tree(alice()) }));
    assert!(Proven::from_answer(&answer).is_ok());
    let (mut more, mut less) = (answer.clone(), answer);
    more["result"]["account_data"]["Domain"] = "AB".into();
    less["result"]["account_data"].as_object_mut().unwrap().remove("Balance");
    assert_eq!(Proven::from_answer(&more), Err(Rejection::Unknown("Domain".into())));
    assert_eq!(Proven::from_answer(&less), Err(Rejection::Differs("Balance".into())));
}

#[test]
fn an_absence_ends_at_an_empty_branch_or_at_another_leaf() {
    let keys = (0..20_u8).map(|number| sha512_half(&[b"absent", &[number]]));
    let mut endings: Vec<_> = keys
        .map(|key| {
            let proof = proof_of(key);
            assert_eq!(proof.entry(&key), Ok(None));
            proof.path.last().unwrap()[..3].to_vec()
        })
        .collect();
    endings.sort();
    endings.dedup();
    assert_eq!(endings, [b"MIN", b"MLN"]);
}

#[test]
fn an_entry_that_exists_cannot_be_proven_absent() {
    let (whole, key) = (proof_of(alice().key()), alice().key());
    let denial = json!({ "error": "actNotFound", "account": ALICE.to_string() });
    let mut paths: Vec<_> = (0..=whole.path.len()).map(|length| whole.path[..length].to_vec()).collect();
    paths.extend((0..20_u8).map(|number| proof_of(sha512_half(&[&[number]])).path));
    for path in paths {
        assert!(Proven::from_answer(&answer_with(&Proof { path, ..whole.clone() }, denial.clone())).is_err());
    }
    let mut longer = whole.clone();
    longer.path.push(whole.path[0].clone());
    assert_eq!(longer.entry(&key), Err(Rejection::BrokenPath));
    assert_eq!(whole.transaction(&key), Err(Rejection::BrokenPath));
}
