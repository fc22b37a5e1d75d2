use millrace_storage::EvidenceKind::{self, Certificate, Validations};
use millrace_storage::{Evidence, Fault, Store};

use crate::archive::{attach, work};
use crate::chain::*;
use crate::gaps::Network;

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
}

#[test]
fn evidence_goes_to_the_bucket_with_its_shard() {
    let (network, bucket) = (Network::new(100), tempfile::tempdir().unwrap());
    let (writer, other) = (Chain::in_memory(), Chain::in_memory());
    attach(writer.store(), bucket.path());
    network.adopt(writer.store(), 250..=269);
    for (kind, index) in
        [Certificate, Validations].into_iter().flat_map(|kind| (255..=263).map(move |at| (kind, at)))
    {
        writer.store().keep_evidence(kind, &evidence(index)).unwrap();
    }
    work(writer.store(), true);

    let store = other.store();
    attach(store, bucket.path());
    store.restore(drop).unwrap().unwrap();
    assert_eq!(
        (kept(store, Validations), kept(store, Certificate)),
        (vec![256, 260, 263], (255..=263).collect())
    );
    assert_eq!(store.last_evidence(Certificate, 0..=262), Ok(Some(evidence(262))));
    assert_eq!(store.local_only().last_evidence(Certificate, 0..=262), Err(Fault::Remote));

    let object = bucket.path().join("0000000257-0000000260.shard.evidence");
    let mut bytes = std::fs::read(&object).unwrap();
    bytes[100] ^= 1;
    std::fs::remove_file(&object).and_then(|()| std::fs::write(&object, bytes)).unwrap();
    assert_eq!(store.first_evidence(Validations, 257..=999), Ok(Some(evidence(263))));
}
