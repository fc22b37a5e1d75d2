//! How far a long `db verify` has come, in the file that `--resume` names.

use std::io::{self, Write};
use std::path::PathBuf;
use std::{fs, path};

use millrace_storage::RowCounts;
use serde_json::{Value, json};
use tempfile::NamedTempFile;

use crate::Result;
use crate::commands::print;

/// What has been checked and found sound.
#[derive(Clone, Copy, Default)]
pub struct Place {
    pub has_state: bool,
    /// The oldest ledger that the walk has passed.
    pub checked_from: Option<u32>,
    pub found: RowCounts,
    pub executed: u64,
    pub tables: usize,
    /// Of the bucket.
    pub objects: usize,
}

pub struct Bookmark {
    file: Option<PathBuf>,
    /// Names the store's ledgers and the options. A place holds for one job alone.
    job: String,
    place: Place,
}

impl Bookmark {
    pub fn open(file: Option<PathBuf>, job: String) -> Result<Self> {
        let file = file.map(path::absolute).transpose()?;
        let mut place = Place::default();
        match file.as_ref().map(|file| (file.display(), fs::read(file))) {
            None => {}
            Some((_, Err(error))) if error.kind() == io::ErrorKind::NotFound => {}
            Some((name, Err(error))) => return Err(format!("cannot read {name}: {error}").into()),
            Some((_, Ok(text))) if text.is_empty() => {}
            Some((name, Ok(text))) => match decode(&text) {
                None => return Err(format!("{name} does not hold the progress of `db verify`").into()),
                Some((other, _)) if other != job => {
                    print(&format!("Starting over: {name} is for other ledgers or options"))?
                }
                Some((_, saved)) => {
                    print(&format!("Resuming from {name}, after {} ledgers", saved.found.ledgers))?;
                    place = saved;
                }
            },
        }
        Ok(Self { file, job, place })
    }

    /// Where the last run left off.
    pub fn place(&self) -> Place {
        self.place
    }

    pub fn save(&self, place: &Place) -> Result {
        let Some(file) = &self.file else { return Ok(()) };
        let RowCounts { ledgers, transactions, transaction_ids, account_rows, diffs } = place.found;
        let record = json!({
            "job": self.job,
            "has_state": place.has_state,
            "checked_from": place.checked_from,
            "counts": [ledgers, transactions, transaction_ids, account_rows, diffs, place.executed],
            "tables": place.tables,
            "objects": place.objects,
        });
        let write = || -> io::Result<()> {
            let mut draft = NamedTempFile::new_in(file.parent().unwrap_or(file))?;
            writeln!(draft, "{record}")?;
            draft.persist(file).map(drop).map_err(|failure| failure.error)
        };
        write().map_err(|error| format!("cannot write {}: {error}", file.display()).into())
    }

    /// The next run checks everything again.
    pub fn finish(&self) -> io::Result<()> {
        self.file.as_ref().filter(|file| file.exists()).map_or(Ok(()), fs::remove_file)
    }
}

fn decode(text: &[u8]) -> Option<(String, Place)> {
    let mut record: Value = serde_json::from_slice(text).ok()?;
    let [ledgers, transactions, transaction_ids, account_rows, diffs, executed] =
        serde_json::from_value::<[u64; 6]>(record.get_mut("counts")?.take()).ok()?;
    let place = Place {
        has_state: record["has_state"].as_bool()?,
        checked_from: serde_json::from_value(record["checked_from"].take()).ok()?,
        found: RowCounts { ledgers, transactions, transaction_ids, account_rows, diffs },
        executed,
        objects: record["objects"].as_u64()?.try_into().ok()?,
        tables: record["tables"].as_u64()?.try_into().ok()?,
    };
    Some((record["job"].as_str()?.to_owned(), place))
}
