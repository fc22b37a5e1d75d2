//! Creating, reopening and refusing a store.

use std::fs;
use std::sync::Arc;

use millrace_engine::Ledger;
use millrace_protocol::{LedgerHeader, TxType};
use millrace_storage::{Fault, StoreError};
use tempfile::TempDir;

use crate::chain::{Chain, ROOMY_BYTES, fill, open};

#[test]
fn a_new_store_is_empty_and_small() {
    let mut chain = Chain::on_disk(ROOMY_BYTES);
    chain.restart().unwrap();
    assert!(chain.store().newest().is_none());
    assert_eq!(chain.store().range(), None);
    chain.close(&fill(0..3, 0), &[]);
    let files = chain.folder().join("tables").read_dir().unwrap();
    let blocks = files.map(|file| std::os::unix::fs::MetadataExt::blocks(&file.unwrap().metadata().unwrap()));
    assert!(blocks.sum::<u64>() * 512 < 1 << 20);
}

#[test]
fn a_restart_resumes_at_the_newest_ledger_without_loading_its_state() {
    let mut chain = Chain::on_disk(ROOMY_BYTES);
    chain.close(&fill(0..3000, 0), &[]);
    chain.close(&fill(0..10, 1), &vec![(TxType::AccountSet, vec![1]); 20]);
    chain.restart().unwrap();
    let newest = chain.store().newest().unwrap();
    assert_eq!(*newest.header(), chain.ledgers[1].header);
    assert_eq!(newest.transactions().iter().count(), 20);
    assert!(newest.state().resident_bytes() < 2000);
    chain.close(&fill(5..15, 2), &[]);
    chain.assert_intact();
}

#[test]
fn settings_outlive_a_restart() {
    let mut chain = Chain::on_disk(ROOMY_BYTES);
    chain.store().set_setting("votes", Some(b"yes")).unwrap();
    chain.store().set_setting("vetoes", Some(b"no")).unwrap();
    chain.store().set_setting("vetoes", None).unwrap();
    chain.restart().unwrap();
    assert_eq!(chain.store().setting("votes"), Ok(Some(b"yes".to_vec())));
    assert_eq!(chain.store().setting("vetoes"), Ok(None));
    assert_eq!(chain.store().range(), None);
}

#[test]
fn stores_in_memory_share_nothing() {
    let (mut one, other) = (Chain::in_memory(), Chain::in_memory());
    (0..12).for_each(|version| one.close(&fill(0..20, version), &[(TxType::DIDSet, vec![2])]));
    one.assert_intact();
    assert_eq!(other.store().range(), None);
    one.restart().unwrap();
    assert_eq!(one.store().range(), None);
}

#[test]
fn a_newer_format_is_refused_untouched() {
    let folder = TempDir::new().unwrap();
    fs::write(folder.path().join("FORMAT"), "millrace store 2\nand more\n").unwrap();
    assert!(matches!(open(folder.path()), Err(StoreError::NewerFormat { version: 2, .. })));
    assert_eq!(folder.path().read_dir().unwrap().count(), 1);
}

#[test]
fn the_folders_of_xrpld_are_refused_untouched() {
    for file in
        ["nudb.dat", "CURRENT", "ledger.db", "rippledb.9f3a/nudb.dat", "nodes/nudb.dat", "db/ledger.db"]
    {
        let folder = TempDir::new().unwrap();
        let path = folder.path().join(file);
        fs::create_dir_all(path.parent().unwrap()).unwrap();
        fs::write(path, "theirs").unwrap();
        assert!(matches!(open(folder.path()), Err(StoreError::XrpldFolder(_))), "{file}");
        assert_eq!(folder.path().read_dir().unwrap().count(), 1);
    }
}

#[test]
fn a_store_that_is_open_or_a_file_is_refused() {
    let chain = Chain::on_disk(ROOMY_BYTES);
    assert!(matches!(open(chain.folder()), Err(StoreError::InUse(_))));
    assert!(matches!(open(&chain.folder().join("FORMAT")), Err(StoreError::Folder { .. })));
}

#[test]
fn a_creation_that_was_cut_short_is_finished_but_a_lost_format_is_damage() {
    let mut chain = Chain::on_disk(ROOMY_BYTES);
    let format = chain.folder().join("FORMAT");
    fs::remove_file(&format).unwrap();
    chain.restart().unwrap();
    assert_eq!(fs::read_to_string(&format).unwrap(), "millrace store 1\n");
    chain.close(&fill(0..3, 0), &[]);
    fs::remove_file(&format).unwrap();
    assert!(matches!(chain.restart(), Err(StoreError::Read(Fault::Corrupt(_)))));
}

#[test]
fn only_the_next_ledger_with_matching_trees_is_accepted() {
    let mut chain = Chain::in_memory();
    chain.close(&fill(0..3, 0), &[]);
    let newest = chain.store().newest().unwrap();
    let next = LedgerHeader { state_hash: newest.header().state_hash, ..newest.header().child() };
    let commit = |header| {
        let (state, transactions) = (newest.state().clone(), newest.transactions().clone());
        let ledger = Ledger::new(header, state, transactions, newest.rules(), newest.fees()).unwrap();
        chain.store().commit(&Arc::new(ledger), &[], &[])
    };
    let wrong = [
        *newest.header(),
        LedgerHeader { index: next.index + 1, ..next },
        LedgerHeader { parent_hash: next.state_hash, ..next },
        LedgerHeader { state_hash: next.parent_hash, ..next },
        LedgerHeader { transaction_hash: next.parent_hash, ..next },
    ];
    wrong.into_iter().for_each(|header| assert!(matches!(commit(header), Err(StoreError::Rejected { .. }))));
    chain.assert_intact();
    assert!(commit(next).is_ok());
}
