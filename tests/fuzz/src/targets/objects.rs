//! Binary objects: transactions, entries, metadata, validations and headers.

use std::collections::BTreeMap;

use millrace_consensus::Validation;
use millrace_protocol::json::{Writer, stored_value, to_tree};
use millrace_protocol::{Amendment, Entry, Hash256, LedgerHeader, Object, Rules, Transaction, sf};

use crate::{Recordings, Target};

pub fn prepare(recordings: &Recordings) -> Target {
    // One of each length stands for all of them.
    let mut seeds = BTreeMap::new();
    for story in recordings.at_most(3).stories() {
        let closed = story.closed.iter().map(|(closed, _)| closed);
        let entries = closed.clone().flat_map(|one| &one.changes).filter_map(|one| one.after.as_deref());
        let metadata = closed.flat_map(|one| &one.applied).map(|one| &one.metadata[..]);
        let all = story.submitted.iter().map(Transaction::bytes).chain(entries).chain(metadata);
        seeds.extend(all.filter(|bytes| bytes.len() < 1500).map(|bytes| (bytes.len(), bytes.to_vec())));
    }
    let rules = Rules::new(0, Amendment::ALL.iter().copied().filter(|one| one.is_supported()));
    Target::new(seeds.into_values(), move |input| run(input, rules))
}

fn run(input: &[u8], rules: Rules) -> bool {
    let _ = (LedgerHeader::decode(input), Entry::decode(Hash256::ZERO, input), stored_value(input, sf::Fee));
    let _ = Validation::decode(input).map(|validation| validation.verify());
    if let Ok(tx) = Transaction::decode(input) {
        assert_eq!(Transaction::decode(tx.bytes()).unwrap().id(), tx.id());
        let _ = (tx.check_locally(), tx.check_signatures(rules));
    }
    let mut text = Vec::new();
    if Writer::document(&mut text, |w| w.stored_fields(input)).is_ok() {
        serde_json::from_slice::<serde_json::Value>(&text).unwrap();
    }
    let Ok(object) = Object::decode_recorded(input) else { return false };
    assert!(to_tree(&object).is_object());
    object.to_bytes();
    true
}
