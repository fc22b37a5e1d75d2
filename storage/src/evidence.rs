//! Signatures that prove ledgers final. The store does not look into them.
//!
//! Evidence proves its ledger's ancestors too. So validations, which are large, are soon thinned to the last
//! of each period between two flag ledgers, and those of a ledger that a gap follows.

use std::collections::BTreeMap;
use std::ops::RangeInclusive;

use millrace_protocol::{LedgerHeader, sha512_half};
use millrace_shamap::Fault;

use crate::database::{Batch, Row, Rows, Table, join};
use crate::{Store, StoreError, prefix};

/// Keys are stored once for this many ledgers, and go with the last of them.
const LEDGERS_PER_KEYS: u32 = 4096;
const PERIOD: u32 = LedgerHeader::FLAG_INTERVAL;
/// What is left of a table's pruned rows goes a period later.
const MAX_SWEPT_ROWS: usize = 16_384;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[repr(u8)]
#[non_exhaustive]
pub enum EvidenceKind {
    Validations = prefix::VALIDATIONS,
    Certificate = prefix::CERTIFICATE,
}

const PREFIXES: [u8; 3] = [prefix::VALIDATIONS, prefix::CERTIFICATE, prefix::EVIDENCE_KEYS];

#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Evidence {
    pub ledger_index: u32,
    pub signatures: Vec<u8>,
    /// The part that many ledgers share.
    pub keys: Vec<u8>,
}

/// Which of several ledgers' evidence is wanted.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum End {
    First,
    Last,
}

fn row_key(prefix: u8, index: u32) -> [u8; 5] {
    join(&[&[prefix], &index.to_be_bytes()])
}

fn keys_key(index: u32, hash: &[u8; 32]) -> [u8; 37] {
    join(&[&row_key(prefix::EVIDENCE_KEYS, index | (LEDGERS_PER_KEYS - 1)), hash])
}

fn index_of(key: &[u8]) -> Result<u32, Fault> {
    let index = key.get(1..).and_then(<[u8]>::first_chunk);
    index.map(|index| u32::from_be_bytes(*index)).ok_or_else(|| Table::Ledgers.malformed())
}

/// A period ends with a flag ledger.
fn period(index: u32) -> u32 {
    index.div_ceil(PERIOD)
}

impl Store {
    /// Replaces any of that kind for its ledger, which need not be stored yet. It does not wait for the disk:
    /// the evidence is durable once a ledger that is written after it is.
    pub fn keep_evidence(&self, kind: EvidenceKind, evidence: &Evidence) -> Result<(), StoreError> {
        let mut batch = self.shared.database.batch(0);
        self.put_evidence(&mut batch, kind, evidence)?;
        if kind == EvidenceKind::Validations {
            self.tidy_evidence(&mut batch, evidence.ledger_index)?;
        }
        batch.commit_unsynced()
    }

    /// That of the earliest of these ledgers that has any, here or in the bucket.
    pub fn first_evidence(
        &self,
        kind: EvidenceKind,
        ledgers: RangeInclusive<u32>,
    ) -> Result<Option<Evidence>, Fault> {
        let local = self.local_evidence(kind, &ledgers, End::First)?;
        let last = local.as_ref().map_or(*ledgers.end(), |local| local.ledger_index.saturating_sub(1));
        Ok(self.sealed_evidence(kind, &(*ledgers.start()..=last), End::First)?.or(local))
    }

    /// That of the latest of these ledgers that has any, here or in the bucket.
    pub fn last_evidence(
        &self,
        kind: EvidenceKind,
        ledgers: RangeInclusive<u32>,
    ) -> Result<Option<Evidence>, Fault> {
        let local = self.local_evidence(kind, &ledgers, End::Last)?;
        let first = local.as_ref().map_or(*ledgers.start(), |local| local.ledger_index.saturating_add(1));
        Ok(self.sealed_evidence(kind, &(first..=*ledgers.end()), End::Last)?.or(local))
    }

    fn local_evidence(
        &self,
        kind: EvidenceKind,
        ledgers: &RangeInclusive<u32>,
        end: End,
    ) -> Result<Option<Evidence>, Fault> {
        let Some(mut rows) = self.evidence_rows(kind as u8, ledgers) else { return Ok(None) };
        if end == End::Last {
            rows.seek_back(&row_key(kind as u8, *ledgers.end()));
        }
        Ok(rows.current()?.map(|row| self.decode_evidence(row)).transpose()?.flatten())
    }

    /// The rows of these ledgers, thinned and in order: each key and each value behind its length.
    pub(crate) fn pack_evidence(&self, ledgers: RangeInclusive<u32>) -> Result<Vec<u8>, Fault> {
        let mut wanted = self.evidence_indexes(EvidenceKind::Validations as u8, &ledgers)?;
        wanted.reverse();
        wanted.dedup_by_key(|index| period(*index));
        let certified = self.evidence_indexes(EvidenceKind::Certificate as u8, &ledgers)?;
        let mut rows = BTreeMap::new();
        for (kind, indexes) in [(EvidenceKind::Validations, wanted), (EvidenceKind::Certificate, certified)] {
            for index in indexes {
                rows.extend(
                    self.local_evidence(kind, &(index..=index), End::First)?
                        .iter()
                        .flat_map(|one| encode(kind, one)),
                );
            }
        }
        let mut packed = Vec::new();
        for part in rows.iter().flat_map(|(key, value)| [key, value]) {
            packed.extend((part.len() as u32).to_be_bytes());
            packed.extend(part);
        }
        Ok(packed)
    }

    fn put_evidence(&self, batch: &mut Batch, kind: EvidenceKind, evidence: &Evidence) -> Result<(), Fault> {
        let [(key, value), (keys_key, keys)] = encode(kind, evidence);
        batch.put(Table::Ledgers, &key, &value);
        if self.reader().get(Table::Ledgers, &keys_key)?.is_none() {
            batch.put(Table::Ledgers, &keys_key, &keys);
        }
        Ok(())
    }

    /// `None` if its keys have been pruned since.
    fn decode_evidence(&self, (key, value): Row) -> Result<Option<Evidence>, Fault> {
        let ledger_index = index_of(key)?;
        let (hash, signatures) = value.split_first_chunk().ok_or_else(|| Table::Ledgers.malformed())?;
        let keys = self.reader().get(Table::Ledgers, &keys_key(ledger_index, hash))?;
        Ok(keys.map(|keys| Evidence { ledger_index, signatures: signatures.to_vec(), keys: keys.to_vec() }))
    }

    /// A cursor on the first row, unless there are no such ledgers.
    fn evidence_rows(&self, prefix: u8, ledgers: &RangeInclusive<u32>) -> Option<Rows<'_>> {
        let (first, last) = (row_key(prefix, *ledgers.start()), row_key(prefix, *ledgers.end()));
        let mut rows = (!ledgers.is_empty()).then(|| self.reader().rows(Table::Ledgers, &first, &last))?;
        rows.seek(&first);
        Some(rows)
    }

    fn evidence_indexes(&self, prefix: u8, ledgers: &RangeInclusive<u32>) -> Result<Vec<u32>, Fault> {
        let mut indexes = Vec::new();
        let Some(mut rows) = self.evidence_rows(prefix, ledgers) else { return Ok(indexes) };
        while let Some((key, _)) = rows.current()? {
            indexes.push(index_of(key)?);
            rows.step();
        }
        Ok(indexes)
    }

    /// With the first validations of a period, thins all but the period before, and drops what is pruned.
    fn tidy_evidence(&self, batch: &mut Batch, index: u32) -> Result<(), Fault> {
        let (kind, spans) = (EvidenceKind::Validations, self.spans());
        let previous = self
            .local_evidence(kind, &(0..=index.saturating_sub(1)), End::Last)?
            .map(|one| period(one.ledger_index));
        let Some(previous) = previous.filter(|previous| *previous < period(index)) else { return Ok(()) };
        let due = previous.saturating_sub(2) * PERIOD..=period(index).saturating_sub(2) * PERIOD;
        for pair in self.evidence_indexes(kind as u8, &due)?.windows(2) {
            let have_no_gap = spans.iter().any(|span| pair.iter().all(|index| span.contains(index)));
            if have_no_gap && period(pair[0]) == period(pair[1]) {
                batch.delete(Table::Ledgers, &row_key(kind as u8, pair[0]));
            }
        }
        let Some(pruned) = spans.first().and_then(|oldest| oldest.start().checked_sub(1)) else {
            return Ok(());
        };
        for mut rows in PREFIXES.into_iter().filter_map(|prefix| self.evidence_rows(prefix, &(0..=pruned))) {
            for _ in 0..MAX_SWEPT_ROWS {
                let Some((key, _)) = rows.current()? else { break };
                batch.delete(Table::Ledgers, key);
                rows.step();
            }
        }
        Ok(())
    }
}

/// The ledger's own row, and that of its keys.
fn encode(kind: EvidenceKind, evidence: &Evidence) -> [(Vec<u8>, Vec<u8>); 2] {
    let (index, hash) = (evidence.ledger_index, sha512_half(&[&evidence.keys]).0);
    [
        (row_key(kind as u8, index).to_vec(), [&hash[..], &evidence.signatures].concat()),
        (keys_key(index, &hash).to_vec(), evidence.keys.clone()),
    ]
}

/// Searches what [`Store::pack_evidence`] has made.
pub(crate) fn find_packed(
    packed: &[u8],
    kind: EvidenceKind,
    ledgers: &RangeInclusive<u32>,
    end: End,
) -> Option<Evidence> {
    let rows = || {
        let mut reader = millrace_protocol::Reader::new(packed);
        let mut part = move || reader.u32().and_then(|length| reader.take(length as usize)).ok();
        std::iter::from_fn(move || part().zip(part()))
    };
    let of_kind = rows().filter(|(key, _)| key.first() == Some(&(kind as u8)));
    let indexed = of_kind.filter_map(|(key, value)| Some((index_of(key).ok()?, value)));
    let mut within = indexed.filter(|(index, _)| ledgers.contains(index));
    let (ledger_index, value) = if end == End::First { within.next() } else { within.last() }?;
    let (hash, signatures) = value.split_first_chunk()?;
    let (_, keys) = rows().find(|(key, _)| *key == keys_key(ledger_index, hash))?;
    Some(Evidence { ledger_index, signatures: signatures.to_vec(), keys: keys.to_vec() })
}
