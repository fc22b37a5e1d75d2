//! Writing a snapshot.

use std::fs::{self, File};
use std::io::{Read, Write};
use std::iter;
use std::path::{Path, PathBuf};

use millrace_protocol::{Hash256, HashPrefix, LedgerHeader, sha512_half};
use millrace_shards::TreeHasher;
use millrace_storage::{Fault, Store};

use super::format::{self, Blocks, Leaf, MAGIC, Section, Writer};
use crate::{ImportError, Progress, Result};

/// Progress is by the first two bytes of the keys: once to write them, and once to read them back.
const STEPS_PER_PASS: u64 = 1 << 16;
const ENTRIES_PER_REPORT: u64 = 4096;

/// Writes a stored ledger to `path`, and gives its header. The file has that name only once it has been
/// read back and matches the header. Until then it is `path.partial`, from which a later call resumes.
pub fn export_snapshot(
    store: &Store,
    index: u32,
    path: &Path,
    on_progress: &mut dyn FnMut(Progress),
) -> Result<LedgerHeader> {
    let absent = || ImportError::Refused(format!("the store does not have ledger {index}"));
    let (header, view) = store.header(index)?.zip(store.view(index)?).ok_or_else(absent)?;
    let mut partial = path.as_os_str().to_owned();
    partial.push(".partial");
    let partial = PathBuf::from(partial);
    [path, &partial].into_iter().try_for_each(refuse_other_file)?;
    let failed = ImportError::in_file(&partial);

    let (mut writer, position) = resume(&partial, &header)?;
    let mut progress = Progress { total: 2 * STEPS_PER_PASS, ..Progress::default() };
    let mut write = |section, leaves: &mut dyn Iterator<Item = std::result::Result<Leaf, Fault>>| -> Result {
        let mut fault = None;
        let leaves = leaves.map_while(|leaf| leaf.map_err(|found| fault = Some(found)).ok());
        let mut leaves = leaves.filter(|(key, _)| (section, Some(*key)) > position).fuse().peekable();
        while let Some((key, _)) = leaves.peek() {
            progress.done = if section == Section::State { step_of(key) } else { 0 };
            progress.entries += writer.block(section, &mut leaves).map_err(&failed)?;
            on_progress(progress);
        }
        fault.map_or(Ok(()), |fault| Err(fault.into()))
    };
    write(Section::Transactions, &mut store.transaction_tree(&header)?.iter())?;
    let resumed_at = position.1.filter(|_| position.0 == Section::State).unwrap_or_default();
    write(Section::State, &mut view.entries_from(&resumed_at))?;
    if position.0 != Section::End {
        writer.block(Section::End, &mut iter::empty()).map_err(&failed)?;
    }
    writer.file.sync_all().map_err(&failed)?;

    let mut on_key =
        |key: &Hash256| on_progress(Progress { done: STEPS_PER_PASS + step_of(key), ..progress });
    if let Err(error) = check(&partial, &mut on_key) {
        let _ = fs::remove_file(&partial);
        return Err(error.in_ledger(index));
    }
    fs::rename(&partial, path).map_err(ImportError::in_file(path))?;
    let folder = path.parent().filter(|folder| folder.is_dir()).unwrap_or(Path::new("."));
    File::open(folder).and_then(|folder| folder.sync_all()).map_err(ImportError::in_file(folder))?;
    Ok(header)
}

fn step_of(key: &Hash256) -> u64 {
    u16::from_be_bytes([key.0[0], key.0[1]]).into()
}

/// Only a snapshot, or the beginning of one, is ever replaced.
fn refuse_other_file(path: &Path) -> Result {
    let mut start = Vec::new();
    let mut read = || File::open(path)?.take(MAGIC.len() as u64).read_to_end(&mut start);
    if !path.exists() || (path.is_file() && read().is_ok() && MAGIC.starts_with(&start)) {
        return Ok(());
    }
    Err(ImportError::Refused(format!("{} exists and is not a snapshot; name another file", path.display())))
}

/// A section, and the last key in it.
type Position = (Section, Option<Hash256>);

/// Keeps the sound blocks that an earlier export of this ledger wrote, and says where they end.
fn resume(path: &Path, header: &LedgerHeader) -> Result<(Writer<File>, Position)> {
    let (mut offset, mut position) = (0, (Section::Transactions, None));
    if let Some(mut blocks) = Blocks::open(path).ok().filter(|blocks| blocks.header == *header) {
        while let Ok(Some(_)) = blocks.next(Section::State) {}
        (offset, position) = (blocks.offset, blocks.position);
    }
    let open = || -> std::io::Result<_> {
        let mut file = File::options().create(true).append(true).open(path)?;
        file.set_len(offset)?;
        if offset == 0 {
            file.write_all(&format::head(header))?;
        }
        Ok(Writer { offset: file.metadata()?.len(), file })
    };
    Ok((open().map_err(ImportError::in_file(path))?, position))
}

fn check(path: &Path, on_key: &mut dyn FnMut(&Hash256)) -> Result {
    let mut blocks = Blocks::open(path)?;
    let header = blocks.header;
    for (section, prefix, hash, what) in [
        (Section::Transactions, HashPrefix::TRANSACTION_LEAF, header.transaction_hash, "transactions"),
        (Section::State, HashPrefix::STATE_LEAF, header.state_hash, "state entries"),
    ] {
        let mut hasher = TreeHasher::default();
        for count in 0u64.. {
            let Some((key, data)) = blocks.next(section)? else { break };
            if !hasher.push(key, sha512_half(&[prefix, &data, &key.0])) {
                return Err(ImportError::Mismatch(what));
            }
            if section == Section::State && count.is_multiple_of(ENTRIES_PER_REPORT) {
                on_key(&key);
            }
        }
        if hasher.finish() != hash {
            return Err(ImportError::Mismatch(what));
        }
    }
    Ok(())
}
