//! A header, and the nodes of one of its trees on the way to a key.

use millrace_protocol::json::{Hex, ToJson, Writer};
use millrace_protocol::{
    Hash256, HashPrefix, Keylet, LedgerHeader, Object, Reader, sf, sha512_half, transaction_id,
};
use serde_json::Value;

use crate::json::Members;
use crate::{Rejection, Result, require};

/// A leaf, and an inner node for each digit of its key.
const MAX_NODES: usize = 65;
const BRANCHES: usize = 16;

#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Proof {
    pub header: LedgerHeader,
    /// From the root down, each in the form that is hashed.
    pub path: Vec<Vec<u8>>,
}

impl Proof {
    pub(crate) fn from_json(value: Value) -> Result<Self> {
        let mut members = Members::new("proof", value)?;
        let proof = Self { header: read_header(&mut members)?, path: members.blobs("path", MAX_NODES)? };
        members.finish().map(|()| proof)
    }

    /// The serialized entry at `key`, or `None` if the ledger is proven to have none.
    pub fn entry(&self, key: &Hash256) -> Result<Option<&[u8]>> {
        self.leaf(self.header.state_hash, HashPrefix::STATE_LEAF, key)
    }

    /// The transaction with this ID, and its metadata.
    pub fn transaction(&self, id: &Hash256) -> Result<(&[u8], &[u8])> {
        let leaf = self.leaf(self.header.transaction_hash, HashPrefix::TRANSACTION_LEAF, id)?;
        let mut reader = Reader::new(leaf.ok_or(Rejection::BrokenPath)?);
        match (reader.sized(), reader.sized(), reader.is_empty()) {
            (Ok(blob), Ok(meta), true) if transaction_id(blob) == *id => Ok((blob, meta)),
            _ => Err(Rejection::BrokenPath),
        }
    }

    /// The skip list in which the ledger `index` keeps the hash of the earlier ledger `ancestor`.
    pub fn skip_list(index: u32, ancestor: u32) -> Hash256 {
        match index.saturating_sub(ancestor) {
            ..=LedgerHeader::FLAG_INTERVAL => Keylet::recent_hashes().key,
            _ => Keylet::flag_hashes(ancestor).key,
        }
    }

    /// Whether the path leads to a skip list that has `ancestor`. With no path, it must be the parent.
    pub fn descends_from(&self, ancestor: &LedgerHeader) -> bool {
        if self.path.is_empty() {
            return self.header.parent_hash == ancestor.hash();
        }
        let list = self.entry(&Self::skip_list(self.header.index, ancestor.index)).ok().flatten();
        let list = list.and_then(|bytes| Object::decode_recorded(bytes).ok());
        list.is_some_and(|list| list.at(sf::Hashes).contains(&ancestor.hash()))
    }

    fn leaf(&self, root: Hash256, leaf_prefix: &[u8; 4], key: &Hash256) -> Result<Option<&[u8]>> {
        let (mut expected, mut digits) = (root, key.0.into_iter().flat_map(|byte| [byte >> 4, byte & 15]));
        let mut nodes = self.path.iter();
        while let Some(node) = nodes.next() {
            require(sha512_half(&[node]) == expected, Rejection::BrokenPath)?;
            if let Some(leaf) = node.strip_prefix(leaf_prefix) {
                let (data, found) = leaf.split_last_chunk().ok_or(Rejection::BrokenPath)?;
                require(nodes.next().is_none(), Rejection::BrokenPath)?;
                // Another key's leaf stands where this one's would have to.
                return Ok((*found == key.0).then_some(data));
            }
            expected = match (node.strip_prefix(HashPrefix::INNER_NODE).map(<[u8]>::as_chunks), digits.next())
            {
                (Some((children, [])), Some(digit)) if children.len() == BRANCHES => {
                    Hash256(children[usize::from(digit)])
                }
                _ => return Err(Rejection::BrokenPath),
            };
        }
        require(expected.is_zero(), Rejection::BrokenPath).map(|()| None)
    }
}

impl ToJson for Proof {
    fn write(&self, w: &mut Writer<'_>) {
        w.object(|w| {
            w.field("header", Hex(&self.header.to_bytes()));
            w.key("path").list(self.path.iter().map(|node| Hex(node)));
        });
    }
}

pub(crate) fn read_header(members: &mut Members) -> Result<LedgerHeader> {
    LedgerHeader::decode(&members.bytes::<Vec<u8>>("header")?).map_err(|_| Rejection::Malformed("header"))
}
