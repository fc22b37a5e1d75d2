//! JSON in xrpld's layout, which operators' scripts search with grep and awk.

use serde_json::Value;

const INDENT: &str = "   ";
const MARGIN_COLUMNS: usize = 74;

pub(crate) fn to_string(value: &Value) -> String {
    let mut out = String::new();
    write(value, 0, &mut out);
    out + "\n"
}

fn write(value: &Value, depth: usize, out: &mut String) {
    match value {
        Value::Object(members) if !members.is_empty() => {
            let mut members: Vec<_> = members.iter().collect();
            members.sort_by_key(|&(key, _)| key);
            let members =
                members.into_iter().map(|(key, member)| (format!("{} : ", Value::from(&**key)), member));
            write_block(['{', '}'], members, depth, out);
        }
        Value::Array(items) if !items.is_empty() => match on_one_line(items) {
            Some(line) => out.push_str(&line),
            None => write_block(['[', ']'], items.iter().map(|item| (String::new(), item)), depth, out),
        },
        _ => out.push_str(&value.to_string()),
    }
}

fn write_block<'a>(
    [open, close]: [char; 2],
    rows: impl Iterator<Item = (String, &'a Value)>,
    depth: usize,
    out: &mut String,
) {
    out.push(open);
    for (index, (label, value)) in rows.enumerate() {
        out.push_str(if index == 0 { "\n" } else { ",\n" });
        out.push_str(&INDENT.repeat(depth + 1));
        out.push_str(&label);
        write(value, depth + 1, out);
    }
    out.push('\n');
    out.push_str(&INDENT.repeat(depth));
    out.push(close);
}

fn on_one_line(items: &[Value]) -> Option<String> {
    let is_nested = |item: &Value| match item {
        Value::Array(items) => !items.is_empty(),
        Value::Object(members) => !members.is_empty(),
        _ => false,
    };
    if items.len() >= MARGIN_COLUMNS || items.iter().any(is_nested) {
        return None;
    }
    let line = format!("[ {} ]", items.iter().map(Value::to_string).collect::<Vec<_>>().join(", "));
    (line.len() < MARGIN_COLUMNS).then_some(line)
}
