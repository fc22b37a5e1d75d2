//! A small network of one node, with accounts that have names.

use std::collections::HashMap;
use std::sync::Arc;

pub use millrace_engine::ReadView;
use millrace_engine::{Close, ClosedLedger, Fees, Ledger, OpenLedger, Options, base_fee_drops, tokens};
pub use millrace_protocol::Ter::*;
pub use millrace_protocol::flags::*;
pub use millrace_protocol::*;

pub const FEE: i64 = 10;
pub const XRP: i64 = 1_000_000;
pub const CLEANUPS: [Amendment; 2] = [Amendment::fixCleanup3_3_0, Amendment::fixCleanup3_4_0];

pub fn xrp(whole: i64) -> Amount {
    Amount::xrp(whole * XRP)
}

/// A transaction with its fee, sequence and signature still to be filled in.
pub fn tx(kind: TxType, sender: AccountId) -> Object {
    Object::new().with(sf::TransactionType, kind.code()).with(sf::Account, sender)
}

pub fn pay(from: AccountId, to: AccountId, amount: Amount) -> Object {
    tx(TxType::Payment, from).with(sf::Destination, to).with(sf::Amount, amount)
}

/// Whole dollars from this issuer.
pub fn usd(issuer: AccountId, value: i64) -> Amount {
    Amount::new(Issue { currency: Currency::from_code(*b"USD"), issuer }, value, 0, Math::LATEST).unwrap()
}

pub fn trust(holder: AccountId, limit: Amount) -> Object {
    tx(TxType::TrustSet, holder).with(sf::LimitAmount, limit)
}

pub fn set_flag(account: AccountId, setting: u32) -> Object {
    tx(TxType::AccountSet, account).with(sf::SetFlag, setting)
}

/// How a story ends without an amendment, and how it ends with it.
pub fn before_and_after<T>(amendment: Amendment, story: impl Fn(World) -> T) -> [T; 2] {
    [World::without(&[amendment]), World::new()].map(story)
}

pub struct World {
    pub ledger: Arc<Ledger>,
    pub genesis: AccountId,
    keys: HashMap<AccountId, KeyPair>,
}

impl World {
    /// With every supported amendment.
    pub fn new() -> Self {
        Self::without(&[])
    }

    pub fn without(disabled: &[Amendment]) -> Self {
        let enabled =
            Amendment::ALL.iter().copied().filter(|one| one.is_supported() && !disabled.contains(one));
        Self::with_only(enabled)
    }

    fn with_only(enabled: impl Iterator<Item = Amendment>) -> Self {
        let ledger = Arc::new(Ledger::genesis(Rules::new(0, enabled), Fees::default(), &[]).unwrap());
        let keys = KeyPair::from_seed(KeyType::Secp256k1, &Seed::from_passphrase("masterpassphrase"));
        let genesis = keys.public().account_id();
        let mut world = Self { ledger, genesis, keys: HashMap::from([(genesis, keys)]) };
        world.wait(1_000_000);
        world
    }

    /// An address whose keys the world knows, but which has no account yet.
    pub fn address(&mut self, name: &str) -> AccountId {
        let keys = KeyPair::from_seed(KeyType::Ed25519, &Seed::from_passphrase(name));
        let id = keys.public().account_id();
        self.keys.insert(id, keys);
        id
    }

    /// New accounts with 10,000 XRP each.
    pub fn fund<const N: usize>(&mut self, names: [&str; N]) -> [AccountId; N] {
        names.map(|name| {
            let id = self.address(name);
            self.ok(pay(self.genesis, id, xrp(10_000)));
            id
        })
    }

    pub fn keys(&self, id: AccountId) -> &KeyPair {
        &self.keys[&id]
    }

    /// Fills in the sequence and the fee where they are missing.
    pub fn autofill(&self, mut fields: Object) -> Object {
        if !fields.has(sf::Sequence) {
            let next =
                self.read(Keylet::account(fields.at(sf::Account))).map_or(1, |root| root.at(sf::Sequence));
            fields.set(sf::Sequence, if fields.has(sf::TicketSequence) { 0 } else { next });
        }
        fields.at_mut(sf::SigningPubKey);
        if !fields.has(sf::Fee) {
            let draft = Transaction::from_object(fields.clone().with(sf::Fee, Amount::xrp(0))).unwrap();
            fields.set(sf::Fee, Amount::xrp(base_fee_drops(&self.ledger.view(), &draft).unwrap_or(FEE)));
        }
        fields
    }

    pub fn sign_with(&self, signer: AccountId, fields: Object) -> Arc<Transaction> {
        let keys = self.keys(signer);
        let fields = self.autofill(fields).with(sf::SigningPubKey, keys.public().as_bytes().to_vec());
        let signature = keys.sign(&single_signing_message(&fields));
        Arc::new(Transaction::from_object(fields.with(sf::TxnSignature, signature)).unwrap())
    }

    pub fn sign(&self, fields: Object) -> Arc<Transaction> {
        self.sign_with(fields.get(sf::Delegate).unwrap_or(fields.at(sf::Account)), fields)
    }

    /// Gives the open ledger's result, and closes a ledger with the transaction if it got in.
    pub fn submit_signed(&mut self, tx: Arc<Transaction>) -> Ter {
        let outcome = OpenLedger::new(self.ledger.clone()).apply(&tx, Options::default()).unwrap();
        assert_eq!(outcome.violation, None);
        if outcome.applied {
            assert_eq!(self.close(vec![tx]).applied[0].result, outcome.result);
        }
        outcome.result
    }

    pub fn submit(&mut self, fields: Object) -> Ter {
        self.submit_signed(self.sign(fields))
    }

    /// Submits a transaction that must succeed, and gives the sequence or ticket that it used.
    #[track_caller]
    pub fn ok(&mut self, fields: Object) -> u32 {
        let tx = self.sign(fields);
        assert_eq!(self.submit_signed(tx.clone()), tesSUCCESS);
        tx.turn().number()
    }

    /// Closes a ledger ten seconds after the last.
    pub fn close(&mut self, transactions: Vec<Arc<Transaction>>) -> ClosedLedger {
        self.close_at(self.now() + 10, transactions)
    }

    /// Closes an empty ledger this much later.
    pub fn wait(&mut self, seconds: u32) {
        self.close_at(self.now() + seconds, Vec::new());
    }

    fn close_at(&mut self, time: u32, transactions: Vec<Arc<Transaction>>) -> ClosedLedger {
        let closed = self.ledger.close_next(Close::new(transactions, time)).unwrap().finish();
        // A ledger that is built again has no retry passes, which can only matter to several transactions.
        if closed.applied.len() > 1 {
            let in_order = Vec::from_iter(closed.applied.iter().map(|one| one.transaction.clone()));
            let again = self.ledger.replay_next(closed.ledger.header(), &in_order).unwrap().finish();
            assert_eq!(again.ledger.hash(), closed.ledger.hash());
        }
        self.ledger = closed.ledger.clone();
        closed
    }

    /// The time that the next transaction will see.
    pub fn now(&self) -> u32 {
        self.ledger.header().close_time
    }

    pub fn read(&self, keylet: Keylet) -> Option<Entry> {
        self.ledger.view().read(keylet)
    }

    #[track_caller]
    pub fn root(&self, id: AccountId) -> Entry {
        self.read(Keylet::account(id)).expect("the account exists")
    }

    pub fn drops(&self, id: AccountId) -> i64 {
        self.root(id).at(sf::Balance).drops().unwrap()
    }

    /// What the account holds of a token, frozen or not.
    pub fn holds(&self, id: AccountId, asset: impl Into<Asset>) -> Amount {
        tokens::balance(&self.ledger.view(), id, asset.into(), tokens::Counting::All).unwrap()
    }

    /// Creates an MPT from this transaction, and has each holder opt in and receive 1,000 units.
    pub fn issue_mpt(&mut self, create: Object, holders: &[AccountId]) -> MptId {
        let issuer = create.at(sf::Account);
        let id = MptId::new(self.ok(create), issuer);
        for &holder in holders {
            self.ok(tx(TxType::MPTokenAuthorize, holder).with(sf::MPTokenIssuanceID, id));
            self.ok(pay(issuer, holder, Amount::mpt(id, 1000)));
        }
        id
    }

    /// Leaves the account with its reserve and not a drop more.
    pub fn spend_down_to_reserve(&mut self, id: AccountId) {
        let spare = self.drops(id) - FEE - Fees::default().reserve_drops(self.owner_count(id));
        self.ok(pay(id, self.genesis, Amount::xrp(spare)));
    }

    pub fn owner_count(&self, id: AccountId) -> u32 {
        self.root(id).at(sf::OwnerCount)
    }
}
