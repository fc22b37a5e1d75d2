//! A ledger from a JSON file, as `--ledgerfile` takes it.

mod leaves;
mod stream;

use std::fs::File;
use std::io::{BufRead, BufReader};
use std::path::Path;

use millrace_protocol::{Hash256, LedgerHeader};
use millrace_shamap::{LeafKind, ShaMap};
use serde::de::DeserializeSeed;
use serde_json::{Map, Value};

use crate::{ImportError, Result};

const BYTE_ORDER_MARK: &[u8] = "\u{FEFF}".as_bytes();
const DEFAULT_RESOLUTION_S: u8 = 30;
const IF_EDITED: &str = "if the file was edited on purpose, remove `account_hash` and `ledger_data` from it";

/// Both trees are hashed, and match the header.
pub struct JsonLedger {
    pub header: LedgerHeader,
    pub state: ShaMap,
    pub transactions: ShaMap,
    /// The file had all that the ledger's own hash covers. If not, this is a new ledger with the file's
    /// state, no parent and no transactions.
    pub is_whole: bool,
}

/// `now` is the close time of a ledger whose file gives none.
pub fn read_json_ledger(path: &Path, now: u32) -> Result<JsonLedger> {
    let mut file = BufReader::new(File::open(path).map_err(ImportError::in_file(path))?);
    if file.fill_buf().is_ok_and(|start| start.starts_with(BYTE_ORDER_MARK)) {
        file.consume(BYTE_ORDER_MARK.len());
    }
    let mut json = serde_json::Deserializer::from_reader(file);
    let contents = stream::Wrapped.deserialize(&mut json).and_then(|contents| json.end().map(|()| contents));
    let ledger = contents.map_err(|error| error.to_string()).and_then(|contents| {
        let state = contents.state.filter(|state| !state.is_empty());
        assemble(state.ok_or("it has no entries in `accountState`")?, Members(contents.members), now)
    });
    ledger.map_err(|problem| {
        ImportError::Refused(format!("cannot load a ledger from {}: {problem}", path.display()))
    })
}

type Checked<T> = std::result::Result<T, String>;

fn assemble(mut state: ShaMap, mut members: Members, now: u32) -> Checked<JsonLedger> {
    let (stated, is_full) = members.header(now)?;
    if !(1..u32::MAX).contains(&stated.index) || stated.close_time_resolution == 0 {
        return Err("its `ledger_index` or `close_time_resolution` is out of range".into());
    }
    let own_hash = members.hash("ledger_hash")?.or(members.hash("hash")?);
    // An open ledger shows its parent's hashes.
    let claims_state = !stated.state_hash.is_zero() && own_hash != Some(stated.parent_hash);
    if claims_state && stated.state_hash != state.hash() {
        return Err(format!("its entries hash to {}, not to its `account_hash`; {IF_EDITED}", state.hash()));
    }
    if claims_state && is_full {
        if own_hash.is_some_and(|hash| hash != stated.hash()) {
            return Err(format!(
                "its header hashes to {}, not to its `ledger_hash`; {IF_EDITED}",
                stated.hash()
            ));
        }
        if let Some(transactions) = members.transactions(stated.transaction_hash)? {
            return Ok(JsonLedger { header: stated, state, transactions, is_whole: true });
        }
    }
    let header = LedgerHeader {
        state_hash: state.hash(),
        parent_hash: Hash256::ZERO,
        transaction_hash: Hash256::ZERO,
        parent_close_time: 0,
        ..stated
    };
    Ok(JsonLedger {
        header,
        state,
        transactions: ShaMap::new(LeafKind::TransactionWithMeta),
        is_whole: false,
    })
}

struct Members(Map<String, Value>);

impl Members {
    /// The header as the file states it, with xrpld's defaults, and whether it needed none of them.
    fn header(&self, now: u32) -> Checked<(LedgerHeader, bool)> {
        const NEEDED: [&str; 7] = [
            "ledger_index",
            "total_coins",
            "parent_hash",
            "transaction_hash",
            "parent_close_time",
            "close_time",
            "close_time_resolution",
        ];
        if let Some(binary) = self.0.get("ledger_data") {
            return Ok((
                LedgerHeader::decode(&leaves::blob(binary)?).map_err(|error| error.to_string())?,
                true,
            ));
        }
        let is_estimated = self.0.get("close_time_estimated").is_some_and(|flag| *flag == true);
        let header = LedgerHeader {
            index: self.number("ledger_index")?.unwrap_or(1),
            total_drops: self.number("total_coins")?.unwrap_or(0),
            parent_hash: self.hash("parent_hash")?.unwrap_or_default(),
            transaction_hash: self.hash("transaction_hash")?.unwrap_or_default(),
            state_hash: self.hash("account_hash")?.unwrap_or_default(),
            parent_close_time: self.number("parent_close_time")?.unwrap_or(0),
            close_time: self.number("close_time")?.unwrap_or(now),
            close_time_resolution: self.number("close_time_resolution")?.unwrap_or(DEFAULT_RESOLUTION_S),
            close_flags: self.number("close_flags")?.unwrap_or(is_estimated.into()),
        };
        Ok((header, NEEDED.iter().all(|name| self.0.contains_key(*name))))
    }

    /// `None` if the file does not have them whole.
    fn transactions(&mut self, hash: Hash256) -> Checked<Option<ShaMap>> {
        let mut tree = ShaMap::new(LeafKind::TransactionWithMeta);
        if let Some(Value::Array(listed)) = self.0.remove("transactions") {
            for json in listed {
                let Some((id, leaf)) = leaves::transaction(json)? else { return Ok(None) };
                tree.set(id, leaf).map_err(|fault| fault.to_string())?;
            }
        }
        match tree.hash() {
            found if found == hash => Ok(Some(tree)),
            _ if tree.is_empty() => Ok(None),
            _ => Err(
                "its transactions do not match its `transaction_hash`; to load its state alone, remove them"
                    .into(),
            ),
        }
    }

    /// A number may be in quotes.
    fn number<T: TryFrom<u64>>(&self, name: &str) -> Checked<Option<T>> {
        self.read(name, |json| T::try_from(json.as_u64().or_else(|| json.as_str()?.parse().ok())?).ok())
    }

    fn hash(&self, name: &str) -> Checked<Option<Hash256>> {
        self.read(name, |json| Hash256::from_hex(json.as_str()?))
    }

    fn read<T>(&self, name: &str, read: impl Fn(&Value) -> Option<T>) -> Checked<Option<T>> {
        self.0
            .get(name)
            .map(|json| read(json).ok_or_else(|| format!("its `{name}` is not valid")))
            .transpose()
    }
}
