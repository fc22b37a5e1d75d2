//! The key by which peers know the node, and new seeds.

use millrace_config::Config;
use millrace_protocol::{KeyPair, KeyType, Seed};
use millrace_storage::Store;

use crate::Result;

const NODE_SEED_SETTING: &str = "node_seed";

/// From `[node_seed]`, or else made once and kept in the store.
pub fn node_keys(config: &Config, store: &Store) -> Result<KeyPair> {
    let keys = |seed: &Seed| KeyPair::root_from_seed(KeyType::Secp256k1, seed);
    if let Some(seed) = &config.peers.node_seed {
        return Ok(keys(seed));
    }
    if let Some(stored) = store.setting(NODE_SEED_SETTING)? {
        return Ok(keys(&Seed::from_bytes(
            stored.try_into().map_err(|_| "the stored node seed is damaged")?,
        )));
    }
    let seed = random_seed()?;
    store.set_setting(NODE_SEED_SETTING, Some(seed.as_bytes()))?;
    Ok(keys(&seed))
}

pub fn random_seed() -> Result<Seed> {
    Ok(Seed::random(&ring::rand::SystemRandom::new()).ok_or("the system gives no random numbers")?)
}
