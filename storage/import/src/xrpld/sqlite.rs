//! xrpld's SQLite files, read without leaving a trace.

use std::fmt::Write;
use std::ops::RangeInclusive;
use std::os::unix::ffi::OsStrExt;
use std::path::{Path, PathBuf};

use millrace_protocol::{Hash256, LedgerHeader};
use rusqlite::config::DbConfig;
use rusqlite::{Connection, OpenFlags, OptionalExtension, Row};

use crate::{ImportError, Result};

const HEADERS: &str = "SELECT LedgerSeq, LedgerHash, PrevHash, TransSetHash, AccountSetHash, TotalCoins, \
    PrevClosingTime, ClosingTime, CloseTimeRes, CloseFlags FROM Ledgers \
    WHERE LedgerSeq BETWEEN ?1 AND ?2 ORDER BY LedgerSeq DESC";

/// Even to read, SQLite would create `-wal` and `-shm` files. With no log the file is opened as immutable.
/// That would pass over a log, so with one it is opened exclusively, which keeps the log's index in
/// memory, and through the file system layer that takes no locks.
fn connect(path: &Path) -> Result<Connection> {
    let real = path.canonicalize().map_err(ImportError::in_file(path))?;
    let mut log = real.clone().into_os_string();
    log.push("-wal");
    // SQLite would delete the log of an empty file.
    let has_log = [&*real, Path::new(&log)].iter().all(|file| file.metadata().is_ok_and(|it| it.len() > 0));
    let mut uri = String::from("file:");
    for byte in real.as_os_str().as_bytes() {
        let _ = write!(uri, "%{byte:02X}");
    }
    uri.push_str(if has_log { "?vfs=unix-none" } else { "?immutable=1" });
    let open = || -> rusqlite::Result<_> {
        let flags = OpenFlags::SQLITE_OPEN_READ_ONLY | OpenFlags::SQLITE_OPEN_URI;
        let connection = Connection::open_with_flags(uri, flags)?;
        connection.set_db_config(DbConfig::SQLITE_DBCONFIG_NO_CKPT_ON_CLOSE, true)?;
        connection.query_row("PRAGMA locking_mode = EXCLUSIVE", [], |_| Ok(()))?;
        Ok(connection)
    };
    open().map_err(unreadable(path))
}

fn unreadable(path: &Path) -> impl Fn(rusqlite::Error) -> ImportError {
    move |error| ImportError::in_file(path)(std::io::Error::other(error))
}

/// The folder names of the writable backend and the archive, as `state.db` has them.
pub(super) fn rotated_backends(path: &Path) -> Result<Vec<PathBuf>> {
    let query = "SELECT WritableDb, ArchiveDb FROM DbState WHERE Key = 1";
    let read = |row: &Row<'_>| -> rusqlite::Result<[String; 2]> { Ok([row.get(0)?, row.get(1)?]) };
    let paths = connect(path)?.query_row(query, [], read).optional().map_err(unreadable(path))?;
    Ok(paths.iter().flatten().filter_map(|path| Path::new(path).file_name()).map(PathBuf::from).collect())
}

/// `ledger.db`, which lists the headers.
pub(super) struct LedgerTable {
    connection: Connection,
    pub path: PathBuf,
}

impl LedgerTable {
    pub fn open(path: &Path) -> Result<Self> {
        Ok(Self { connection: connect(path)?, path: path.into() })
    }

    /// Visits the rows of these ledgers, newest first: the index, and the header if it matches its hash.
    pub fn visit(
        &self,
        indexes: RangeInclusive<u32>,
        mut visit: impl FnMut(u32, Result<LedgerHeader>) -> Result,
    ) -> Result {
        let unreadable = unreadable(&self.path);
        let mut statement = self.connection.prepare(HEADERS).map_err(&unreadable)?;
        let mut rows = statement.query([indexes.start(), indexes.end()]).map_err(&unreadable)?;
        while let Some(row) = rows.next().map_err(&unreadable)? {
            let index = row.get(0).map_err(&unreadable)?;
            visit(index, header(index, row).ok_or_else(|| self.damaged_at(index)))?;
        }
        Ok(())
    }

    /// The header at an index that has one row.
    pub fn header(&self, index: u32) -> Result<LedgerHeader> {
        let mut found = None;
        self.visit(index..=index, |_, header| header.map(|header| found = Some(header)))?;
        found.ok_or_else(|| self.damaged_at(index))
    }

    fn damaged_at(&self, index: u32) -> ImportError {
        ImportError::damaged(&self.path, format_args!("the header of ledger {index} does not match its hash"))
    }
}

fn header(index: u32, row: &Row<'_>) -> Option<LedgerHeader> {
    let hash = |column: usize| Hash256::from_hex(row.get_ref(column).ok()?.as_str().ok()?);
    let header = LedgerHeader {
        index,
        parent_hash: hash(2)?,
        transaction_hash: hash(3)?,
        state_hash: hash(4)?,
        total_drops: row.get::<_, i64>(5).ok()?.cast_unsigned(),
        parent_close_time: row.get(6).ok()?,
        close_time: row.get(7).ok()?,
        close_time_resolution: row.get(8).ok()?,
        close_flags: row.get(9).ok()?,
    };
    (header.hash() == hash(1)?).then_some(header)
}
