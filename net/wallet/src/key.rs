//! Where a key comes from, and how it is written down. Defaults are those of xrpl.js.

use std::collections::BTreeMap;
use std::path::{Path, PathBuf};

use millrace_protocol::{KeyPair, KeyType, SecretKey, Seed};
use millrace_simd::hex;
use ring::rand::SystemRandom;
use serde::Deserialize;
use zeroize::Zeroizing;

use crate::files::{self, Text};
use crate::{Result, bip32, phrase};

const DEFAULT_PATH: &str = "m/44'/144'/0'/0/0";
const SEED_BYTES: usize = 16;

#[derive(Debug, clap::Args)]
#[command(next_help_heading = "The key (with no file it is asked for; `-` is standard input)")]
pub struct Source {
    /// A file that --out wrote, or one with a seed, a BIP-39 phrase or a private key
    #[arg(long, value_name = "FILE", group = "secret", aliases = ["secret-file", "keyfile"])]
    key_file: Option<PathBuf>,

    /// A file with a seed: s… or sEd…
    #[arg(long, value_name = "FILE", group = "secret")]
    seed_file: Option<PathBuf>,

    /// A file with 16 bytes of entropy, in hex
    #[arg(long, value_name = "FILE", group = "secret")]
    entropy_file: Option<PathBuf>,

    /// A file with a BIP-39 phrase in English
    #[arg(long, value_name = "FILE", group = "secret", alias = "phrase-file")]
    mnemonic_file: Option<PathBuf>,

    /// ed25519 or secp256k1 [default: a seed's own; secp256k1 for a phrase; else ed25519]
    #[arg(long, value_name = "NAME", alias = "key-type", value_parser = key_type)]
    algorithm: Option<KeyType>,

    /// The BIP-32 path from a phrase [default: m/44'/144'/0'/0/0]
    #[arg(long, alias = "derivation-path")]
    path: Option<String>,

    /// A file with the phrase's BIP-39 passphrase, if it has one
    #[arg(long, value_name = "FILE")]
    passphrase_file: Option<PathBuf>,
}

fn key_type(name: &str) -> std::result::Result<KeyType, &'static str> {
    let name = name.to_ascii_lowercase();
    KeyType::from_name(name.trim_start_matches("ecdsa-")).ok_or("choose ed25519 or secp256k1")
}

/// Our own, a wallet of xrpl.js, or the result of `wallet_propose`. Its texts are borrowed, so none is copied.
#[derive(Deserialize)]
struct KeyFile<'a> {
    #[serde(alias = "secret", alias = "master_seed")]
    seed: Option<&'a str>,
    #[serde(alias = "privateKey")]
    private_key: Option<&'a str>,
    mnemonic: Option<&'a str>,
    key_type: Option<&'a str>,
    #[serde(borrow)]
    result: Option<Box<KeyFile<'a>>>,
}

pub struct Key {
    pub pair: KeyPair,
    seed: Option<Seed>,
    /// Only one that was just made.
    phrase: Option<Text>,
    path: Option<String>,
}

impl Source {
    fn file(&self) -> Option<&Path> {
        let files = [&self.key_file, &self.seed_file, &self.entropy_file, &self.mnemonic_file];
        files.into_iter().find_map(Option::as_deref)
    }

    pub fn standard_input_uses(&self) -> usize {
        let files = self.file().into_iter().chain(self.passphrase_file.as_deref());
        files.filter(|file| files::is_standard_input(file)).count()
    }

    /// The key in the file, or else a new one.
    pub fn read_or_make(&self, wants_phrase: bool) -> Result<Key> {
        if self.file().is_some() {
            return self.read();
        }
        self.checked(if wants_phrase {
            let phrase = phrase::random()?;
            let key = self.key_of_phrase(&phrase)?;
            Key { phrase: Some(phrase), ..key }
        } else {
            let seed = Seed::random(&SystemRandom::new()).ok_or("the system gives no random numbers")?;
            self.key_of(seed, KeyType::Ed25519)
        })
    }

    pub fn read(&self) -> Result<Key> {
        let what = match self {
            Self { seed_file: Some(_), .. } => "seed",
            Self { entropy_file: Some(_), .. } => "entropy",
            Self { mnemonic_file: Some(_), .. } => "phrase",
            _ => "seed or phrase",
        };
        let text = without_comments(&files::read_secret(self.file(), what)?);
        let text = text.trim_matches(|one: char| one.is_whitespace() || "\"'“”‘’\u{200B}".contains(one));
        self.checked(match text {
            "" => return Err(format!("the {what} is empty").into()),
            _ if text.contains('{') => self.key_of_json(text)?,
            _ if self.seed_file.is_some() => self.key_of_seed(text, None)?,
            _ if self.entropy_file.is_some() => self.key_of_entropy(text)?,
            _ if self.mnemonic_file.is_some()
                || text.contains(|one: char| one.is_whitespace() || one == ',') =>
            {
                self.key_of_phrase(text)?
            }
            _ if !text.bytes().all(|digit| digit.is_ascii_hexdigit()) => self.key_of_seed(text, None)?,
            _ if text.len() == 2 * SEED_BYTES => self.key_of_entropy(text)?,
            _ => key_of_private(text)?,
        })
    }

    /// An option that did nothing would leave the user with another key than the one they meant.
    fn checked(&self, key: Key) -> Result<Key> {
        let key_type = key.pair.public().key_type();
        if key.path.is_none() && (self.path.is_some() || self.passphrase_file.is_some()) {
            Err("--path and --passphrase-file are only for a BIP-39 phrase".into())
        } else if self.algorithm.is_some_and(|wanted| wanted != key_type) {
            Err(format!("this secret gives only a {} key; leave out --algorithm", key_type.name()).into())
        } else {
            Ok(key)
        }
    }

    fn key_of(&self, seed: Seed, usual: KeyType) -> Key {
        let pair = KeyPair::from_seed(self.algorithm.unwrap_or(usual), &seed);
        Key { pair, seed: Some(seed), phrase: None, path: None }
    }

    fn key_of_seed(&self, text: &str, stated: Option<KeyType>) -> Result<Key> {
        match (Seed::from_ed25519_base58(text), Seed::from_base58(text)) {
            (Some(seed), _) => Ok(self.key_of(seed, KeyType::Ed25519)),
            (_, Some(seed)) => Ok(self.key_of(seed, stated.unwrap_or(KeyType::Secp256k1))),
            _ => Err("that is not one valid seed (s… or sEd…): check each character and its case".into()),
        }
    }

    fn key_of_entropy(&self, text: &str) -> Result<Key> {
        let mut digits = Text::new(text.strip_prefix("0x").unwrap_or(text).to_owned());
        digits.retain(|one| !one.is_whitespace());
        let bytes = hex::decode(&*digits).map(Zeroizing::new).ok_or("entropy must be pairs of hex digits")?;
        let first =
            bytes.first_chunk::<SEED_BYTES>().ok_or("entropy needs 16 bytes, which is 32 hex digits")?;
        if bytes.len() > SEED_BYTES {
            eprintln!("millrace: only the first 16 bytes of the entropy are used");
        }
        Ok(self.key_of(Seed::from_bytes(*first), KeyType::Ed25519))
    }

    fn key_of_phrase(&self, text: &str) -> Result<Key> {
        let path = self.path.as_deref().unwrap_or(DEFAULT_PATH);
        let steps = bip32::parse_path(path)?;
        let passphrase =
            self.passphrase_file.as_deref().map(|file| files::read_secret(Some(file), "passphrase"));
        let passphrase = passphrase.transpose()?.unwrap_or_default();
        let seed = phrase::to_seed(text, passphrase.trim_end_matches(['\r', '\n']))?;
        let pair = bip32::derive(&*seed, &steps).ok_or("this path has no key; take the next index")?;
        Ok(Key { pair, seed: None, phrase: None, path: Some(path.to_owned()) })
    }

    fn key_of_json(&self, text: &str) -> Result<Key> {
        // serde's own message would quote the file.
        let mut file = serde_json::from_str::<KeyFile>(text)
            .map_err(|error| format!("the key file's JSON is malformed at line {}", error.line()))?;
        let file = file.result.take().map_or(file, |result| *result);
        let wants_sibling = self.path.is_some() || self.passphrase_file.is_some();
        match (file.seed, file.private_key, file.mnemonic) {
            (Some(seed), ..) => self.key_of_seed(seed, file.key_type.map(key_type).transpose()?),
            (_, private, Some(phrase)) if wants_sibling || private.is_none() => self.key_of_phrase(phrase),
            (_, Some(private), _) => key_of_private(private),
            _ => Err("the key file has no `seed`, `private_key` or `mnemonic`".into()),
        }
    }
}

fn without_comments(text: &str) -> Text {
    let mut kept = Text::new(String::with_capacity(text.len() + 1));
    let lines = text.split(['\r', '\n']).filter(|line| !line.trim_start().starts_with('#'));
    lines.for_each(|line| kept.extend([line, "\n"]));
    kept
}

/// As xrpl.js writes it: `00` for secp256k1 or `ED`, then 32 bytes.
fn key_of_private(text: &str) -> Result<Key> {
    let pair = hex::decode_array::<33>(text).map(Zeroizing::new).and_then(|bytes| {
        let [mark, secret @ ..] = &*bytes;
        let key_type =
            [KeyType::Secp256k1, KeyType::Ed25519].into_iter().find(|one| mark_of(*one) == *mark)?;
        KeyPair::from_secret(key_type, SecretKey::from_bytes(*secret))
    });
    let pair = pair.ok_or("a private key is 00 or ED and 64 hex digits; for entropy, use --entropy-file")?;
    Ok(Key { pair, seed: None, phrase: None, path: None })
}

fn mark_of(key_type: KeyType) -> u8 {
    if key_type == KeyType::Ed25519 { 0xED } else { 0 }
}

impl Key {
    pub fn to_json(&self, with_secret: bool) -> Result<Zeroizing<Vec<u8>>> {
        let public = self.pair.public();
        let (address, public_hex) = (public.account_id().to_string(), hex::to_string(public.as_bytes()));
        let (name, secret) = self.secret()?;
        let mut members = BTreeMap::from([
            ("address", address.as_str()),
            ("key_type", public.key_type().name()),
            ("public_key", public_hex.as_str()),
        ]);
        members.extend(self.path.as_deref().map(|path| ("path", path)));
        if with_secret {
            members.insert(name, secret.as_str());
            members.extend(self.phrase.as_ref().map(|phrase| ("mnemonic", phrase.as_str())));
        }
        let mut text = Zeroizing::new(Vec::with_capacity(files::MAX_SECRET_BYTES));
        serde_json::to_writer_pretty(&mut *text, &members)?;
        text.push(b'\n');
        Ok(text)
    }

    /// A seed is spelled so that it names its key's type.
    fn secret(&self) -> Result<(&'static str, Text)> {
        Ok(match (&self.seed, self.pair.public().key_type()) {
            (Some(seed), KeyType::Ed25519) => ("seed", Text::new(seed.to_ed25519_base58())),
            (Some(seed), KeyType::Secp256k1) => ("seed", Text::new(seed.to_base58())),
            (None, key_type) => {
                let mut digits = Zeroizing::new(Vec::with_capacity(256));
                hex::encode(&[mark_of(key_type)], &mut digits);
                hex::encode(self.pair.secret().as_bytes(), &mut digits);
                ("private_key", Text::new(str::from_utf8(&digits)?.to_owned()))
            }
        })
    }
}
