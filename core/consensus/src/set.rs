//! A set of transactions that a validator proposes.

use std::collections::BTreeMap;
use std::sync::Arc;

use bytes::Bytes;
use millrace_protocol::{Hash256, Transaction, transaction_ids};
use millrace_shamap::{Fault, LeafKind, ShaMap};

/// Bytes in a set. They need not be a transaction: such a member is voted on, but never run.
#[derive(Clone, Debug)]
pub(crate) struct Member {
    bytes: Bytes,
    pub transaction: Option<Arc<Transaction>>,
}

impl Member {
    /// About what it takes in memory, with its decoded fields.
    pub fn weight_bytes(&self) -> usize {
        512 + 3 * self.bytes.len()
    }
}

impl From<Arc<Transaction>> for Member {
    fn from(transaction: Arc<Transaction>) -> Self {
        Self { bytes: Bytes::copy_from_slice(transaction.bytes()), transaction: Some(transaction) }
    }
}

#[derive(Clone, Debug)]
pub struct TransactionSet {
    hash: Hash256,
    tree: ShaMap,
    members: BTreeMap<Hash256, Member>,
}

impl TransactionSet {
    pub fn new(transactions: impl IntoIterator<Item = Arc<Transaction>>) -> Self {
        Self::of_members(transactions.into_iter().map(|tx| (tx.id(), tx.into())))
    }

    /// Reads a peer's set. `known` gives the transaction with this ID and these bytes if the node has it, which
    /// spares its signature another check.
    ///
    /// Each leaf is placed by its own hash, so a tree with one out of place gives a set with another hash
    /// than was asked for.
    pub fn from_tree(
        tree: &ShaMap,
        known: impl Fn(&Hash256, &[u8]) -> Option<Arc<Transaction>>,
    ) -> Result<Self, Fault> {
        let leaves = tree.iter().collect::<Result<Vec<_>, _>>()?;
        let ids = transaction_ids(leaves.iter().map(|(_, bytes)| &bytes[..]));
        let is_in_place = tree.kind() == LeafKind::Transaction && leaves.iter().map(|(key, _)| key).eq(&ids);
        let members = ids.into_iter().zip(leaves).map(|(id, (_, bytes))| {
            let transaction = known(&id, &bytes).or_else(|| Transaction::decode(&bytes).ok().map(Arc::new));
            (id, Member { bytes, transaction })
        });
        let set = match is_in_place {
            true => Self { hash: Hash256::ZERO, tree: tree.clone(), members: members.collect() }.changed([]),
            false => Self::of_members(members),
        };
        Transaction::verify_together(set.transactions().map(|tx| &**tx));
        Ok(set)
    }

    fn of_members(members: impl IntoIterator<Item = (Hash256, Member)>) -> Self {
        let empty =
            Self { hash: Hash256::ZERO, tree: ShaMap::new(LeafKind::Transaction), members: BTreeMap::new() };
        empty.changed(members.into_iter().map(|(id, member)| (id, Some(member))))
    }

    /// The set with these members put in, and those that are `None` taken out.
    pub(crate) fn changed(mut self, changes: impl IntoIterator<Item = (Hash256, Option<Member>)>) -> Self {
        for (id, member) in changes {
            // A tree that is wholly in memory has no faults.
            let _ = match &member {
                Some(member) => self.tree.set(id, member.bytes.clone()),
                None => self.tree.remove(&id),
            };
            match member {
                Some(member) => self.members.insert(id, member),
                None => self.members.remove(&id),
            };
        }
        self.hash = self.tree.hash();
        self
    }

    /// Zero for the empty set.
    pub fn hash(&self) -> Hash256 {
        self.hash
    }

    /// The form in which peers ask for it.
    pub fn tree(&self) -> &ShaMap {
        &self.tree
    }

    pub fn contains(&self, id: &Hash256) -> bool {
        self.members.contains_key(id)
    }

    pub fn transactions(&self) -> impl Iterator<Item = &Arc<Transaction>> {
        self.members.values().filter_map(|member| member.transaction.as_ref())
    }

    /// The members that `other` lacks.
    pub(crate) fn without<'a>(&'a self, other: &'a Self) -> impl Iterator<Item = (&'a Hash256, &'a Member)> {
        self.members.iter().filter(|(id, _)| !other.contains(id))
    }
}
