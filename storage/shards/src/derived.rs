//! Rows without the hashes that can be computed again.
//!
//! A hash does not compress, and most senders and keys of entries are hashes of fields that stand beside
//! them. Such a hash is left out as a hole, with a recipe for filling it. The writer tries each recipe before
//! it uses it, so anything irregular just stays as it is. The reader follows recipes, and parses no fields.

use std::collections::HashMap;
use std::ops::Range;

use millrace_protocol::{AccountId, Hash256, Reader, ripesha, sha512_half, transaction_id};

use crate::block::{MAX_BLOCK_BYTES, Rows};
use crate::fields::{self, Code};
use crate::rows::{Table, array_at, split_transaction};

const PUBLIC_KEY_BYTES: usize = 33;
const END_OF_ROW: u8 = 0;
const EARLIER_ID: u8 = 1;
const SIGNER: u8 = 2;

const ENTRY_TYPE: Code = (1, 1);
const SEQUENCE: Code = (2, 4);
const TICKET_SEQUENCE: Code = (2, 41);
const PREVIOUS_TXN_ID: Code = (5, 5);
const LEDGER_INDEX: Code = (5, 6);
const ROOT_INDEX: Code = (5, 8);
const LOW_LIMIT: Code = (6, 6);
const HIGH_LIMIT: Code = (6, 7);
const SIGNING_PUB_KEY: Code = (7, 3);
const ACCOUNT: Code = (8, 1);
const OWNER: Code = (8, 2);
/// `CreatedNode`, `DeletedNode` and `ModifiedNode`.
const NODES: [Code; 3] = [(14, 3), (14, 4), (14, 5)];

/// The types whose values can end with an account: amounts, accounts and 160-bit hashes.
const ACCOUNT_TYPES: [u8; 3] = [6, 8, 17];

/// How the key of one type of entry is made.
struct Space {
    entry_type: u16,
    /// Goes into the hash, and names the recipe.
    letter: u8,
    /// For each input: its field, and its start and length in that field's value.
    parts: &'static [(Code, usize, usize)],
}

static SPACES: [Space; 5] = [
    Space { entry_type: 0x61, letter: b'a', parts: &[(ACCOUNT, 0, 20)] },
    Space { entry_type: 0x64, letter: b'O', parts: &[(OWNER, 0, 20)] },
    Space { entry_type: 0x6f, letter: b'o', parts: &[(ACCOUNT, 0, 20), (SEQUENCE, 0, 4)] },
    Space { entry_type: 0x54, letter: b'T', parts: &[(ACCOUNT, 0, 20), (TICKET_SEQUENCE, 0, 4)] },
    Space {
        entry_type: 0x72,
        letter: b'r',
        parts: &[(LOW_LIMIT, 28, 20), (HIGH_LIMIT, 28, 20), (LOW_LIMIT, 8, 20)],
    },
];

/// Where in the row each input starts.
type Starts = [usize; 3];

impl Space {
    fn key(&self, row: &[u8], starts: &Starts) -> Option<Hash256> {
        let prefix = [0, self.letter];
        let mut message: [&[u8]; 4] = [&prefix, &[], &[], &[]];
        for ((part, start), (_, _, length)) in message[1..].iter_mut().zip(starts).zip(self.parts) {
            *part = row.get(*start..)?.get(..*length)?;
        }
        Some(sha512_half(&message))
    }
}

#[derive(Clone, Copy)]
enum Recipe {
    /// The ID of the transaction that is this many rows back in the block.
    EarlierId(usize),
    /// The account of the public key that starts here.
    Signer(usize),
    Key(&'static Space, Starts),
}

impl Recipe {
    fn hole_bytes(self) -> usize {
        if matches!(self, Self::Signer(_)) { size_of::<AccountId>() } else { size_of::<Hash256>() }
    }
}

struct Hole {
    at: usize,
    recipe: Recipe,
}

pub(crate) fn encode(table: Table, rows: &Rows) -> Vec<u8> {
    let (mut out, mut ids) = (Vec::new(), Vec::new());
    for row in rows.iter() {
        let mut holes = Vec::new();
        if table == Table::Entries {
            let entry: Vec<_> = fields::walk(row, table.key_bytes()).collect();
            find_keys(row, &entry, Some(0), &mut holes);
        } else if let Some((blob, meta)) = split_transaction(row) {
            let meta: Vec<_> = fields::walk(row, row.len() - meta.len()).collect();
            for node in meta.split(|(code, _)| NODES.contains(code)) {
                find_keys(row, node, None, &mut holes);
            }
            find_ids(row, &meta, &ids, &mut holes);
            let blob_start = blob.as_ptr().addr() - row.as_ptr().addr();
            let both = fields::walk(&row[..blob_start + blob.len()], blob_start).chain(meta);
            find_signer(row, &both.collect::<Vec<_>>(), &mut holes);
            ids.push(transaction_id(blob));
        }
        holes.sort_unstable_by_key(|hole| hole.at);
        write_row(row, &holes, &mut out);
    }
    out
}

/// Finds the key of the entry that `fields` describe, among them and at `also_at`.
fn find_keys(row: &[u8], fields: &[(Code, Range<usize>)], also_at: Option<usize>, holes: &mut Vec<Hole>) {
    let Some((key, recipe)) = derive_key(row, fields) else { return };
    let named = fields.iter().filter(|(code, _)| [LEDGER_INDEX, ROOT_INDEX].contains(code));
    let places = named.map(|(_, value)| value.start).chain(also_at);
    holes.extend(places.filter(|&at| array_at(row, at) == key.0).map(|at| Hole { at, recipe }));
}

fn derive_key(row: &[u8], fields: &[(Code, Range<usize>)]) -> Option<(Hash256, Recipe)> {
    // The last, because final fields follow previous ones.
    let find = |wanted: Code| fields.iter().rfind(|(code, _)| *code == wanted).map(|(_, value)| value);
    let entry_type = u16::from_be_bytes(array_at(row, find(ENTRY_TYPE)?.start));
    let space = SPACES.iter().find(|space| space.entry_type == entry_type)?;
    let mut starts = Starts::default();
    for (start, &(code, skipped, length)) in starts.iter_mut().zip(space.parts) {
        *start = find(code).filter(|value| value.len() >= skipped + length)?.start + skipped;
    }
    Some((space.key(row, &starts)?, Recipe::Key(space, starts)))
}

fn find_ids(row: &[u8], fields: &[(Code, Range<usize>)], earlier: &[Hash256], holes: &mut Vec<Hole>) {
    for (_, value) in fields.iter().filter(|(code, _)| *code == PREVIOUS_TXN_ID) {
        let wanted = Hash256(array_at(row, value.start));
        if let Some(back) = earlier.iter().rev().position(|id| *id == wanted) {
            holes.push(Hole { at: value.start, recipe: Recipe::EarlierId(back + 1) });
        }
    }
}

fn find_signer(row: &[u8], fields: &[(Code, Range<usize>)], holes: &mut Vec<Hole>) {
    let key = fields.iter().find(|(code, value)| *code == SIGNING_PUB_KEY && value.len() == PUBLIC_KEY_BYTES);
    let Some((_, key)) = key else { return };
    let (signer, recipe) = (ripesha(&row[key.clone()]), Recipe::Signer(key.start));
    for ((kind, _), value) in fields {
        if ACCOUNT_TYPES.contains(kind) && row[value.clone()].ends_with(&signer) {
            holes.push(Hole { at: value.end - signer.len(), recipe });
        }
    }
}

fn write_row(row: &[u8], holes: &[Hole], out: &mut Vec<u8>) {
    let mut done = 0;
    for &Hole { at, recipe } in holes {
        write_number(at - done, out);
        out.extend_from_slice(&row[done..at]);
        done = at + recipe.hole_bytes();
        match recipe {
            Recipe::EarlierId(back) => {
                out.push(EARLIER_ID);
                write_number(back, out);
            }
            Recipe::Signer(start) => {
                out.push(SIGNER);
                // From the start of the row, since the signature after the key varies in length.
                write_number(start, out);
            }
            Recipe::Key(space, starts) => {
                out.push(space.letter);
                // Distances from the hole repeat from row to row, where offsets would not.
                for &start in &starts[..space.parts.len()] {
                    write_number(start.abs_diff(at) << 1 | usize::from(start < at), out);
                }
            }
        }
    }
    write_number(row.len() - done, out);
    out.extend_from_slice(&row[done..]);
    out.push(END_OF_ROW);
}

pub(crate) fn decode(encoded: &[u8]) -> Option<Rows> {
    let (mut reader, mut rows) = (Reader::new(encoded), Rows::default());
    let (mut row, mut holes, mut ids) = (Vec::new(), Vec::new(), HashMap::new());
    while !reader.is_empty() {
        read_row(&mut reader, MAX_BLOCK_BYTES.checked_sub(rows.bytes())?, &mut row, &mut holes)?;
        fill_signers(&mut row, &holes)?;
        for Hole { at, recipe } in holes.drain(..) {
            let hash = match recipe {
                Recipe::Signer(_) => continue,
                Recipe::Key(space, starts) => space.key(&row, &starts)?,
                Recipe::EarlierId(back) => {
                    let number = rows.len().checked_sub(back).filter(|_| back > 0)?;
                    let (blob, _) = split_transaction(rows.get(number))?;
                    *ids.entry(number).or_insert_with(|| transaction_id(blob))
                }
            };
            row[at..at + recipe.hole_bytes()].copy_from_slice(&hash.0);
        }
        rows.push(&row);
    }
    Some(rows)
}

/// These come first, since keys are made from accounts.
fn fill_signers(row: &mut [u8], holes: &[Hole]) -> Option<()> {
    let mut last = None;
    for &Hole { at, recipe } in holes {
        let Recipe::Signer(start) = recipe else { continue };
        let signer = match last {
            Some((known, signer)) if known == start => signer,
            _ => ripesha(row.get(start..)?.get(..PUBLIC_KEY_BYTES)?),
        };
        last = Some((start, signer));
        row[at..at + recipe.hole_bytes()].copy_from_slice(&signer);
    }
    Some(())
}

/// Leaves zeros in the holes.
fn read_row(reader: &mut Reader, room_bytes: usize, row: &mut Vec<u8>, holes: &mut Vec<Hole>) -> Option<()> {
    row.clear();
    loop {
        let length = read_number(reader)?;
        row.extend_from_slice(reader.take(length).ok()?);
        let at = Some(row.len()).filter(|at| *at <= room_bytes)?;
        let recipe = match reader.u8().ok()? {
            END_OF_ROW => return Some(()),
            EARLIER_ID => Recipe::EarlierId(read_number(reader)?),
            SIGNER => Recipe::Signer(read_number(reader)?),
            letter => {
                let space = SPACES.iter().find(|space| space.letter == letter)?;
                let mut starts = Starts::default();
                for start in &mut starts[..space.parts.len()] {
                    let number = read_number(reader)?;
                    *start = if number & 1 == 0 { at + (number >> 1) } else { at.checked_sub(number >> 1)? };
                }
                Recipe::Key(space, starts)
            }
        };
        holes.push(Hole { at, recipe });
        row.resize(at + recipe.hole_bytes(), 0);
    }
}

/// Seven bits a byte, the lowest first.
fn write_number(mut number: usize, out: &mut Vec<u8>) {
    while number >= 0x80 {
        out.push(number as u8 | 0x80);
        number >>= 7;
    }
    out.push(number as u8);
}

fn read_number(reader: &mut Reader) -> Option<usize> {
    let mut number = 0;
    for shift in [0, 7, 14, 21] {
        let byte = reader.u8().ok()?;
        number |= usize::from(byte & 0x7f) << shift;
        if byte < 0x80 {
            return Some(number);
        }
    }
    None
}
