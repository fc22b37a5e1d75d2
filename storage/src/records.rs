//! Tree nodes as rkyv records. They are validated and read where they lie in RocksDB's buffer.
//!
//! That buffer has no alignment, so this needs rkyv's `unaligned` feature. With `little_endian` and
//! `pointer_width_32` it is part of the format, which the tests below pin.

use bytes::Bytes;
use millrace_protocol::Hash256;
use millrace_shamap::{Branch, Branches};
use rkyv::api::high::to_bytes_in;
use rkyv::rancor::{Failure, Panic, ResultExt};
use rkyv::with::InlineAsBox;
use rkyv::{Archive, Serialize};

#[derive(Archive, Serialize)]
struct LeafRecord<'a> {
    #[rkyv(with = InlineAsBox)]
    entry: &'a [u8],
}

#[derive(Archive, Serialize)]
struct InnerRecord {
    /// Bit `n` is set if branch `n` has a child.
    branches: u16,
    children: Vec<ChildRecord>,
}

#[derive(Archive, Serialize)]
struct ChildRecord {
    hash: [u8; 32],
    leaves: u8,
}

/// Replaces the contents of `out` with the record.
pub(crate) fn write_leaf(entry: &[u8], out: &mut Vec<u8>) {
    out.clear();
    to_bytes_in::<_, Panic>(&LeafRecord { entry }, out).always_ok();
}

pub(crate) fn read_leaf(record: &[u8]) -> Option<Bytes> {
    let record = rkyv::access::<ArchivedLeafRecord, Failure>(record).ok()?;
    Some(Bytes::copy_from_slice(&record.entry))
}

/// Replaces the contents of `out` with the record.
pub(crate) fn write_inner(node: &Branches, out: &mut Vec<u8>) {
    let mut record = InnerRecord { branches: 0, children: Vec::with_capacity(node.len()) };
    for (number, branch) in node.iter().enumerate().filter(|(_, branch)| branch.leaves > 0) {
        record.branches |= 1 << number;
        record.children.push(ChildRecord { hash: branch.hash.0, leaves: branch.leaves });
    }
    out.clear();
    to_bytes_in::<_, Panic>(&record, out).always_ok();
}

pub(crate) fn read_inner(record: &[u8]) -> Option<Branches> {
    let record = rkyv::access::<ArchivedInnerRecord, Failure>(record).ok()?;
    let (branches, mut children) = (record.branches.to_native(), record.children.iter());
    let mut node = Branches::default();
    for (_, branch) in node.iter_mut().enumerate().filter(|(number, _)| branches >> number & 1 == 1) {
        let child = children.next()?;
        *branch = Branch { hash: Hash256(child.hash), leaves: child.leaves };
    }
    children.next().is_none().then_some(node)
}

#[cfg(test)]
mod tests {
    use super::*;

    fn inner_record() -> (Branches, Vec<u8>) {
        let mut node = Branches::default();
        node[1] = Branch { hash: Hash256([0xAA; 32]), leaves: 3 };
        node[9] = Branch { hash: Hash256([0xBB; 32]), leaves: 255 };
        let mut record = Vec::new();
        write_inner(&node, &mut record);
        (node, record)
    }

    #[test]
    fn a_leaf_has_the_documented_bytes() {
        let mut record = vec![9];
        write_leaf(b"abc", &mut record);
        assert_eq!(record, [&b"abc"[..], &(-3i32).to_le_bytes(), &3u32.to_le_bytes()].concat());
        assert_eq!(read_leaf(&record).unwrap(), "abc");
    }

    #[test]
    fn an_inner_node_has_the_documented_bytes() {
        let (node, record) = inner_record();
        let children = [&[0xAA; 32][..], &[3], &[0xBB; 32], &[255]].concat();
        assert_eq!(record, [&children[..], &[2, 2], &(-68i32).to_le_bytes(), &2u32.to_le_bytes()].concat());
        assert_eq!(read_inner(&record), Some(node));
    }

    #[test]
    fn a_record_that_points_outside_itself_is_refused() {
        let (_, record) = inner_record();
        for cut in 1..=record.len() {
            assert_eq!(read_inner(&record[cut..]), None);
        }
        assert_eq!(read_leaf(&[0, 0, 0, 0, 9, 0, 0, 0]), None);
        assert_eq!(read_leaf(&[]), None);
    }
}
