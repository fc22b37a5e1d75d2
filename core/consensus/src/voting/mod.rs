//! Every 256 ledgers the validators vote on fees, amendments and the negative UNL.
//!
//! Wishes travel in the validations of the ledger before a flag ledger. The outcome is a
//! pseudo-transaction in each validator's first position, which then has to win its dispute like any other.

pub(crate) mod amendments;
pub(crate) mod fees;
pub(crate) mod negative_unl;

use millrace_protocol::{AccountId, Amount, Object, TxType, sf};

fn pseudo_transaction(kind: TxType, ledger_index: u32) -> Object {
    Object::new()
        .with(sf::TransactionType, kind.code())
        .with(sf::Account, AccountId::ZERO)
        .with(sf::Sequence, 0)
        .with(sf::Fee, Amount::xrp(0))
        .with(sf::SigningPubKey, Vec::new())
        .with(sf::LedgerSequence, ledger_index)
}
