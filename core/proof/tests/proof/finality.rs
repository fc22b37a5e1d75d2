use millrace_proof::{Finality, Proof, Quorum, Rejection, Trust, Validations, parse_answers};
use millrace_protocol::{Element, Keylet, LedgerHeader, Object, sf};
use serde_json::json;

use crate::cast::*;

/// Ledger 255, proven from ledger 1000 through the list of flag ledgers and then a parent hash.
fn from_afar(signers: &[Validator]) -> Finality {
    let (old, key) = (header(255), Keylet::flag_hashes(256).key);
    let flag = Proof { header: old.child(), path: Vec::new() };
    let newest = prove(1000, &[(key, Object::new().with(sf::Hashes, vec![flag.header.hash()]))], key);
    Finality { header: old, chain: vec![newest.clone(), flag], ..validated(&newest.header, signers) }
}

#[test]
fn four_of_five_make_a_ledger_final_and_three_do_not() {
    let (all, ledger) = (validators(5), header(9));
    let verdict = |signers: &[Validator]| verify(&answer(&validated(&ledger, signers)), &trusting(&all));
    assert_eq!(verdict(&all[..4]).unwrap().validations, Some(Quorum { signed: 4, needed: 4, trusted: 5 }));
    assert_short(verdict(&all[..3]), (3, 4));
    assert_short(verdict(&[&all[..3], &[Validator::new("stranger", 1)]].concat()), (3, 4));
    assert_eq!(verdict(&[]), Err(Rejection::NoEvidence));
}

#[test]
fn a_quorum_is_rounded_up() {
    for (count, needed) in [(2, 2), (4, 4), (6, 5), (35, 28), (36, 29)] {
        let all = validators(count);
        assert_short(validated(&header(9), &all[..needed - 1]).verify(&trusting(&all)), (needed - 1, needed));
    }
}

#[test]
fn a_validator_counts_once_and_only_with_a_full_validation_of_that_ledger() {
    let (all, ledger) = (validators(5), header(9));
    let with_fourth = |validation, manifest| {
        let mut finality = validated(&ledger, &all[..3]);
        finality.validations.signed.push(validation);
        finality.validations.manifests.push(manifest);
        finality.verify(&trusting(&all))
    };
    let (first, fourth, renewed) = (&all[0], &all[3], rotated(&all[0]));
    assert_eq!(
        with_fourth(first.validation(&ledger, 1), first.manifest.clone()),
        Err(Rejection::RepeatedSigner)
    );
    assert_short(with_fourth(renewed.validation(&ledger, 1), renewed.manifest.clone()), (3, 4));
    assert_eq!(with_fourth(fourth.validation(&ledger, 0), fourth.manifest.clone()), Err(Rejection::Partial));
    assert_eq!(
        with_fourth(fourth.validation(&header(8), 1), fourth.manifest.clone()),
        Err(Rejection::OtherLedger)
    );
}

#[test]
fn a_key_that_is_known_to_be_revoked_or_replaced_counts_for_nothing() {
    let all = validators(5);
    let finality = validated(&header(9), &all[..4]);
    for manifest in [all[0].revocation(), rotated(&all[0]).manifest] {
        assert_short(finality.verify(&Trust { manifests: vec![manifest.clone()], ..trusting(&all) }), (3, 4));
        let mut telling = finality.clone();
        telling.validations.manifests.push(manifest.clone());
        assert_short(telling.verify(&trusting(&all)), (3, 4));

        let mut registry = registry(&all);
        assert!(finality.validations.stands(&registry));
        registry.keep_manifest(&manifest).unwrap();
        assert!(!finality.validations.stands(&registry));
    }
}

#[test]
fn a_publishers_key_is_enough_while_its_list_is_in_force() {
    let (all, publisher) = (validators(5), Validator::new("publisher", 1));
    let trust = Trust { publishers: vec![publisher.master.public()], now: NOW, ..Trust::default() };
    let verdict = |list, trust: &Trust| {
        Finality { validator_lists: vec![list], ..validated(&header(9), &all[..4]) }.verify(trust)
    };
    let list = publisher.publish(&all, NOW + 1);
    assert!(verdict(list.clone(), &trust).is_ok());
    assert_eq!(verdict(publisher.publish(&all, NOW), &trust), Err(Rejection::NoList));
    assert_eq!(verdict(Validator::new("impostor", 1).publish(&all, NOW + 1), &trust), Err(Rejection::NoList));
    let warned = Trust { manifests: vec![publisher.revocation()], ..trust.clone() };
    assert_eq!(verdict(list, &warned), Err(Rejection::NoList));

    let renewed = [&[rotated(&all[0])], &all[1..]].concat();
    assert_short(verdict(publisher.publish(&renewed, NOW + 1), &trust), (3, 4));
}

#[test]
fn the_negative_unl_lowers_the_quorum_only_on_request_and_never_below_three_fifths() {
    let (all, key) = (validators(10), Keylet::negative_unl().key);
    let verdict = |disabled: usize, signers: &[Validator], takes_negative_unl| {
        let entry = |one: &Validator| {
            let fields = Object::new().with(sf::PublicKey, one.master.public().as_bytes().to_vec());
            Element::new(sf::DisabledValidator, fields.with(sf::FirstLedgerSequence, 1))
        };
        let list = Object::new().with(sf::DisabledValidators, all[..disabled].iter().map(entry).collect());
        let proof = prove(9, &[(key, list)], key);
        let finality = Finality { negative_unl: Some(proof.clone()), ..validated(&proof.header, signers) };
        verify(&answer(&finality), &Trust { takes_negative_unl, ..trusting(&all) })
    };
    assert_eq!(verdict(2, &all[3..], true).unwrap().validations.unwrap().needed, 7);
    assert!(verdict(2, &all[3..], false).is_err());
    assert!(verdict(2, &all[..7], true).is_err());
    assert!(verdict(5, &all[5..], true).is_err());
}

#[test]
fn an_old_ledger_is_proven_from_a_descendant_and_its_rival_is_not() {
    let all = validators(2);
    let (finality, trust) = (from_afar(&all), trusting(&all));
    let verdict = verify(&answer(&finality), &trust).unwrap();
    assert_eq!((verdict.header.index, verdict.signed_index), (255, 1000));

    let rival = LedgerHeader { total_drops: 99, ..finality.header };
    let mut forged = Finality { header: rival, ..finality };
    assert_eq!(forged.verify(&trust), Err(Rejection::BrokenChain));
    forged.chain[1].header = rival.child();
    assert_eq!(forged.verify(&trust), Err(Rejection::BrokenChain));
    forged.chain.remove(0);
    assert_eq!(forged.verify(&trust), Err(Rejection::OtherLedger));
}

#[test]
fn a_changed_byte_anywhere_in_the_evidence_is_rejected() {
    let (all, publisher) = (validators(1), Validator::new("publisher", 1));
    let trust = Trust { publishers: vec![publisher.master.public()], now: NOW, ..Trust::default() };
    let listed =
        Finality { validator_lists: vec![publisher.publish(&all, NOW + 1)], ..validated(&header(9), &all) };
    for (answer, trust) in [(answer(&listed), trust), (answer(&from_afar(&all)), trusting(&all))] {
        assert!(verify(&answer, &trust).is_ok());
        for copy in corruptions(&answer, 2) {
            assert!(verify(&copy, &trust).is_err(), "{copy}");
        }
    }
}

#[test]
fn validations_come_back_from_their_stored_form() {
    let validations = validated(&header(9), &validators(3)).validations;
    let (signed, manifests) = validations.to_parts();
    assert_eq!(Validations::from_parts(&signed, &manifests), Some(validations));
    assert_eq!(Validations::from_parts(&signed[..signed.len() - 1], &manifests), None);
}

#[test]
fn an_expired_list_vouches_for_nobody_though_the_other_lists_are_enough() {
    let (all, publishers) = (validators(5), ["a", "b", "c"].map(|name| Validator::new(name, 1)));
    let keys = publishers.iter().map(|one| one.master.public()).collect();
    let trust = Trust { publishers: keys, now: NOW, ..Trust::default() };
    // Only the last validator is on two lists that are in force.
    let validator_lists = vec![
        publishers[0].publish(&all, NOW + 1),
        publishers[1].publish(&all[4..], NOW + 1),
        publishers[2].publish(&all, NOW),
    ];
    let verdict = |signers: &[Validator]| {
        Finality { validator_lists: validator_lists.clone(), ..validated(&header(9), signers) }.verify(&trust)
    };
    assert_short(verdict(&all[..4]), (0, 1));
    assert!(verdict(&all[4..]).is_ok());
}

#[test]
fn what_stands_around_a_result_must_agree_with_it() {
    let all = validators(1);
    let (result, trust) = (answer(&validated(&header(9), &all)), trusting(&all));
    let plain = json!({ "id": 1, "type": "response", "status": "success", "result": result });
    assert!(verify(&plain, &trust).is_ok());
    for lie in [
        json!({ "result": result, "ledger_index": 10 }),
        json!({ "result": result, "status": "error" }),
        json!({ "result": result, "error": { "error": "lgrNotFound" } }),
        json!({ "result": result, "request": { "ledger_index": 10 } }),
        json!({ "error": result }),
    ] {
        assert!(verify(&lie, &trust).is_err(), "{lie}");
    }
}

#[test]
fn a_member_that_comes_twice_is_rejected_however_it_is_spelt() {
    let answers = parse_answers(br#"{"a": [{"a": 1}, {"a": -1.5}]} {"b": [null, true, "c"]}"#).unwrap();
    assert_eq!(answers, [json!({ "a": [{ "a": 1 }, { "a": -1.5 }] }), json!({ "b": [null, true, "c"] })]);
    for text in [r#"{"a": 1, "a": 1}"#, r#"{"b": [{"a": 1, "\u0061": 2}]}"#] {
        assert!(parse_answers(text.as_bytes()).unwrap_err().to_string().contains("repeated"), "{text}");
    }
    assert!(parse_answers(&[b'['; 100_000]).is_err());
}
