//! BIP-39 phrases in English, as people write them down.

use bip39::{Error, Language, Mnemonic};
use ring::rand::{SecureRandom, SystemRandom};
use zeroize::Zeroizing;

use crate::Result;
use crate::files::Text;

/// One of 24 words.
pub fn random() -> Result<Text> {
    let mut entropy = Zeroizing::new([0; 32]);
    SystemRandom::new().fill(&mut *entropy).map_err(|_| "the system gives no random numbers")?;
    let mnemonic = Mnemonic::from_entropy(&*entropy).map_err(explain)?;
    Ok(joined(mnemonic.words(), 256))
}

/// The words may be in any letter case, on several lines, and between commas, quotes or their numbers.
pub fn to_seed(text: &str, passphrase: &str) -> Result<Zeroizing<[u8; 64]>> {
    let runs = |is_part: fn(char) -> bool| text.split(move |one| !is_part(one)).filter(|run| !run.is_empty());
    // Columns that are read across would give another phrase, and one in 16 of those passes the checksum.
    if !runs(|one| one.is_ascii_digit())
        .zip(1..)
        .all(|(number, place): (_, usize)| number.parse() == Ok(place))
    {
        return Err("the phrase's numbers do not count up from 1; write only its words, in order".into());
    }
    let mut words = joined(runs(char::is_alphabetic), text.len());
    words.make_ascii_lowercase();
    let mnemonic = Mnemonic::parse_in_normalized(Language::English, &words).map_err(explain)?;
    Ok(Zeroizing::new(mnemonic.to_seed(passphrase)))
}

fn joined<'a>(words: impl Iterator<Item = &'a str>, max_bytes: usize) -> Text {
    let mut text = Text::new(String::with_capacity(max_bytes + 1));
    words.for_each(|word| text.extend([word, " "]));
    text.pop();
    text
}

fn explain(error: Error) -> String {
    match error {
        Error::BadWordCount(count) => format!("a BIP-39 phrase has 12, 15, 18, 21 or 24 words, not {count}"),
        Error::UnknownWord(place) => {
            format!("word {} of the phrase is not in BIP-39's English list", place + 1)
        }
        _ => "the phrase fails its checksum: a word is wrong or out of place".to_owned(),
    }
}
