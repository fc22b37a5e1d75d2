//! Plain 256-bit numbers.

/// Least significant first.
pub(crate) type Words = [u64; 4];

/// For constants.
pub(crate) const fn from_hex(text: &str) -> Words {
    let mut words = [0; 4];
    let mut place = 0;
    while place < text.len() {
        let digit = (text.as_bytes()[text.len() - 1 - place] as char).to_digit(16).unwrap();
        words[place / 16] |= (digit as u64) << (place % 16 * 4);
        place += 1;
    }
    words
}

pub(crate) fn from_le_bytes(bytes: &[u8; 32]) -> Words {
    std::array::from_fn(|word| u64::from_le_bytes(bytes.as_chunks().0[word]))
}

pub(crate) fn from_be_bytes(bytes: &[u8; 32]) -> Words {
    std::array::from_fn(|word| u64::from_be_bytes(bytes.as_chunks().0[3 - word]))
}

#[inline]
pub(crate) fn is_below(a: &Words, b: &Words) -> bool {
    a.iter().zip(b).fold(false, |borrow, (a, b)| a.borrowing_sub(*b, borrow).1)
}
