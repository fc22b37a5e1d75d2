//! JSON straight from the binary form, with no object in between.

use super::{Hex, Writer};
use crate::object::MAX_RECORDED_DEPTH;
use crate::{
    AccountId, Amount, DecodeError, EntryType, Field, FieldId, FieldType, Hash256, Header, Kind, MptId,
    Reader, TxType, Value, sf,
};

/// What a payment's `Amount` field is called.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum PaymentAmount {
    Amount,
    DeliverMax,
    Both,
}

impl Writer<'_> {
    /// Writes an encoded object's fields into the JSON object that is open.
    pub fn stored_fields(&mut self, bytes: &[u8]) -> Result<(), DecodeError> {
        self.members(&mut Reader::new(bytes), 0)
    }

    /// Writes an encoded entry's fields, with its `index`, into the JSON object that is open.
    pub fn stored_entry_fields(&mut self, key: &Hash256, bytes: &[u8]) -> Result<(), DecodeError> {
        self.stored_fields(bytes)?;
        self.field("index", key);
        if stored_value(bytes, sf::LedgerEntryType) == Some(EntryType::MPTokenIssuance.code()) {
            let sequence = stored_value(bytes, sf::Sequence).unwrap_or(0);
            let issuer = stored_value(bytes, sf::Issuer).unwrap_or(AccountId::ZERO);
            self.field("mpt_issuance_id", MptId::new(sequence, issuer));
        }
        Ok(())
    }

    /// Writes an encoded transaction's fields into the JSON object that is open.
    pub fn stored_transaction_fields(
        &mut self,
        bytes: &[u8],
        naming: PaymentAmount,
    ) -> Result<(), DecodeError> {
        if naming == PaymentAmount::Amount
            || stored_value(bytes, sf::TransactionType) != Some(TxType::Payment.code())
        {
            return self.stored_fields(bytes);
        }
        let mut reader = Reader::new(bytes);
        while let Some(id) = next_field(&mut reader)? {
            if id == sf::Amount {
                let amount = Amount::decode(&mut reader)?;
                self.optional("Amount", (naming == PaymentAmount::Both).then_some(&amount));
                self.field("DeliverMax", amount);
            } else {
                self.member(id, &mut reader, 0)?;
            }
        }
        Ok(())
    }

    fn members(&mut self, reader: &mut Reader<'_>, depth: u8) -> Result<(), DecodeError> {
        while let Some(id) = next_field(reader)? {
            self.member(id, reader, depth)?;
        }
        Ok(())
    }

    #[inline]
    fn member(&mut self, id: FieldId, reader: &mut Reader<'_>, depth: u8) -> Result<(), DecodeError> {
        self.key(id.name());
        match id.kind() {
            Kind::U16 => self.named_u16(id, reader.u16()?),
            Kind::U32 => self.named_u32(id, reader.u32()?),
            Kind::U64 => self.wide_integer(id, reader.u64()?),
            Kind::Hash256 => _ = self.value(Hex(reader.take(32)?)),
            Kind::Amount => _ = self.value(Amount::decode(reader)?),
            Kind::Blob => _ = self.value(Hex(reader.sized()?)),
            Kind::Vector256 => _ = self.list(reader.sized()?.chunks(32).map(Hex)),
            Kind::Object => self.object(|w| w.members(reader, deeper(depth)?))?,
            Kind::Array => self.array(|w| w.elements(reader, deeper(depth)?))?,
            _ => self.field_value(id, &Value::decode(id, reader)?),
        }
        Ok(())
    }

    fn elements(&mut self, reader: &mut Reader<'_>, depth: u8) -> Result<(), DecodeError> {
        while let Some(id) = next_field(reader)? {
            self.object(|w| w.member(id, reader, depth))?;
        }
        Ok(())
    }
}

/// Finds one small top-level field of an object in canonical form, without decoding the rest.
pub fn stored_value<T>(bytes: &[u8], field: Field<T>) -> Option<T>
where
    T: for<'a> FieldType<Ref<'a> = T>,
{
    let mut reader = Reader::new(bytes);
    loop {
        match next_field(&mut reader).ok()?? {
            id if id < field.id() => skip(id, &mut reader, 0).ok()?,
            id if id == field => return T::view(&Value::decode(id, &mut reader).ok()?),
            _ => return None,
        }
    }
}

/// Moves past the value of the field `id`.
pub fn skip_value(id: FieldId, reader: &mut Reader<'_>) -> Result<(), DecodeError> {
    skip(id, reader, 0)
}

fn skip(id: FieldId, reader: &mut Reader<'_>, depth: u8) -> Result<(), DecodeError> {
    match id.kind() {
        Kind::U16 => reader.take(2).map(drop),
        Kind::U32 => reader.take(4).map(drop),
        Kind::U64 => reader.take(8).map(drop),
        Kind::Hash160 => reader.take(20).map(drop),
        Kind::Hash256 => reader.take(32).map(drop),
        Kind::Amount => Amount::decode(reader).map(drop),
        Kind::Blob | Kind::Account | Kind::Vector256 => reader.sized().map(drop),
        Kind::Object | Kind::Array => {
            while let Some(inner) = next_field(reader)? {
                skip(inner, reader, deeper(depth)?)?;
            }
            Ok(())
        }
        _ => Value::decode(id, reader).map(drop),
    }
}

/// `None` at the end of an object, an array or the data.
#[inline]
fn next_field(reader: &mut Reader<'_>) -> Result<Option<FieldId>, DecodeError> {
    if reader.is_empty() {
        return Ok(None);
    }
    Ok(if let Header::Field(id) = Header::decode(reader)? { Some(id) } else { None })
}

fn deeper(depth: u8) -> Result<u8, DecodeError> {
    if depth < MAX_RECORDED_DEPTH {
        Ok(depth + 1)
    } else {
        Err(DecodeError::Invalid("objects are nested too deeply"))
    }
}
