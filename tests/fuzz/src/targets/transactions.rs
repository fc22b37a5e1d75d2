//! Transactions in JSON, and the addresses, keys and amounts that are written as text.

use millrace_protocol::json::{parse_object, to_tree};
use millrace_protocol::{
    AccountId, Amount, Asset, Number, PublicKey, SecretKey, Seed, TokenKind, Transaction, XAddress,
};
use serde_json::Value;

use super::numbered;
use crate::choices::Choices;
use crate::json::{Members, changed, distinct};
use crate::{Recordings, Target};

pub fn prepare(recordings: &Recordings) -> Target {
    let few = recordings.at_most(4);
    let recorded = few.stories().flat_map(|story| story.submitted).map(|tx| to_tree(&*tx));
    let samples = distinct(recorded, "TransactionType");
    let members = Members::of(&samples);
    Target::new(numbered(samples.len()), move |input| {
        let choices = &mut Choices::new(input);
        let json = changed(&samples, &members, choices);
        let texts = json.as_object().into_iter().flatten().filter_map(|(_, value)| value.as_str());
        texts.chain([&*String::from_utf8_lossy(choices.bytes(255))]).for_each(read_text);
        read_transaction(&json)
    })
}

fn read_transaction(json: &Value) -> bool {
    let Ok(fields) = parse_object("tx_json", json) else { return false };
    let Ok(tx) = Transaction::from_object(fields) else { return false };
    assert_eq!(Transaction::decode(tx.bytes()).unwrap().id(), tx.id());
    assert!(to_tree(&*tx).is_object());
    tx.check_locally().is_ok()
}

fn read_text(text: &str) {
    if let Some(account) = AccountId::from_address(text) {
        assert_eq!(account.to_string(), text);
    }
    let _ = (XAddress::parse(text), Seed::parse_generic(text), Number::parse(text));
    let _ = (Amount::parse(Asset::Xrp, text), PublicKey::from_base58(TokenKind::NodePublic, text));
    let _ = SecretKey::from_base58(TokenKind::NodePrivate, text);
}
