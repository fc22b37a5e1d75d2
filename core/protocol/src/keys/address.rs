//! Classic addresses and X-addresses.

use std::fmt;

use super::base58::{self, Text, TokenKind};
use crate::AccountId;

impl AccountId {
    /// Reads a classic address (`r…`).
    pub fn from_address(text: &str) -> Option<Self> {
        TokenKind::AccountId.decode(text).map(Self)
    }

    /// Appends the classic address.
    pub fn write_address(&self, out: &mut Vec<u8>) {
        out.extend_from_slice(self.address().as_bytes());
    }

    fn address(&self) -> Text {
        base58::encode(&[TokenKind::AccountId as u8], &self.0)
    }
}

impl fmt::Display for AccountId {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(self.address().as_str())
    }
}

/// An account and a destination tag in one token: `X…`, or `T…` on a test network.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct XAddress {
    pub account: AccountId,
    pub tag: Option<u32>,
    pub test_network: bool,
}

const MAIN_PREFIX: &[u8; 2] = &[0x05, 0x44];
const TEST_PREFIX: &[u8; 2] = &[0x04, 0x93];
/// The account, a byte that says whether there is a tag, and the tag in 64 bits of which 32 are reserved.
const PAYLOAD_BYTES: usize = 20 + 1 + 8;

impl XAddress {
    pub fn parse(text: &str) -> Option<Self> {
        let test_network = text.starts_with('T');
        let payload: [u8; PAYLOAD_BYTES] = base58::decode(prefix(test_network), text)?;
        let (account, tag) = payload.split_first_chunk()?;
        let tag = match *tag {
            [0, 0, 0, 0, 0, 0, 0, 0, 0] => None,
            [1, a, b, c, d, 0, 0, 0, 0] => Some(u32::from_le_bytes([a, b, c, d])),
            _ => return None,
        };
        Some(Self { account: AccountId(*account), tag, test_network })
    }
}

impl fmt::Display for XAddress {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let mut payload = [0; PAYLOAD_BYTES];
        payload[..20].copy_from_slice(&self.account.0);
        payload[20] = self.tag.is_some().into();
        payload[21..25].copy_from_slice(&self.tag.unwrap_or(0).to_le_bytes());
        f.pad(base58::encode(prefix(self.test_network), &payload).as_str())
    }
}

fn prefix(test_network: bool) -> &'static [u8; 2] {
    if test_network { TEST_PREFIX } else { MAIN_PREFIX }
}
