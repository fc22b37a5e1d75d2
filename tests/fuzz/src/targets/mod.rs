mod conditions;
mod configuration;
mod connections;
mod engine;
mod imports;
mod lists;
mod messages;
mod nodes;
mod nudb;
mod objects;
mod peers;
mod proofs;
mod requests;
mod shards;
mod tools;
mod transactions;

use millrace_protocol::{KeyPair, KeyType, Seed};

use crate::{Recordings, Target};

type Prepare = fn(&Recordings) -> Target;

/// Each target's name and parts.
pub const TARGETS: &[(&str, &[Prepare])] = &[
    ("conditions", &[conditions::prepare]),
    ("configuration", &[configuration::files, configuration::commands]),
    ("connections", &[connections::framing, connections::routes]),
    ("engine", &[engine::prepare]),
    ("imports", &[nudb::prepare, imports::snapshots, imports::json_ledgers]),
    ("lists", &[lists::prepare]),
    ("messages", &[messages::prepare]),
    ("nodes", &[nodes::prepare]),
    ("objects", &[objects::prepare]),
    ("peers", &[peers::handshakes, peers::sessions]),
    ("proofs", &[proofs::answers, proofs::leaves, proofs::finality, proofs::evidence]),
    ("requests", &[requests::prepare]),
    ("shards", &[shards::prepare, shards::names]),
    ("tools", &[tools::wallet_transactions, tools::wallet_keys, tools::replay]),
    ("transactions", &[transactions::prepare]),
];

pub(crate) fn keys(name: &str) -> KeyPair {
    KeyPair::from_seed(KeyType::Ed25519, &Seed::from_passphrase(name))
}

/// Seeds whose first choice is each of `count` things.
fn numbered(count: usize) -> impl Iterator<Item = Vec<u8>> {
    let width = (usize::BITS - count.saturating_sub(1).leading_zeros()).div_ceil(8) as usize;
    (0..count).map(move |number| number.to_be_bytes()[size_of::<usize>() - width..].to_vec())
}
