//! The keys that a request names by their secret. No error repeats a secret.

use millrace_protocol::{KeyPair, KeyType, Seed};

use crate::prelude::*;

pub(crate) const SECRET_NAMES: [&str; 4] = ["passphrase", "secret", "seed", "seed_hex"];

/// Reads `secret`, or else `key_type` with one of `passphrase`, `seed` and `seed_hex`.
pub(crate) fn from_params(params: Params<'_>, version: u32) -> Result<KeyPair> {
    let name = only_one(params, &SECRET_NAMES)?.ok_or_else(|| Error::missing("secret"))?;
    let unknown = || if version == 1 { Error::invalid("key_type") } else { Code::BadKeyType.into() };
    let key_type =
        params.text("key_type")?.map(|name| KeyType::from_name(name).ok_or_else(unknown)).transpose()?;
    if key_type.is_some() && name == "secret" {
        return Err(Code::InvalidParams.because("The secret field is not allowed if key_type is used."));
    }
    if name != "seed_hex"
        && let Some(seed) = ed25519_seed(params, name, key_type)?
    {
        return Ok(KeyPair::from_seed(KeyType::Ed25519, &seed));
    }
    let seed = match key_type {
        Some(_) => seed(params)?.ok_or(Code::BadSeed)?,
        None => Seed::parse_generic(params.required_text("secret")?).ok_or(Code::BadSeed)?,
    };
    Ok(KeyPair::from_seed(key_type.unwrap_or(KeyType::Secp256k1), &seed))
}

/// The seed in the member `name`, if it has the `sEd…` form, which implies its key type.
pub(crate) fn ed25519_seed(
    params: Params<'_>,
    name: &str,
    key_type: Option<KeyType>,
) -> Result<Option<Seed>> {
    match params.get(name).and_then(|text| Seed::from_ed25519_base58(text.as_str()?)) {
        Some(_) if key_type == Some(KeyType::Secp256k1) => {
            Err(Code::BadSeed.because("That seed is for an Ed25519 key."))
        }
        seed => Ok(seed),
    }
}

/// Reads `passphrase`, `seed` or `seed_hex`, if one is there.
pub(crate) fn seed(params: Params<'_>) -> Result<Option<Seed>> {
    let Some(name) = only_one(params, &["passphrase", "seed", "seed_hex"])? else { return Ok(None) };
    let read = match name {
        "passphrase" => Seed::parse_generic,
        "seed" => Seed::from_base58,
        _ => Seed::from_hex,
    };
    Ok(Some(read(params.required_text(name)?).ok_or(Code::BadSeed)?))
}

fn only_one(params: Params<'_>, names: &[&'static str]) -> Result<Option<&'static str>> {
    let mut given = names.iter().copied().filter(|name| params.has(name));
    match (given.next(), given.next()) {
        (only, None) => Ok(only),
        _ => Err(Code::InvalidParams.because(format!("Give only one of {}.", names.join(", ")))),
    }
}
