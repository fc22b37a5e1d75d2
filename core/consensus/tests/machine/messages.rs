use std::sync::Arc;

use bytes::Bytes;
use millrace_consensus::{Proposal, TransactionSet, Validation};
use millrace_protocol::{Hash256, Object, quorum, sf};
use millrace_shamap::{LeafKind, ShaMap};
use millrace_wire::{FrameReader, Message};

use crate::node::{TIME, keys, payment};

#[test]
fn what_xrpld_signed_verifies_and_is_written_back_as_it_came() {
    let path = concat!(env!("CARGO_MANIFEST_DIR"), "/../../../shared/vectors/peer-plain.jsonl");
    let Ok(text) = std::fs::read_to_string(path) else { return println!("skipped: {path} is absent") };
    let (mut proposals, mut validations) = (0, 0);
    for line in text.lines().skip(1) {
        let line: serde_json::Value = serde_json::from_str(line).unwrap();
        let frame = millrace_simd::hex::decode(line["frame"].as_str().unwrap()).unwrap();
        match FrameReader::new(true).next(&mut frame[..].into()).unwrap().unwrap().decode().unwrap() {
            Message::Validation(bytes) => {
                let validation = Validation::decode(&bytes).unwrap();
                assert!(validation.verify() && validation.to_bytes() == bytes);
                validations += 1;
            }
            Message::Proposal(millrace_wire::Proposal {
                number,
                set_hash,
                previous_ledger,
                close_time,
                key,
                signature,
            }) => {
                let proposal = Proposal {
                    key,
                    previous_ledger,
                    set_hash,
                    sequence: number,
                    close_time,
                    signature: signature.to_vec(),
                };
                assert!(proposal.verify() && !Proposal { close_time: close_time + 1, ..proposal }.verify());
                proposals += 1;
            }
            _ => {}
        }
    }
    assert!(proposals > 0 && validations > 0);
}

#[test]
fn a_validation_has_one_id_in_whatever_order_its_fields_come() {
    let validation =
        Validation::new(keys(0).public(), (7, Hash256([1; 32])), TIME, true, Object::new()).signed(&keys(0));
    let mut bytes = validation.to_bytes();
    // The flags go last.
    bytes.rotate_left(5);
    let copy = Validation::decode(&bytes).unwrap();
    assert!(copy.verify() && copy.id() == validation.id() && copy.to_bytes() == validation.to_bytes());
}

#[test]
fn a_validation_with_a_field_too_few_or_too_many_is_refused() {
    let validation = Validation::new(keys(0).public(), (7, Hash256([1; 32])), TIME, true, Object::new());
    assert!(Validation::decode(&validation.to_bytes()).is_err());
    let fields = Object::clone(&validation.signed(&keys(0)));
    for wrong in [
        fields.clone().with(sf::Sequence, 1),
        fields.clone().with(sf::Cookie, 0),
        fields.with(sf::SigningPubKey, vec![0xED; 33]),
    ] {
        assert!(Validation::decode(&wrong.to_bytes()).is_err());
    }
}

#[test]
fn a_set_with_a_leaf_out_of_place_does_not_pass_for_the_one_asked_for() {
    let (tx, mut tree) = (payment(1), ShaMap::new(LeafKind::Transaction));
    tree.set(Hash256(tx.id().0.map(|byte| !byte)), Bytes::copy_from_slice(tx.bytes())).unwrap();
    let set = TransactionSet::from_tree(&tree, |_, _| None).unwrap();
    assert_ne!(set.hash(), tree.hash());
    assert_eq!(set.hash(), TransactionSet::new([Arc::clone(&tx)]).hash());
}

#[test]
fn the_quorum_is_four_fifths_of_those_left_and_three_fifths_of_all() {
    assert_eq!([0, 1, 3, 4, 5, 10, 35].map(|trusted| quorum(trusted, 0)), [1, 1, 3, 4, 4, 8, 28]);
    assert_eq!([quorum(35, 5), quorum(35, 9), quorum(35, 20), quorum(25, 7)], [24, 21, 21, 16]);
}
