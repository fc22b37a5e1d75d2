//! The end of an object: what it is, and the root of each table. Through those it checks every byte.

use std::ops::Range;

use bytes::Bytes;
use millrace_protocol::{DecodeError, Hash256, Reader};

use crate::block::{Digest, Pointer, digest};
use crate::error::Result;
use crate::rows::{Table, array_at};
use crate::{Error, Kind, Object, ObjectId, Objects};

pub(crate) const VERSION: u32 = 1;
pub(crate) const TRAILER_BYTES: usize = 473;
const MAGIC: &[u8; 8] = b"MILLRACE";
const CHECKED_BYTES: usize = TRAILER_BYTES - size_of::<Digest>();
const VERSION_OFFSET: usize = CHECKED_BYTES - MAGIC.len() - size_of::<u32>();
/// Enough for more blocks than an offset can address.
const MAX_HEIGHT: u8 = 10;

/// All zeros for an empty table.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Root {
    pub pointer: Pointer,
    /// The levels above the leaves.
    pub height: u8,
    pub rows: u64,
    pub stored_bytes: u64,
}

#[derive(Clone, Debug)]
pub(crate) struct Trailer {
    pub roots: [Root; Table::ALL.len()],
    pub object: Object,
    pub network_id: u32,
    pub parent_hash: Hash256,
    pub last_hash: Hash256,
}

/// What an object says of itself.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Summary {
    pub object: Object,
    pub network_id: u32,
    /// The hash of the ledger before its first.
    pub parent_hash: Hash256,
    /// The hash of its last ledger, which vouches for all the others.
    pub last_hash: Hash256,
    pub transactions: u64,
    /// What each table takes, by name.
    pub table_bytes: Vec<(&'static str, u64)>,
}

/// Reads and checks the trailer alone.
pub fn summary(network_id: u32, objects: &dyn Objects, object: Object) -> Result<Summary> {
    Ok(Trailer::read(network_id, objects, object)?.summary())
}

pub(crate) fn read_exact(objects: &dyn Objects, id: ObjectId, range: Range<u64>) -> Result<Bytes> {
    let bytes = objects.read(id, range.clone())?;
    match bytes.len() as u64 == range.end - range.start {
        true => Ok(bytes),
        false => Err(id.corrupt("it is not as long as it was listed")),
    }
}

impl Trailer {
    pub fn root(&self, table: Table) -> &Root {
        &self.roots[table as usize]
    }

    pub fn summary(&self) -> Summary {
        Summary {
            object: self.object,
            network_id: self.network_id,
            parent_hash: self.parent_hash,
            last_hash: self.last_hash,
            transactions: self.root(Table::TransactionIds).rows,
            table_bytes: Table::ALL.map(|table| (table.name(), self.root(table).stored_bytes)).to_vec(),
        }
    }

    pub fn encode(&self) -> Vec<u8> {
        let mut out = Vec::with_capacity(TRAILER_BYTES);
        for root in &self.roots {
            root.pointer.encode(&mut out);
            out.push(root.height);
            out.extend([root.rows, root.stored_bytes].into_iter().flat_map(u64::to_be_bytes));
        }
        let Object { id, bytes } = self.object;
        out.push(id.kind as u8);
        out.extend([id.first, id.last, self.network_id].into_iter().flat_map(u32::to_be_bytes));
        out.extend(bytes.to_be_bytes());
        out.extend([self.parent_hash.0, self.last_hash.0].as_flattened());
        out.extend(VERSION.to_be_bytes());
        out.extend(MAGIC);
        out.extend(digest(&out));
        out
    }

    /// Succeeds only if the object is the one that was listed, of this network.
    pub fn read(network_id: u32, objects: &dyn Objects, object: Object) -> Result<Self> {
        let id = object.id;
        let cut_short = || id.corrupt("it does not end with a trailer, and may have been cut short");
        let start = object.bytes.checked_sub(TRAILER_BYTES as u64).ok_or_else(cut_short)?;
        let bytes = read_exact(objects, id, start..object.bytes)?;
        let (checked, checksum) = bytes.split_at(CHECKED_BYTES);
        if !checked.ends_with(MAGIC) {
            return Err(cut_short());
        }
        if digest(checked) != checksum {
            return Err(id.corrupt("its trailer does not match its checksum"));
        }
        let version = u32::from_be_bytes(array_at(checked, VERSION_OFFSET));
        if version > VERSION {
            return Err(Error::Newer { object: id, version });
        }
        let trailer = Self::decode(&mut Reader::new(checked)).ok().filter(|_| version == VERSION);
        let trailer = trailer.ok_or_else(|| id.corrupt("its trailer is malformed"))?;
        let foreign = |reason| Err(Error::Foreign { object: id, reason });
        if trailer.network_id != network_id {
            foreign(format!("it is of network {}, not {network_id}", trailer.network_id))
        } else if trailer.object.id != id {
            foreign(format!("it was written as {}", trailer.object.id))
        } else if trailer.object.bytes != object.bytes {
            Err(id.corrupt(format!("it has {} bytes, and had {}", object.bytes, trailer.object.bytes)))
        } else {
            Ok(trailer)
        }
    }

    fn decode(reader: &mut Reader) -> std::result::Result<Self, DecodeError> {
        let mut roots = [Root::default(); Table::ALL.len()];
        for root in &mut roots {
            let pointer = Pointer::decode(&reader.array()?);
            *root = Root { pointer, height: reader.u8()?, rows: reader.u64()?, stored_bytes: reader.u64()? };
        }
        let code = reader.u8()?;
        let kind = Kind::ALL.into_iter().find(|kind| *kind as u8 == code);
        let kind = kind.ok_or(DecodeError::Invalid("no such kind of object"))?;
        let id = ObjectId { kind, first: reader.u32()?, last: reader.u32()? };
        if !id.is_valid() || roots.iter().any(|root| root.height > MAX_HEIGHT) {
            return Err(DecodeError::Invalid("no object has such ledgers or tables"));
        }
        let (network_id, object) = (reader.u32()?, Object { id, bytes: reader.u64()? });
        let (parent_hash, last_hash) = (Hash256(reader.array()?), Hash256(reader.array()?));
        Ok(Self { roots, object, network_id, parent_hash, last_hash })
    }
}
