//! A flat walk over serialized fields.
//!
//! It decides bytes of the format, so unlike the protocol's parser it must never learn a new type.

use std::ops::Range;

use millrace_protocol::{AccountId, Reader};

/// A field's type and number.
pub(crate) type Code = (u8, u8);

/// Gives each field's code and where its value is, without a length prefix. The start and the end of an
/// object or array are fields with no value. It stops at anything that it cannot measure.
pub(crate) fn walk(row: &[u8], start: usize) -> impl Iterator<Item = (Code, Range<usize>)> {
    let mut reader = Reader::new(row.get(start..).unwrap_or_default());
    std::iter::from_fn(move || {
        let code = read_code(&mut reader)?;
        let length = read_value(code.0, &mut reader)?.len();
        let end = row.len() - reader.rest().len();
        Some((code, end - length..end))
    })
}

fn read_code(reader: &mut Reader) -> Option<Code> {
    let first = reader.u8().ok()?;
    let mut widen = |half: u8| if half == 0 { reader.u8().ok() } else { Some(half) };
    Some((widen(first >> 4)?, widen(first & 15)?))
}

fn read_value<'a>(kind: u8, reader: &mut Reader<'a>) -> Option<&'a [u8]> {
    let rest = reader.rest();
    let length = match kind {
        7 | 8 | 19 => return reader.sized().ok(),
        14 | 15 => 0,
        16 => 1,
        1 => 2,
        2 | 10 => 4,
        3 => 8,
        9 => 12,
        4 => 16,
        17 | 26 => 20,
        21 => 24,
        5 => 32,
        // An amount of a token, an MPT or XRP.
        6 if rest.first()? & 0x80 != 0 => 48,
        6 if rest.first()? & 0x20 != 0 => 33,
        6 => 8,
        // An asset: XRP, an MPT or a token.
        24 if rest.get(..20)? == AccountId::ZERO.0 => 20,
        24 if rest.get(20..40)? == AccountId::ONE.0 => 44,
        24 => 40,
        _ => return None,
    };
    reader.take(length).ok()
}
