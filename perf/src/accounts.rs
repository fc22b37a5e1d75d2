//! Accounts that sign their own payments.

use millrace_protocol::{
    AccountId, Amount, KeyPair, KeyType, Object, Seed, TxType, sf, single_signing_message,
};
use millrace_simd::hex;
use serde_json::{Value, json};

use crate::Result;
use crate::socket::Socket;

/// Well over the base fee, so that a node which raises its fees for a moment still takes it.
const FEE_DROPS: i64 = 1000;

pub struct Account {
    pub id: AccountId,
    pub sequence: u32,
    pub fee_drops: i64,
    keys: KeyPair,
}

impl Account {
    fn new(key_type: KeyType, passphrase: &str) -> Self {
        let keys = KeyPair::from_seed(key_type, &Seed::from_passphrase(passphrase));
        Self { id: keys.public().account_id(), sequence: 1, fee_drops: FEE_DROPS, keys }
    }

    pub fn genesis() -> Self {
        Self::new(KeyType::Secp256k1, "masterpassphrase")
    }

    /// Every other one has an Ed25519 key.
    pub fn numbered(number: usize) -> Self {
        Self::new([KeyType::Ed25519, KeyType::Secp256k1][number % 2], &number.to_string())
    }

    pub fn funded_in(self, ledger_index: u32) -> Self {
        Self { sequence: ledger_index, ..self }
    }

    /// A `submit` request for its next payment.
    pub fn pay(&mut self, to: AccountId, drops: i64) -> String {
        submit(&self.payment(to, drops))
    }

    pub fn payment(&mut self, to: AccountId, drops: i64) -> Vec<u8> {
        let fields = Object::new()
            .with(sf::TransactionType, TxType::Payment.code())
            .with(sf::Destination, to)
            .with(sf::Amount, Amount::xrp(drops));
        self.sign(fields)
    }

    pub fn buy_tickets(&mut self, count: u32) -> String {
        let fields = Object::new().with(sf::TransactionType, TxType::TicketCreate.code());
        let request = submit(&self.sign(fields.with(sf::TicketCount, count)));
        self.sequence += count;
        request
    }

    fn sign(&mut self, fields: Object) -> Vec<u8> {
        let fields = fields
            .with(sf::Account, self.id)
            .with(sf::Fee, Amount::xrp(self.fee_drops))
            .with(sf::Sequence, self.sequence)
            .with(sf::SigningPubKey, self.keys.public().as_bytes().to_vec());
        self.sequence += 1;
        let signature = self.keys.sign(&single_signing_message(&fields));
        fields.with(sf::TxnSignature, signature).to_bytes()
    }
}

fn submit(transaction: &[u8]) -> String {
    format!(r#"{{"command":"submit","tx_blob":"{}"}}"#, hex::to_string(transaction))
}

/// A new account's first sequence depends on the ledger that made it.
pub fn read_sequences(accounts: &mut [Account], socket: &mut Socket) -> Result {
    let request =
        |account: &Account| json!({"command": "account_info", "account": account.id.to_string()}).to_string();
    let answers = socket.call_all(&accounts.iter().map(request).collect::<Vec<_>>())?;
    for (account, answer) in accounts.iter_mut().zip(answers) {
        let sequence = serde_json::from_str::<Value>(&answer)?["result"]["account_data"]["Sequence"].as_u64();
        account.sequence =
            sequence.ok_or_else(|| format!("an account was not funded: {answer:.300}"))?.try_into()?;
    }
    Ok(())
}
