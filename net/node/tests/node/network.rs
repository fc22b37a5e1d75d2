//! What the tests of a private network share. `millrace testnet` would not do for them, since they choose
//! each node's history, keys and moment of starting.

use std::net::{SocketAddr, TcpListener};

use millrace_protocol::{KeyPair, KeyType, Seed, TokenKind};

use crate::harness::Home;

/// Makes the port `public` take peers too.
pub const PUBLIC_PEER_PORT: &str = "protocol = http,ws,peer";

/// Those of `[validation_seed]` with this passphrase's seed.
pub fn keys(passphrase: &str) -> KeyPair {
    KeyPair::root_from_seed(KeyType::Secp256k1, &Seed::from_passphrase(passphrase))
}

pub fn name(keys: &KeyPair) -> String {
    keys.public().to_base58(TokenKind::NodePublic)
}

pub fn validation_seed(passphrase: &str) -> String {
    format!("[validation_seed]\n{}", Seed::from_passphrase(passphrase).to_base58())
}

/// A peer that never answers.
pub struct Nobody(TcpListener);

impl Nobody {
    pub fn at(ip: &str) -> Self {
        Self(TcpListener::bind((ip, 0)).unwrap())
    }

    pub fn address(&self) -> SocketAddr {
        self.0.local_addr().unwrap()
    }
}

impl Home {
    /// As [`Self::new`], for a node of network 777 that is told of no other peer than this one.
    pub fn dialling(peer: SocketAddr, public: &str) -> Self {
        Self::new(&format!("{public}\n[network_id]\n777\n[ips_fixed]\n{} {}", peer.ip(), peer.port()))
    }
}
