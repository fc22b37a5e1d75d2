//! Rows that pass their checksums and are still wrong.

use rocksdb::{DB, IteratorMode, Options};

use crate::chain::*;
use crate::gaps::Network;

type Row = (Vec<u8>, Vec<u8>);

/// What the check says once `tamper` has replaced the rows of a table.
fn verdict(table: &str, tamper: impl FnOnce(&mut Vec<Row>)) -> String {
    let (network, mut chain) = (Network::new(100), Chain::on_disk(ROOMY_BYTES));
    network.adopt(chain.store(), 250..256);
    chain.stop();
    let path = chain.folder().join("tables");
    let db =
        DB::open_cf(&Options::default(), &path, DB::list_cf(&Options::default(), &path).unwrap()).unwrap();
    let family = db.cf_handle(table).unwrap();
    let rows = db.iterator_cf(family, IteratorMode::Start).map(Result::unwrap);
    let mut rows: Vec<Row> = rows.map(|(key, value)| (key.into(), value.into())).collect();
    rows.iter().for_each(|(key, _)| db.delete_cf(family, key).unwrap());
    tamper(&mut rows);
    rows.iter().for_each(|(key, value)| db.put_cf(family, key, value).unwrap());
    drop(db);
    match verify(&options(millrace_storage::Location::Folder(chain.folder().into()), ROOMY_BYTES)) {
        Ok(_) => "sound".to_owned(),
        Err(error) => error.to_string(),
    }
}

const TABLES: [&str; 8] = [
    "default",
    "state",
    "inner_nodes",
    "history",
    "changed_keys",
    "transactions",
    "transaction_ids",
    "accounts",
];

fn assert_found_in_each_table(tamper: impl Fn(&mut Vec<Row>)) {
    for table in TABLES {
        let verdict = verdict(table, &tamper);
        assert!(verdict.starts_with("stored data is damaged"), "{table}: {verdict}");
    }
}

#[test]
fn rows_that_are_written_back_as_they_were_are_sound() {
    assert_eq!(verdict("history", |_| ()), "sound");
}

#[test]
fn a_missing_row_is_found() {
    assert_found_in_each_table(|rows| drop(rows.remove(0)));
}

#[test]
fn a_changed_row_is_found() {
    assert_found_in_each_table(|rows| {
        let (_, value) = rows.iter_mut().find(|(_, value)| !value.is_empty()).unwrap();
        value[3] ^= 1;
    });
}

#[test]
fn a_stray_row_is_found() {
    assert_found_in_each_table(|rows| {
        let (mut key, value) = rows[0].clone();
        let middle = key.len() / 2;
        key[middle] ^= 0x40;
        rows.push((key, value));
    });
}
