//! Changes JSON a value at a time, so that it stays JSON.

use std::collections::{BTreeMap, BTreeSet};

use serde_json::{Value, json};

use crate::choices::Choices;

const MAX_VALUES_PER_NAME: usize = 64;

/// The members that some documents have.
#[derive(Default)]
pub struct Members {
    values: BTreeMap<String, Vec<Value>>,
    names: Vec<String>,
}

impl Members {
    pub fn of(documents: &[Value]) -> Self {
        let mut members = Self::default();
        documents.iter().for_each(|document| members.learn(document));
        members
    }

    pub fn learn(&mut self, document: &Value) {
        for (name, value) in document.as_object().into_iter().flatten() {
            let known = self.values.entry(name.clone()).or_insert_with(|| {
                self.names.push(name.clone());
                Vec::new()
            });
            if known.len() < MAX_VALUES_PER_NAME && !known.contains(value) {
                known.push(value.clone());
            }
            self.learn(value);
        }
        document.as_array().into_iter().flatten().for_each(|item| self.learn(item));
    }

    fn member(&self, choices: &mut Choices) -> (String, Value) {
        let name = choices.one_of(&self.names).cloned().unwrap_or_default();
        let value = self.value_of(&name, choices);
        (name, value)
    }

    fn value_of(&self, name: &str, choices: &mut Choices) -> Value {
        self.values.get(name).and_then(|values| choices.one_of(values)).cloned().unwrap_or_default()
    }
}

/// Keeps the first document of each shape: the same member names, holding the same types.
pub fn distinct(documents: impl Iterator<Item = Value>, kind: &str) -> Vec<Value> {
    fn shape(value: &Value) -> String {
        match value {
            Value::Object(members) => {
                members.iter().map(|(name, value)| name.clone() + &shape(value)).collect()
            }
            Value::Array(items) => format!("[{}", items.first().map(shape).unwrap_or_default()),
            other => format!("{:?}", std::mem::discriminant(other)),
        }
    }
    let mut seen = BTreeSet::new();
    documents.filter(|document| seen.insert((document[kind].to_string(), shape(document)))).collect()
}

/// One of the samples, with up to seven changes.
pub fn changed(samples: &[Value], members: &Members, choices: &mut Choices) -> Value {
    let mut document = choices.one_of(samples).cloned().unwrap_or_default();
    for _ in 0..choices.below(8) {
        change(&mut document, "", &[members], choices);
    }
    document
}

/// Makes one change at any depth. `name` is the member that holds `value`.
pub fn change(value: &mut Value, name: &str, sources: &[&Members], choices: &mut Choices) {
    let Some(&source) = choices.one_of(sources) else { return };
    match (choices.below(12), value) {
        (0..8, Value::Object(members)) if !members.is_empty() => {
            let at = choices.below(members.len());
            members
                .iter_mut()
                .nth(at)
                .into_iter()
                .for_each(|(name, one)| change(one, name, sources, choices));
        }
        (8, Value::Object(members)) => {
            let name = members.keys().nth(choices.below(members.len())).cloned();
            members.remove(&name.unwrap_or_default());
        }
        (9..11, Value::Object(members)) => members.extend([source.member(choices)]),
        (0..8, Value::Array(items)) if !items.is_empty() => {
            let at = choices.below(items.len());
            change(&mut items[at], name, sources, choices);
        }
        (8, Value::Array(items)) => *items = items.iter().cycle().take(choices.below(256)).cloned().collect(),
        (0..2, Value::String(text)) => {
            let at = text.floor_char_boundary(choices.below(text.len() + 1));
            let end = text.floor_char_boundary(at + choices.below(8));
            text.replace_range(at..end, &String::from_utf8_lossy(choices.bytes(8)));
        }
        (2..5, value) => *value = source.value_of(name, choices),
        (5..7, value) => *value = source.member(choices).1,
        (_, value) => *value = awkward(choices),
    }
}

fn awkward(choices: &mut Choices) -> Value {
    const TEXTS: &[&str] = &[
        "",
        "0",
        "-1",
        "1e96",
        "1e-96",
        "9999999999999999e80",
        "1e2147483647",
        "4294967296",
        "100000000000000000",
        "9223372036854775807",
        "-9223372036854775808",
        "18446744073709551615",
        "XRP",
        "validated",
        "rrrrrrrrrrrrrrrrrrrrrhoLvTp",
        "rrrrrrrrrrrrrrrrrrrrBZbvji",
        "é\u{0}\u{10000}",
    ];
    let scalars =
        json!([null, true, false, [], {}, 0, 1, -1, 0.5, 1e300, -1e300, i32::MIN, i32::MAX, u32::MAX]);
    match choices.below(6) {
        0 | 1 => scalars[choices.below(scalars.as_array().map_or(0, Vec::len))].clone(),
        2 => json!(choices.one_of(TEXTS)),
        3 => choices.one_of(&["0", "F", "é"]).map(|digit| digit.repeat(choices.below(130))).into(),
        4 => choices.any::<u8>().into(),
        _ => choices.any::<u32>().into(),
    }
}
