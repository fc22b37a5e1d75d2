//! Torn writes lose only themselves, and damage gives an error, never a wrong answer.

use std::collections::BTreeMap;
use std::fs::{self, OpenOptions};
use std::path::{Path, PathBuf};

use millrace_protocol::{Hash256, TxType};
use millrace_storage::{AccountQuery, Fault, StoreError};

use crate::chain::{Chain, ROOMY_BYTES, account, fill, key_of};

fn busy_chain(ledgers: u8) -> Chain {
    let mut chain = Chain::on_disk(ROOMY_BYTES);
    (0..ledgers)
        .for_each(|version| chain.close(&fill(0..300, version), &vec![(TxType::DIDSet, vec![1]); 40]));
    chain
}

fn flip_a_bit(file: &Path, at: impl FnOnce(usize) -> usize) {
    let mut bytes = fs::read(file).unwrap();
    let at = at(bytes.len());
    bytes[at] ^= 4;
    fs::write(file, bytes).unwrap();
}

/// Reads everything, and checks whatever is answered.
fn read_all(chain: &Chain) -> Result<(), Fault> {
    let store = chain.store();
    for ledger in &chain.ledgers {
        let view = store.view(ledger.header.index)?.unwrap();
        assert!(
            view.entries_from(&Hash256::ZERO).collect::<Result<Vec<_>, _>>()?
                == Vec::from_iter(ledger.state.clone())
        );
        assert_eq!(store.index_of(&ledger.header.hash())?, Some(ledger.header.index));
        for (expected, _) in &ledger.transactions {
            assert_eq!(store.transaction(&expected.id)?.as_ref(), Some(expected));
        }
    }
    assert!(store.rebuild(chain.ledgers[0].header.index, &[], usize::MAX)?.is_some());
    let (account, ledgers) = (account(1), 0..=u32::MAX);
    let query = AccountQuery { account, ledgers, start: None, forward: true, limit: 1000, tx_type: None };
    assert_eq!(store.account_transactions(&query)?.transactions.len(), 40 * chain.ledgers.len());
    Ok(())
}

#[test]
fn a_ledger_whose_write_was_cut_short_is_gone_whole() {
    for missing_bytes in [1, 5000, 50_000] {
        let mut chain = busy_chain(3);
        chain.stop();
        let log = OpenOptions::new().write(true).open(chain.files("log").pop().unwrap()).unwrap();
        log.set_len(log.metadata().unwrap().len() - missing_bytes).unwrap();
        chain.restart().unwrap();
        let lost = chain.ledgers.pop().unwrap();
        chain.assert_intact();
        assert_eq!(chain.store().transaction(&lost.transactions[0].0.id), Ok(None));
        chain.close(&fill(0..5, 9), &[]);
        chain.restart().unwrap();
        chain.assert_intact();
    }
}

#[test]
fn a_damaged_log_is_refused_and_not_cut_back() {
    let mut chain = busy_chain(3);
    chain.stop();
    let log = chain.files("log").pop().unwrap();
    flip_a_bit(&log, |length| length / 2);
    assert!(matches!(chain.restart(), Err(StoreError::Read(Fault::Corrupt(_)))));
    flip_a_bit(&log, |length| length / 2);
    chain.restart().unwrap();
    chain.assert_intact();
}

#[test]
fn a_flipped_bit_in_any_table_is_an_error() {
    // A store for each, since a table's file need not outlast many restarts.
    for table in 0..8 {
        let mut chain = busy_chain(4);
        chain.restart().unwrap();
        chain.stop();
        let files = chain.files("sst");
        assert_eq!(files.len(), 8);
        let file = &files[table];
        flip_a_bit(file, |_| 40);
        let outcome = chain.restart().and_then(|()| Ok(read_all(&chain)?));
        assert!(matches!(outcome, Err(StoreError::Read(Fault::Corrupt(_)))), "{file:?}: {outcome:?}");
        chain.stop();
        flip_a_bit(file, |_| 40);
        chain.restart().unwrap();
        assert_eq!(read_all(&chain), Ok(()));
    }
}

#[test]
fn a_lost_file_is_an_error_and_not_an_empty_store() {
    let mut chain = busy_chain(2);
    chain.restart().unwrap();
    chain.stop();
    let aside = chain.folder().join("aside");
    for file in
        [chain.files("sst").remove(0), chain.folder().join("tables/CURRENT"), chain.folder().join("tables")]
    {
        fs::rename(&file, &aside).unwrap();
        assert!(chain.restart().is_err(), "{file:?}");
        let _ = fs::remove_dir_all(&file);
        fs::rename(&aside, &file).unwrap();
    }
    chain.restart().unwrap();
    chain.assert_intact();
}

/// Tries each flip, a file and the number of a bit in it, on the files as they are now. Counts the errors.
fn count_errors(chain: &mut Chain, flips: impl IntoIterator<Item = (PathBuf, usize)>) -> usize {
    let (sound, mut errors) = (all_files(chain), 0);
    for (file, bit) in flips {
        let mut bytes = sound[&file].clone();
        bytes[bit / 8] ^= 1 << (bit % 8);
        fs::write(&file, bytes).unwrap();
        println!("bit {bit} of {}", file.display());
        errors += usize::from(chain.restart().and_then(|()| Ok(read_all(chain)?)).is_err());
        chain.stop();
        all_files(chain).keys().for_each(|path| fs::remove_file(path).unwrap());
        sound.iter().for_each(|(path, bytes)| fs::write(path, bytes).unwrap());
    }
    errors
}

fn all_files(chain: &Chain) -> BTreeMap<PathBuf, Vec<u8>> {
    let tables = chain.folder().join("tables").read_dir().unwrap().map(|entry| entry.unwrap().path());
    tables
        .chain([chain.folder().join("FORMAT")])
        .map(|path| (path.clone(), fs::read(path).unwrap()))
        .collect()
}

/// Two ledgers in the tables' files, and two in the log.
fn half_flushed_chain() -> Chain {
    let mut chain = Chain::on_disk(ROOMY_BYTES);
    for version in 0..4 {
        if version == 2 {
            chain.restart().unwrap();
        }
        chain.close(&fill(0..20, version), &vec![(TxType::DIDSet, vec![1]); 40]);
    }
    chain.stop();
    chain
}

#[test]
fn a_flipped_length_or_type_does_not_pass_for_the_end_of_the_log_or_the_manifest() {
    let mut chain = half_flushed_chain();
    let mut flips = Vec::new();
    for (path, bytes) in all_files(&chain) {
        if path.extension().is_some_and(|it| it == "log") || path.to_string_lossy().contains("MANIFEST") {
            // The last record of the last block.
            let length = |at: usize| 7 + usize::from(u16::from_le_bytes([bytes[at + 4], bytes[at + 5]]));
            let next = |&at: &usize| Some(at + length(at)).filter(|next| *next < bytes.len());
            let last = std::iter::successors(Some(bytes.len() >> 15 << 15), next).last().unwrap();
            flips.extend((32..56).map(|bit| (path.clone(), 8 * last + bit)));
        }
    }
    assert_eq!((flips.len(), count_errors(&mut chain, flips)), (48, 48));
}

/// `MILLRACE_FLIPS` sets how many bits of each file are tried.
#[test]
fn a_flipped_bit_anywhere_is_an_error_or_harmless() {
    let per_file = std::env::var("MILLRACE_FLIPS").map_or(4, |count| count.parse().unwrap());
    let (mut chain, mut flips) = (half_flushed_chain(), Vec::new());
    for (path, bytes) in all_files(&chain).into_iter().filter(|(_, bytes)| !bytes.is_empty()) {
        let die = |number| u32::from_be_bytes(*key_of(number).0.first_chunk().unwrap()) as usize;
        flips.extend((0..per_file).map(|number| (path.clone(), die(number) % (8 * bytes.len()))));
    }
    let (count, errors) = (flips.len(), count_errors(&mut chain, flips));
    println!("{errors} of {count} flipped bits gave an error, and the others changed no answer");
    assert!(errors > count / 4);
}
