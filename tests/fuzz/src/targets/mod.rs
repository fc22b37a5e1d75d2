mod conditions;
mod configuration;
mod connections;
mod engine;
mod lists;
mod messages;
mod nodes;
mod nudb;
mod objects;
mod requests;
mod shards;
mod transactions;

use millrace_protocol::{KeyPair, KeyType, Seed};

use crate::{Recordings, Target};

type Prepare = fn(&Recordings) -> Target;

pub const TARGETS: &[(&str, Prepare)] = &[
    ("conditions", conditions::prepare),
    ("configuration", configuration::prepare),
    ("connections", connections::prepare),
    ("engine", engine::prepare),
    ("lists", lists::prepare),
    ("messages", messages::prepare),
    ("nodes", nodes::prepare),
    ("nudb", nudb::prepare),
    ("objects", objects::prepare),
    ("requests", requests::prepare),
    ("shards", shards::prepare),
    ("transactions", transactions::prepare),
];

fn keys(name: &str) -> KeyPair {
    KeyPair::from_seed(KeyType::Ed25519, &Seed::from_passphrase(name))
}

/// Seeds whose first choice is each of `count` things.
fn numbered(count: usize) -> impl Iterator<Item = Vec<u8>> {
    let width = (usize::BITS - count.saturating_sub(1).leading_zeros()).div_ceil(8) as usize;
    (0..count).map(move |number| number.to_be_bytes()[size_of::<usize>() - width..].to_vec())
}
