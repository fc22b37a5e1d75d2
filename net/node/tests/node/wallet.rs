use millrace_protocol::{
    AccountId, Amount, KeyPair, KeyType, Object, Seed, TxType, sf, single_signing_message,
};
use millrace_simd::hex;

pub const XRP: i64 = 1_000_000;

pub struct Wallet(KeyPair);

impl Wallet {
    pub fn genesis() -> Self {
        Self(KeyPair::from_seed(KeyType::Secp256k1, &Seed::from_passphrase("masterpassphrase")))
    }

    pub fn named(name: &str) -> Self {
        Self(KeyPair::from_seed(KeyType::Ed25519, &Seed::from_passphrase(name)))
    }

    fn id(&self) -> AccountId {
        self.0.public().account_id()
    }

    pub fn address(&self) -> String {
        self.id().to_string()
    }

    /// A signed payment, in hex.
    pub fn pay(&self, to: &Self, drops: i64, sequence: u32) -> String {
        let fields = Object::new()
            .with(sf::TransactionType, TxType::Payment as u16)
            .with(sf::Account, self.id())
            .with(sf::Destination, to.id())
            .with(sf::Amount, Amount::xrp(drops))
            .with(sf::Fee, Amount::xrp(10))
            .with(sf::Sequence, sequence)
            .with(sf::SigningPubKey, self.0.public().as_bytes().to_vec());
        let signature = self.0.sign(&single_signing_message(&fields));
        hex::to_string(&fields.with(sf::TxnSignature, signature).to_bytes())
    }
}

/// The genesis account's payment of 100 XRP to Alice.
pub fn gift(sequence: u32) -> String {
    Wallet::genesis().pay(&alice(), 100 * XRP, sequence)
}

pub fn alice() -> Wallet {
    Wallet::named("alice")
}
