//! Turns a file's bytes into lines, however an editor saved them.

use std::fs::File;
use std::io::{self, Read};
use std::path::Path;

const MAX_FILE_BYTES: u64 = 4 << 20;

/// Bytes that are not text become U+FFFD, which matters only outside comments.
pub fn read(path: &Path) -> io::Result<String> {
    let mut bytes = Vec::new();
    File::open(path)?.take(MAX_FILE_BYTES + 1).read_to_end(&mut bytes)?;
    if bytes.len() as u64 > MAX_FILE_BYTES {
        return Err(io::Error::other("it is larger than 4 MB"));
    }
    let text = decode(&bytes);
    // A byte-order mark; then padding and DOS's end-of-file mark.
    let text = text.trim_start_matches('\u{FEFF}').trim_end_matches(['\0', '\x1a']);
    if text.contains('\0') {
        return Err(io::Error::other("it is not UTF-8 or UTF-16 text"));
    }
    Ok(text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace('\r', "\n"))
}

fn decode(bytes: &[u8]) -> String {
    // A file starts with an ASCII character, so a zero byte gives away UTF-16 that has no mark.
    match bytes {
        [0xFF, 0xFE, ..] | [_, 0, ..] => decode_utf16(bytes, u16::from_le_bytes),
        [0xFE, 0xFF, ..] | [0, ..] => decode_utf16(bytes, u16::from_be_bytes),
        _ => String::from_utf8_lossy(bytes).into_owned(),
    }
}

fn decode_utf16(bytes: &[u8], unit: fn([u8; 2]) -> u16) -> String {
    let units: Vec<u16> = bytes.as_chunks().0.iter().copied().map(unit).collect();
    String::from_utf16_lossy(&units)
}

/// Also drops byte-order marks, which end up in mid-file when files are joined, and zero-width spaces.
pub(crate) fn trim(text: &str) -> &str {
    text.trim_matches(|c: char| c.is_whitespace() || matches!(c, '\u{FEFF}' | '\u{200B}'))
}

pub(crate) struct Uncommented {
    pub text: String,
    /// The `#` touched the text before it, so it may have been meant as part of a value.
    pub cut_in_word: bool,
}

/// `#` starts a comment anywhere; `\#` is the character itself.
pub(crate) fn strip_comment(line: &str) -> Uncommented {
    let mut text = String::new();
    for c in line.chars() {
        if c == '#' && text.ends_with('\\') {
            text.pop();
        } else if c == '#' {
            let kept = trim(&text);
            let cut_in_word = !kept.is_empty() && text.ends_with(kept) && !kept.ends_with(']');
            return Uncommented { text: kept.to_owned(), cut_in_word };
        }
        text.push(c);
    }
    Uncommented { text: trim(&text).to_owned(), cut_in_word: false }
}
