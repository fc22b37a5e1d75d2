//! `server_definitions`: the tables from which a client library builds its codec.

use std::sync::LazyLock;

use millrace_protocol::flags::{ACCOUNT_SET_FLAGS, ENTRY_FLAGS, FlagGroup, TRANSACTION_FLAGS};
use millrace_protocol::{FieldId, Format, Kind, Presence, Ter, sha512_half};

use crate::prelude::*;

/// The types as clients name them, among them some that no field on the wire has.
const TYPES: [(&str, i32); 31] = [
    ("Unknown", -2),
    ("Done", -1),
    ("NotPresent", 0),
    ("UInt16", Kind::U16 as i32),
    ("UInt32", Kind::U32 as i32),
    ("UInt64", Kind::U64 as i32),
    ("Hash128", Kind::Hash128 as i32),
    ("Hash256", Kind::Hash256 as i32),
    ("Amount", Kind::Amount as i32),
    ("Blob", Kind::Blob as i32),
    ("AccountID", Kind::Account as i32),
    ("Number", Kind::Number as i32),
    ("Int32", Kind::I32 as i32),
    ("Int64", 11),
    ("STObject", Kind::Object as i32),
    ("STArray", Kind::Array as i32),
    ("UInt8", Kind::U8 as i32),
    ("Hash160", Kind::Hash160 as i32),
    ("PathSet", Kind::PathSet as i32),
    ("Vector256", Kind::Vector256 as i32),
    ("UInt96", 20),
    ("Hash192", Kind::Hash192 as i32),
    ("Hash384", 22),
    ("Hash512", 23),
    ("Issue", Kind::Issue as i32),
    ("XChainBridge", Kind::Bridge as i32),
    ("Currency", Kind::Currency as i32),
    ("Transaction", 10001),
    ("LedgerEntry", 10002),
    ("Validation", 10003),
    ("Metadata", 10004),
];

/// A line of `FIELDS`.
#[derive(Clone, Copy)]
struct Definition {
    name: &'static str,
    type_code: i32,
    number: i32,
    serialized: bool,
    signed: bool,
}

impl Definition {
    /// A name that holds no value on the wire. Of these, only the end markers are written there.
    const fn nominal(name: &'static str, type_code: i32, number: i32, serialized: bool) -> Self {
        Self { name, type_code, number, serialized, signed: serialized }
    }

    fn of(id: FieldId) -> Self {
        let (type_code, number) = (id.kind() as i32, id.number().into());
        Self { name: id.name(), type_code, number, serialized: true, signed: id.is_signed() }
    }

    fn write(&self, w: &mut Writer<'_>) {
        let is_sized =
            [Kind::Blob, Kind::Account, Kind::Vector256].iter().any(|kind| *kind as i32 == self.type_code);
        w.value(self.name).object(|w| {
            w.field("isSerialized", self.serialized)
                .field("isSigningField", self.signed)
                .field("isVLEncoded", is_sized)
                .field("nth", self.number)
                .optional(
                    "type",
                    TYPES.iter().find(|(_, code)| *code == self.type_code).map(|(name, _)| name),
                );
        });
    }
}

const LEADING_FIELDS: [Definition; 6] = [
    Definition::nominal("Invalid", -2, -1, false),
    Definition::nominal("ObjectEndMarker", Kind::Object as i32, 1, true),
    Definition::nominal("ArrayEndMarker", Kind::Array as i32, 1, true),
    Definition::nominal("taker_gets_funded", Kind::Amount as i32, 258, false),
    Definition::nominal("taker_pays_funded", Kind::Amount as i32, 259, false),
    Definition::nominal("Generic", -2, 0, true),
];

/// These stand among the real fields, by type and number.
const SORTED_FIELDS: [Definition; 6] = [
    Definition::nominal("hash", Kind::Hash256 as i32, 257, false),
    Definition::nominal("index", Kind::Hash256 as i32, 258, false),
    Definition::nominal("Transaction", 10001, 257, false),
    Definition::nominal("LedgerEntry", 10002, 257, false),
    Definition::nominal("Validation", 10003, 257, false),
    Definition::nominal("Metadata", 10004, 257, false),
];

/// The members of the answer, and their hash.
static DEFINITIONS: LazyLock<(Vec<u8>, Hash256)> = LazyLock::new(|| {
    let mut members = Vec::new();
    write_tables(&mut Writer::new(&mut members));
    let hash = sha512_half(&[&members]);
    (members, hash)
});

pub(super) fn answer(_: &Context<'_>, params: Params<'_>, w: &mut Writer<'_>) -> Result {
    let (members, hash) = &*DEFINITIONS;
    if params.hash("hash")? != Some(*hash) {
        w.splice(members);
    }
    w.field("hash", hash);
    Ok(())
}

fn write_tables(w: &mut Writer<'_>) {
    write_numbers(TYPES, w.key("TYPES"));
    let mut fields: Vec<_> = FieldId::all().map(Definition::of).chain(SORTED_FIELDS).collect();
    fields.sort_by_key(|field| (field.type_code, field.number));
    w.key("FIELDS")
        .array(|w| LEADING_FIELDS.iter().chain(&fields).for_each(|field| w.array(|w| field.write(w))));
    write_numbers(Ter::ALL.iter().map(|result| (result.name(), result.code())), w.key("TRANSACTION_RESULTS"));

    let transactions: Vec<_> =
        TxType::ALL.iter().map(|kind| (kind.name(), kind.code(), kind.format())).collect();
    write_types(["TRANSACTION_TYPES", "TRANSACTION_FORMATS"], &transactions, w);
    let entries: Vec<_> =
        EntryType::ALL.iter().map(|kind| (kind.name(), kind.code(), kind.format())).collect();
    write_types(["LEDGER_ENTRY_TYPES", "LEDGER_ENTRY_FORMATS"], &entries, w);

    write_flags(TRANSACTION_FLAGS, w.key("TRANSACTION_FLAGS"));
    write_flags(ENTRY_FLAGS, w.key("LEDGER_ENTRY_FLAGS"));
    write_numbers(
        ACCOUNT_SET_FLAGS.iter().flat_map(|(_, flags)| flags.iter().copied()),
        w.key("ACCOUNT_SET_FLAGS"),
    );
}

fn write_numbers(numbers: impl IntoIterator<Item = (&'static str, impl Into<i64>)>, w: &mut Writer<'_>) {
    w.object(|w| numbers.into_iter().for_each(|(name, number)| _ = w.field(name, number.into())));
}

fn write_flags(groups: &[FlagGroup], w: &mut Writer<'_>) {
    w.object(|w| groups.iter().for_each(|(name, flags)| write_numbers(flags.iter().copied(), w.key(name))));
}

fn write_types(
    [codes, formats]: [&'static str; 2],
    types: &[(&'static str, u16, &Format)],
    w: &mut Writer<'_>,
) {
    let numbers = types.iter().map(|&(name, code, _)| (name, i32::from(code)));
    write_numbers(numbers.chain([("Invalid", -1)]), w.key(codes));
    w.key(formats).object(|w| {
        let common = types.first().map(|(.., format)| ("common", format.common_fields()));
        for (name, fields) in
            common.into_iter().chain(types.iter().map(|(name, _, format)| (*name, format.own_fields())))
        {
            w.key(name).array(|w| {
                for (id, presence) in fields {
                    w.object(|w| _ = w.field("name", id.name()).field("optionality", optionality(*presence)));
                }
            });
        }
    });
}

fn optionality(presence: Presence) -> u32 {
    match presence {
        Presence::Required => 0,
        Presence::Optional => 1,
        Presence::Default => 2,
    }
}
