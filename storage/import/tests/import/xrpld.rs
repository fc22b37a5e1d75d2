//! Whole data folders.

use std::fs;
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::path::Path;
use std::process::Command;

use millrace_import::{ImportError, Layout, XrpldData};
use millrace_protocol::{HashPrefix, LedgerHeader, sha512_half};
use rocksdb::{DB, DBCompressionType};
use rusqlite::Connection;
use serde_json::Value;
use tempfile::TempDir;

use crate::history::*;
use crate::nudb::Files;

#[test]
fn the_folders_that_xrpld_wrote_import_with_its_hashes_and_are_left_untouched() {
    let Some(archive) = vector("xrpld-databases.tar.xz") else { return };
    let folder = TempDir::new().unwrap();
    assert!(Command::new("tar").arg("-xf").arg(archive).current_dir(&folder).status().unwrap().success());
    let before = contents(folder.path());
    let expected: Value = serde_json::from_slice(&before[&folder.path().join("ledgers.json")]).unwrap();
    for backend in ["nudb", "rocksdb"] {
        let store = new_store();
        let report = import(&folder.path().join(backend), ALL, &store).unwrap();
        assert_eq!(report.to_string(), "25 ledgers (1-25): imported\n");
        let backfilled = new_store();
        for wanted in [9..=9, ALL] {
            assert!(import(&folder.path().join(backend), wanted, &backfilled).unwrap().is_whole);
        }
        for (store, index) in (1..=25).flat_map(|index| [(&store, index), (&backfilled, index)]) {
            let ledger = store.rebuild_by_scan(index).unwrap().unwrap();
            assert_eq!(ledger.hash().to_string(), expected[index.to_string()]["hash"]);
            assert_eq!(ledger.transactions().iter().count(), expected[index.to_string()]["transactions"]);
        }
    }
    assert!(contents(folder.path()) == before);
}

#[test]
fn rocksdb_tables_that_were_flushed_with_snappy_are_read() {
    let history = History::new(0, 3, 300);
    let (folder, store) = (history.folder(), new_store());
    let (nodes, mut options) = (folder.path().join("nodes"), rocksdb::Options::default());
    fs::remove_dir_all(&nodes).unwrap();
    options.create_if_missing(true);
    options.set_compression_type(DBCompressionType::Snappy);
    let database = DB::open(&options, &nodes).unwrap();
    history
        .nodes(ALL)
        .iter()
        .for_each(|(hash, node)| database.put(hash.0, [&[0; 9], &node[..]].concat()).unwrap());
    database.flush().unwrap();
    let plain_bytes: usize = history.nodes(ALL).values().map(Vec::len).sum();
    assert!(database.live_files().unwrap()[0].size < plain_bytes * 2 / 3);
    drop(database);

    let before = contents(folder.path());
    import(folder.path(), ALL, &store).unwrap();
    history.assert_stored(&store, &[(1, 3)]);
    assert!(contents(folder.path()) == before);
}

#[test]
fn rows_that_are_only_in_the_write_ahead_log_are_seen() {
    let history = History::new(0, 4, 20);
    let (running, store) = (history.folder(), new_store());
    ledger_db(running.path()).execute("DELETE FROM Ledgers WHERE LedgerSeq > 2", []).unwrap();
    let table = ledger_db(running.path());
    (3..=4).for_each(|index| list(&table, &history.header(index)));
    let crashed = history.folder();
    for file in ["db/ledger.db", "db/ledger.db-wal"] {
        fs::copy(running.path().join(file), crashed.path().join(file)).unwrap();
    }
    let before = contents(crashed.path());
    import(crashed.path(), ALL, &store).unwrap();
    history.assert_stored(&store, &[(1, 4)]);
    assert!(contents(crashed.path()) == before);
}

#[test]
fn a_rotated_store_is_read_from_both_backends_even_after_a_move() {
    let history = History::new(0, 9, 50);
    let (folder, store, archive) = (history.folder(), new_store(), history.nodes(3..=6));
    let (nodes, mut writable) = (folder.path().join("nodes"), history.nodes(7..=9));
    fs::remove_dir_all(&nodes).unwrap();
    writable.retain(|hash, _| !archive.contains_key(hash));
    Files::new(&archive, 4096, 1).write(&nodes.join("rippledb.0a0a"));
    Files::new(&writable, 4096, 1).write(&nodes.join("rippledb.0b0b"));
    import(folder.path(), 3..=5, &store).unwrap();

    fs::create_dir(nodes.join("rippledb.dead")).unwrap();
    fs::write(nodes.join("rippledb.dead/nudb.dat"), "half deleted").unwrap();
    let state = "CREATE TABLE DbState (Key, WritableDb, ArchiveDb); \
        INSERT INTO DbState VALUES (1, '/old/rippledb.0b0b', '/old/rippledb.0a0a')";
    Connection::open(folder.path().join("db/state.db")).unwrap().execute_batch(state).unwrap();
    let report = import(folder.path(), ALL, &store).unwrap();
    assert!(report.is_whole && report.incomplete.to_string() == "2", "{report}");
    history.assert_stored(&store, &[(3, 9)]);
}

#[test]
fn other_layouts_are_named_part_by_part() {
    let history = History::new(0, 2, 20);
    let (folder, store) = (history.folder(), new_store());
    let (nodes, table) = (folder.path().join("fast disk"), folder.path().join("db/odd?name#.db"));
    fs::rename(folder.path().join("nodes"), &nodes).unwrap();
    assert!(import(folder.path(), ALL, &store).unwrap_err().to_string().contains("--node-db"));
    fs::rename(folder.path().join("db/ledger.db"), &table).unwrap();
    assert!(import(folder.path(), ALL, &store).unwrap_err().to_string().contains("--ledger-db"));
    let layout = Layout { node_stores: vec![nodes], ledger_db: Some(table), ..Layout::default() };
    XrpldData::open(&layout, ALL).unwrap().import(&store, BUDGET_BYTES, &mut |_| {}).unwrap();
    history.assert_stored(&store, &[(1, 2)]);
}

#[test]
fn a_range_can_be_widened_at_both_ends_and_a_repeat_does_nothing() {
    let history = History::new(0, 12, 60);
    let (folder, store) = (history.folder(), new_store());
    import(folder.path(), 6..=8, &store).unwrap();
    let apart = import(folder.path(), 1..=3, &store).unwrap();
    assert!(!apart.is_whole && apart.unjoined.to_string() == "1-3");
    history.assert_stored(&store, &[(6, 8)]);
    assert_eq!(import(folder.path(), ALL, &store).unwrap().imported.to_string(), "1-5,9-12");
    assert_eq!(
        import(folder.path(), ALL, &store).unwrap().to_string(),
        "12 ledgers (1-12): already stored\n"
    );
    history.assert_stored(&store, &[(1, 12)]);
    assert!(
        import(folder.path(), 20..=30, &store).unwrap_err().to_string().contains("no ledger in that range")
    );
}

#[test]
fn gaps_and_incomplete_ledgers_are_reported_and_the_rest_is_imported() {
    let history = History::new(0, 10, 60);
    let mut nodes = history.nodes(ALL);
    for index in [1, 7] {
        let others = [history.nodes(0..=index - 1), history.nodes(index + 1..=10)];
        nodes.retain(|hash, node| {
            !node.starts_with(HashPrefix::STATE_LEAF) || others.iter().any(|it| it.contains_key(hash))
        });
    }
    let (folder, store) = (history.folder_with(&nodes), new_store());
    ledger_db(folder.path()).execute("DELETE FROM Ledgers WHERE LedgerSeq IN (4, 5)", []).unwrap();
    let report = import(folder.path(), ALL, &store).unwrap();
    assert_eq!([&report.gaps, &report.incomplete].map(ToString::to_string), ["4-5", "1,7"]);
    assert!(!report.is_whole && report.to_string().contains("ledger 1 lacks node"), "{report}");
    history.assert_stored(&store, &[(2, 3), (6, 6), (8, 10)]);

    assert!(import(history.folder().path(), ALL, &store).unwrap().is_whole);
    history.assert_stored(&store, &[(1, 10)]);
}

#[test]
fn of_several_ledgers_at_one_index_the_parent_of_the_next_is_taken() {
    let history = History::new(0, 7, 20);
    let (folder, store) = (history.folder(), new_store());
    let table = ledger_db(folder.path());
    table.execute("DELETE FROM Ledgers WHERE LedgerSeq = 4", []).unwrap();
    [2, 4, 7]
        .into_iter()
        .for_each(|index| list(&table, &LedgerHeader { close_time: 9, ..history.header(index) }));
    drop(table);
    let report = import(folder.path(), ALL, &store).unwrap();
    assert_eq!([&report.rivalled, &report.undecided].map(ToString::to_string), ["2,4", "7"]);
    history.assert_stored(&store, &[(1, 6)]);
}

#[test]
fn a_store_with_another_history_is_refused() {
    let (ours, theirs, store) = (History::new(0, 8, 20), History::new(1, 8, 20).folder(), new_store());
    import(ours.folder().path(), 3..=4, &store).unwrap();
    for wanted in [ALL, 1..=2, 5..=8, 7..=8] {
        assert!(matches!(import(theirs.path(), wanted, &store), Err(ImportError::OtherHistory(_))));
    }
    ours.assert_stored(&store, &[(3, 4)]);
}

#[test]
fn a_wrong_node_or_header_stops_the_import_before_its_ledger() {
    let (history, store) = (History::new(0, 5, 20), new_store());
    let mut nodes = history.nodes(ALL);
    nodes.get_mut(&history.header(4).state_hash).unwrap()[40] ^= 1;
    let folder = history.folder_with(&nodes);
    let error = import(folder.path(), ALL, &store).unwrap_err().to_string();
    assert!(error.starts_with("ledger 4: ") && error.ends_with("does not match its hash"), "{error}");
    history.assert_stored(&store, &[(1, 3)]);

    ledger_db(folder.path()).execute("UPDATE Ledgers SET TotalCoins = 2 WHERE LedgerSeq = 5", []).unwrap();
    assert!(import(folder.path(), ALL, &store).unwrap_err().to_string().contains("header of ledger 5"));
    assert!(import(folder.path(), 1..=3, &store).unwrap().is_whole);
}

#[test]
fn a_tree_whose_branches_all_lead_to_one_leaf_is_not_walked() {
    let (mut nodes, mut node) = (Nodes::new(), [&HashPrefix::STATE_LEAF[..], &[1; 52]].concat());
    let mut header = LedgerHeader::genesis(1);
    for _ in 0..40 {
        header.state_hash = sha512_half(&[&node]);
        nodes.insert(header.state_hash, node);
        node = [&HashPrefix::INNER_NODE[..], &header.state_hash.0.repeat(16)].concat();
    }
    let folder = History(Vec::new()).folder_with(&nodes);
    list(&ledger_db(folder.path()), &header);
    assert!(import(folder.path(), ALL, &new_store()).unwrap_err().to_string().contains("malformed"));
}

#[test]
fn a_first_state_goes_to_disk_as_it_is_read_and_resumes_from_there() {
    let history = History::new(0, 2, 6000);
    let (folder, store) = (history.folder(), new_store());
    let stopped = catch_unwind(AssertUnwindSafe(|| {
        import_watching(folder.path(), ALL, &store, &mut |_| panic!("stop"))
    }));
    assert!(stopped.is_err() && store.newest().is_none());
    let mut entries = 0;
    import_watching(folder.path(), ALL, &store, &mut |progress| entries = progress.entries).unwrap();
    assert!(entries < 2500, "{entries} entries were read again");
    assert!(store.newest().unwrap().state().resident_bytes() as u64 <= BUDGET_BYTES / 4);
    history.assert_stored(&store, &[(1, 2)]);
}

#[test]
fn a_folder_that_does_not_exist_is_named() {
    let error = import(Path::new("no such folder"), ALL, &new_store()).unwrap_err();
    assert_eq!(error.to_string(), "there is no folder no such folder");
}
