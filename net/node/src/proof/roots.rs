//! Whom `millrace proof verify` trusts. It reads only what its options name.

use std::path::Path;

use base64::prelude::{BASE64_STANDARD, Engine};
use clap::Args;
use millrace_proof::Trust;
use millrace_protocol::{PublicKey, TokenKind};
use millrace_simd::hex;
use millrace_trust::Manifest;
use serde_json::Value;

use crate::Result;
use crate::clock::Clock;

#[derive(Debug, Args)]
#[command(next_help_heading = "Whom to trust")]
pub struct Roots {
    /// Validators' master keys, or a file: keys one a line, a validators.txt, a node's configuration, or a
    /// signed list as a site serves it
    #[arg(long, visible_alias = "validator-list", value_name = "KEYS|FILE", value_delimiter = ',')]
    validators: Vec<String>,

    /// The master key of a list's publisher, in hex; its signed list comes with the answer of ledger_finality
    #[arg(long, visible_alias = "publisher", value_name = "KEY", value_delimiter = ',', value_parser = key)]
    publisher_key: Vec<PublicKey>,

    /// A manifest or revocation that the server might keep quiet about, in base64 or hex
    #[arg(long, value_name = "MANIFEST", value_parser = manifest)]
    manifest: Vec<Manifest>,

    /// Reject a certificate or transaction of any other network
    #[arg(long, value_name = "ID")]
    network_id: Option<u32>,

    /// Let the signed ledger's negative UNL lower the quorum from 80%, to no less than 60%
    #[arg(long)]
    negative_unl: bool,

    /// When the lists must be in force, in seconds since 2000 [default: now]
    #[arg(long, value_name = "SECONDS")]
    time: Option<u32>,
}

impl Roots {
    pub fn read(&self) -> Result<Trust> {
        let mut trust = Trust {
            publishers: self.publisher_key.clone(),
            manifests: self.manifest.clone(),
            network_id: self.network_id,
            takes_negative_unl: self.negative_unl,
            now: self.time.unwrap_or_else(|| Clock::System.now()),
            ..Trust::default()
        };
        for name in &self.validators {
            match key(name) {
                Ok(key) => trust.validators.push(key),
                Err(_) => add_file(&mut trust, Path::new(name)).map_err(|error| {
                    format!("--validators {name:?} is neither a key nor a usable file: {error}")
                })?,
            }
        }
        // A list that is given with no publisher's key is itself what the user trusts.
        if trust.publishers.is_empty() {
            let named = trust.lists.iter().map(|list| key(list["public_key"].as_str().unwrap_or_default()));
            trust.publishers = named.collect::<std::result::Result<_, _>>()?;
        }
        if !self.validators.is_empty() && trust.validators.is_empty() && trust.publishers.is_empty() {
            return Err("--validators names no validator and no publisher".into());
        }
        Ok(trust)
    }
}

fn add_file(trust: &mut Trust, path: &Path) -> Result {
    let text = millrace_config::read_text(path)?;
    let lines = text.lines().filter_map(|line| line.split('#').next()?.split_whitespace().next());
    match serde_json::from_str(&text) {
        Ok(list @ Value::Object(_)) if list.get("manifest").is_some() => trust.lists.push(list),
        Ok(Value::Array(keys)) => add_keys(trust, keys.iter().map(|one| one.as_str().unwrap_or_default()))?,
        Ok(_) => return Err("this JSON is neither a signed list nor an array of keys".into()),
        Err(_) if !lines.clone().any(|line| line.contains('[')) => add_keys(trust, lines)?,
        Err(_) => {
            let (validators, network_id) = millrace_config::load_validators(path, &text)?;
            trust.validators.extend(validators.trusted);
            trust.publishers.extend(validators.list_keys);
            trust.threshold = trust.threshold.max(validators.list_threshold);
            trust.network_id = trust.network_id.or(network_id);
            let revocation = validators.key_revocation.map(|bytes| Manifest::decode(&bytes));
            trust
                .manifests
                .extend(revocation.map(|one| one.ok_or("its revocation is malformed")).transpose()?);
        }
    }
    Ok(())
}

fn add_keys<'a>(trust: &mut Trust, keys: impl Iterator<Item = &'a str>) -> Result {
    for text in keys {
        trust.validators.push(key(text)?);
    }
    Ok(())
}

/// The text is not quoted back, as it may be a secret pasted by mistake.
fn key(text: &str) -> std::result::Result<PublicKey, &'static str> {
    let in_hex = || PublicKey::from_slice(&hex::decode(text)?);
    let key = PublicKey::from_base58(TokenKind::NodePublic, text).or_else(in_hex);
    key.ok_or("a public key starts with `n`, or has 66 hex digits")
}

fn manifest(text: &str) -> std::result::Result<Manifest, &'static str> {
    let digits: String = text.split_whitespace().collect();
    let bytes = hex::decode(&digits).or_else(|| BASE64_STANDARD.decode(&digits).ok());
    bytes.and_then(|bytes| Manifest::decode(&bytes)).ok_or("that is no manifest")
}
