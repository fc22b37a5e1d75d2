//! Reads a query string into a method's parameters.

use serde_json::{Map, Value};

use crate::{Code, Error, Result};

pub(super) const A_LEDGER: &str = "an index, a hash, 'validated', 'closed' or 'current'";

/// Its names, of which the first is the method's, and what it takes.
pub(super) type Parameter = (&'static [&'static str], Kind);

#[derive(Clone, Copy)]
pub(super) enum Kind {
    Flag,
    /// From the least to the most.
    Integer(i64, i64),
    Ledger,
    Text,
}

/// An unknown name is an error, since a misspelt filter would otherwise give a wrong answer in silence.
pub(super) fn read(query: &str, known: &[Parameter]) -> Result<Map<String, Value>> {
    let mut params = Map::new();
    let mut is_given = vec![false; known.len()];
    for (name, text) in form_urlencoded::parse(query.as_bytes()) {
        let Some(place) = known.iter().position(|(names, _)| names.contains(&&*name)) else {
            let names: Vec<_> = known.iter().map(|(names, _)| names[0]).collect();
            let names = if names.is_empty() { "none".to_owned() } else { names.join(", ") };
            let message = format!("Unknown parameter '{name}'. This route takes: {names}.");
            return Err(Code::InvalidParams.because(message));
        };
        let (names, kind) = known[place];
        if std::mem::replace(&mut is_given[place], true) {
            return Err(Code::InvalidParams.because(format!("Give '{}' only once.", names[0])));
        }
        let (name, value) =
            kind.read(names[0], &text).ok_or_else(|| Error::expected(&name, &kind.wants()))?;
        params.insert(name.to_owned(), value);
    }
    Ok(params)
}

impl Kind {
    fn read(self, name: &'static str, text: &str) -> Option<(&'static str, Value)> {
        let value = match self {
            Self::Flag => text.to_ascii_lowercase().parse::<bool>().ok()?.into(),
            Self::Integer(least, most) => {
                text.parse::<i64>().ok().filter(|number| (least..=most).contains(number))?.into()
            }
            Self::Ledger => return ledger(text),
            Self::Text => text.into(),
        };
        Some((name, value))
    }

    fn wants(self) -> String {
        match self {
            Self::Flag => "true or false".to_owned(),
            Self::Integer(least, most) => format!("an integer from {least} to {most}"),
            Self::Ledger => A_LEDGER.to_owned(),
            Self::Text => "text".to_owned(),
        }
    }
}

/// The parameter that names this ledger to a method.
pub(super) fn ledger(text: &str) -> Option<(&'static str, Value)> {
    match text {
        "validated" | "closed" | "current" => Some(("ledger_index", text.into())),
        _ if is_hash(text) => Some(("ledger_hash", text.into())),
        _ => Some(("ledger_index", text.parse::<u32>().ok().filter(|_| !text.starts_with('+'))?.into())),
    }
}

pub(super) fn is_hash(text: &str) -> bool {
    text.len() == 64 && text.bytes().all(|byte| byte.is_ascii_hexdigit())
}
