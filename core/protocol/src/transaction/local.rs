//! The checks that keep a transaction from being submitted, but not from a ledger.

use super::{InvalidTransaction, Transaction};
use crate::{Asset, Element, FieldId, Object, TxType, Value, sf};

const MAX_MEMOS_BYTES: usize = 1024;

impl Transaction {
    pub fn check_locally(&self) -> Result<(), InvalidTransaction> {
        check(self.kind(), self)?;
        let malformed = InvalidTransaction("A batch holds at most eight transactions, each well formed.");
        for inner in self.inner().or(Err(malformed))? {
            if inner.kind() == TxType::Batch {
                return Err(InvalidTransaction("A batch may not hold another."));
            }
            check(inner.kind(), inner)?;
        }
        Ok(())
    }
}

fn check(kind: TxType, fields: &Object) -> Result<(), InvalidTransaction> {
    check_memos(fields.at(sf::Memos))?;
    if fields.iter().any(|(_, value)| matches!(value, Value::EmptyAccount)) {
        return Err(InvalidTransaction("An account field is invalid."));
    }
    if kind.is_pseudo() {
        return Err(InvalidTransaction("Cannot submit pseudo transactions."));
    }
    if fields.iter().any(|(id, value)| holds_mpt(value) && !takes_mpt(kind, id)) {
        return Err(InvalidTransaction("Amount can not be MPT."));
    }
    Ok(())
}

fn check_memos(memos: &[Element]) -> Result<(), InvalidTransaction> {
    let mut encoded = Vec::new();
    for memo in memos {
        memo.name.encode(&mut encoded);
        memo.encode(&mut encoded);
    }
    // Each memo also has an end marker.
    if encoded.len() + memos.len() > MAX_MEMOS_BYTES {
        return Err(InvalidTransaction("Memos may take at most 1024 bytes."));
    }
    let url_safe = |byte: &u8| byte.is_ascii_alphanumeric() || b"-._~:/?#[]@!$&'()*+,;=%".contains(byte);
    for memo in memos {
        if memo.name != sf::Memo {
            return Err(InvalidTransaction("Memos may hold only Memo objects."));
        }
        if memo.iter().any(|(id, _)| id != sf::MemoType && id != sf::MemoData && id != sf::MemoFormat) {
            return Err(InvalidTransaction("A Memo may hold only MemoType, MemoData and MemoFormat."));
        }
        if !memo.at(sf::MemoType).iter().chain(memo.at(sf::MemoFormat)).all(url_safe) {
            return Err(InvalidTransaction("MemoType and MemoFormat may use only the characters of a URL."));
        }
    }
    Ok(())
}

fn holds_mpt(value: &Value) -> bool {
    match value {
        Value::Amount(amount) => amount.asset().mpt().is_some(),
        Value::Issue(asset) => matches!(asset, Asset::Mpt(_)),
        _ => false,
    }
}

fn takes_mpt(kind: TxType, field: FieldId) -> bool {
    use TxType::*;
    let pool = field == sf::Asset || field == sf::Asset2;
    match kind {
        Payment | CheckCash | CheckCreate => {
            field == sf::Amount || field == sf::SendMax || field == sf::DeliverMin
        }
        OfferCreate => field == sf::TakerPays || field == sf::TakerGets,
        AMMClawback | AMMCreate | AMMDeposit | AMMWithdraw => {
            pool || field == sf::Amount || field == sf::Amount2
        }
        AMMVote | AMMBid | AMMDelete | VaultCreate => pool,
        EscrowCreate | Clawback | VaultDeposit | VaultWithdraw | VaultClawback | LoanPay => {
            field == sf::Amount
        }
        LoanBrokerCoverDeposit | LoanBrokerCoverWithdraw | LoanBrokerCoverClawback => field == sf::Amount,
        _ => false,
    }
}
