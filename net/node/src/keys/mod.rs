//! `millrace keys`: a validator's master key, and the tokens that let a node sign for it.

mod file;

use std::path::PathBuf;

use base64::prelude::{BASE64_STANDARD, Engine};
use clap::{Args, Subcommand, ValueEnum};
use millrace_proof::{Member, Signer};
use millrace_protocol::json::to_tree;
use millrace_protocol::{KeyPair, KeyType};
use millrace_simd::hex;
use millrace_trust::{Manifest, is_domain_name};
use serde_json::json;

use self::file::KeyFile;
use crate::Result;
use crate::identity::random_seed;

const LINE_LENGTH: usize = 72;

#[derive(Debug, Args)]
pub struct Keys {
    /// The key file [default: ~/.ripple/validator-keys.json]
    #[arg(long, value_name = "FILE", global = true)]
    keyfile: Option<PathBuf>,

    #[command(subcommand)]
    action: Action,
}

#[derive(Debug, Subcommand)]
#[command(rename_all = "snake_case")]
enum Action {
    /// Make a master key, in a new key file
    CreateKeys,
    /// Make a token for a node's configuration, which replaces all earlier tokens
    CreateToken,
    /// Revoke the master key for good
    RevokeKeys,
    /// Name the validator's domain, and make a token that says so
    SetDomain { domain: String },
    /// Remove the domain, and make a token without it
    ClearDomain,
    /// Print the attestation for the domain's xrp-ledger.toml
    AttestDomain,
    /// Print the last manifest
    ShowManifest {
        #[arg(value_enum, default_value = "base64")]
        encoding: Encoding,
    },
    /// Print the last token's BLS public key for finality certificates, with its proof of possession
    ShowBlsKey,
    /// Sign a text with the master key
    Sign {
        #[arg(value_parser = clap::builder::NonEmptyStringValueParser::new())]
        data: String,
    },
}

#[derive(Clone, Copy, Debug, ValueEnum)]
enum Encoding {
    Base64,
    Hex,
}

/// Gives the text to print. Any change is on disk by then.
pub fn run(Keys { keyfile, action }: &Keys) -> Result<String> {
    let usual = || std::env::home_dir().unwrap_or_default().join(".ripple/validator-keys.json");
    let path = keyfile.clone().unwrap_or_else(usual);
    let open_unrevoked = || match KeyFile::open(&path)? {
        keys if keys.is_revoked => Result::Err("this master key has been revoked; make a new one".into()),
        keys => Ok(keys),
    };
    match action {
        Action::CreateKeys => {
            let (key, path) =
                (KeyFile::create(&path, random_keys(KeyType::Ed25519)?)?.public_key(), path.display());
            Ok(format!(
                "The master key of validator {key} is in {path}.\nKeep that file secret, and offline."
            ))
        }
        Action::CreateToken => create_token(&mut open_unrevoked()?),
        Action::RevokeKeys => revoke(&mut KeyFile::open(&path)?),
        Action::SetDomain { domain } => set_domain(&mut open_unrevoked()?, domain),
        Action::ClearDomain => set_domain(&mut open_unrevoked()?, ""),
        Action::AttestDomain => Ok(attestation(&open_unrevoked()?)),
        Action::ShowManifest { encoding } => show_manifest(&KeyFile::open(&path)?, *encoding),
        Action::ShowBlsKey => show_bls_key(open_unrevoked()?),
        Action::Sign { data } => {
            let keys = KeyFile::open(&path)?;
            if keys.is_revoked {
                eprintln!("millrace: this master key has been revoked");
            }
            Ok(hex::to_string(&keys.master.sign(data.as_bytes())))
        }
    }
}

fn random_keys(key_type: KeyType) -> Result<KeyPair> {
    Ok(KeyPair::root_from_seed(key_type, &random_seed()?))
}

fn create_token(keys: &mut KeyFile) -> Result<String> {
    let (signing, sequence) = (random_keys(KeyType::Secp256k1)?, keys.sequence.saturating_add(1));
    let manifest = Manifest::issue(&keys.master, &signing, sequence, keys.domain.as_deref())
        .ok_or("this master key has made its last token; make a new key")?;
    let token = json!({
        "manifest": BASE64_STANDARD.encode(manifest.to_bytes()),
        "validation_secret_key": hex::to_string(signing.secret().as_bytes()),
    });
    (keys.sequence, keys.manifest) = (sequence, Some(manifest));
    keys.bls_key = Some(Signer::new(keys.master.public(), &signing).key().clone());
    keys.save()?;
    Ok(section(keys, "validator_token", token.to_string().as_bytes()))
}

fn revoke(keys: &mut KeyFile) -> Result<String> {
    let revocation = Manifest::revoke(&keys.master);
    let text = section(keys, "validator_key_revocation", &revocation.to_bytes());
    (keys.is_revoked, keys.manifest) = (true, Some(revocation));
    keys.save()?;
    Ok(format!("# Once a node has told its peers of this, the key can never validate again.\n{text}"))
}

/// Every line is valid in a configuration file, so the whole can be appended to one.
fn section(keys: &KeyFile, name: &str, contents: &[u8]) -> String {
    let lines: Vec<_> =
        contents.chunks(LINE_LENGTH / 4 * 3).map(|line| BASE64_STANDARD.encode(line)).collect();
    format!(
        "# Put this in the node's configuration, in place of any such section, and restart the node.\n\
         # validator public key: {}\n\n[{name}]\n{}",
        keys.public_key(),
        lines.join("\n")
    )
}

/// An empty `domain` is none.
fn set_domain(keys: &mut KeyFile, domain: &str) -> Result<String> {
    let domain = Some(domain).filter(|domain| !domain.is_empty());
    if !domain.is_none_or(is_domain_name) {
        return Err("write a bare domain name of at most 128 characters, such as `example.com`".into());
    }
    if domain == keys.domain.as_deref() {
        return Ok("# The key file says so already; nothing has changed.".to_owned());
    }
    keys.domain = domain.map(str::to_owned);
    let token = create_token(keys)?;
    Ok(format!("{}\n\n{token}", attestation(keys)))
}

fn attestation(keys: &KeyFile) -> String {
    let (Some(domain), key) = (&keys.domain, keys.public_key()) else {
        return "# This validator names no domain. Remove any attestation from xrp-ledger.toml.".to_owned();
    };
    let signature = keys.master.sign(format!("[domain-attestation-blob:{domain}:{key}]").as_bytes());
    format!(
        "# Put this under [[VALIDATORS]] in https://{domain}/.well-known/xrp-ledger.toml\n\
         public_key=\"{key}\"\nattestation=\"{}\"",
        hex::to_string(&signature)
    )
}

fn show_bls_key(keys: KeyFile) -> Result<String> {
    // Another tool may have made a token since.
    let member = keys.bls_key.map(|key| Member { key, manifest: keys.manifest }).filter(Member::is_bound);
    let member = member.ok_or("the key file holds no BLS key for its last token; create_token makes one")?;
    Ok(format!("{:#}", to_tree(member)))
}

fn show_manifest(keys: &KeyFile, encoding: Encoding) -> Result<String> {
    let manifest = keys.manifest.as_ref().ok_or("the key file holds no manifest; create_token makes one")?;
    let (name, text) = match encoding {
        Encoding::Base64 => ("Base64", BASE64_STANDARD.encode(manifest.to_bytes())),
        Encoding::Hex => ("Hex", hex::to_string(&manifest.to_bytes())),
    };
    Ok(format!("Manifest #{} ({name}):\n{text}", manifest.sequence()))
}
