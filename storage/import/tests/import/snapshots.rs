//! One ledger in one file.

use std::fs;
use std::path::Path;

use millrace_import::{ImportError, Snapshot, export_snapshot};
use millrace_storage::Store;
use tempfile::TempDir;

use crate::history::*;

fn stored(history: &History) -> (Store, TempDir) {
    let (folder, store) = (history.folder(), new_store());
    import(folder.path(), ALL, &store).unwrap();
    (store, folder)
}

fn export(store: &Store, index: u32, file: &Path) -> Vec<u8> {
    export_snapshot(store, index, file, &mut |_| {}).unwrap();
    fs::read(file).unwrap()
}

fn restore(file: &Path, store: &Store) -> Result<bool, ImportError> {
    Snapshot::open(file)?.import(store, BUDGET_BYTES, &mut |_| {})
}

#[test]
fn any_stored_ledger_can_begin_a_store_and_the_next_can_follow() {
    let history = History::new(0, 12, 100);
    let ((store, folder), copy) = (stored(&history), new_store());
    let file = folder.path().join("state");
    for index in [2, 3] {
        export(&store, index, &file);
        assert!(restore(&file, &copy).unwrap() && !restore(&file, &copy).unwrap());
    }
    history.assert_stored(&copy, &[(2, 3)]);
    export(&store, 1, &file);
    assert!(restore(&file, &copy).unwrap_err().to_string().contains("empty store"));
    for index in [3, 4] {
        export(&stored(&History::new(1, 4, 10)).0, index, &file);
        assert!(matches!(restore(&file, &copy), Err(ImportError::OtherHistory(_))));
    }
}

#[test]
fn an_export_and_an_import_that_were_cut_short_are_resumed() {
    let history = History::new(0, 1, 6000);
    let ((store, folder), copy) = (stored(&history), new_store());
    let (file, partial) = (folder.path().join("state"), folder.path().join("state.partial"));
    let whole = export(&store, 1, &file);
    for kept in [100, whole.len() - 100, whole.len()] {
        fs::write(&partial, &whole[..kept]).unwrap();
        assert!(export(&store, 1, &file) == whole && !partial.exists());
    }
    fs::write(&partial, &whole[..whole.len() - 100]).unwrap();
    assert!(restore(&partial, &copy).unwrap_err().to_string().contains("cut short"));
    assert!(copy.newest().is_none() && copy.draft().unwrap().is_some());
    restore(&file, &copy).unwrap();
    history.assert_stored(&copy, &[(1, 1)]);
}

#[test]
fn a_change_to_any_byte_is_found() {
    let ((store, folder), copy) = (stored(&History::new(0, 1, 3)), new_store());
    let file = folder.path().join("state");
    let whole = export(&store, 1, &file);
    for at in 0..=whole.len() {
        let mut changed = whole.clone();
        changed.resize(whole.len().max(at + 1), 0);
        changed[at] ^= 1;
        fs::write(&file, changed).unwrap();
        assert!(restore(&file, &copy).is_err(), "byte {at}");
    }
    assert!(copy.newest().is_none());
}

#[test]
fn sound_blocks_under_another_header_are_refused() {
    const HEAD_BYTES: usize = 170;
    let (store, folder) = stored(&History::new(0, 2, 10));
    let file = folder.path().join("state");
    let (first, second) = (export(&store, 1, &file), export(&store, 2, &file));
    fs::write(&file, [&first[..HEAD_BYTES], &second[HEAD_BYTES..]].concat()).unwrap();
    let error = restore(&file, &new_store()).unwrap_err();
    assert_eq!(error.to_string(), "ledger 1: its state entries do not match its header");
}

#[test]
fn an_export_replaces_no_other_file() {
    let (store, folder) = stored(&History::new(0, 1, 3));
    let error = export_snapshot(&store, 1, &folder.path().join("db/ledger.db"), &mut |_| {}).unwrap_err();
    assert!(error.to_string().contains("is not a snapshot"));
}
