//! A file as sections of lines. Readers take from it what they know; the rest gets a notice.

use std::collections::BTreeMap;

use crate::report::Place;
use crate::text::{self, Uncommented};
use crate::value::Value;

pub(crate) struct Document {
    pub place: Place,
    /// By lower-case name.
    sections: BTreeMap<String, Section>,
    /// The names that readers asked for, from which a misspelt one is guessed.
    known: Vec<String>,
}

impl Document {
    pub fn parse(text: &str, place: Place) -> Self {
        let mut document = Self { place, sections: BTreeMap::new(), known: Vec::new() };
        let mut current = None;
        for (index, line) in text.lines().enumerate() {
            let Uncommented { text, cut_in_word } = text::strip_comment(line);
            if text.is_empty() {
                continue;
            }
            let place = document.place.at_line(index + 1);
            if text.contains(char::REPLACEMENT_CHARACTER) {
                place.error("this line is not valid text; save the file as UTF-8");
            } else if cut_in_word {
                place.notice(r"`#` starts a comment here; write `\#` if it is part of the value");
            }
            if let Some(name) = heading(&text, &place) {
                let section = Section { name: name.clone(), place, lines: Vec::new() };
                document.sections.entry(name.clone()).or_insert(section);
                current = Some(name);
            } else if let Some(section) = current.as_ref().and_then(|name| document.sections.get_mut(name)) {
                section.lines.push(Value { name: format!("[{}]", section.name), text, place });
            } else {
                place.notice("this line is in no section and has no effect; put it under a [heading]");
            }
        }
        document
    }

    pub fn take(&mut self, name: &str) -> Option<Section> {
        self.known.push(name.to_owned());
        self.sections.remove(name)
    }

    /// The lines of a section that is a list.
    pub fn list(&mut self, name: &str) -> Vec<Value> {
        self.take(name).map(|section| section.lines).unwrap_or_default()
    }

    /// The line of a section that holds one value.
    pub fn single(&mut self, name: &str) -> Option<Value> {
        only(self.list(name))
    }

    /// A section of `key = value` lines; empty when the file lacks it.
    pub fn table(&mut self, name: &str) -> Table {
        let absent = Section { name: name.to_owned(), place: self.place.clone(), lines: Vec::new() };
        self.take(name).unwrap_or(absent).into_table()
    }

    /// The section that nobody has taken yet whose name is most like this one.
    pub fn closest_section(&self, name: &str) -> Option<&str> {
        closest(name, self.sections.keys().map(String::as_str))
    }

    /// Gives each section that nobody took a notice.
    pub fn finish(self, explain: impl Fn(&Section) -> Option<String>) {
        for (name, section) in &self.sections {
            let reason = explain(section).unwrap_or_else(|| {
                match closest(name, self.known.iter().map(String::as_str)) {
                    Some(known) => format!("it is not a known section; did you mean [{known}]?"),
                    None => "it is not a known section; check its spelling or remove it".to_owned(),
                }
            });
            section.place.notice(format!("[{name}] has no effect: {reason}"));
        }
    }
}

/// An IPv6 address in brackets is a value, not a heading.
fn heading(line: &str, place: &Place) -> Option<String> {
    let inside = line.strip_prefix('[')?;
    let (name, rest) = inside.split_once(']').map_or((inside, None), |(name, rest)| (name, Some(rest)));
    if name.contains(':') {
        return None;
    }
    let name = text::trim(name).to_lowercase();
    match rest {
        None => place.error("this heading is not closed; end it with `]`"),
        Some("") => {}
        Some(_) => place.error(format!("text follows [{name}]; move it to a line of its own")),
    }
    Some(name)
}

/// The first of lines that should be one, or all alike.
pub(crate) fn only(lines: Vec<Value>) -> Option<Value> {
    let mut lines = lines.into_iter();
    let first = lines.next()?;
    if let Some(other) = lines.find(|line| line.text != first.text) {
        let message =
            format!("{} takes one value and has another at {}; remove one", first.name, first.place);
        other.place.error(message);
    }
    Some(first)
}

/// The candidate that a typing slip would have turned into `name`.
pub(crate) fn closest<'a>(name: &str, candidates: impl Iterator<Item = &'a str>) -> Option<&'a str> {
    const MAX_NAME_BYTES: usize = 64;
    if name.len() > MAX_NAME_BYTES {
        return None;
    }
    let slips = |candidate: &str| strsim::osa_distance(&name.to_lowercase(), &candidate.to_lowercase());
    let candidates = candidates.filter(|candidate| candidate.len() <= MAX_NAME_BYTES);
    candidates.min_by_key(|candidate| slips(candidate)).filter(|best| slips(best) <= name.len().div_ceil(5))
}

/// All the lines under one heading, even if the heading is repeated.
pub(crate) struct Section {
    pub name: String,
    pub place: Place,
    pub lines: Vec<Value>,
}

impl Section {
    /// As in xrpld, the last of a repeated key holds and a key with no value is as good as absent.
    pub fn into_table(self) -> Table {
        let Self { name, place, lines } = self;
        let mut entries = BTreeMap::new();
        for line in lines {
            let pair = line.text.split_once('=').map(|(key, value)| (text::trim(key), text::trim(value)));
            let Some((key, value)) = pair.filter(|(key, _)| is_key(key)) else {
                line.place.error(format!("[{name}] holds settings; write this line as `key = value`"));
                continue;
            };
            if value.is_empty() {
                line.place.notice(format!("`{key}` in [{name}] has no value and no effect; give it one"));
                continue;
            }
            let key = key.to_ascii_lowercase();
            let value = Value {
                name: format!("`{key}` in [{name}]"),
                text: value.to_owned(),
                place: line.place.clone(),
            };
            if let Some(earlier) = entries.insert(key, value) {
                earlier.no_effect(&format!("it is set again at {}; remove one", line.place));
            }
        }
        Table { name, place, entries, known: Vec::new() }
    }
}

fn is_key(text: &str) -> bool {
    !text.is_empty() && text.bytes().all(|byte| byte.is_ascii_alphanumeric() || byte == b'_')
}

pub(crate) struct Table {
    pub name: String,
    pub place: Place,
    entries: BTreeMap<String, Value>,
    known: Vec<&'static str>,
}

impl Table {
    pub fn take(&mut self, key: &'static str) -> Option<Value> {
        self.known.push(key);
        self.entries.remove(key)
    }

    /// Keys that xrpld reads and we have no use for.
    pub fn ignore(&mut self, keys: &[&'static str], reason: &str) {
        for value in keys.iter().filter_map(|key| self.take(key)) {
            value.no_effect(reason);
        }
    }

    /// Gives each key that nobody took a notice.
    pub fn finish(self) {
        for (key, value) in &self.entries {
            value.no_effect(&match closest(key, self.known.iter().copied()) {
                Some(known) => format!("it is not a known key; did you mean `{known}`?"),
                None => "it is not a known key; check its spelling or remove it".to_owned(),
            });
        }
    }
}
