//! The store's folder. It is judged before RocksDB may touch it.

use std::fs::{self, File, TryLockError};
use std::io::{self, Write};
use std::os::unix::fs::MetadataExt;
use std::path::{Path, PathBuf};

use crate::error::corrupt;
use crate::{StoreError, holds_xrpld_data};

pub(crate) const FORMAT_VERSION: u32 = 1;
const FORMAT_FILE: &str = "FORMAT";
const FORMAT_PREFIX: &str = "millrace store ";

pub(crate) struct Folder {
    pub path: PathBuf,
    /// No store was ever completely created here.
    pub is_new: bool,
}

pub(crate) struct Lock(File);

impl Drop for Lock {
    /// Closing would not do while a child process that is being started has a copy of the descriptor.
    fn drop(&mut self) {
        let _ = self.0.unlock();
    }
}

impl Folder {
    pub fn inspect(path: &Path) -> Result<Self, StoreError> {
        let format_file = path.join(FORMAT_FILE);
        let is_new = match fs::read(&format_file) {
            Ok(text) => check_format(path, &text).map(|()| false)?,
            Err(error) if error.kind() == io::ErrorKind::NotFound => true,
            Err(source) => return Err(StoreError::Folder { path: path.into(), source }),
        };
        if is_new && holds_xrpld_data(path) {
            return Err(StoreError::XrpldFolder(path.into()));
        }
        Ok(Self { path: path.into(), is_new })
    }

    pub fn create(self) -> Result<Self, StoreError> {
        fs::create_dir_all(&self.path)
            .map_err(|source| StoreError::Folder { path: self.path.clone(), source })?;
        Ok(self)
    }

    /// This folder, provided that it holds a store.
    pub fn existing(self) -> Result<Self, StoreError> {
        let lost = |what| corrupt(format!("{} has lost its {what}", self.path.display())).into();
        match (self.is_new, self.tables().exists()) {
            (false, true) => Ok(self),
            (false, false) => Err(lost("tables")),
            (true, true) => Err(lost("FORMAT file, or was never completely created")),
            (true, false) => Err(StoreError::Absent(self.path.clone())),
        }
    }

    /// Keeps out everyone else, or with `is_shared` only those who would write.
    pub fn lock(&self, is_shared: bool) -> Result<Lock, StoreError> {
        let folder = File::open(&self.path)
            .map_err(|source| StoreError::Folder { path: self.path.clone(), source })?;
        match if is_shared { folder.try_lock_shared() } else { folder.try_lock() } {
            Err(TryLockError::WouldBlock) => Err(StoreError::InUse(self.path.clone())),
            // Where a folder cannot be locked, RocksDB's own lock still keeps two writers apart.
            Ok(()) | Err(TryLockError::Error(_)) => Ok(Lock(folder)),
        }
    }

    pub fn tables(&self) -> PathBuf {
        self.path.join("tables")
    }

    /// The last step of creating a store: from here on, missing tables mean damage.
    pub fn write_format(&self) -> Result<(), StoreError> {
        let write = || {
            let draft = self.path.join("FORMAT.new");
            let mut file = File::create(&draft)?;
            writeln!(file, "{FORMAT_PREFIX}{FORMAT_VERSION}")?;
            file.sync_all()?;
            fs::rename(draft, self.path.join(FORMAT_FILE))?;
            sync_up_from(&self.path)
        };
        write().map_err(|source| StoreError::Folder { path: self.path.clone(), source })
    }
}

/// A folder may be new, and so may any above it on its disk. Those need not be ours to read.
fn sync_up_from(folder: &Path) -> io::Result<()> {
    let (mut path, mut folder) = (folder.to_owned(), File::open(folder)?);
    loop {
        folder.sync_all()?;
        path.push("..");
        let Ok(parent) = File::open(&path) else { return Ok(()) };
        let (below, above) = (folder.metadata()?, parent.metadata()?);
        if above.dev() != below.dev() || above.ino() == below.ino() {
            return Ok(());
        }
        folder = parent;
    }
}

fn check_format(folder: &Path, text: &[u8]) -> Result<(), StoreError> {
    let number = str::from_utf8(text).ok().and_then(|text| text.lines().next()?.strip_prefix(FORMAT_PREFIX));
    match number.and_then(|number| number.parse().ok()) {
        Some(FORMAT_VERSION) => Ok(()),
        Some(version) if version > FORMAT_VERSION => {
            Err(StoreError::NewerFormat { folder: folder.into(), version })
        }
        _ => Err(corrupt(format!("{} names no format", folder.join(FORMAT_FILE).display())).into()),
    }
}

/// Whether a store was ever completely created in `folder`.
pub fn holds_store(folder: &Path) -> bool {
    folder.join(FORMAT_FILE).exists()
}
