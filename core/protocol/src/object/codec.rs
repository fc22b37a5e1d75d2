//! The binary form of objects and values.

use super::{Array, Bridge, Element, Object, Value, paths};
use crate::wire::write_length;
use crate::{
    AccountId, Amount, Asset, Currency, DecodeError, FieldId, Format, Hash128, Hash160, Hash256, Header,
    Kind, MptId, Number, Reader, write_sized,
};

const MAX_DEPTH: u8 = 10;
/// Entries and metadata hold parts of a transaction a few levels further in.
pub(crate) const MAX_RECORDED_DEPTH: u8 = 16;

fn check_depth<const STRICT: bool>(depth: u8) -> Result<(), DecodeError> {
    let limit = if STRICT { MAX_DEPTH } else { MAX_RECORDED_DEPTH };
    if depth > limit { Err(DecodeError::Invalid("objects are nested too deeply")) } else { Ok(()) }
}

impl Object {
    /// Reads a whole buffer as one object. Fields may come in any order, but only once.
    pub fn decode(bytes: &[u8]) -> Result<Self, DecodeError> {
        Self::decode_whole::<true>(bytes)
    }

    /// As [`Self::decode`], for an entry or metadata. Some transactions have their arrays copied into
    /// these unexamined, so what a ledger records may be deeper than `decode` allows, or break an
    /// inner format.
    pub fn decode_recorded(bytes: &[u8]) -> Result<Self, DecodeError> {
        Self::decode_whole::<false>(bytes)
    }

    fn decode_whole<const STRICT: bool>(bytes: &[u8]) -> Result<Self, DecodeError> {
        match Self::decode_fields::<STRICT>(&mut Reader::new(bytes), 0)? {
            (object, false) => Ok(object),
            (_, true) => Err(DecodeError::Invalid("an object ends that never began")),
        }
    }

    /// Also says whether an end marker, rather than the end of the data, closed the object.
    fn decode_fields<const STRICT: bool>(
        reader: &mut Reader<'_>,
        depth: u8,
    ) -> Result<(Self, bool), DecodeError> {
        let mut object = Self(Vec::with_capacity(if depth == 0 { 12 } else { 0 }));
        while !reader.is_empty() {
            let id = match Header::decode(reader)? {
                Header::Field(id) => id,
                Header::ObjectEnd => return Ok((object, true)),
                Header::ArrayEnd => return Err(DecodeError::Invalid("an array ends inside an object")),
            };
            let value = Value::decode_at::<STRICT>(id, reader, depth + 1)?;
            if object.0.last().is_none_or(|(last, _)| *last < id) {
                object.0.push((id, value));
            } else {
                let place = object.place(id).err().ok_or(DecodeError::DuplicateField(id.name()))?;
                object.0.insert(place, (id, value));
            }
        }
        Ok((object, false))
    }

    fn decode_inner<const STRICT: bool>(
        id: FieldId,
        reader: &mut Reader<'_>,
        depth: u8,
    ) -> Result<Self, DecodeError> {
        check_depth::<STRICT>(depth)?;
        let (object, _) = Self::decode_fields::<STRICT>(reader, depth)?;
        if STRICT && let Some(format) = Format::of_inner(id) {
            format.check(&object)?;
        }
        Ok(object)
    }

    pub fn encode(&self, out: &mut Vec<u8>) {
        self.iter().for_each(|(id, value)| value.encode_field(id, out));
    }

    /// Writes only the fields that a signature covers.
    pub fn encode_signed_fields(&self, out: &mut Vec<u8>) {
        self.iter().filter(|(id, _)| id.is_signed()).for_each(|(id, value)| value.encode_field(id, out));
    }

    pub fn to_bytes(&self) -> Vec<u8> {
        let mut out = Vec::with_capacity(256);
        self.encode(&mut out);
        out
    }
}

fn decode_array<const STRICT: bool>(reader: &mut Reader<'_>, depth: u8) -> Result<Array, DecodeError> {
    let mut array = Array::new();
    while !reader.is_empty() {
        match Header::decode(reader)? {
            Header::ArrayEnd => break,
            Header::Field(name) if name.kind() == Kind::Object => {
                array
                    .push(Element { name, object: Object::decode_inner::<STRICT>(name, reader, depth + 1)? });
            }
            _ => return Err(DecodeError::Invalid("an array may hold only objects")),
        }
    }
    Ok(array)
}

/// `None` for an account field of no bytes.
pub(super) fn decode_account(reader: &mut Reader<'_>) -> Result<Option<AccountId>, DecodeError> {
    match reader.sized()? {
        [] => Ok(None),
        bytes => {
            AccountId::from_slice(bytes).map(Some).ok_or(DecodeError::Invalid("an account has 20 bytes"))
        }
    }
}

impl Value {
    /// Reads the value that follows the header of field `id`.
    pub(crate) fn decode(id: FieldId, reader: &mut Reader<'_>) -> Result<Self, DecodeError> {
        Self::decode_at::<true>(id, reader, 1)
    }

    #[inline]
    fn decode_at<const STRICT: bool>(
        id: FieldId,
        reader: &mut Reader<'_>,
        depth: u8,
    ) -> Result<Self, DecodeError> {
        check_depth::<STRICT>(depth)?;
        Ok(match id.kind() {
            Kind::U8 => Self::U8(reader.u8()?),
            Kind::U16 => Self::U16(reader.u16()?),
            Kind::U32 => Self::U32(reader.u32()?),
            Kind::U64 => Self::U64(reader.u64()?),
            Kind::I32 => Self::I32(reader.u32()?.cast_signed()),
            Kind::Hash128 => Self::Hash128(Hash128(reader.array()?)),
            Kind::Hash160 => Self::Hash160(Hash160(reader.array()?)),
            Kind::Hash192 => Self::Hash192(MptId(reader.array()?)),
            Kind::Hash256 => Self::Hash256(Hash256(reader.array()?)),
            Kind::Currency => Self::Currency(Currency(reader.array()?)),
            Kind::Amount => Self::Amount(Amount::decode(reader)?),
            Kind::Number => Self::Number(Number::decode(reader)?),
            Kind::Blob => Self::Blob(reader.sized()?.to_vec()),
            Kind::Account => decode_account(reader)?.map_or(Self::EmptyAccount, Self::Account),
            Kind::Object => Self::Object(Object::decode_inner::<STRICT>(id, reader, depth)?),
            Kind::Array => Self::Array(decode_array::<STRICT>(reader, depth)?),
            Kind::PathSet => Self::PathSet(paths::decode(reader)?),
            Kind::Vector256 => match reader.sized()?.as_chunks() {
                (hashes, []) => Self::Vector256(hashes.iter().copied().map(Hash256).collect()),
                _ => return Err(DecodeError::Invalid("a list of hashes ends in part of one")),
            },
            Kind::Issue => Self::Issue(Asset::decode(reader)?),
            Kind::Bridge => Self::Bridge(Box::new(Bridge::decode(reader)?)),
        })
    }

    /// Writes the header of field `id`, then this value.
    #[inline]
    pub fn encode_field(&self, id: FieldId, out: &mut Vec<u8>) {
        id.encode(out);
        match self {
            Self::U8(value) => out.push(*value),
            Self::U16(value) => out.extend_from_slice(&value.to_be_bytes()),
            Self::U32(value) => out.extend_from_slice(&value.to_be_bytes()),
            Self::U64(value) => out.extend_from_slice(&value.to_be_bytes()),
            Self::I32(value) => out.extend_from_slice(&value.to_be_bytes()),
            Self::Hash128(hash) => out.extend_from_slice(&hash.0),
            Self::Hash160(hash) => out.extend_from_slice(&hash.0),
            Self::Hash192(hash) => out.extend_from_slice(&hash.0),
            Self::Hash256(hash) => out.extend_from_slice(&hash.0),
            Self::Currency(currency) => out.extend_from_slice(&currency.0),
            Self::Amount(amount) => amount.encode(out),
            Self::Number(number) => number.encode(out),
            Self::Blob(bytes) => write_sized(out, bytes),
            Self::Account(account) => write_sized(out, &account.0),
            Self::EmptyAccount => write_length(out, 0),
            Self::Object(object) => {
                object.encode(out);
                out.push(Header::OBJECT_END);
            }
            Self::Array(array) => {
                for element in array {
                    element.name.encode(out);
                    element.encode(out);
                    out.push(Header::OBJECT_END);
                }
                out.push(Header::ARRAY_END);
            }
            Self::PathSet(set) => paths::encode(set, out),
            Self::Vector256(hashes) => {
                write_length(out, hashes.len() * 32);
                hashes.iter().for_each(|hash| out.extend_from_slice(&hash.0));
            }
            Self::Issue(asset) => asset.encode(out),
            Self::Bridge(bridge) => bridge.encode(out),
        }
    }
}
