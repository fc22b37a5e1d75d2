//! Which fields each kind of object must, may and may not hold.

mod entries;
mod inner;
mod transactions;

pub use entries::EntryType;
pub use transactions::TxType;

use crate::fields::MAX_PLACES;
use crate::{DecodeError, FieldId, Object};

/// How a field belongs to a format.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Presence {
    Required,
    Optional,
    /// Optional, and left out whenever it would hold its type's default.
    Default,
}

type Fields = &'static [(FieldId, Presence)];

#[derive(Debug)]
pub struct Format {
    common: Fields,
    own: Fields,
    by_place: [Option<Presence>; MAX_PLACES],
    required_count: usize,
}

impl Format {
    const fn new(common: Fields, own: Fields) -> Self {
        let mut format = Self { common, own, by_place: [None; MAX_PLACES], required_count: 0 };
        let mut index = 0;
        while index < common.len() + own.len() {
            let (id, presence) = if index < common.len() { common[index] } else { own[index - common.len()] };
            format.by_place[id.place()] = Some(presence);
            format.required_count += matches!(presence, Presence::Required) as usize;
            index += 1;
        }
        format
    }

    /// The fields shared by all transactions, or by all entries.
    pub fn common_fields(&self) -> Fields {
        self.common
    }

    pub fn own_fields(&self) -> Fields {
        self.own
    }

    /// `None` if the field has no place in this format.
    #[inline]
    pub fn presence(&self, field: impl Into<FieldId>) -> Option<Presence> {
        self.by_place[field.into().place()]
    }

    pub fn required_fields(&self) -> impl Iterator<Item = FieldId> {
        let fields = self.own.iter().chain(self.common);
        fields.filter(|(_, presence)| *presence == Presence::Required).map(|(id, _)| *id)
    }

    pub(crate) fn check(&self, object: &Object) -> Result<(), DecodeError> {
        let (mut required_count, mut misplaced) = (0, None);
        for (id, value) in object.iter() {
            match self.presence(id) {
                Some(Presence::Required) => required_count += 1,
                Some(Presence::Default) if value.is_default() => {
                    return Err(DecodeError::ExplicitDefault(id.name()));
                }
                Some(_) => {}
                None => misplaced = misplaced.or(Some(id)),
            }
        }
        if required_count < self.required_count
            && let Some(missing) = self.required_fields().find(|id| !object.has(*id))
        {
            return Err(DecodeError::MissingField(missing.name()));
        }
        misplaced.map_or(Ok(()), |id| Err(DecodeError::MisplacedField(id.name())))
    }
}

macro_rules! field_list {
    (
        $(required: [$($required:ident),* $(,)?])?
        $(optional: [$($optional:ident),* $(,)?])?
        $(default: [$($default:ident),* $(,)?])?
    ) => {
        &[
            $($((crate::sf::$required.id(), crate::Presence::Required),)*)?
            $($((crate::sf::$optional.id(), crate::Presence::Optional),)*)?
            $($((crate::sf::$default.id(), crate::Presence::Default),)*)?
        ]
    };
}

macro_rules! layout {
    ($common:expr, $($body:tt)*) => {{
        const OWN: super::Fields = super::field_list!($($body)*);
        Format::new($common, OWN)
    }};
}

macro_rules! formats {
    ($(#[$doc:meta])* $type:ident, common { $($common:tt)* } $($name:ident = $code:literal { $($body:tt)* })*) => {
        $(#[$doc])*
        #[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
        #[repr(u16)]
        #[non_exhaustive]
        pub enum $type {
            $($name = $code,)*
        }

        const COMMON: super::Fields = super::field_list!($($common)*);

        impl $type {
            pub const ALL: &[Self] = &[$(Self::$name,)*];

            pub fn code(self) -> u16 {
                self as u16
            }

            pub fn from_code(code: u16) -> Option<Self> {
                match code {
                    $($code => Some(Self::$name),)*
                    _ => None,
                }
            }

            pub fn name(self) -> &'static str {
                match self {
                    $(Self::$name => stringify!($name),)*
                }
            }

            pub fn from_name(name: &str) -> Option<Self> {
                Self::ALL.iter().copied().find(|kind| kind.name() == name)
            }

            pub fn format(self) -> &'static Format {
                match self {
                    $(Self::$name => &const { super::layout!(COMMON, $($body)*) },)*
                }
            }
        }
    };
}

use {field_list, formats, layout};
