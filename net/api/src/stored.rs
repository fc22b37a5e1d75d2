//! A ledger entry as it is stored, read a field at a time.

use bytes::Bytes;
use millrace_protocol::json::stored_value;
use millrace_protocol::{Entry, Field, FieldType};

use crate::prelude::*;

pub(crate) struct Stored {
    pub key: Hash256,
    pub bytes: Bytes,
}

impl Stored {
    /// The entry at `key`, of whatever type.
    pub fn at_key(ledger: &View<'_>, key: Hash256) -> Option<Self> {
        ledger.entry_bytes(&key).map(|bytes| Self { key, bytes })
    }

    /// The entry at the keylet, provided it is of the keylet's type.
    pub fn read(ledger: &View<'_>, keylet: Keylet) -> Option<Self> {
        Self::at_key(ledger, keylet.key).filter(|entry| entry.is(keylet.kind))
    }

    pub fn kind(&self) -> Option<EntryType> {
        self.get(sf::LedgerEntryType).and_then(EntryType::from_code)
    }

    pub fn is(&self, kind: EntryType) -> bool {
        self.get(sf::LedgerEntryType) == Some(kind.code())
    }

    pub fn get<T: for<'a> FieldType<Ref<'a> = T>>(&self, field: Field<T>) -> Option<T> {
        stored_value(&self.bytes, field)
    }

    /// The field's value, or its type's default when it is absent.
    pub fn at<T: for<'a> FieldType<Ref<'a> = T>>(&self, field: Field<T>) -> T {
        self.get(field).unwrap_or_else(|| T::absent())
    }

    pub fn decode(&self) -> Result<Entry> {
        Ok(Entry::decode(self.key, &self.bytes)?)
    }

    /// Writes the fields, with `index`, into the JSON object that is open.
    pub fn write_fields(&self, w: &mut Writer<'_>) -> Result {
        Ok(w.stored_entry_fields(&self.key, &self.bytes)?)
    }

    pub fn write(&self, w: &mut Writer<'_>) -> Result {
        w.object(|w| self.write_fields(w))
    }
}
