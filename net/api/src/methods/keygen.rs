//! `wallet_propose` and `validation_create`: new keys, or those of a given secret.

use millrace_protocol::{KeyPair, KeyType, Seed, TokenKind};
use ring::rand::SystemRandom;

use crate::prelude::*;
use crate::signing::keys;

const WEAK_BELOW_BITS: f64 = 80.0;

pub(super) fn wallet(_: &Context<'_>, params: Params<'_>, w: &mut Writer<'_>) -> Result {
    let key_type = params
        .text("key_type")?
        .map(|name| KeyType::from_name(name).ok_or_else(|| Error::invalid("key_type")));
    let key_type = key_type.transpose()?;
    let name = if params.has("passphrase") { "passphrase" } else { "seed" };
    let (seed, key_type, passphrase) = match keys::ed25519_seed(params, name, key_type)? {
        Some(seed) => (seed, KeyType::Ed25519, None),
        None => (
            keys::seed(params)?.map_or_else(random_seed, Ok)?,
            key_type.unwrap_or(KeyType::Secp256k1),
            params.text("passphrase")?,
        ),
    };
    let key = KeyPair::from_seed(key_type, &seed).public();
    let spellings = [
        ("master_seed", seed.to_base58()),
        ("master_seed_hex", seed.to_hex()),
        ("master_key", seed.to_words()),
    ];
    spellings.iter().for_each(|(name, text)| _ = w.field(name, text));
    let chosen = passphrase.filter(|text| spellings.iter().all(|(_, spelling)| spelling != text));
    w.field("account_id", key.account_id())
        .field("key_type", key_type.name())
        .field("public_key", key.to_base58(TokenKind::AccountPublic))
        .field("public_key_hex", Hex(key.as_bytes()))
        .optional("warning", chosen.map(warning));
    Ok(())
}

pub(super) fn validator(_: &Context<'_>, params: Params<'_>, w: &mut Writer<'_>) -> Result {
    let seed = match params.get("secret") {
        Some(secret) => Seed::parse_generic(&secret.loose_text()?).ok_or(Code::BadSeed)?,
        None => random_seed()?,
    };
    let keys = KeyPair::root_from_seed(KeyType::Secp256k1, &seed);
    w.field("validation_public_key", keys.public().to_base58(TokenKind::NodePublic))
        .field("validation_private_key", keys.secret().to_base58(TokenKind::NodePrivate))
        .field("validation_seed", seed.to_base58())
        .field("validation_key", seed.to_words());
    Ok(())
}

fn random_seed() -> Result<Seed> {
    Seed::random(&SystemRandom::new())
        .ok_or_else(|| Code::Internal.because("The system gives no random numbers."))
}

fn warning(passphrase: &str) -> &'static str {
    match entropy_bits(passphrase) < WEAK_BELOW_BITS {
        true => "This wallet comes from a passphrase with low entropy, and can be found by guessing.",
        false => "This wallet comes from a passphrase, and might be found by guessing.",
    }
}

/// Shannon's measure over the text's bytes. It knows nothing of words, so it is an upper bound.
fn entropy_bits(text: &str) -> f64 {
    let mut counts = [0u32; 256];
    text.bytes().for_each(|byte| counts[usize::from(byte)] += 1);
    let bits = |count: f64| count * (text.len() as f64 / count).log2();
    counts.into_iter().filter(|count| *count > 0).map(|count| bits(count.into())).sum()
}
