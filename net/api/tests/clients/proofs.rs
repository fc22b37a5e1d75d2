use millrace_api::{Node, check_additions, check_request};
use millrace_consensus::Validation;
use millrace_proof::{Fact, Final, Finality, Proven, Rejection, Signer, Tally, Trust, Validations};
use millrace_protocol::{AccountId, Amount, Hash256, KeyPair, Object, Transaction, TxType, sf};
use millrace_storage::{Evidence, EvidenceKind};
use millrace_trust::{Manifest, Registry, Settings};

use crate::server::*;

fn check(answer: &Value) -> Result<Proven, Rejection> {
    let proven = Proven::from_answer(answer)?;
    assert_eq!(check_additions(&proven, Some(0))?, [""; 0]);
    answer.get("request").map(|echo| check_request(echo, &proven.header, Some(&proven))).transpose()?;
    Ok(proven)
}

/// Copies of an answer with one value changed in each, apart from the words of an error.
fn corruptions(answer: &Value) -> Vec<Value> {
    let (mut copies, mut pointers) = (Vec::new(), vec![String::new()]);
    while let Some(at) = pointers.pop() {
        let mut copy = answer.clone();
        match copy.pointer_mut(&at).unwrap() {
            _ if ["/request", "/error_message"].contains(&at.as_str()) => continue,
            Value::Object(members) => pointers.extend(members.keys().map(|name| format!("{at}/{name}"))),
            Value::Array(items) => pointers.extend((0..items.len()).map(|place| format!("{at}/{place}"))),
            Value::String(text) => {
                let other = if text.pop() == Some('2') { '3' } else { '2' };
                text.push(other);
            }
            Value::Number(number) => *number = (number.as_u64().unwrap() + 1).into(),
            flag => *flag = (*flag != true).into(),
        }
        copies.extend((copy != *answer).then_some(copy));
    }
    copies
}

#[test]
fn each_form_of_answer_is_bound_to_its_proof_in_a_new_ledger_and_an_old_one() {
    let server = Server::new();
    let payment = server.ok(GENESIS, pay("alice", 100));
    server.close();
    let requests = [
        ("tx", json!({ "transaction": payment })),
        ("account_info", json!({ "account": address("alice"), "ledger_index": 3 })),
        ("account_info", json!({ "account": address("bob"), "ledger_index": 3 })),
        ("ledger_entry", json!({ "account_root": address("alice"), "ledger_index": 3 })),
        ("ledger_entry", json!({ "offer": { "account": address("alice"), "seq": 3 }, "ledger_index": 3 })),
    ];
    for _ in ["new", "old"] {
        for ((method, params), form) in requests.iter().flat_map(|one| (0..4).map(move |form| (one, form))) {
            let mut params = params.clone();
            (params["api_version"], params["binary"]) = ((1 + form / 2).into(), (form % 2 == 1).into());
            let mut plain = server.ask(method, params.clone());
            params["proof"] = true.into();
            let mut answer = server.ask(method, params.clone());
            let proven = check(&answer).unwrap_or_else(|reason| panic!("{reason}: {answer}"));
            assert_eq!(check_request(&params, &proven.header, Some(&proven)), Ok(true));
            assert_eq!((proven.header.index, proven.fact == Fact::Absence), (3, answer["status"] == "error"));
            // Version 1 of `tx` names no ledger hash, so only the ledger's finality rules out another header.
            let passes = |copy| check(copy).is_ok_and(|other| other.header == proven.header);
            corruptions(&answer).iter().for_each(|copy| assert!(!passes(copy), "{copy}"));

            (plain["proof"], answer["request"], plain["request"]) =
                (answer["proof"].clone(), json!(0), json!(0));
            assert_eq!(plain, answer);
        }
        server.ok(GENESIS, pay("bob", 100));
        (0..10).for_each(|_| server.close());
    }
}

#[test]
fn a_true_answer_to_another_question_is_rejected() {
    let server = Server::new();
    let params = json!({ "account": address("nobody"), "ledger_index": 2, "proof": true });
    let proven = check(&server.ask_as_guest("account_info", params)).unwrap();
    for other in [
        json!({ "account": address(GENESIS) }),
        json!({ "account": address("nobody"), "ledger_index": 1 }),
        json!({ "transaction": proven.key.to_hex() }),
    ] {
        assert!(check_request(&other, &proven.header, Some(&proven)).is_err(), "{other}");
    }
}

#[test]
fn an_entry_is_not_passed_off_as_one_of_another_type() {
    let params = json!({ "account_root": address(GENESIS), "ledger_index": 2, "proof": true });
    let proven = check(&Server::new().ask("ledger_entry", params)).unwrap();
    let asked_as =
        |name: &str| check_request(&json!({ name: proven.key.to_hex() }), &proven.header, Some(&proven));
    assert_eq!(asked_as("index"), Ok(true));
    assert_eq!(asked_as("payment_channel"), Err(Rejection::Differs("LedgerEntryType".to_owned())));
}

#[test]
fn only_what_is_validated_has_a_proof() {
    let server = Server::new();
    let (payment, account) = (server.ok(GENESIS, pay("alice", 100)), address("alice"));
    for (method, params, error) in [
        ("tx", json!({ "transaction": payment, "proof": true }), "lgrNotValidated"),
        ("account_info", json!({ "account": account, "proof": true }), "lgrNotValidated"),
        ("ledger_entry", json!({ "account": account, "ledger_index": 3, "proof": true }), "lgrNotValidated"),
        ("account_info", json!({ "account": account, "ledger_index": 2, "proof": "yes" }), "invalidParams"),
        ("ledger_finality", json!({ "ledger_index": "current" }), "lgrNotValidated"),
        ("ledger_finality", json!({ "ledger_index": 99 }), "lgrNotFound"),
        ("ledger_finality", json!({ "via": 1 }), "invalidParams"),
        ("ledger_finality", json!({}), "noEvidence"),
    ] {
        assert_eq!(server.ask(method, params)["error"], error);
    }
}

/// A server that trusts one validator, whose evidence the test puts in the store.
struct Witnessed {
    server: Server,
    signing: KeyPair,
    manifest: Manifest,
}

impl Witnessed {
    fn new(ledgers: u32) -> Self {
        let (server, signing) = (Server::new(), keys("token 1"));
        (2..ledgers).for_each(|_| server.close());
        let manifest = Manifest::issue(&keys("master"), &signing, 1, None).unwrap();
        let mut registry =
            Registry::new(&Settings { validators: vec![manifest.master()], ..Settings::default() });
        registry.keep_manifest(&manifest).unwrap();
        *server.node.trust.lock() = registry;
        Self { server, signing, manifest }
    }

    fn rotate(&mut self) {
        self.signing = keys("token 2");
        self.manifest = Manifest::issue(&keys("master"), &self.signing, 2, None).unwrap();
        self.server.node.trust.lock().keep_manifest(&self.manifest).unwrap();
    }

    fn hash(&self, index: u32) -> Hash256 {
        self.server.node.store().stamp(index).unwrap().unwrap().hash
    }

    fn keep(&self, kind: EvidenceKind, ledger_index: u32, (signatures, keys): (Vec<u8>, Vec<u8>)) {
        self.server.node.store().keep_evidence(kind, &Evidence { ledger_index, signatures, keys }).unwrap();
    }

    fn validate(&self, index: u32) {
        let ledger = (index, self.hash(index));
        let signed =
            Validation::new(self.signing.public(), ledger, 1, true, Object::new()).signed(&self.signing);
        let validations =
            Validations { signed: vec![signed.to_bytes()], manifests: vec![self.manifest.clone()] };
        self.keep(EvidenceKind::Validations, index, validations.to_parts());
    }

    fn certify(&self, index: u32) {
        let share = Signer::new(self.manifest.master(), &self.signing).sign(0, (index, self.hash(index)));
        let certificate = Tally::new(0).add(&share, &self.server.node.trust(), index).unwrap().unwrap();
        self.keep(EvidenceKind::Certificate, index, certificate.to_parts());
    }

    /// The verdict, and how many links it took.
    fn prove(&self, params: Value) -> Result<(Final, usize), Rejection> {
        let answer = self.server.ask_as_guest("ledger_finality", params);
        let finality = Finality::from_answer(&answer).unwrap_or_else(|reason| panic!("{reason}: {answer}"));
        let trust = Trust { validators: vec![self.manifest.master()], ..Trust::default() };
        Ok((finality.verify(&trust)?, finality.chain.len()))
    }
}

#[test]
fn any_ledger_is_proven_from_one_that_has_evidence() {
    let node = Witnessed::new(530);
    [300, 530].into_iter().for_each(|index| node.validate(index));
    for (params, signed_index, links) in [
        (json!({}), 530, 0),
        (json!({ "ledger_index": 529 }), 530, 1),
        (json!({ "ledger_index": 274 }), 530, 1),
        (json!({ "ledger_index": 273 }), 530, 1 + 512 - 273),
        (json!({ "ledger_index": 256 }), 530, 1),
        (json!({ "ledger_index": 1 }), 530, 1 + 255),
        (json!({ "ledger_hash": node.hash(300).to_hex() }), 300, 0),
        (json!({ "ledger_index": 300, "via": 530 }), 530, 1),
        (json!({ "ledger_index": 290, "via": 300 }), 300, 10),
    ] {
        let (verdict, length) = node.prove(params.clone()).unwrap();
        assert_eq!((verdict.signed_index, length), (signed_index, links), "{params}");
    }
    // The newest evidence is now too old for its state to be in memory, and too far for parent hashes.
    (0..10).for_each(|_| node.server.close());
    assert_eq!(node.prove(json!({ "ledger_index": 2 })).unwrap().1, 1 + 254);
    assert_eq!(node.server.ask("ledger_finality", json!({}))["error"], "noEvidence");
}

#[test]
fn evidence_by_replaced_keys_gives_way_to_newer_and_a_revocation_is_told() {
    let mut node = Witnessed::new(6);
    node.validate(4);
    node.certify(4);
    let kinds = |node: &Witnessed, params| {
        let (verdict, _) = node.prove(params).unwrap();
        (verdict.signed_index, verdict.validations.is_some(), verdict.certificate.is_some())
    };
    assert_eq!(kinds(&node, json!({ "ledger_index": 4 })), (4, true, true));
    assert_eq!(kinds(&node, json!({ "ledger_index": 4, "certificate": false })), (4, true, false));
    assert_eq!(kinds(&node, json!({ "ledger_index": 3, "validations": false })), (4, false, true));

    node.rotate();
    node.validate(6);
    assert_eq!(kinds(&node, json!({ "ledger_index": 4 })), (6, true, false));
    node.server.node.trust.lock().keep_manifest(&Manifest::revoke(&keys("master"))).unwrap();
    assert!(matches!(node.prove(json!({})), Err(Rejection::ShortQuorum { signed: 0, .. })));
}

#[test]
fn a_quorum_that_the_negative_unl_has_lowered_comes_with_a_proof_of_it() {
    let (node, all) = (Witnessed::new(255), ["a", "b", "c", "d"].map(keys));
    let validators: Vec<_> = all.iter().map(KeyPair::public).collect();
    *node.server.node.trust.lock() =
        Registry::new(&Settings { validators: validators.clone(), ..Settings::default() });
    let disabling = Object::new()
        .with(sf::TransactionType, TxType::UNLModify.code())
        .with(sf::Account, AccountId::ZERO)
        .with(sf::Sequence, 0)
        .with(sf::Fee, Amount::xrp(0))
        .with(sf::SigningPubKey, Vec::new())
        .with(sf::LedgerSequence, 256)
        .with(sf::UNLModifyDisabling, 1)
        .with(sf::UNLModifyValidator, validators[3].as_bytes().to_vec());
    node.server.node.close_with(vec![Transaction::from_object(disabling).unwrap().into()]);
    (256..513).for_each(|_| node.server.close());
    let ledger = (513, node.hash(513));
    let sign = |one: &KeyPair| Validation::new(one.public(), ledger, 1, true, Object::new()).signed(one);
    let signed = all[..3].iter().map(|one| sign(one).to_bytes()).collect();
    node.keep(EvidenceKind::Validations, 513, Validations { signed, manifests: Vec::new() }.to_parts());

    for _ in ["in memory", "rebuilt"] {
        for index in [513, 500] {
            let answer = node.server.ask_as_guest("ledger_finality", json!({ "ledger_index": index }));
            let finality =
                Finality::from_answer(&answer).unwrap_or_else(|reason| panic!("{reason}: {answer}"));
            let trust = Trust { validators: validators.clone(), ..Trust::default() };
            assert!(matches!(finality.verify(&trust), Err(Rejection::ShortQuorum { signed: 3, .. })));
            let verdict = finality.verify(&Trust { takes_negative_unl: true, ..trust }).unwrap();
            assert_eq!(verdict.validations.map(|quorum| quorum.needed), Some(3));
        }
        (0..10).for_each(|_| node.server.close());
    }
}
