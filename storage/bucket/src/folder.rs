//! A folder as a bucket.

use std::fs::{self, File, Permissions};
use std::io::{self, BufWriter, ErrorKind, Write};
use std::ops::Range;
use std::os::unix::fs::PermissionsExt;
use std::path::{Path, PathBuf};

use bytes::Bytes;
use tempfile::NamedTempFile;

use crate::bucket::{Bucket, BucketError, Existing, Listed, MAX_OBJECTS, Upload};
use crate::ring::Rings;

/// Begins the name of an upload, whose writer holds a lock on it.
const PARTIAL: &str = ".partial-";

pub(crate) struct Folder {
    path: PathBuf,
    rings: Rings,
}

impl Folder {
    pub fn new(path: PathBuf) -> Self {
        Self { path, rings: Rings::default() }
    }
}

impl Bucket for Folder {
    fn read(&self, name: &str, range: Range<u64>) -> Result<Bytes, BucketError> {
        let read = File::open(self.path.join(name)).and_then(|file| {
            if range.end > file.metadata()?.len() {
                return Err(ErrorKind::UnexpectedEof.into());
            }
            self.rings.read_exact(&file, range.start, range.end.saturating_sub(range.start) as usize)
        });
        read.map(Bytes::from).map_err(|error| match error.kind() {
            ErrorKind::NotFound => BucketError::Missing(name.to_owned()),
            ErrorKind::UnexpectedEof => BucketError::CutShort(name.to_owned()),
            _ => error.into(),
        })
    }

    fn list(&self) -> Result<Vec<Listed>, BucketError> {
        let mut objects = Vec::new();
        for entry in fs::read_dir(&self.path)? {
            let entry = entry?;
            let name = entry.file_name().into_string().ok().filter(|name| !name.starts_with('.'));
            let Some(name) = name else { continue };
            // Through a link, since an operator may keep old shards on another disk.
            match fs::metadata(entry.path()) {
                Ok(metadata) if metadata.is_file() => objects.push(Listed { name, bytes: metadata.len() }),
                Err(error) if error.kind() != ErrorKind::NotFound => return Err(error.into()),
                _ => {}
            }
            if objects.len() > MAX_OBJECTS {
                return Err(BucketError::Unavailable("it holds too many objects".to_owned()));
            }
        }
        objects.sort_unstable();
        Ok(objects)
    }

    fn upload(&self, name: &str) -> Result<Box<dyn Upload + '_>, BucketError> {
        let file = tempfile::Builder::new()
            .prefix(PARTIAL)
            .permissions(Permissions::from_mode(0o666))
            .tempfile_in(&self.path)
            .map_err(|error| io::Error::from(error.kind()))?;
        file.as_file().lock()?;
        Ok(Box::new(Partial { file: BufWriter::new(file), folder: &self.path, name: name.to_owned() }))
    }

    fn delete(&self, name: &str) -> Result<(), BucketError> {
        match fs::remove_file(self.path.join(name)) {
            Err(error) if error.kind() != ErrorKind::NotFound => Err(error.into()),
            _ => Ok(()),
        }
    }

    fn prepare(&self) -> Result<(), BucketError> {
        let missing = self.path.ancestors().take_while(|folder| !folder.exists()).count();
        fs::create_dir_all(&self.path)?;
        self.path.ancestors().skip(1).take(missing).try_for_each(sync_folder)?;
        for entry in fs::read_dir(&self.path)? {
            let entry = entry?;
            if entry.file_name().to_string_lossy().starts_with(PARTIAL)
                && File::options().write(true).open(entry.path()).is_ok_and(|file| file.try_lock().is_ok())
            {
                // Another node may be clearing it away too.
                let _ = fs::remove_file(entry.path());
            }
        }
        Ok(())
    }
}

fn sync_folder(folder: &Path) -> io::Result<()> {
    File::open(folder)?.sync_all()
}

struct Partial<'a> {
    file: BufWriter<NamedTempFile>,
    folder: &'a Path,
    name: String,
}

impl Write for Partial<'_> {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        self.file.write(bytes)
    }

    fn flush(&mut self) -> io::Result<()> {
        self.file.flush()
    }
}

impl Upload for Partial<'_> {
    fn finish(self: Box<Self>, existing: Existing) -> Result<(), BucketError> {
        let Self { file, folder, name } = *self;
        let file = file.into_inner().map_err(io::IntoInnerError::into_error)?;
        file.as_file().sync_all()?;
        let placed = match existing {
            Existing::Keep => file.persist_noclobber(folder.join(name)),
            Existing::Replace => file.persist(folder.join(name)),
        };
        match placed {
            Err(failure) if failure.error.kind() != ErrorKind::AlreadyExists => Err(failure.error.into()),
            _ => Ok(sync_folder(folder)?),
        }
    }
}
