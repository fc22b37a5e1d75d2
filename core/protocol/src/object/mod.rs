//! A set of fields with their values: the body of every transaction, entry and piece of metadata.

mod affected;
mod bridge;
mod codec;
mod paths;
mod value;

use std::ops::{Deref, DerefMut};

pub use bridge::Bridge;
pub(crate) use codec::MAX_RECORDED_DEPTH;
pub use paths::{Path, PathAsset, PathSet, PathStep};
pub use value::{Array, Blob, FieldType, Value, Vector256};

use crate::{Field, FieldId, sf};

/// Fields are kept in the order in which they are serialized.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Object(Vec<(FieldId, Value)>);

impl Object {
    pub const fn new() -> Self {
        Self(Vec::new())
    }

    pub fn iter(&self) -> impl ExactSizeIterator<Item = (FieldId, &Value)> {
        self.0.iter().map(|(id, value)| (*id, value))
    }

    #[inline]
    pub fn value(&self, field: FieldId) -> Option<&Value> {
        self.0.iter().find(|(id, _)| *id == field).map(|(_, value)| value)
    }

    #[inline]
    pub fn has(&self, field: impl Into<FieldId>) -> bool {
        self.value(field.into()).is_some()
    }

    #[inline]
    pub fn get<T: FieldType>(&self, field: Field<T>) -> Option<T::Ref<'_>> {
        self.value(field.id()).and_then(T::view)
    }

    /// The field's value, or its type's default when it is absent.
    #[inline]
    pub fn at<T: FieldType>(&self, field: Field<T>) -> T::Ref<'_> {
        self.get(field).unwrap_or_else(|| T::absent())
    }

    /// The field's value for changing in place. An absent field is first added, at its default.
    pub fn at_mut<T: FieldType>(&mut self, field: Field<T>) -> &mut T {
        let place = self.place(field.id()).unwrap_or_else(|place| {
            self.0.insert(place, (field.id(), Value::default_of(T::KIND)));
            place
        });
        T::view_mut(&mut self.0[place].1)
    }

    #[inline]
    pub fn set<T: FieldType>(&mut self, field: Field<T>, value: T) {
        self.set_value(field.id(), value.into_value());
    }

    /// Sets the field, or removes it when there is no value.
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

    /// Sets a field whose type is known only at run time. The value must be of that type.
    pub fn set_value(&mut self, field: FieldId, value: Value) {
        debug_assert_eq!(field.kind(), value.kind());
        match self.place(field) {
            Ok(place) => self.0[place].1 = value,
            Err(place) => self.0.insert(place, (field, value)),
        }
    }

    pub fn remove(&mut self, field: impl Into<FieldId>) {
        if let Ok(place) = self.place(field.into()) {
            self.0.remove(place);
        }
    }

    /// Takes over `field` from `source`, if it is there.
    pub fn copy_from(&mut self, source: &Object, field: impl Into<FieldId>) {
        let field = field.into();
        if let Some(value) = source.value(field) {
            self.set_value(field, value.copied());
        }
    }

    #[inline]
    pub fn flags(&self) -> u32 {
        self.at(sf::Flags)
    }

    /// Whether all of `flags` are set.
    #[inline]
    pub fn has_flag(&self, flags: u32) -> bool {
        self.flags() & flags == flags
    }

    pub(crate) fn set_flag(&mut self, flags: u32, on: bool) {
        let bits = self.at_mut(sf::Flags);
        *bits = if on { *bits | flags } else { *bits & !flags };
    }

    /// Equality as the ledger judges a change: see [`Value::equivalent`].
    pub fn equivalent(&self, other: &Self) -> bool {
        self.0.len() == other.0.len()
            && self.0.iter().zip(&other.0).all(|((a, left), (b, right))| a == b && left.equivalent(right))
    }

    #[inline]
    fn place(&self, field: FieldId) -> Result<usize, usize> {
        match self.0.iter().position(|(id, _)| *id >= field) {
            Some(place) if self.0[place].0 == field => Ok(place),
            Some(place) => Err(place),
            None => Err(self.0.len()),
        }
    }
}

/// An object in an array, under its wrapping field, such as `Memo` in `Memos`.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Element {
    pub name: FieldId,
    pub object: Object,
}

impl Element {
    pub fn new(name: Field<Object>, object: Object) -> Self {
        Self { name: name.id(), object }
    }
}

impl Deref for Element {
    type Target = Object;

    fn deref(&self) -> &Object {
        &self.object
    }
}

impl DerefMut for Element {
    fn deref_mut(&mut self) -> &mut Object {
        &mut self.object
    }
}
