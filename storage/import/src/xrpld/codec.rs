//! The forms in which xrpld stores a node.

use millrace_protocol::{HashPrefix, Reader};

/// Twice the longest transaction with the longest metadata.
pub(super) const MAX_NODE_BYTES: usize = 4 << 20;
/// Eight unused bytes and a type come before the bytes that are hashed.
const PREAMBLE_BYTES: usize = 9;
const MAX_NUMBER_DIGITS: usize = 4;

const PLAIN: usize = 0;
const LZ4: usize = 1;
const SPARSE_INNER: usize = 2;
const FULL_INNER: usize = 3;

/// The node in a value of RocksDB's.
pub(super) fn from_plain(value: &[u8]) -> Option<Vec<u8>> {
    value.get(PREAMBLE_BYTES..).map(<[u8]>::to_vec)
}

/// The node in a value of NuDB's.
pub(super) fn from_compressed(value: &[u8]) -> Option<Vec<u8>> {
    let mut reader = Reader::new(value);
    match number(&mut reader)? {
        PLAIN => from_plain(reader.rest()),
        LZ4 => {
            let length = number(&mut reader).filter(|&length| length <= MAX_NODE_BYTES)?;
            let plain = lz4::block::decompress(reader.rest(), Some(length.try_into().ok()?)).ok()?;
            from_plain(&plain).filter(|_| plain.len() == length)
        }
        SPARSE_INNER => inner_node(reader.u16().ok()?, reader),
        FULL_INNER => inner_node(u16::MAX, reader),
        _ => None,
    }
}

/// The highest bit of `branches` is the first branch.
fn inner_node(branches: u16, mut hashes: Reader<'_>) -> Option<Vec<u8>> {
    let mut node = HashPrefix::INNER_NODE.to_vec();
    for branch in 0..16 {
        let hash: [u8; 32] =
            if branches & (0x8000 >> branch) == 0 { [0; 32] } else { hashes.array().ok()? };
        node.extend_from_slice(&hash);
    }
    hashes.is_empty().then_some(node)
}

/// The lowest digit comes first, and the base is 127, not 128.
fn number(reader: &mut Reader<'_>) -> Option<usize> {
    let (mut value, mut weight) = (0, 1);
    for _ in 0..MAX_NUMBER_DIGITS {
        let byte = reader.u8().ok()?;
        value += usize::from(byte & 0x7F) * weight;
        if byte & 0x80 == 0 {
            return Some(value);
        }
        weight *= 127;
    }
    None
}
