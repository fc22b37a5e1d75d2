//! Whom the node trusts, and its own identity as a validator.

use std::collections::BTreeSet;
use std::io::ErrorKind;
use std::path::Path;

use base64::Engine;
use base64::alphabet::STANDARD;
use base64::engine::{DecodePaddingMode, GeneralPurpose, GeneralPurposeConfig};
use millrace_protocol::{KeyPair, KeyType, PublicKey, SecretKey, Seed, TokenKind};
use millrace_simd::hex;

use crate::document::{Document, only};
use crate::report::Place;
use crate::settings::{Mode, ValidatorIdentity, Validators};
use crate::text;
use crate::value::Value;

const BASE64: GeneralPurpose = GeneralPurpose::new(
    &STANDARD,
    GeneralPurposeConfig::new().with_decode_padding_mode(DecodePaddingMode::Indifferent),
);

const PASTE_IT_WHOLE: &str = "paste all the lines that `millrace keys` or `validator-keys` printed";

pub(super) fn read(document: &mut Document, folder: &Path, mode: Mode) -> Validators {
    let named = document.single("validators_file");
    let from_file = read_file(document, named, folder, mode);
    read_with(document, from_file)
}

/// Passes over a `validators.txt` that merely lies beside the file.
pub(super) fn read_named(document: &mut Document, folder: &Path) -> Validators {
    let named = document.single("validators_file");
    let from_file = named.and_then(|named| read_file(document, Some(named), folder, Mode::Network));
    read_with(document, from_file)
}

fn read_with(document: &mut Document, from_file: Option<Trust>) -> Validators {
    let mut trust = Trust::take(document);
    if let Some(from_file) = from_file {
        trust.add(from_file);
    }
    if let (Some(site), []) = (trust.sites.first(), &*trust.keys) {
        site.place.error("a list site needs its publisher's key; add it under [validator_list_keys]");
    }
    let list_keys = distinct(trust.keys.iter().filter_map(publisher_key));
    Validators {
        trusted: distinct(trust.validators.iter().filter_map(node_key)),
        list_sites: distinct(trust.sites.iter().filter_map(site)),
        list_threshold: only(trust.threshold).and_then(|value| threshold(&value, list_keys.len())),
        list_keys,
        identity: identity(document),
        key_revocation: revocation(&document.list("validator_key_revocation")),
    }
}

/// The sections that either file may hold.
struct Trust {
    validators: Vec<Value>,
    sites: Vec<Value>,
    keys: Vec<Value>,
    threshold: Vec<Value>,
}

impl Trust {
    fn take(document: &mut Document) -> Self {
        Self {
            validators: [document.list("validators"), document.list("validator_keys")].concat(),
            sites: document.list("validator_list_sites"),
            keys: document.list("validator_list_keys"),
            threshold: document.list("validator_list_threshold"),
        }
    }

    fn first_key(&self) -> Option<&Value> {
        self.validators.first().or(self.keys.first())
    }

    /// Trusting more than the main file shows is how a test node ends up following Mainnet, so say it.
    fn add(&mut self, other: Self) {
        if let (Some(ours), Some(theirs)) = (self.first_key(), other.first_key()) {
            let file = theirs.place.file().display();
            ours.place
                .notice(format!("the keys in {file} are trusted as well as these; keep them in one file"));
        }
        self.validators.extend(other.validators);
        self.sites.extend(other.sites);
        self.keys.extend(other.keys);
        self.threshold.extend(other.threshold);
    }
}

fn read_file(document: &Document, named: Option<Value>, folder: &Path, mode: Mode) -> Option<Trust> {
    let path = match &named {
        Some(named) => named.path_from(folder)?,
        None => folder.join("validators.txt"),
    };
    let named_at = named.as_ref().map_or(&document.place, |named| &named.place);
    // xrpld does not open the file in standalone mode, so there its absence must not stop the node.
    let complain = if mode == Mode::Network { Place::error } else { Place::notice };
    let text = match text::read(&path) {
        Ok(text) => text,
        Err(error) if error.kind() == ErrorKind::NotFound && named.is_none() => return None,
        Err(error) => {
            let path = path.display();
            complain(
                named_at,
                format!("cannot read {path}: {error}; put the file there or change [validators_file]"),
            );
            return None;
        }
    };
    if named.is_none() {
        let path = path.display();
        named_at
            .notice(format!("{path} is read because it is beside this file; name it in [validators_file]"));
    }
    let mut file = Document::parse(&text, document.place.other_file(&path));
    let trust = Trust::take(&mut file);
    if trust.first_key().is_none() {
        complain(
            &file.place,
            "this file trusts nobody; add [validators] or [validator_list_keys]".to_owned(),
        );
    }
    file.finish(|section| {
        let is_misspelt =
            section.name.starts_with("validator_list") || section.name.starts_with("validators");
        (!is_misspelt).then(|| "this file is only for trusted keys; move it to the main file".to_owned())
    });
    Some(trust)
}

fn distinct<T: Ord + Clone>(items: impl Iterator<Item = T>) -> Vec<T> {
    let mut seen = BTreeSet::new();
    items.filter(|item| seen.insert(item.clone())).collect()
}

/// A key, and perhaps a name for it. The line is not quoted back, as it may be a secret pasted by mistake.
pub(super) fn node_key(line: &Value) -> Option<PublicKey> {
    let key = PublicKey::from_base58(TokenKind::NodePublic, line.text.split_whitespace().next()?);
    key.or_else(|| line.reject_secret("write a node's public key, which starts with `n`"))
}

fn publisher_key(line: &Value) -> Option<PublicKey> {
    let key = hex::decode(&line.text).and_then(|bytes| PublicKey::from_slice(&bytes));
    key.or_else(|| line.reject_secret("write the publisher's public key as 66 hex digits"))
}

pub(super) fn seed(value: &Value) -> Option<Seed> {
    Seed::from_base58(&value.text).or_else(|| {
        value.reject_secret("write the seed from `millrace validation_create`, which starts with `s`")
    })
}

fn site(line: &Value) -> Option<String> {
    let is_scheme =
        |scheme: &str| ["https", "http", "file"].iter().any(|known| known.eq_ignore_ascii_case(scheme));
    match line.text.split_once("://") {
        Some((scheme, rest))
            if is_scheme(scheme) && !rest.is_empty() && !rest.contains(char::is_whitespace) =>
        {
            Some(format!("{}://{rest}", scheme.to_ascii_lowercase()))
        }
        _ => line.reject("write one https://, http:// or file:// address a line"),
    }
}

fn threshold(value: &Value, publishers: usize) -> Option<usize> {
    match value.count()? as usize {
        0 => None,
        lists if lists <= publishers => Some(lists),
        _ => value.reject(format!("write at most {publishers}, the number of keys in [validator_list_keys]")),
    }
}

fn identity(document: &mut Document) -> Option<ValidatorIdentity> {
    let (token_lines, seed_line) = (document.list("validator_token"), document.single("validation_seed"));
    let Some(first) = token_lines.first() else {
        return seed(&seed_line?).map(ValidatorIdentity::Seed);
    };
    if let Some(seed) = seed_line {
        seed.place.error("[validation_seed] and [validator_token] exclude each other; remove the seed");
    }
    token(&token_lines).or_else(|| first.reject_secret(PASTE_IT_WHOLE))
}

fn token(lines: &[Value]) -> Option<ValidatorIdentity> {
    let token: serde_json::Value = serde_json::from_slice(&joined_base64(lines)?).ok()?;
    let manifest = BASE64.decode(token["manifest"].as_str()?).ok()?;
    let secret_key = SecretKey::from_bytes(hex::decode_array(token["validation_secret_key"].as_str()?)?);
    let signing_key = KeyPair::from_secret(KeyType::Secp256k1, secret_key.clone())?.public();
    let names_the_key = manifest.array_windows().any(|bytes| bytes == signing_key.as_bytes());
    names_the_key.then_some(ValidatorIdentity::Token { manifest, secret_key })
}

fn revocation(lines: &[Value]) -> Option<Vec<u8>> {
    let first = lines.first()?;
    joined_base64(lines).or_else(|| first.reject_secret(PASTE_IT_WHOLE))
}

fn joined_base64(lines: &[Value]) -> Option<Vec<u8>> {
    BASE64.decode(lines.iter().map(|line| line.text.as_str()).collect::<String>()).ok()
}
