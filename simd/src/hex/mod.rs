//! Hex as the ledger's JSON has it: written in upper case, read in either.

#[cfg(target_arch = "x86_64")]
mod avx2;

use crate::Kernels;
#[cfg(target_arch = "x86_64")]
use crate::kernels::Level;

const DIGITS: &[u8; 16] = b"0123456789ABCDEF";

/// Appends two upper-case digits for each byte.
pub fn encode(bytes: &[u8], out: &mut Vec<u8>) {
    Kernels::active().encode_hex(bytes, out);
}

pub fn to_string(bytes: &[u8]) -> String {
    let mut text = Vec::new();
    encode(bytes, &mut text);
    String::from_utf8(text).expect("hex digits are ASCII")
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

fn decode_to_slice(text: &[u8], out: &mut [u8]) -> Option<()> {
    Kernels::active().decode_hex(text, out)
}

impl Kernels {
    /// See [`encode`].
    pub fn encode_hex(self, bytes: &[u8], out: &mut Vec<u8>) {
        out.reserve(2 * bytes.len());
        #[cfg(target_arch = "x86_64")]
        if self.has(Level::Avx2) {
            // SAFETY: this level was detected.
            return unsafe { avx2::encode(bytes, out) };
        }
        encode_portable(bytes, out);
    }

    /// `None` unless `text` is exactly two hex digits for each byte of `out`, which may then be partly written.
    pub fn decode_hex(self, text: &[u8], out: &mut [u8]) -> Option<()> {
        if text.len() != 2 * out.len() {
            return None;
        }
        #[cfg(target_arch = "x86_64")]
        if self.has(Level::Avx2) {
            // SAFETY: this level was detected.
            return unsafe { avx2::decode(text, out) };
        }
        decode_portable(text, out)
    }
}

fn encode_portable(bytes: &[u8], out: &mut Vec<u8>) {
    out.extend(
        bytes.iter().flat_map(|byte| [byte >> 4, byte & 15].map(|nibble| DIGITS[usize::from(nibble)])),
    );
}

fn decode_portable(text: &[u8], out: &mut [u8]) -> Option<()> {
    /// Anything above 15 marks a character that is no digit.
    const VALUES: [u8; 256] = {
        let mut values = [u8::MAX; 256];
        let mut value = 0;
        while value < DIGITS.len() {
            values[DIGITS[value] as usize] = value as u8;
            values[DIGITS[value].to_ascii_lowercase() as usize] = value as u8;
            value += 1;
        }
        values
    };
    let mut seen = 0;
    for (byte, pair) in out.iter_mut().zip(text.as_chunks::<2>().0) {
        let [high, low] = pair.map(|digit| VALUES[usize::from(digit)]);
        seen |= high | low;
        *byte = high << 4 | low;
    }
    (seen < 16).then_some(())
}
