//! RFC 1751: each 64 bits and two bits of parity are six short English words.

/// The RFC's 2,048 words, each padded to four letters and followed by one separator.
const DICTIONARY: &str = include_str!("words.txt");
const ENTRY_BYTES: usize = 5;
const WORD_BITS: usize = 11;
const WORDS_PER_HALF: usize = 6;
/// xrpld writes this word but its search never finds it, so it takes such text as a passphrase. Reading the word
/// would lead to a different account than xrpld gives for the same text.
const UNREADABLE_WORD: &str = "YOU";

pub(super) fn encode(number: u128) -> String {
    let words = [(number >> 64) as u64, number as u64].into_iter().flat_map(|half| {
        let bits = with_parity(half);
        (0..WORDS_PER_HALF)
            .rev()
            .map(move |place| word((bits >> (place * WORD_BITS)) as usize % (1 << WORD_BITS)))
    });
    words.collect::<Vec<_>>().join(" ")
}

pub(super) fn decode(text: &str) -> Option<u128> {
    let mut words = text.split([' ', '\t', '\n', '\x0B', '\x0C', '\r']).filter(|word| !word.is_empty());
    let mut half = || {
        let bits =
            (0..WORDS_PER_HALF).try_fold(0, |bits, _| Some(bits << WORD_BITS | index_of(words.next()?)?))?;
        (with_parity((bits >> 2) as u64) == bits).then_some(bits >> 2)
    };
    let number = half()? << 64 | half()?;
    words.next().is_none().then_some(number)
}

fn with_parity(half: u64) -> u128 {
    let sum_of_pairs: u64 = (0..64).step_by(2).map(|shift| half >> shift & 3).sum();
    u128::from(half) << 2 | u128::from(sum_of_pairs & 3)
}

fn word(index: usize) -> &'static str {
    DICTIONARY[index * ENTRY_BYTES..][..ENTRY_BYTES].trim_ascii_end()
}

/// Forgives lower case, and digits typed for the letters they resemble.
fn index_of(typed: &str) -> Option<u128> {
    if typed.len() >= ENTRY_BYTES {
        return None;
    }
    let meant = typed.to_ascii_uppercase().replace('1', "L").replace('0', "O").replace('5', "S");
    let index = (0..1 << WORD_BITS).find(|&index| word(index) == meant)?;
    (meant != UNREADABLE_WORD).then_some(index as u128)
}
