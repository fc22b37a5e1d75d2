//! Reading and writing text that may be secret. Each buffer is made at its full size, and wiped.

use std::fs::File;
use std::io::{self, ErrorKind, IsTerminal, Read, Write};
use std::os::fd::AsFd;
use std::path::Path;

use tempfile::NamedTempFile;
use zeroize::Zeroizing;

use crate::Result;

pub type Text = Zeroizing<String>;

pub const MAX_SECRET_BYTES: usize = 64 << 10;

pub fn is_standard_input(path: &Path) -> bool {
    path == Path::new("-")
}

/// From the file, or else from a prompt. What is typed at a terminal is never shown.
pub fn read_secret(path: Option<&Path>, what: &str) -> Result<Text> {
    match path {
        Some(path) if !is_standard_input(path) || !io::stdin().is_terminal() => {
            read(path, what, MAX_SECRET_BYTES)
        }
        _ => rpassword::prompt_password(format!("Enter the {what} (it is not shown): "))
            .map(Text::new)
            .map_err(|error| {
                format!("cannot ask for the {what}: {error}; name a file with --key-file").into()
            }),
    }
}

/// UTF-8 or UTF-16, with or without a byte-order mark.
pub fn read(path: &Path, what: &str, max_bytes: usize) -> Result<Text> {
    let read = || -> io::Result<_> {
        let file = if is_standard_input(path) { unbuffered(io::stdin())? } else { File::open(path)? };
        let mut bytes = Zeroizing::new(Vec::with_capacity(max_bytes + 2));
        file.take(max_bytes as u64 + 1).read_to_end(&mut bytes).map(|_| bytes)
    };
    let bytes = read().map_err(|error| format!("cannot read the file with the {what}: {error}"))?;
    if bytes.len() > max_bytes {
        return Err(format!("the file with the {what} is larger than {} KB", max_bytes >> 10).into());
    }
    // A file starts with an ASCII character, so a zero byte gives away UTF-16 that has no mark.
    let text = match bytes[..] {
        [0xFF, 0xFE, ..] | [_, 0, ..] => from_utf16(&bytes, u16::from_le_bytes),
        [0xFE, 0xFF, ..] | [0, ..] => from_utf16(&bytes, u16::from_be_bytes),
        _ => str::from_utf8(&bytes).ok().map(|text| Text::new(text.to_owned())),
    };
    let text = text.ok_or_else(|| format!("the file with the {what} is not text; save it as UTF-8"))?;
    // Padding and DOS's end-of-file mark.
    Ok(Text::new(text.trim_start_matches('\u{FEFF}').trim_end_matches(['\0', '\x1a']).to_owned()))
}

fn from_utf16(bytes: &[u8], unit: fn([u8; 2]) -> u16) -> Option<Text> {
    let (pairs, []) = bytes.as_chunks() else { return None };
    let mut text = Text::new(String::with_capacity(3 * pairs.len()));
    for character in char::decode_utf16(pairs.iter().copied().map(unit)) {
        text.push(character.ok()?);
    }
    Some(text)
}

/// The standard streams have buffers of their own, which would keep a copy.
fn unbuffered(stream: impl AsFd) -> io::Result<File> {
    stream.as_fd().try_clone_to_owned().map(File::from)
}

pub fn print(text: &[u8]) -> Result {
    Ok(unbuffered(io::stdout())?.write_all(text)?)
}

/// The file is its owner's alone, appears whole, and is durable on return.
pub fn create(path: &Path, text: &[u8]) -> Result {
    let create = || -> io::Result<()> {
        let path = std::path::absolute(path)?;
        let folder = path.parent().unwrap_or(&path);
        let (opened, mut draft) = (File::open(folder)?, NamedTempFile::new_in(folder)?);
        draft.write_all(text)?;
        draft.as_file().sync_all()?;
        draft.persist_noclobber(&path)?;
        opened.sync_all()
    };
    create().map_err(|error| match error.kind() {
        ErrorKind::AlreadyExists => "the file for --out exists already, and is left as it is".into(),
        kind => format!("cannot write the file for --out: {kind}").into(),
    })
}
