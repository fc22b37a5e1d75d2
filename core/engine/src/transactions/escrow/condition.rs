//! Crypto-conditions. The ledger takes one kind: the SHA-256 of a secret, with the secret's length.

use ring::digest::{SHA256, SHA256_OUTPUT_LEN, digest};

const MAX_PREIMAGE_BYTES: usize = 128;
const MAX_COST_BYTES: usize = 5;

// DER identifiers.
const PREIMAGE_SHA_256: u8 = 0xA0;
const FIRST_MEMBER: u8 = 0x80;
const SECOND_MEMBER: u8 = 0x81;

pub(super) struct Condition<'a> {
    fingerprint: &'a [u8],
    preimage_bytes: usize,
}

impl<'a> Condition<'a> {
    pub fn parse(bytes: &'a [u8]) -> Option<Self> {
        let (fingerprint, rest) = element(only_element(bytes, PREIMAGE_SHA_256)?, FIRST_MEMBER)?;
        let cost = only_element(rest, SECOND_MEMBER)?;
        let is_negative = *cost.first()? >= 0x80;
        if fingerprint.len() != SHA256_OUTPUT_LEN || is_negative || cost.len() > MAX_COST_BYTES {
            return None;
        }
        let preimage_bytes = big_endian(cost).filter(|length| *length <= MAX_PREIMAGE_BYTES)?;
        Some(Self { fingerprint, preimage_bytes })
    }

    pub fn is_fulfilled_by(&self, fulfillment: &[u8]) -> bool {
        let preimage =
            only_element(fulfillment, PREIMAGE_SHA_256).and_then(|body| only_element(body, FIRST_MEMBER));
        preimage.is_some_and(|preimage| {
            preimage.len() == self.preimage_bytes && digest(&SHA256, preimage).as_ref() == self.fingerprint
        })
    }
}

/// The contents of the element that `bytes` begin with, and what follows it. Unlike in strict DER,
/// a length other than zero may be spelt in up to eight bytes.
fn element(bytes: &[u8], identifier: u8) -> Option<(&[u8], &[u8])> {
    let (&first, rest) = bytes.strip_prefix(&[identifier])?.split_first()?;
    let (length, rest) = match first {
        0..=0x7F => (first.into(), rest),
        0x81..=0x88 => {
            let (digits, rest) = rest.split_at_checked((first - 0x80).into())?;
            (big_endian(digits).filter(|length| *length > 0)?, rest)
        }
        _ => return None,
    };
    rest.split_at_checked(length)
}

fn only_element(bytes: &[u8], identifier: u8) -> Option<&[u8]> {
    element(bytes, identifier).and_then(|(contents, rest)| rest.is_empty().then_some(contents))
}

fn big_endian(digits: &[u8]) -> Option<usize> {
    digits.iter().try_fold(0usize, |value, digit| Some(value.checked_mul(256)? | usize::from(*digit)))
}

#[cfg(test)]
mod tests {
    use super::*;

    /// A condition on the secret "aaa", with this encoding of its cost.
    fn condition(cost: &[u8]) -> Vec<u8> {
        let body = [&[0x80, 32], digest(&SHA256, b"aaa").as_ref(), cost].concat();
        [&[0xA0, body.len() as u8], &body[..]].concat()
    }

    #[test]
    fn only_the_secret_fulfills_it_however_its_lengths_are_spelt() {
        let bytes = condition(&[0x81, 1, 3]);
        let condition = Condition::parse(&bytes).unwrap();
        assert!(condition.is_fulfilled_by(b"\xA0\x05\x80\x03aaa"));
        assert!(condition.is_fulfilled_by(b"\xA0\x81\x07\x80\x82\x00\x03aaa"));
        for wrong in [&b"\xA0\x05\x80\x03aab"[..], b"\xA0\x05\x80\x03aaa\0", b"\xA1\x05\x80\x03aaa", b""] {
            assert!(!condition.is_fulfilled_by(wrong));
        }
    }

    #[test]
    fn the_cost_is_a_small_unsigned_number() {
        assert!(Condition::parse(&condition(&[0x81, 5, 0, 0, 0, 0, 128])).is_some());
        for cost in [&[0x81, 0][..], &[0x81, 1, 128], &[0x81, 2, 0, 129], &[0x81, 6, 0, 0, 0, 0, 0, 3]] {
            assert!(Condition::parse(&condition(cost)).is_none());
        }
    }

    #[test]
    fn a_condition_cut_short_or_with_a_vast_length_is_refused() {
        let bytes = condition(&[0x81, 1, 3]);
        assert!((0..bytes.len()).all(|length| Condition::parse(&bytes[..length]).is_none()));
        assert!(Condition::parse(b"\xA0\x88\xFF\xFF\xFF\xFF\xFF\xFF\xFF\xFF").is_none());
    }
}
