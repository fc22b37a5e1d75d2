//! The evidence of a shard's ledgers. It lies beside the shard, since it differs from writer to writer.

use std::io::Write;
use std::ops::RangeInclusive;

use bytes::Bytes;
use millrace_bucket::{BucketError, Existing, Listed};
use millrace_protocol::sha512_half;
use millrace_shamap::Fault;
use millrace_shards::ObjectId;

use super::{Archive, ArchiveError, Sealer};
use crate::evidence::{End, find_packed};
use crate::{Evidence, EvidenceKind, Store};

const SUFFIX: &str = ".evidence";
/// Many times what the largest shard needs.
const MAX_BYTES: u64 = 256 << 20;
/// How many objects one search may read.
const MAX_OBJECTS: usize = 2;

/// A shard that has evidence, and the size of that.
pub(super) type Attachment = (ObjectId, u64);

/// In the order of their ledgers.
pub(super) fn attachments(listing: &[Listed]) -> Vec<Attachment> {
    let attachment = |one: &Listed| Some((ObjectId::parse(one.name.strip_suffix(SUFFIX)?)?, one.bytes));
    listing.iter().filter_map(attachment).filter(|(_, bytes)| *bytes <= MAX_BYTES).collect()
}

impl Sealer {
    /// Before the shard, so that no crash leaves a shard without it.
    pub(super) fn write_evidence(&self, shard: ObjectId) -> Result<(), ArchiveError> {
        let packed = self.store.pack_evidence(shard.ledgers())?;
        if packed.is_empty() {
            return Ok(());
        }
        let mut upload = self.archive.bucket.upload(&format!("{shard}{SUFFIX}"))?;
        upload.write_all(&sha512_half(&[&packed]).0)?;
        upload.write_all(&packed)?;
        Ok(upload.finish(Existing::Keep)?)
    }
}

impl Store {
    /// The first or the last that the bucket has of these ledgers, unless they are local.
    pub(crate) fn sealed_evidence(
        &self,
        kind: EvidenceKind,
        ledgers: &RangeInclusive<u32>,
        end: End,
    ) -> Result<Option<Evidence>, Fault> {
        let Some(archive) = self.archive() else { return Ok(None) };
        let sealed_part = |&(shard, bytes): &Attachment| {
            let part = shard.first.max(*ledgers.start())..=shard.last.min(*ledgers.end());
            (!part.is_empty() && self.is_sealed(*part.start())).then_some((shard, bytes, part))
        };
        let attachments = archive.attachments.read().clone();
        let mut parts: Vec<_> = attachments.iter().filter_map(sealed_part).collect();
        if end == End::Last {
            parts.reverse();
        }
        for (shard, bytes, part) in parts.into_iter().take(MAX_OBJECTS) {
            let Some(archive) = self.archive_of(*part.start())? else { continue };
            let packed = archive.read_evidence(shard, bytes).map_err(ArchiveError::from)?;
            if let Some(found) = packed.and_then(|packed| find_packed(&packed, kind, &part, end)) {
                return Ok(Some(found));
            }
        }
        Ok(None)
    }
}

impl Archive {
    /// `None` if it is gone or damaged, since a later ledger's evidence will do as well.
    fn read_evidence(&self, shard: ObjectId, bytes: u64) -> Result<Option<Bytes>, BucketError> {
        let name = format!("{shard}{SUFFIX}");
        let checked = |object: Bytes| {
            let (hash, packed) = object.split_first_chunk()?;
            (sha512_half(&[packed]).0 == *hash).then(|| object.slice_ref(packed))
        };
        if let Some(packed) =
            self.ranges.as_ref().and_then(|cache| cache.get(&name, 0..bytes)).and_then(checked)
        {
            return Ok(Some(packed));
        }
        let object = match self.bucket.read(&name, 0..bytes) {
            Err(BucketError::Missing(_) | BucketError::CutShort(_)) => Bytes::new(),
            read => read?,
        };
        let packed = checked(object.clone());
        match packed {
            Some(_) => self.ranges.iter().for_each(|cache| cache.insert(&name, 0, &object)),
            None => {
                tracing::error!("{name} is missing or damaged; copy it from another archive, or delete it")
            }
        }
        Ok(packed)
    }
}
