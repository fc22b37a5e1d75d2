use millrace_storage::EvidenceKind::{self, Certificate, Validations};
use millrace_storage::{Evidence, Store};

use crate::chain::*;

fn evidence(ledger_index: u32) -> Evidence {
    Evidence { ledger_index, signatures: ledger_index.to_be_bytes().to_vec(), keys: vec![7; 1000] }
}

fn kept(store: &Store, kind: EvidenceKind) -> Vec<u32> {
    let next = |from: u32| store.first_evidence(kind, from..=u32::MAX).unwrap().map(|one| one.ledger_index);
    std::iter::successors(next(0), |last| next(last + 1)).collect()
}

#[test]
fn evidence_outlasts_a_restart_with_the_ledger_that_follows_it() {
    let mut chain = Chain::on_disk(ROOMY_BYTES);
    chain.store().keep_evidence(Validations, &evidence(FIRST_INDEX)).unwrap();
    chain.close(&fill(0..3, 0), &[]);
    chain.restart().unwrap();
    assert_eq!(chain.store().last_evidence(Validations, 0..=999).unwrap(), Some(evidence(FIRST_INDEX)));
    assert_eq!(chain.store().last_evidence(Validations, 0..=FIRST_INDEX - 1).unwrap(), None);
    assert!(kept(chain.store(), Certificate).is_empty());
}

#[test]
fn old_validations_are_thinned_and_certificates_last_as_long_as_their_ledgers() {
    let mut chain = Chain::in_memory();
    (0..10).for_each(|version| chain.close(&fill(0..3, version), &[]));
    let store = chain.store();
    // Ledgers 250 to 259 are stored, and then comes a gap.
    for index in (248..=259).chain([600, 601, 1000]) {
        [Certificate, Validations]
            .into_iter()
            .for_each(|kind| store.keep_evidence(kind, &evidence(index)).unwrap());
    }
    assert_eq!(kept(store, Validations), [256, 259, 600, 601, 1000]);
    assert_eq!(kept(store, Certificate), (250..=259).chain([600, 601, 1000]).collect::<Vec<_>>());

    let (packed, other) = (store.pack_evidence(258..=601).unwrap(), Chain::in_memory());
    assert!(packed.len() < 2000, "the keys are there once");
    assert!(other.store().unpack_evidence(&packed[..packed.len() - 1]).is_err());
    assert!(kept(other.store(), Certificate).is_empty());
    other.store().unpack_evidence(&packed).unwrap();
    assert_eq!(kept(other.store(), Validations), [259, 601]);
    assert_eq!(kept(other.store(), Certificate), [258, 259, 600, 601]);
}
