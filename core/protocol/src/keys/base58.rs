//! Base58 tokens: a prefix, a payload of fixed length and a four-byte checksum.

use sha2::{Digest, Sha256};

const ALPHABET: &[u8; 58] = b"rpshnaf39wBUDNEGHJKLM4PQRST7VWXYZ2bcdeCg65jkm8oFqi1tuvAxyz";
const NOT_A_DIGIT: u8 = u8::MAX;
const DIGIT_VALUES: [u8; 256] = {
    let mut values = [NOT_A_DIGIT; 256];
    let mut value = 0;
    while value < ALPHABET.len() {
        values[ALPHABET[value] as usize] = value as u8;
        value += 1;
    }
    values
};

const CHECKSUM_BYTES: usize = 4;
/// The longest token holds a public key in 38 bytes; this is that, in whole limbs.
const MAX_BYTES: usize = 40;
const MAX_DIGITS: usize = 55;

/// Encoding works on groups of five digits, the most that fit a 32-bit limb.
const GROUP_DIGITS: usize = 5;
const GROUP_BASE: u64 = 58u64.pow(GROUP_DIGITS as u32);
/// Decoding needs no division, so it takes ten digits at a time into 64-bit limbs.
const WIDE_GROUP_DIGITS: usize = 10;

/// What a token holds. The value is its first byte.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[repr(u8)]
#[non_exhaustive]
pub enum TokenKind {
    AccountId = 0,
    NodePublic = 28,
    NodePrivate = 32,
    FamilySeed = 33,
    AccountSecret = 34,
    AccountPublic = 35,
    FamilyGenerator = 41,
}

impl TokenKind {
    pub(super) fn encode<const N: usize>(self, payload: &[u8; N]) -> String {
        encode(&[self as u8], payload).as_str().to_owned()
    }

    /// `None` unless the text is a token of this kind with exactly `N` bytes and a good checksum.
    pub(super) fn decode<const N: usize>(self, text: &str) -> Option<[u8; N]> {
        decode(&[self as u8], text)
    }
}

/// A token's text, held on the stack.
pub(super) struct Text {
    digits: [u8; MAX_DIGITS],
    start: usize,
}

impl Text {
    pub(super) fn as_bytes(&self) -> &[u8] {
        &self.digits[self.start..]
    }

    pub(super) fn as_str(&self) -> &str {
        str::from_utf8(self.as_bytes()).expect("the alphabet is ASCII")
    }
}

pub(super) fn encode<const P: usize, const N: usize>(prefix: &[u8; P], payload: &[u8; N]) -> Text {
    const { assert!(P + N + CHECKSUM_BYTES <= MAX_BYTES) };
    let end = MAX_BYTES - CHECKSUM_BYTES;
    let start = end - N - P;
    let mut number = [0; MAX_BYTES];
    number[start..end - N].copy_from_slice(prefix);
    number[end - N..end].copy_from_slice(payload);
    let checksum = checksum(&number[start..end]);
    number[end..].copy_from_slice(&checksum);
    to_digits(&number, start)
}

pub(super) fn decode<const P: usize, const N: usize>(prefix: &[u8; P], text: &str) -> Option<[u8; N]> {
    const { assert!(P + N + CHECKSUM_BYTES <= MAX_BYTES) };
    let (number, start) = from_digits(text.as_bytes())?;
    let (body, found) = number[start..].split_last_chunk()?;
    let payload = body.strip_prefix(prefix)?.try_into().ok()?;
    (checksum(body) == *found).then_some(payload)
}

fn checksum(body: &[u8]) -> [u8; CHECKSUM_BYTES] {
    // This is most of an address's cost, and on one block ring's overhead rivals the hashing.
    let twice = Sha256::digest(Sha256::digest(body));
    std::array::from_fn(|at| twice[at])
}

/// The digits of `number[start..]`, in which each leading zero byte gives one zero digit.
#[inline]
fn to_digits(number: &[u8; MAX_BYTES], start: usize) -> Text {
    let mut groups = [0; MAX_DIGITS / GROUP_DIGITS];
    for (done, limb) in number.as_chunks().0[start / 4..].iter().enumerate() {
        // Ten limbs fill eleven groups, so the number is never more than one group ahead.
        let mut carry = u64::from(u32::from_be_bytes(*limb));
        for group in &mut groups[..done + 2] {
            let sum = (*group << 32) + carry;
            (carry, *group) = (sum / GROUP_BASE, sum % GROUP_BASE);
        }
    }

    let mut digits = [ALPHABET[0]; MAX_DIGITS];
    let used_groups = groups.iter().rposition(|&group| group != 0).map_or(0, |top| top + 1);
    for (chunk, &group) in digits.rchunks_exact_mut(GROUP_DIGITS).zip(&groups[..used_groups]) {
        let mut rest = group as u32;
        for digit in chunk.iter_mut().rev() {
            *digit = ALPHABET[(rest % 58) as usize];
            rest /= 58;
        }
    }
    let top = MAX_DIGITS - used_groups * GROUP_DIGITS;
    let first = top + leading(&digits[top..], ALPHABET[0]);
    Text { digits, start: first - leading(&number[start..], 0) }
}

/// The bytes that `text` spells, at the end of a buffer, and where in it they start.
fn from_digits(text: &[u8]) -> Option<([u8; MAX_BYTES], usize)> {
    if text.len() > MAX_DIGITS {
        return None;
    }
    let mut limbs = [0u64; MAX_BYTES / 8];
    for group in text.rchunks(WIDE_GROUP_DIGITS).rev() {
        let mut carry = group.iter().try_fold(0, |sum, &digit| {
            let value = DIGIT_VALUES[usize::from(digit)];
            (value != NOT_A_DIGIT).then(|| sum * 58 + u64::from(value))
        })?;
        for limb in &mut limbs {
            (*limb, carry) = limb.carrying_mul(GROUP_BASE * GROUP_BASE, carry);
        }
        if carry != 0 {
            return None;
        }
    }
    let mut number = [0; MAX_BYTES];
    for (chunk, limb) in number.rchunks_exact_mut(8).zip(limbs) {
        chunk.copy_from_slice(&limb.to_be_bytes());
    }
    let start = leading(&number, 0).checked_sub(leading(text, ALPHABET[0]))?;
    Some((number, start))
}

fn leading(bytes: &[u8], value: u8) -> usize {
    bytes.iter().take_while(|&&byte| byte == value).count()
}
