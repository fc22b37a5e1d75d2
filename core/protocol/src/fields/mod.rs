//! Field identifiers, and the typed handles through which objects are read and written.

pub mod sf;

use std::collections::HashMap;
use std::fmt;
use std::marker::PhantomData;
use std::sync::LazyLock;

use crate::{DecodeError, FieldType, Reader};

macro_rules! kinds {
    ($($name:ident = $code:literal,)*) => {
        /// A field's type on the wire.
        #[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
        #[repr(u8)]
        #[non_exhaustive]
        pub enum Kind {
            $($name = $code,)*
        }

        impl Kind {
            fn from_code(code: u8) -> Option<Self> {
                match code {
                    $($code => Some(Self::$name),)*
                    _ => None,
                }
            }
        }
    };
}

kinds! {
    U16 = 1, U32 = 2, U64 = 3, Hash128 = 4, Hash256 = 5, Amount = 6, Blob = 7, Account = 8, Number = 9,
    I32 = 10, Object = 14, Array = 15, U8 = 16, Hash160 = 17, PathSet = 18, Vector256 = 19, Hash192 = 21,
    Issue = 24, Bridge = 25, Currency = 26,
}

/// A known field, of any type. Fields order as they are serialized.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct FieldId {
    kind: Kind,
    number: u8,
}

/// What a field header announces.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Header {
    Field(FieldId),
    ObjectEnd,
    ArrayEnd,
}

/// For each type and number, one more than the field's place in `sf::ALL`; zero where there is none.
static PLACES: [[u16; 256]; Kind::Currency as usize + 1] = {
    let mut places = [[0; 256]; Kind::Currency as usize + 1];
    let mut place = 0;
    while place < sf::ALL.len() {
        let id = sf::ALL[place].0;
        place += 1;
        places[id.kind as usize][id.number as usize] = place as u16;
    }
    places
};

static BY_NAME: LazyLock<HashMap<&str, FieldId>> =
    LazyLock::new(|| sf::ALL.iter().map(|&(id, name)| (name, id)).collect());

impl FieldId {
    pub fn all() -> impl Iterator<Item = Self> {
        sf::ALL.iter().map(|&(id, _)| id)
    }

    pub fn from_name(name: &str) -> Option<Self> {
        BY_NAME.get(name).copied()
    }

    #[inline]
    pub fn name(self) -> &'static str {
        sf::ALL[self.place() - 1].1
    }

    #[inline]
    pub const fn kind(self) -> Kind {
        self.kind
    }

    pub const fn number(self) -> u8 {
        self.number
    }

    /// Whether a signature covers this field.
    #[inline]
    pub fn is_signed(self) -> bool {
        const UNSIGNED: [FieldId; 6] = [
            sf::TxnSignature.id(),
            sf::Signature.id(),
            sf::MasterSignature.id(),
            sf::CounterpartySignature.id(),
            sf::Signers.id(),
            sf::BatchSigners.id(),
        ];
        !UNSIGNED.contains(&self)
    }

    /// A number below `MAX_PLACES` that no other field has.
    #[inline]
    pub(crate) const fn place(self) -> usize {
        PLACES[self.kind as usize][self.number as usize] as usize
    }

    /// Writes this field's header.
    #[inline]
    pub fn encode(self, out: &mut Vec<u8>) {
        match (self.kind as u8, self.number) {
            (kind @ ..16, number @ ..16) => out.push(kind << 4 | number),
            (kind @ ..16, number) => out.extend_from_slice(&[kind << 4, number]),
            (kind, number @ ..16) => out.extend_from_slice(&[number, kind]),
            (kind, number) => out.extend_from_slice(&[0, kind, number]),
        }
    }
}

pub(crate) const MAX_PLACES: usize = sf::ALL.len() + 1;

impl Header {
    pub const OBJECT_END: u8 = 0xE1;
    pub const ARRAY_END: u8 = 0xF1;

    #[inline]
    pub fn decode(reader: &mut Reader<'_>) -> Result<Self, DecodeError> {
        let first = reader.u8()?;
        let mut widen = |nibble| match nibble {
            0 => match reader.u8()? {
                ..16 => Err(DecodeError::Invalid("a field header is not in its shortest form")),
                wide => Ok(wide),
            },
            _ => Ok(nibble),
        };
        let (code, number) = match first {
            Self::OBJECT_END => return Ok(Self::ObjectEnd),
            Self::ARRAY_END => return Ok(Self::ArrayEnd),
            _ => (widen(first >> 4)?, widen(first & 15)?),
        };
        match Kind::from_code(code).map(|kind| FieldId { kind, number }) {
            Some(id) if id.place() != 0 => Ok(Self::Field(id)),
            _ => Err(DecodeError::UnknownField(code, number)),
        }
    }
}

impl fmt::Debug for FieldId {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(self.name())
    }
}

/// A field that holds a `T`.
pub struct Field<T>(FieldId, PhantomData<fn() -> T>);

impl<T: FieldType> Field<T> {
    const fn new(number: u8) -> Self {
        Self(FieldId { kind: T::KIND, number }, PhantomData)
    }
}

impl<T> Field<T> {
    #[inline]
    pub const fn id(self) -> FieldId {
        self.0
    }
}

impl<T> Clone for Field<T> {
    fn clone(&self) -> Self {
        *self
    }
}

impl<T> Copy for Field<T> {}

impl<T> PartialEq for Field<T> {
    fn eq(&self, other: &Self) -> bool {
        self.0 == other.0
    }
}

impl<T> Eq for Field<T> {}

impl<T> PartialEq<Field<T>> for FieldId {
    #[inline]
    fn eq(&self, other: &Field<T>) -> bool {
        *self == other.0
    }
}

impl<T> From<Field<T>> for FieldId {
    #[inline]
    fn from(field: Field<T>) -> Self {
        field.0
    }
}

impl<T> fmt::Debug for Field<T> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.0.fmt(f)
    }
}
