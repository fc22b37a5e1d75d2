//! One value of a file and the forms it may take. A conversion that fails notes the error and gives `None`.

use std::env;
use std::fmt::Display;
use std::ops::RangeInclusive;
use std::path::{self, Path, PathBuf};
use std::str::FromStr;

use crate::report::Place;

#[derive(Clone)]
pub(crate) struct Value {
    /// What messages call it: "[node_size]" or "`port` in [port_rpc]".
    pub name: String,
    pub text: String,
    pub place: Place,
}

impl Value {
    /// Quotes the value, so it is not for secrets.
    pub fn reject<T>(&self, fix: impl Display) -> Option<T> {
        const MAX_QUOTED_CHARS: usize = 80;
        let mut quoted: String = self.text.chars().take(MAX_QUOTED_CHARS).collect();
        if quoted.len() < self.text.len() {
            quoted.push('…');
        }
        self.place.error(format!("{} cannot be `{quoted}`; {fix}", self.name));
        None
    }

    pub fn reject_secret<T>(&self, fix: &str) -> Option<T> {
        self.place.error(format!("this is not a valid value for {}; {fix}", self.name));
        None
    }

    pub fn no_effect(&self, reason: &str) {
        self.place.notice(format!("{} has no effect: {reason}", self.name));
    }

    /// A part of this value, to be read and reported by itself.
    pub fn part(&self, text: &str) -> Self {
        Self { text: text.to_owned(), ..self.clone() }
    }

    /// The items of a list that commas or spaces separate.
    pub fn items(&self) -> impl Iterator<Item = Self> {
        let items = self.text.split(|c: char| c == ',' || c.is_whitespace());
        items.filter(|item| !item.is_empty()).map(|item| self.part(item))
    }

    pub fn number<T: FromStr + PartialOrd + Display>(&self, range: RangeInclusive<T>) -> Option<T> {
        let number = self.text.parse().ok().filter(|number| range.contains(number));
        number.or_else(|| {
            self.reject(format!("write a whole number from {} to {}", range.start(), range.end()))
        })
    }

    pub fn count(&self) -> Option<u32> {
        self.number(0..=u32::MAX)
    }

    pub fn word<T: Copy>(&self, words: &[(&str, T)]) -> Option<T> {
        words.iter().find(|(word, _)| word.eq_ignore_ascii_case(&self.text)).map(|&(_, meaning)| meaning)
    }

    pub fn flag(&self) -> Option<bool> {
        let on = [("1", true), ("true", true), ("yes", true), ("on", true)];
        let off = [("0", false), ("false", false), ("no", false), ("off", false)];
        self.word(&on).or_else(|| self.word(&off)).or_else(|| self.reject("write `true` or `false`"))
    }

    /// The number that the value starts with, and the unit after it.
    pub fn quantity(&self) -> (&str, Self) {
        let unit = self.text.trim_start_matches(|c: char| c.is_ascii_digit() || c == '.');
        (&self.text[..self.text.len() - unit.len()], self.part(unit.trim_start()))
    }

    /// Units are powers of 1,024, as memory is sold.
    pub fn size_bytes(&self, least_mb: u64) -> Option<u64> {
        const MAX_BYTES: u64 = 1 << 50;
        let (number, unit) = self.quantity();
        let shift = match unit.text.to_ascii_lowercase().as_str() {
            "" | "b" | "bytes" => Some(0),
            "k" | "kb" | "kib" => Some(10),
            "m" | "mb" | "mib" => Some(20),
            "g" | "gb" | "gib" => Some(30),
            "t" | "tb" | "tib" => Some(40),
            _ => None,
        };
        let bytes =
            number.parse().ok().zip(shift).map(|(n, shift): (f64, u32)| (n * (1u64 << shift) as f64) as u64);
        bytes.filter(|bytes| (least_mb << 20..=MAX_BYTES).contains(bytes)).or_else(|| {
            self.reject(format!("write a size of at least {least_mb} MB, such as `512 MB` or `1.5 GB`"))
        })
    }

    /// A path that, if relative, starts from the working directory.
    pub fn path(&self) -> Option<PathBuf> {
        self.path_from(Path::new(""))
    }

    pub fn path_from(&self, folder: &Path) -> Option<PathBuf> {
        if self.text.starts_with(['"', '\'', '“', '‘']) {
            return self.reject("write the path without quotes");
        }
        let under_home = self.text.strip_prefix("~/").and_then(|rest| Some(env::home_dir()?.join(rest)));
        let path = under_home.unwrap_or_else(|| folder.join(&self.text));
        path::absolute(path).ok().or_else(|| self.reject("write an absolute path"))
    }
}

/// Overrides a default with the file's value, if there is one and it is good.
pub(crate) fn set<T>(setting: &mut T, value: Option<Value>, read: impl FnOnce(&Value) -> Option<T>) {
    if let Some(value) = value.as_ref().and_then(read) {
        *setting = value;
    }
}
