//! Which ledgers are stored.

use std::ops::RangeInclusive;

use millrace_shamap::Fault;

use crate::database::{Batch, Reader, Table, join};
use crate::prefix;

const PREFIX: &[u8] = &[prefix::SPAN];

/// Runs of consecutive ledgers, oldest first, with a gap after each but the last.
#[derive(Clone, Debug, Default)]
pub(crate) struct Spans(pub Vec<RangeInclusive<u32>>);

fn row_key(first: u32) -> [u8; 5] {
    join(&[PREFIX, &first.to_be_bytes()])
}

impl Spans {
    pub fn read(reader: Reader) -> Result<Self, Fault> {
        let number = |bytes: &[u8]| bytes.try_into().ok().map(u32::from_be_bytes);
        let (mut rows, mut spans) = (reader.rows(Table::Ledgers, PREFIX, PREFIX), Vec::new());
        rows.seek(PREFIX);
        while let Some((key, last)) = rows.current()? {
            let bounds = key.strip_prefix(PREFIX).and_then(number).zip(number(last));
            let (first, last) =
                bounds.filter(|(first, last)| first <= last).ok_or_else(|| Table::Ledgers.malformed())?;
            spans.push(first..=last);
            rows.step();
        }
        Ok(Self(spans))
    }

    pub fn contains(&self, index: u32) -> bool {
        let after = self.0.partition_point(|span| *span.end() < index);
        self.0.get(after).is_some_and(|span| span.contains(&index))
    }

    /// The newest ledger below `index`, which is not itself stored.
    pub fn last_below(&self, index: u32) -> Option<u32> {
        self.0.iter().rev().map(|span| *span.end()).find(|&last| last < index)
    }

    /// These from ledger `first` on, as `batch` will record.
    pub fn without_below(&self, first: u32, batch: &mut Batch) -> Self {
        let mut spans = Vec::new();
        for span in &self.0 {
            let kept = first.max(*span.start())..=*span.end();
            if kept != *span {
                batch.delete(Table::Ledgers, &row_key(*span.start()));
            }
            if kept != *span && !kept.is_empty() {
                batch.put(Table::Ledgers, &row_key(first), &span.end().to_be_bytes());
            }
            spans.extend((!kept.is_empty()).then_some(kept));
        }
        Self(spans)
    }

    /// These and one more ledger, as `batch` will record.
    pub fn with(&self, index: u32, batch: &mut Batch) -> Self {
        let (mut spans, mut first, mut last) = (self.0.clone(), index, index);
        let mut at = spans.partition_point(|span| *span.end() < index);
        if spans.get(at).is_some_and(|next| Some(*next.start()) == index.checked_add(1)) {
            let next = spans.remove(at);
            batch.delete(Table::Ledgers, &row_key(*next.start()));
            last = *next.end();
        }
        if at > 0 && *spans[at - 1].end() == index - 1 {
            at -= 1;
            first = *spans.remove(at).start();
        }
        batch.put(Table::Ledgers, &row_key(first), &last.to_be_bytes());
        spans.insert(at, first..=last);
        Self(spans)
    }
}
