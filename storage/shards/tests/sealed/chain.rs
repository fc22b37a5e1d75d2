//! Made-up histories. They depend on their seed alone, so that their bytes can be pinned.

use std::collections::BTreeMap;

use bytes::Bytes;
use millrace_protocol::{
    AccountId, Amount, Element, Hash256, Keylet, LedgerHeader, Object, ripesha, sf, sha512_half,
    transaction_id, write_sized,
};
use millrace_shamap::{LeafKind, ShaMap};
use millrace_shards::{Change, Transaction};

pub const PAYMENT: u16 = 0;
pub const OFFER_CREATE: u16 = 7;
pub const OFFER_CANCEL: u16 = 8;
/// The accounts with numbers below this are busy.
pub const BUSY: u32 = 40;
/// It is paid once, in ledger 2.
pub const IDLE: u32 = 1000;

#[derive(Clone)]
pub struct Ledger {
    pub header: LedgerHeader,
    pub transactions: Vec<Transaction>,
    pub changes: Vec<Change>,
    pub state: ShaMap,
    /// For each transaction of a made-up ledger, its type and the accounts that it affected.
    pub mentions: Vec<(u16, Vec<AccountId>)>,
}

impl Ledger {
    /// The transactions may come in any order. The header's tree hashes are filled in.
    pub fn new(
        header: LedgerHeader,
        parent: &ShaMap,
        mut state: ShaMap,
        pairs: Vec<(Vec<u8>, Vec<u8>)>,
    ) -> Self {
        let (mut tree, mut transactions) = (ShaMap::new(LeafKind::TransactionWithMeta), Vec::new());
        for (blob, meta) in pairs {
            let (id, mut leaf) = (transaction_id(&blob), Vec::new());
            write_sized(&mut leaf, &blob);
            write_sized(&mut leaf, &meta);
            tree.set(id, leaf.into()).unwrap();
            let position = Object::decode_recorded(&meta).unwrap().at(sf::TransactionIndex);
            let (blob, meta) = (blob.into(), meta.into());
            transactions.push(Transaction { id, ledger_index: header.index, position, blob, meta });
        }
        transactions.sort_by_key(|transaction| transaction.position);
        let header = LedgerHeader { transaction_hash: tree.hash(), state_hash: state.hash(), ..header };
        let mut changes = Vec::new();
        let note = |key: &Hash256, before: Option<&Bytes>, after: Option<&Bytes>| {
            changes.push(Change { key: *key, before: before.cloned(), after: after.cloned() });
        };
        state.changed_leaves(parent, note).unwrap();
        Self { header, transactions, changes, state, mentions: Vec::new() }
    }

    /// A child with no transactions, and these entries set.
    pub fn then_set(&self, entries: impl IntoIterator<Item = (Hash256, Vec<u8>)>) -> Self {
        let mut state = self.state.clone();
        for (key, value) in entries {
            state.set(key, value.into()).unwrap();
        }
        Self::new(self.header.child(), &self.state, state, Vec::new())
    }

    pub fn entries(&self) -> Vec<(Hash256, Bytes)> {
        self.state.iter().map(Result::unwrap).collect()
    }
}

pub fn no_state() -> ShaMap {
    let mut state = ShaMap::new(LeafKind::State);
    state.hash();
    state
}

pub fn noise(number: u32) -> Hash256 {
    sha512_half(&[b"noise", &number.to_be_bytes()])
}

fn public_key(number: u32) -> Vec<u8> {
    [&[0xed][..], &noise(!number).0].concat()
}

pub fn account(number: u32) -> AccountId {
    AccountId(ripesha(&public_key(number)))
}

#[derive(Default)]
struct Maker {
    seed: u32,
    draws: u32,
    entries: BTreeMap<Hash256, Object>,
    offers: Vec<(Hash256, u32)>,
}

impl Maker {
    fn hash(&mut self) -> Hash256 {
        self.draws += 1;
        sha512_half(&[&self.seed.to_be_bytes(), &self.draws.to_be_bytes()])
    }

    fn below(&mut self, limit: u32) -> u32 {
        u32::from_be_bytes(*self.hash().0.first_chunk().unwrap()) % limit
    }

    /// Its type, who sends it, and the entries that it writes or erases.
    fn plan(&mut self, payee: Option<u32>) -> (u16, u32, Vec<(Hash256, Option<Object>)>) {
        let (roll, mut sender) = (if payee.is_some() { 0 } else { self.below(10) }, self.below(BUSY));
        let balance = Amount::xrp(self.below(1 << 30).into());
        let root = |id| {
            let root = Object::new().with(sf::LedgerEntryType, 0x61).with(sf::Account, id);
            (Keylet::account(id).key, Some(root.with(sf::Balance, balance)))
        };
        let (tx_type, other) = if roll < 6 {
            (PAYMENT, root(account(payee.unwrap_or_else(|| self.below(BUSY)))))
        } else if roll < 8 || self.offers.is_empty() {
            let (key, offer) = (
                Keylet::offer(account(sender), self.draws).key,
                Object::new().with(sf::LedgerEntryType, 0x6f),
            );
            self.offers.push((key, sender));
            (
                OFFER_CREATE,
                (key, Some(offer.with(sf::Account, account(sender)).with(sf::Sequence, self.draws))),
            )
        } else {
            let (key, owner) = self.offers.remove(0);
            sender = owner;
            (OFFER_CANCEL, (key, None))
        };
        (tx_type, sender, vec![root(account(sender)), other])
    }

    fn close(&mut self, parent: &Ledger, count: u32) -> Ledger {
        let (header, mut state) = (parent.header.child(), parent.state.clone());
        let (mut pairs, mut mentions) = (Vec::new(), Vec::new());
        for position in 0..count {
            let (tx_type, sender, writes) = self.plan(((header.index, position) == (2, 0)).then_some(IDLE));
            let fields = Object::new().with(sf::TransactionType, tx_type).with(sf::Account, account(sender));
            // An offer is cancelled with a regular key, from which the account does not follow.
            let fields =
                fields.with(sf::SigningPubKey, public_key(sender + u32::from(tx_type == OFFER_CANCEL)));
            let blob = fields.with(sf::TxnSignature, [self.hash().0, self.hash().0].concat()).to_bytes();
            let id = transaction_id(&blob);
            let (mut nodes, mut accounts) = (Vec::new(), Vec::new());
            for (key, after) in writes {
                let before = self.entries.remove(&key);
                let shown = after.as_ref().or(before.as_ref()).unwrap();
                accounts.push(shown.at(sf::Account));
                nodes.push(node(key, shown, before.as_ref().map(|before| before.at(sf::PreviousTxnID))));
                match after.map(|after| after.with(sf::PreviousTxnID, id)) {
                    Some(after) => state.set(key, self.entries.entry(key).or_insert(after).to_bytes().into()),
                    None => state.remove(&key),
                }
                .unwrap();
            }
            let meta = Object::new().with(sf::TransactionIndex, position).with(sf::AffectedNodes, nodes);
            pairs.push((blob, meta.to_bytes()));
            mentions.push((tx_type, accounts));
        }
        Ledger { mentions, ..Ledger::new(header, &parent.state, state, pairs) }
    }
}

fn node(key: Hash256, entry: &Object, previous_id: Option<Hash256>) -> Element {
    let node =
        Object::new().with(sf::LedgerEntryType, entry.at(sf::LedgerEntryType)).with(sf::LedgerIndex, key);
    let mut fields = entry.clone();
    fields.remove(sf::LedgerEntryType);
    fields.remove(sf::PreviousTxnID);
    match previous_id {
        Some(id) => {
            Element::new(sf::ModifiedNode, node.with(sf::PreviousTxnID, id).with(sf::FinalFields, fields))
        }
        None => Element::new(sf::CreatedNode, node.with(sf::NewFields, fields)),
    }
}

/// Ledgers 1 to `last`. The first is the same for every seed, and every seventh is empty.
pub fn chain(seed: u32, last: u32, per_ledger: u32) -> Vec<Ledger> {
    let mut maker = Maker { seed, ..Maker::default() };
    let mut state = no_state();
    state.set(noise(0), Bytes::from_static(b"no entry looks like this")).unwrap();
    let mut ledgers = vec![Ledger::new(LedgerHeader::genesis(1), &no_state(), state, Vec::new())];
    for index in 2..=last {
        ledgers.push(maker.close(ledgers.last().unwrap(), if index % 7 == 0 { 0 } else { per_ledger }));
    }
    ledgers
}
