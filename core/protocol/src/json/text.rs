//! Identifiers as clients write them.

use std::fmt;

use millrace_simd::hex;

use crate::{AccountId, Currency};

/// Reads exactly `N` bytes of hex. A lone `0` stands for all zeros.
pub fn parse_hex<const N: usize>(text: &str) -> Option<[u8; N]> {
    if text == "0" { Some([0; N]) } else { hex::decode_array(text) }
}

/// Reads hex of any length. An odd first digit is a byte of its own.
pub fn parse_blob(text: &str) -> Option<Vec<u8>> {
    if text.len().is_multiple_of(2) { hex::decode(text) } else { hex::decode(format!("0{text}")) }
}

/// Reads an account in hex or as a classic address.
pub fn parse_account(text: &str) -> Option<AccountId> {
    parse_hex(text).map(AccountId).or_else(|| AccountId::from_address(text))
}

/// Reads a three-character code or hex. `XRP` and the empty string are XRP.
pub fn parse_currency(text: &str) -> Option<Currency> {
    match *text.as_bytes() {
        [] | [b'X', b'R', b'P'] => Some(Currency::XRP),
        [a, b, c] => is_code([a, b, c]).then(|| Currency::from_code([a, b, c])),
        _ => parse_hex(text).map(Currency),
    }
}

fn is_code(code: [u8; 3]) -> bool {
    code.iter().all(|byte| byte.is_ascii_alphanumeric() || b"<>(){}[]|?!@#$%^&*".contains(byte))
}

impl Currency {
    /// Appends the three-character code if the currency has a usable one, or else its hex.
    pub(super) fn write_text(&self, out: &mut Vec<u8>) {
        let code = [self.0[12], self.0[13], self.0[14]];
        match *self {
            Self::XRP => out.extend_from_slice(b"XRP"),
            Self::NONE => out.push(b'1'),
            _ if *self == Self::from_code(code) && *self != Self::BAD && is_code(code) => {
                out.extend_from_slice(&code);
            }
            _ => hex::encode(&self.0, out),
        }
    }
}

impl fmt::Display for Currency {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let mut text = Vec::new();
        self.write_text(&mut text);
        f.pad(&String::from_utf8_lossy(&text))
    }
}
