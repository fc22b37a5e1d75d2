//! Our tables against xrpld's own listing of them.

use millrace_protocol::{Amendment, EntryType, FieldId, Format, Presence, Support, Ter, TxType, flags};
use serde_json::Value;

fn vector(name: &str) -> Option<Value> {
    let path = format!("{}/../../../shared/vectors/{name}", env!("CARGO_MANIFEST_DIR"));
    let text = std::fs::read_to_string(&path).inspect_err(|_| eprintln!("skipped: no {path}")).ok()?;
    Some(serde_json::from_str(&text).unwrap())
}

fn members(value: &Value) -> impl Iterator<Item = (&str, &Value)> {
    value.as_object().unwrap().iter().map(|(name, value)| (name.as_str(), value))
}

/// The definitions are those of 3.2.0, since when one field has a new name.
fn field_named(name: &str) -> FieldId {
    let name = if name == "MutableFlags" { "ImmutableFlags" } else { name };
    FieldId::from_name(name).unwrap_or_else(|| panic!("{name} is missing"))
}

#[test]
fn every_field_has_its_type_and_number() {
    let Some(definitions) = vector("server-definitions.json") else { return };
    for pair in definitions["FIELDS"].as_array().unwrap() {
        let (name, field) = (pair[0].as_str().unwrap(), &pair[1]);
        let number = field["nth"].as_i64().unwrap();
        if (1..256).contains(&number) && !name.ends_with("EndMarker") {
            let id = field_named(name);
            assert_eq!(i64::from(id.number()), number, "{name}");
            assert_eq!(definitions["TYPES"][field["type"].as_str().unwrap()], id.kind() as u8, "{name}");
            assert_eq!(field["isSigningField"], id.is_signed(), "{name}");
        }
    }
}

fn assert_format(name: &str, format: &Format, formats: &Value) {
    for field in [&formats["common"], &formats[name]].into_iter().flat_map(|list| list.as_array().unwrap()) {
        let id = field_named(field["name"].as_str().unwrap());
        let styles = [Presence::Required, Presence::Optional, Presence::Default];
        let expected = styles[field["optionality"].as_u64().unwrap() as usize];
        assert_eq!(format.presence(id), Some(expected), "{name}.{id:?}");
    }
}

#[test]
fn every_type_has_its_code_and_format() {
    let Some(definitions) = vector("server-definitions.json") else { return };
    for (name, code) in members(&definitions["TRANSACTION_TYPES"]).filter(|(name, _)| *name != "Invalid") {
        let kind = TxType::from_name(name).unwrap();
        assert_eq!(*code, kind.code());
        assert_format(name, kind.format(), &definitions["TRANSACTION_FORMATS"]);
    }
    for (name, code) in members(&definitions["LEDGER_ENTRY_TYPES"]).filter(|(name, _)| *name != "Invalid") {
        let kind = EntryType::from_name(name).unwrap();
        assert_eq!(*code, kind.code());
        assert_format(name, kind.format(), &definitions["LEDGER_ENTRY_FORMATS"]);
    }
}

#[test]
fn every_result_and_transaction_flag_has_its_value() {
    let Some(definitions) = vector("server-definitions.json") else { return };
    for (name, code) in members(&definitions["TRANSACTION_RESULTS"]) {
        assert_eq!(*code, Ter::from_name(name).unwrap().code());
    }
    for (group, listed) in members(&definitions["TRANSACTION_FLAGS"]) {
        let (_, ours) = flags::TRANSACTION_FLAGS.iter().find(|(name, _)| *name == group).unwrap();
        for (name, value) in members(listed) {
            assert!(ours.contains(&(name, value.as_u64().unwrap() as u32)), "{group}.{name}");
        }
    }
}

#[test]
fn every_amendment_has_its_id_and_vote() {
    let Some(amendments) = vector("amendments.json") else { return };
    for (name, listed) in members(&amendments) {
        let amendment = Amendment::from_name(name).unwrap();
        assert_eq!(listed["id"], amendment.id().to_hex());
        assert_eq!(listed["retired"], amendment.support() == Support::Retired, "{name}");
        assert!(amendment.is_supported(), "{name}");
        if listed["retired"] == false {
            assert_eq!(listed["default_vote"], amendment.support() == Support::VotedFor, "{name}");
        }
    }
}

#[test]
fn the_manual_lists_every_amendment_under_its_support() {
    let page = include_str!("../../../docs/amendments.md");
    let section = |title| page.split("\n## ").find(|section| section.starts_with(title)).unwrap();
    let supported = ["Checked against recordings", "Written from source alone", "Retired"].map(section);
    for amendment in Amendment::ALL {
        let name = format!("`{}`", amendment.name());
        let listed = match amendment.support() {
            Support::Unsupported => section("Unsupported").contains(&name),
            Support::Retired => supported[2].contains(&name),
            _ => supported[..2].iter().any(|section| section.contains(&name)),
        };
        assert!(listed, "{name}");
    }
}
