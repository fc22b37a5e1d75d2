//! The object that says whose a bucket is.

use std::io::Write;
use std::num::NonZeroU32;

use millrace_bucket::{BucketError, Existing, Listed};

use super::{Archive, ArchiveError};

const NAME: &str = "FORMAT";
const VERSION: u32 = 1;
const MAX_BYTES: u64 = 4096;
const LABELS: [&str; 3] = ["millrace history ", "network_id ", "ledgers_per_shard "];

pub(super) fn find(listing: &[Listed]) -> Option<&Listed> {
    listing.iter().find(|object| object.name == NAME)
}

impl Archive {
    /// Makes the bucket this network's, unless another node has been quicker.
    pub(super) fn claim(&self) -> Result<(), BucketError> {
        let mut upload = self.bucket.upload(NAME)?;
        for (label, number) in LABELS.iter().zip([VERSION, self.network_id, self.ledgers_per_shard().get()]) {
            writeln!(upload, "{label}{number}")?;
        }
        upload.finish(Existing::Keep)
    }

    pub(super) fn check_format(&self, object: &Listed) -> Result<(), ArchiveError> {
        let bytes = self.bucket.read(NAME, 0..object.bytes.min(MAX_BYTES))?;
        let text = String::from_utf8_lossy(&bytes);
        let mut lines = text.split_inclusive('\n');
        let [version, network_id, shard_ledgers] =
            LABELS.map(|label| lines.next()?.strip_prefix(label)?.strip_suffix('\n')?.parse::<u32>().ok());
        let wanted = self.shard_ledgers.get().copied().or(self.options.ledgers_per_shard);
        let reason = match (version, network_id, shard_ledgers.and_then(NonZeroU32::new)) {
            (Some(version), ..) if version > VERSION => {
                format!("has format {version}, and this release reads up to {VERSION}; run a newer Millrace")
            }
            (Some(VERSION), Some(theirs), _) if theirs != self.network_id => {
                format!("belongs to network {theirs}, and [network_id] is {}; name another", self.network_id)
            }
            (Some(VERSION), Some(_), Some(theirs)) if wanted.is_some_and(|wanted| wanted != theirs) => {
                format!("has {theirs} ledgers in a shard; set `ledgers_per_shard` to that, or name another")
            }
            (Some(VERSION), Some(_), Some(theirs)) => {
                self.shard_ledgers.get_or_init(|| theirs);
                return Ok(());
            }
            _ => format!("has a {NAME} that is damaged or not an archive's; remove that, or name another"),
        };
        Err(ArchiveError::Refused(format!("the bucket {reason}")))
    }
}
