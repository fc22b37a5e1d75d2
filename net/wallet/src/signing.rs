//! Making, joining and checking signatures. Nothing is filled in, and nothing leaves that a node would refuse.

use millrace_protocol::json::{Hex, to_tree};
use millrace_protocol::{
    AccountId, Amendment, Element, InvalidTransaction, KeyPair, Object, PublicKey, Rules, Transaction,
    multi_signing_message, sf, single_signing_message,
};
use serde_json::{Value, json};

use crate::Result;

/// Whether the fields can take a signature. This is asked before the user is asked for a secret.
pub fn check_signable(fields: &Object, is_one_of_several: bool) -> Result {
    if !fields.at(sf::TxnSignature).is_empty() {
        return Err("the transaction is signed already".into());
    }
    if fields.has(sf::Signers) && !is_one_of_several {
        return Err("the transaction has Signers; add to them with `multisign`".into());
    }
    Ok(assemble(unsigned(fields.clone(), &[]))?.check_locally()?)
}

fn unsigned(mut fields: Object, public_key: &[u8]) -> Object {
    fields.remove(sf::TxnSignature);
    fields.with(sf::SigningPubKey, public_key.to_vec())
}

pub fn sign(fields: Object, keys: &KeyPair) -> Result<Value> {
    let fields = unsigned(fields, keys.public().as_bytes());
    let signature = keys.sign(&single_signing_message(&fields));
    finish(fields.with(sf::TxnSignature, signature))
}

pub fn multisign(fields: Object, keys: &KeyPair, account: AccountId) -> Result<Value> {
    let mut fields = unsigned(fields, &[]);
    let signer = Object::new()
        .with(sf::Account, account)
        .with(sf::SigningPubKey, keys.public().as_bytes().to_vec())
        .with(sf::TxnSignature, keys.sign(&multi_signing_message(&fields, account)));
    if fields.get(sf::Delegate).or(fields.get(sf::Account)) == Some(account) {
        return Err(
            "an account cannot be one of its own signers; use `sign`, or name another with --account".into(),
        );
    }
    fields.at_mut(sf::Signers).push(Element::new(sf::Signer, signer));
    combine(vec![fields])
}

/// One transaction with the signers of all. A signature that is given twice counts once.
pub fn combine(copies: Vec<Object>) -> Result<Value> {
    let (mut common, mut signers) = (None::<Object>, Vec::new());
    for (number, mut fields) in (1..).zip(copies) {
        if fields.at(sf::Signers).is_empty() {
            return Err(format!("transaction {number} has no Signers; sign it with `multisign`").into());
        }
        signers.append(fields.at_mut(sf::Signers));
        if common.get_or_insert_with(|| fields.clone()).to_bytes() != fields.to_bytes() {
            return Err(
                format!("transaction {number} differs from the first in more than its Signers").into()
            );
        }
    }
    signers.sort_by_key(|signer| signer.at(sf::Account));
    signers.dedup_by(|one, other| one.to_bytes() == other.to_bytes());
    finish(common.ok_or("name the transactions to combine")?.with(sf::Signers, signers))
}

fn assemble(fields: Object) -> Result<Transaction> {
    Ok(Transaction::from_object(fields).map_err(|error| format!("the transaction is malformed: {error}"))?)
}

/// Offline, nobody knows which form of a counterparty's signature the network takes, so either passes.
fn check(transaction: &Transaction) -> std::result::Result<(), InvalidTransaction> {
    let later = Rules::new(0, [Amendment::fixCleanup3_4_0]);
    transaction.check(Rules::default()).or_else(|_| transaction.check(later))
}

fn finish(fields: Object) -> Result<Value> {
    let transaction = assemble(fields)?;
    check(&transaction).map_err(|reason| format!("a node would refuse the result: {reason}"))?;
    Ok(json!({
        "hash": transaction.id().to_hex(),
        "tx_blob": to_tree(Hex(transaction.bytes())),
        "tx_json": to_tree(&*transaction),
    }))
}

/// Whether a key may sign for an account is in the ledger, so this only tells master keys from others.
pub fn verify(fields: Object) -> Result<Value> {
    let transaction = assemble(unsigned_as_empty(fields))?;
    let describe = |account: AccountId, holder: &Object| {
        let key = PublicKey::from_slice(holder.at(sf::SigningPubKey))?;
        Some(json!({
            "account": account.to_string(),
            "public_key": to_tree(Hex(key.as_bytes())),
            "is_master_key": key.account_id() == account,
        }))
    };
    let several = transaction.at(sf::Signers).iter().filter_map(|one| describe(one.at(sf::Account), one));
    let signers: Vec<_> =
        describe(transaction.fee_payer(), &transaction).into_iter().chain(several).collect();
    let verdict = check(&transaction);
    let mut report =
        json!({ "valid": verdict.is_ok(), "hash": transaction.id().to_hex(), "signers": signers });
    if let Err(reason) = verdict {
        report["reason"] = reason.0.into();
    }
    Ok(report)
}

/// A transaction that nobody has signed is then invalid, and not malformed.
fn unsigned_as_empty(mut fields: Object) -> Object {
    fields.at_mut(sf::SigningPubKey);
    fields
}
