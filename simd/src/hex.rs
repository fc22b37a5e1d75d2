//! Hex as the ledger's JSON has it: written in upper case, read in either.

const DIGITS: &[u8; 16] = b"0123456789ABCDEF";

/// Appends two upper-case digits for each byte.
pub fn encode(bytes: &[u8], out: &mut Vec<u8>) {
    out.extend(
        bytes.iter().flat_map(|byte| [DIGITS[usize::from(byte >> 4)], DIGITS[usize::from(byte & 15)]]),
    );
}

pub fn to_string(bytes: &[u8]) -> String {
    let mut text = Vec::with_capacity(2 * bytes.len());
    encode(bytes, &mut text);
    text.into_iter().map(char::from).collect()
}

/// `None` if the length is odd or a character is not a hex digit.
pub fn decode(text: impl AsRef<[u8]>) -> Option<Vec<u8>> {
    let text = text.as_ref();
    let mut bytes = vec![0; text.len() / 2];
    decode_to_slice(text, &mut bytes).map(|()| bytes)
}

/// `None` unless `text` is exactly `2 * N` hex digits.
pub fn decode_array<const N: usize>(text: impl AsRef<[u8]>) -> Option<[u8; N]> {
    let mut bytes = [0; N];
    decode_to_slice(text.as_ref(), &mut bytes).map(|()| bytes)
}

/// `None` unless `text` is exactly two hex digits for each byte of `out`.
pub fn decode_to_slice(text: &[u8], out: &mut [u8]) -> Option<()> {
    if text.len() != 2 * out.len() {
        return None;
    }
    let digit = |character: u8| char::from(character).to_digit(16);
    for (byte, &[high, low]) in out.iter_mut().zip(text.as_chunks().0) {
        *byte = (digit(high)? << 4 | digit(low)?) as u8;
    }
    Some(())
}
