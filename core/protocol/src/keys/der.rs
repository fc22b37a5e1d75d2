//! The one DER encoding of an ECDSA signature that the ledger accepts.

const SEQUENCE: u8 = 0x30;
const INTEGER: u8 = 0x02;

/// r and s as 32 big-endian bytes each. The verifier checks their range.
pub(super) fn parse_signature(der: &[u8]) -> Option<[u8; 64]> {
    let [SEQUENCE, length, body @ ..] = der else { return None };
    if usize::from(*length) != body.len() {
        return None;
    }
    let mut signature = [0; 64];
    let (r, s) = signature.split_at_mut(32);
    let rest = parse_integer(parse_integer(body, r)?, s)?;
    rest.is_empty().then_some(signature)
}

/// Reads a positive integer without needless padding into the end of `out`, and returns what follows it.
fn parse_integer<'a>(der: &'a [u8], out: &mut [u8]) -> Option<&'a [u8]> {
    let [INTEGER, length, rest @ ..] = der else { return None };
    let (content, rest) = rest.split_at_checked(usize::from(*length))?;
    let magnitude = match content {
        [0x01..=0x7F, ..] => content,
        [0, 0x80..=0xFF, ..] => &content[1..],
        _ => return None,
    };
    let start = out.len().checked_sub(magnitude.len())?;
    out[start..].copy_from_slice(magnitude);
    Some(rest)
}
