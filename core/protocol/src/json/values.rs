//! The JSON of decoded values and objects.

use super::{Hex, Quoted, ToJson, Writer, names};
use crate::{
    AccountId, Amount, Asset, Bridge, Currency, Element, Entry, EntryType, FieldId, Hash128, Hash160,
    Hash256, MptId, Number, Object, PathAsset, PathStep, Ter, TxType, Value, sf,
};

impl Writer<'_> {
    /// Writes an object's fields into the JSON object that is open.
    pub fn object_fields(&mut self, object: &Object) -> &mut Self {
        object.iter().for_each(|(id, value)| self.key(id.name()).field_value(id, value));
        self
    }

    /// Writes an entry's fields, with its `index`, into the JSON object that is open.
    fn entry_fields(&mut self, entry: &Entry) -> &mut Self {
        self.object_fields(entry).field("index", entry.key());
        if entry.kind() == EntryType::MPTokenIssuance {
            self.field("mpt_issuance_id", MptId::new(entry.at(sf::Sequence), entry.at(sf::Issuer)));
        }
        self
    }

    /// Writes a value in the form that its field gives it.
    pub(super) fn field_value(&mut self, id: FieldId, value: &Value) {
        match value {
            Value::U8(code) => self.named_u8(id, *code),
            Value::U16(code) => self.named_u16(id, *code),
            Value::U32(code) => self.named_u32(id, *code),
            Value::U64(number) => self.wide_integer(id, *number),
            Value::I32(number) => number.write(self),
            Value::Hash128(hash) => hash.write(self),
            Value::Hash160(hash) => hash.write(self),
            Value::Hash192(hash) => hash.write(self),
            Value::Hash256(hash) => hash.write(self),
            Value::Amount(amount) => amount.write(self),
            Value::Number(number) => number.write(self),
            Value::Blob(bytes) => Hex(bytes).write(self),
            Value::Account(account) => account.write(self),
            Value::EmptyAccount => "".write(self),
            Value::Object(object) => object.write(self),
            Value::Array(elements) => _ = self.list(elements),
            Value::PathSet(paths) => self.array(|w| paths.iter().for_each(|path| _ = w.list(path))),
            Value::Vector256(hashes) => _ = self.list(hashes),
            Value::Issue(asset) => asset.write(self),
            Value::Bridge(bridge) => bridge.write(self),
            Value::Currency(currency) => currency.write(self),
        }
    }

    /// Writes `currency` and `issuer`, or `mpt_issuance_id`, into the JSON object that is open.
    fn asset_fields(&mut self, asset: &Asset) -> &mut Self {
        match asset {
            Asset::Xrp => self.field("currency", Currency::XRP),
            Asset::Iou(issue) => self.field("currency", issue.currency).field("issuer", issue.issuer),
            Asset::Mpt(id) => self.field("mpt_issuance_id", id),
        }
    }

    fn named_u8(&mut self, id: FieldId, code: u8) {
        let result = (id == sf::TransactionResult).then(|| Ter::from_code(code.into())).flatten();
        self.name_or_number(result.map(Ter::name), code.into());
    }

    #[inline]
    pub(super) fn named_u16(&mut self, id: FieldId, code: u16) {
        let name = if id == sf::LedgerEntryType {
            EntryType::from_code(code).map(EntryType::name)
        } else if id == sf::TransactionType {
            TxType::from_code(code).map(TxType::name)
        } else {
            None
        };
        self.name_or_number(name, code.into());
    }

    #[inline]
    pub(super) fn named_u32(&mut self, id: FieldId, code: u32) {
        self.name_or_number(
            (id == sf::PermissionValue).then(|| names::permission_name(code)).flatten(),
            code,
        );
    }

    #[inline]
    fn name_or_number(&mut self, name: Option<&'static str>, number: u32) {
        match name {
            Some(name) => self.plain_string(|out| out.extend_from_slice(name.as_bytes())),
            None => number.write(self),
        }
    }

    pub(super) fn wide_integer(&mut self, id: FieldId, number: u64) {
        if names::is_decimal(id) {
            return Quoted(number).write(self);
        }
        let places = (0..=number.checked_ilog2().unwrap_or(0) / 4).rev();
        let digits = places.map(|place| b"0123456789abcdef"[(number >> (4 * place)) as usize & 15]);
        self.plain_string(|out| out.extend(digits));
    }
}

macro_rules! in_hex {
    ($($identifier:ty),*) => {$(
        impl ToJson for $identifier {
            #[inline]
            fn write(&self, w: &mut Writer<'_>) {
                Hex(&self.0).write(w);
            }
        }
    )*};
}

in_hex!(Hash128, Hash160, Hash256, MptId);

impl ToJson for Currency {
    fn write(&self, w: &mut Writer<'_>) {
        w.plain_string(|out| self.write_text(out));
    }
}

impl ToJson for Number {
    fn write(&self, w: &mut Writer<'_>) {
        w.plain_string(|out| self.write_text(out));
    }
}

impl ToJson for Ter {
    fn write(&self, w: &mut Writer<'_>) {
        self.name().write(w);
    }
}

/// An amount's value as a string, without its asset.
pub struct AmountText<'a>(pub &'a Amount);

impl ToJson for AmountText<'_> {
    #[inline]
    fn write(&self, w: &mut Writer<'_>) {
        w.plain_string(|out| self.0.write_text(out));
    }
}

impl ToJson for Amount {
    fn write(&self, w: &mut Writer<'_>) {
        match self.asset() {
            Asset::Xrp => AmountText(self).write(w),
            asset => w.object(|w| _ = w.asset_fields(&asset).field("value", AmountText(self))),
        }
    }
}

impl ToJson for Asset {
    fn write(&self, w: &mut Writer<'_>) {
        w.object(|w| _ = w.asset_fields(self));
    }
}

impl ToJson for Bridge {
    fn write(&self, w: &mut Writer<'_>) {
        let door = |door: Option<AccountId>| door.map_or(Value::EmptyAccount, Value::Account);
        w.object(|w| {
            w.key("LockingChainDoor").field_value(sf::LockingChainDoor.id(), &door(self.locking_door));
            w.key("IssuingChainDoor").field_value(sf::IssuingChainDoor.id(), &door(self.issuing_door));
            w.field("LockingChainIssue", self.locking_asset).field("IssuingChainIssue", self.issuing_asset);
        });
    }
}

impl ToJson for PathStep {
    fn write(&self, w: &mut Writer<'_>) {
        w.object(|w| {
            w.optional("account", self.account);
            match self.asset {
                Some(PathAsset::Currency(currency)) => _ = w.field("currency", currency),
                Some(PathAsset::Mpt(id)) => _ = w.field("mpt_issuance_id", id),
                None => {}
            }
            w.optional("issuer", self.issuer).field("type", self.type_bits());
        });
    }
}

impl ToJson for Object {
    fn write(&self, w: &mut Writer<'_>) {
        w.object(|w| _ = w.object_fields(self));
    }
}

impl ToJson for Element {
    fn write(&self, w: &mut Writer<'_>) {
        w.object(|w| _ = w.field(self.name.name(), &self.object));
    }
}

impl ToJson for Entry {
    fn write(&self, w: &mut Writer<'_>) {
        w.object(|w| _ = w.entry_fields(self));
    }
}
