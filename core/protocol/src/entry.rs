//! A ledger entry: a typed object at a key.

use std::ops::Deref;
use std::sync::Arc;

use crate::{DecodeError, EntryType, Field, FieldId, FieldType, Hash256, Object, Presence, Value, sf};

/// Cloning is cheap: the fields are copied at the first change.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Entry(Arc<Inner>);

#[derive(Clone, Debug, PartialEq, Eq)]
struct Inner {
    key: Hash256,
    kind: EntryType,
    fields: Object,
    marks: u8,
}

impl Entry {
    /// A new entry, with each required field at its default.
    pub fn new(keylet: crate::Keylet) -> Self {
        let mut fields = Object::new();
        for id in keylet.kind.format().required_fields() {
            fields.set_value(id, Value::default_of(id.kind()));
        }
        fields.set(sf::LedgerEntryType, keylet.kind.code());
        Self(Arc::new(Inner { key: keylet.key, kind: keylet.kind, fields, marks: 0 }))
    }

    pub fn decode(key: Hash256, bytes: &[u8]) -> Result<Self, DecodeError> {
        Self::from_object(key, Object::decode_recorded(bytes)?)
    }

    fn from_object(key: Hash256, fields: Object) -> Result<Self, DecodeError> {
        let kind = EntryType::from_code(fields.at(sf::LedgerEntryType))
            .ok_or(DecodeError::Invalid("the entry's type is unknown"))?;
        kind.format().check(&fields)?;
        Ok(Self(Arc::new(Inner { key, kind, fields, marks: 0 })))
    }

    #[inline]
    pub fn key(&self) -> Hash256 {
        self.0.key
    }

    #[inline]
    pub fn kind(&self) -> EntryType {
        self.0.kind
    }

    #[inline]
    pub fn keylet(&self) -> crate::Keylet {
        crate::Keylet::new(self.0.kind, self.0.key)
    }

    /// Sets a field, or removes it if the format leaves out its default and this is that.
    #[inline]
    pub fn set<T: FieldType>(&mut self, field: Field<T>, value: T) {
        self.set_value(field.id(), value.into_value());
    }

    pub fn set_or_remove<T: FieldType>(&mut self, field: Field<T>, value: Option<T>) {
        match value {
            Some(value) => self.set(field, value),
            None => self.remove(field),
        }
    }

    pub fn with<T: FieldType>(mut self, field: Field<T>, value: T) -> Self {
        self.set(field, value);
        self
    }

    fn set_value(&mut self, field: FieldId, value: Value) {
        let presence = self.kind().format().presence(field);
        debug_assert!(presence.is_some(), "{:?} has no field {field:?}", self.kind());
        if presence == Some(Presence::Default) && value.is_default() {
            self.remove(field);
        } else {
            self.fields_mut().set_value(field, value);
        }
    }

    /// Takes over `field` from `source`, if it is there.
    pub fn copy_from(&mut self, source: &Object, field: impl Into<FieldId>) {
        let field = field.into();
        if let Some(value) = source.value(field) {
            self.set_value(field, value.copied());
        }
    }

    /// A list or nested object for changing in place. An absent field is first added, empty.
    pub fn at_mut<T: FieldType>(&mut self, field: Field<T>) -> &mut T {
        self.fields_mut().at_mut(field)
    }

    pub fn remove(&mut self, field: impl Into<FieldId>) {
        self.fields_mut().remove(field);
    }

    pub fn set_flag(&mut self, flags: u32, on: bool) {
        self.fields_mut().set_flag(flags, on);
    }

    /// Bits that are never serialized, and so last only as long as the ledger that set them is being made.
    pub fn marks(&self) -> u8 {
        self.0.marks
    }

    pub fn mark(&mut self, bits: u8, on: bool) {
        let marks = &mut Arc::make_mut(&mut self.0).marks;
        *marks = if on { *marks | bits } else { *marks & !bits };
    }

    #[inline]
    fn fields_mut(&mut self) -> &mut Object {
        &mut Arc::make_mut(&mut self.0).fields
    }
}

impl Deref for Entry {
    type Target = Object;

    #[inline]
    fn deref(&self) -> &Object {
        &self.0.fields
    }
}
