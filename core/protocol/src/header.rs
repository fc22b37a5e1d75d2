//! A ledger's header, and the rules for its close time. Times are seconds since 2000.

use crate::{DecodeError, Hash256, HashPrefix, Reader, sha512_half};

/// Close times are rounded to one of these, coarser while validators disagree.
const RESOLUTIONS_S: [u8; 6] = [10, 20, 30, 60, 90, 120];

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct LedgerHeader {
    pub index: u32,
    pub total_drops: u64,
    pub parent_hash: Hash256,
    pub transaction_hash: Hash256,
    pub state_hash: Hash256,
    pub parent_close_time: u32,
    pub close_time: u32,
    pub close_time_resolution: u8,
    pub close_flags: u8,
}

impl LedgerHeader {
    pub const BYTES: usize = 118;
    /// The Unix time at which the ledger's clock starts.
    pub const UNIX_EPOCH_OFFSET_S: u32 = 946_684_800;
    /// In `close_flags`: the validators did not agree on the close time.
    pub const NO_CONSENSUS_TIME: u8 = 1;
    /// Amendments, fees and the negative UNL change only around multiples of this.
    pub const FLAG_INTERVAL: u32 = 256;

    pub fn genesis(total_drops: u64) -> Self {
        Self { index: 1, total_drops, close_time_resolution: RESOLUTIONS_S[0], ..Self::default() }
    }

    pub fn decode(bytes: &[u8]) -> Result<Self, DecodeError> {
        if bytes.len() != Self::BYTES {
            return Err(DecodeError::Invalid("a ledger header has 118 bytes"));
        }
        let mut reader = Reader::new(bytes);
        Ok(Self {
            index: reader.u32()?,
            total_drops: reader.u64()?,
            parent_hash: Hash256(reader.array()?),
            transaction_hash: Hash256(reader.array()?),
            state_hash: Hash256(reader.array()?),
            parent_close_time: reader.u32()?,
            close_time: reader.u32()?,
            close_time_resolution: reader.u8()?,
            close_flags: reader.u8()?,
        })
    }

    pub fn to_bytes(&self) -> [u8; Self::BYTES] {
        let mut bytes = [0; Self::BYTES];
        bytes[..4].copy_from_slice(&self.index.to_be_bytes());
        bytes[4..12].copy_from_slice(&self.total_drops.to_be_bytes());
        bytes[12..44].copy_from_slice(&self.parent_hash.0);
        bytes[44..76].copy_from_slice(&self.transaction_hash.0);
        bytes[76..108].copy_from_slice(&self.state_hash.0);
        bytes[108..112].copy_from_slice(&self.parent_close_time.to_be_bytes());
        bytes[112..116].copy_from_slice(&self.close_time.to_be_bytes());
        bytes[116..].copy_from_slice(&[self.close_time_resolution, self.close_flags]);
        bytes
    }

    pub fn hash(&self) -> Hash256 {
        sha512_half(&[HashPrefix::LEDGER, &self.to_bytes()])
    }

    pub fn close_time_agreed(&self) -> bool {
        self.close_flags & Self::NO_CONSENSUS_TIME == 0
    }

    pub fn is_flag_ledger(&self) -> bool {
        self.index.is_multiple_of(Self::FLAG_INTERVAL)
    }

    /// The header of the next ledger, as far as it is known before that closes.
    pub fn child(&self) -> Self {
        Self {
            index: self.index.wrapping_add(1),
            total_drops: self.total_drops,
            parent_hash: self.hash(),
            parent_close_time: self.close_time,
            close_time_resolution: self.child_resolution(),
            ..Self::default()
        }
    }

    fn child_resolution(&self) -> u8 {
        let place = RESOLUTIONS_S.iter().position(|step| *step == self.close_time_resolution);
        let next = place.and_then(|place| match self.close_time_agreed() {
            false => Some(place + 1),
            true if self.index % 8 == 7 => place.checked_sub(1),
            true => None,
        });
        next.and_then(|place| RESOLUTIONS_S.get(place)).copied().unwrap_or(self.close_time_resolution)
    }

    /// The close time of the next ledger if it closes at `now`: rounded, and later than this one's.
    pub fn child_close_time(&self, now: u32) -> u32 {
        if now == 0 {
            return 0;
        }
        let step = u32::from(self.child_resolution()).max(1);
        let rounded = now.wrapping_add(step / 2) / step * step;
        rounded.max(self.close_time.wrapping_add(1))
    }
}
