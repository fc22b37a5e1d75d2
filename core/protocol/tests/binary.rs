//! The binary format's refusals, and transactions' canonical form and signatures.

use millrace_protocol::{
    AccountId, Amendment, Amount, DecodeError, Element, Hash256, KeyPair, KeyType, Number, Object, Rules,
    Seed, Transaction, TxType, counterparty_signing_message, multi_signing_message, sf,
    single_signing_message,
};

fn keys(name: &str) -> KeyPair {
    KeyPair::from_seed(KeyType::Ed25519, &Seed::from_passphrase(name))
}

fn unsigned(sender: AccountId) -> Object {
    Object::new()
        .with(sf::TransactionType, TxType::AccountSet.code())
        .with(sf::Account, sender)
        .with(sf::Sequence, 1)
        .with(sf::Fee, Amount::xrp(10))
        .with(sf::SigningPubKey, Vec::new())
}

fn signed(keys: &KeyPair) -> Object {
    let fields =
        unsigned(keys.public().account_id()).with(sf::SigningPubKey, keys.public().as_bytes().to_vec());
    let signature = keys.sign(&single_signing_message(&fields));
    fields.with(sf::TxnSignature, signature)
}

#[test]
fn no_prefix_or_changed_byte_of_a_transaction_passes_for_it() {
    let bytes = signed(&keys("alice")).to_bytes();
    let accepted =
        |bytes: &[u8]| Transaction::decode(bytes).is_ok_and(|tx| tx.check(Rules::default()).is_ok());
    assert!(accepted(&bytes));
    for at in 0..bytes.len() {
        assert!(!accepted(&bytes[..at]));
        for bit in 0..8 {
            let mut changed = bytes.clone();
            changed[at] ^= 1 << bit;
            assert!(!accepted(&changed), "byte {at}, bit {bit}");
        }
    }
}

#[test]
fn a_public_key_of_any_other_length_or_off_its_curve_signs_nothing() {
    let genuine = signed(&keys("alice"));
    let is_accepted = |key: Vec<u8>| {
        let bytes = genuine.clone().with(sf::SigningPubKey, key).to_bytes();
        Transaction::decode(&bytes).is_ok_and(|tx| tx.check(Rules::default()).is_ok())
    };
    for length in 0..=66 {
        let mut key = keys("alice").public().as_bytes().to_vec();
        key.resize(length, 0);
        assert_eq!(is_accepted(key), length == 33);
        for (mark, filler) in [(0x02, 0x00), (0x03, 0xFF), (0x04, 0x01), (0xED, 0x00), (0xED, 0xFF)] {
            assert!(!is_accepted([vec![mark], vec![filler; length]].concat()));
        }
    }
}

#[test]
fn fields_out_of_order_give_the_canonical_id() {
    let bytes = signed(&keys("alice")).to_bytes();
    let (kind, rest) = bytes.split_at(3);
    let shuffled = Transaction::decode(&[rest, kind].concat()).unwrap();
    assert_eq!(shuffled.bytes(), bytes);
    assert_eq!(shuffled.id(), Transaction::decode(&bytes).unwrap().id());
}

#[test]
fn a_repeated_field_is_refused() {
    let bytes = Object::new().with(sf::Sequence, 1).to_bytes().repeat(2);
    assert_eq!(Object::decode(&bytes), Err(DecodeError::DuplicateField("Sequence")));
}

#[test]
fn objects_nest_ten_deep_and_no_more() {
    let nested = |depth| (0..depth).fold(Object::new(), |inner, _| Object::new().with(sf::Memo, inner));
    assert_eq!(Object::decode(&nested(10).to_bytes()), Ok(nested(10)));
    assert!(Object::decode(&nested(11).to_bytes()).is_err());
    assert!(Object::decode(&[0xEA; 100_000]).is_err());
}

#[test]
fn a_field_outside_the_format_is_refused() {
    let fields = signed(&keys("alice")).with(sf::OwnerCount, 1);
    assert_eq!(Transaction::from_object(fields).err(), Some(DecodeError::MisplacedField("OwnerCount")));
}

#[test]
fn several_signers_must_be_sorted_and_all_valid() {
    let fields = unsigned(keys("alice").public().account_id());
    let mut signers = ["bob", "carol"].map(keys).map(|keys| {
        let account = keys.public().account_id();
        let signer = Object::new()
            .with(sf::Account, account)
            .with(sf::SigningPubKey, keys.public().as_bytes().to_vec())
            .with(sf::TxnSignature, keys.sign(&multi_signing_message(&fields, account)));
        Element::new(sf::Signer, signer)
    });
    let passes = |signers: &[Element]| {
        Transaction::from_object(fields.clone().with(sf::Signers, signers.to_vec()))
            .unwrap()
            .check(Rules::default())
            .is_ok()
    };
    signers.sort_by_key(|signer| signer.at(sf::Account));
    assert!(passes(&signers));
    assert!(!passes(&[signers[1].clone(), signers[0].clone()]));
    signers[1].at_mut(sf::TxnSignature)[0] ^= 1;
    assert!(!passes(&signers));
}

#[test]
fn one_forgery_does_not_spoil_a_batch() {
    let forged = signed(&keys("bob")).with(sf::Sequence, 2);
    let batch = [signed(&keys("alice")), forged, signed(&keys("carol"))];
    let batch = batch.map(|fields| Transaction::from_object(fields).unwrap());
    Transaction::verify_together(&batch);
    assert_eq!(batch.map(|tx| tx.check_signatures(Rules::default()).is_ok()), [true, false, true]);
}

#[test]
fn a_counterparty_signs_under_its_own_prefix_once_the_rules_say_so() {
    let eras = [Rules::default(), Rules::new(0, [Amendment::fixCleanup3_4_0])];
    let (alice, bob) = (keys("alice"), keys("bob"));
    let mut fields = Object::new()
        .with(sf::TransactionType, TxType::LoanSet.code())
        .with(sf::Account, alice.public().account_id())
        .with(sf::Sequence, 1)
        .with(sf::Fee, Amount::xrp(20))
        .with(sf::LoanBrokerID, Hash256([1; 32]))
        .with(sf::PrincipalRequested, Number::ONE)
        .with(sf::SigningPubKey, alice.public().as_bytes().to_vec());
    fields.set(sf::TxnSignature, alice.sign(&single_signing_message(&fields)));
    for signed_under in eras {
        let sign = |signer| {
            let signature = bob.sign(&counterparty_signing_message(&fields, signer, signed_under));
            Object::new()
                .with(sf::SigningPubKey, bob.public().as_bytes().to_vec())
                .with(sf::TxnSignature, signature)
        };
        let id = bob.public().account_id();
        let several = vec![Element::new(sf::Signer, sign(Some(id)).with(sf::Account, id))];
        for holder in [sign(None), Object::new().with(sf::Signers, several)] {
            let tx =
                Transaction::from_object(fields.clone().with(sf::CounterpartySignature, holder)).unwrap();
            assert_eq!(eras.map(|rules| tx.check(rules).is_ok()), eras.map(|rules| rules == signed_under));
        }
    }
}

#[test]
fn a_length_that_could_not_be_written_is_not_read() {
    let read = |prefix: [u8; 3]| {
        let bytes = [&prefix[..], &vec![0; 930_000]].concat();
        millrace_protocol::Reader::new(&bytes).sized().map(<[u8]>::len).ok()
    };
    assert_eq!(read([254, 0xD4, 0x17]), Some(918_744));
    assert_eq!(read([254, 0xD4, 0x18]), None);
}
