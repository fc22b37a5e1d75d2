//! BIP-32's derivation of secret keys. The arithmetic is libsecp256k1's.

use millrace_protocol::{KeyPair, KeyType, SecretKey};
use ring::hmac;
use secp256k1::{SECP256K1, Scalar};
use zeroize::Zeroizing;

use crate::Result;

const HARDENED: u32 = 1 << 31;
const MAX_DEPTH: usize = 255;

/// Reads a path such as `m/44'/144'/0'/0/0`.
pub fn parse_path(text: &str) -> Result<Vec<u32>> {
    let step = |step: &str| {
        let (digits, mark) =
            step.strip_suffix(['\'', 'h', 'H']).map_or((step, 0), |digits| (digits, HARDENED));
        digits.parse::<u32>().ok().filter(|index| *index < HARDENED).map(|index| index | mark)
    };
    let mut steps = text.split('/');
    let path = matches!(steps.next(), Some("m" | "M")).then(|| steps.map(step).collect::<Option<Vec<_>>>());
    let path = path.flatten().filter(|path| path.len() <= MAX_DEPTH);
    Ok(path.ok_or("--path must look like m/44'/144'/0'/0/0, with each number below 2^31")?)
}

/// `None` where BIP-32 has no key, which has a chance of 2^-127 at each step.
pub fn derive(seed: &[u8], path: &[u32]) -> Option<KeyPair> {
    let (mut key, mut chain) = halves(b"Bitcoin seed", &[seed]);
    for &index in path {
        let mut parent = secp256k1::SecretKey::from_byte_array(*key).ok()?;
        let (tweak, next_chain) = match index >= HARDENED {
            true => halves(&*chain, &[&[0], &*key, &index.to_be_bytes()]),
            false => halves(&*chain, &[&parent.public_key(SECP256K1).serialize(), &index.to_be_bytes()]),
        };
        let mut tweak = Scalar::from_be_bytes(*tweak).ok()?;
        let mut child = parent.add_tweak(&tweak).ok()?;
        (key, chain) = (Zeroizing::new(child.secret_bytes()), next_chain);
        tweak.non_secure_erase();
        parent.non_secure_erase();
        child.non_secure_erase();
    }
    KeyPair::from_secret(KeyType::Secp256k1, SecretKey::from_bytes(*key))
}

fn halves(key: &[u8], parts: &[&[u8]]) -> (Zeroizing<[u8; 32]>, Zeroizing<[u8; 32]>) {
    let mut context = hmac::Context::with_key(&hmac::Key::new(hmac::HMAC_SHA512, key));
    parts.iter().for_each(|part| context.update(part));
    let tag = context.sign();
    let half = |start: usize| Zeroizing::new(std::array::from_fn(|at| tag.as_ref()[start + at]));
    (half(0), half(32))
}
