//! Threading changed entries to their transaction, and describing the changes as metadata.

use std::collections::BTreeMap;

use crate::apply::Effects;
use crate::prelude::*;
use crate::view::{Change, Changes};

/// Where a transaction stands in its ledger.
#[derive(Clone, Copy)]
pub(super) struct Place {
    pub index: u32,
    pub parent_batch: Option<Hash256>,
}

pub(super) struct Record {
    /// The transaction's changes, now threaded.
    pub changes: Changes,
    pub fee_drops: i64,
    pub bytes: Vec<u8>,
    pub accounts: Vec<AccountId>,
}

/// How an entry appears among the affected nodes.
#[derive(Default)]
struct Node {
    /// False for an account that only had one of its objects created or erased.
    lists_fields: bool,
    /// The last transaction that touched it, and that one's ledger.
    previous: Option<(Hash256, u32)>,
}

pub(super) fn record(
    base: &dyn ReadView,
    tx: &Transaction,
    place: Place,
    result: Ter,
    effects: Effects,
) -> Record {
    let mut threader =
        Threader { view: Sandbox::resume(base, effects.changes), id: tx.id(), nodes: BTreeMap::new() };
    threader.thread_all();
    let changes = threader.view.into_changes();

    let mut writer = Writer { out: Vec::with_capacity(512), accounts: Vec::new() };
    writer.field(sf::TransactionIndex, place.index);
    place.parent_batch.into_iter().for_each(|id| writer.field(sf::ParentBatchID, id));
    effects.delivered.into_iter().for_each(|amount| writer.field(sf::DeliveredAmount, amount));
    sf::AffectedNodes.id().encode(&mut writer.out);
    for (key, change) in &changes.entries {
        threader.nodes.get(key).into_iter().for_each(|node| writer.node(node, change));
    }
    writer.out.push(Header::ARRAY_END);
    writer.field(sf::TransactionResult, result.code() as u8);

    writer.accounts.sort_unstable();
    writer.accounts.dedup();
    Record { changes, fee_drops: effects.fee_drops, bytes: writer.out, accounts: writer.accounts }
}

struct Threader<'a> {
    view: Sandbox<'a>,
    id: Hash256,
    nodes: BTreeMap<Hash256, Node>,
}

impl Threader<'_> {
    /// Key order shows in the result: an account that was touched but not changed lists its fields
    /// only if one of its objects threaded it first.
    fn thread_all(&mut self) {
        let keys: Vec<_> = self.view.changes().entries.keys().copied().collect();
        for key in keys {
            let change = &self.view.changes().entries[&key];
            let (keylet, erased) = (change.after.keylet(), change.erased);
            let owners = match &change.before {
                Some(before) if erased => owners(before),
                Some(before) if before.equivalent(&change.after) => continue,
                Some(_) => [None; 2],
                None => owners(&change.after),
            };
            self.nodes.entry(key).or_default().lists_fields = true;
            owners.into_iter().flatten().for_each(|owner| self.thread(Keylet::account(owner)));
            if !erased && is_threaded(keylet.kind, self.view.rules()) {
                self.thread(keylet);
            }
        }
    }

    fn thread(&mut self, keylet: Keylet) {
        let index = self.view.index();
        let Some(entry) = self.view.edit(keylet) else { return };
        let previous = (entry.at(sf::PreviousTxnID), entry.at(sf::PreviousTxnLgrSeq));
        if previous.0 == self.id {
            return;
        }
        entry.set(sf::PreviousTxnID, self.id);
        entry.set(sf::PreviousTxnLgrSeq, index);
        if !previous.0.is_zero() {
            self.nodes.entry(keylet.key).or_default().previous = Some(previous);
        }
    }
}

/// The accounts whose history gains a transaction that creates or erases this entry.
fn owners(entry: &Entry) -> [Option<AccountId>; 2] {
    match entry.kind() {
        EntryType::AccountRoot => [None; 2],
        EntryType::RippleState => [sf::LowLimit, sf::HighLimit].map(|limit| Some(entry.at(limit).issuer())),
        _ => [entry.get(sf::Account), entry.get(sf::Destination)],
    }
}

fn is_threaded(kind: EntryType, rules: Rules) -> bool {
    match kind.format().presence(sf::PreviousTxnID) {
        Some(Presence::Required) => true,
        Some(_) => rules.enabled(Amendment::fixPreviousTxnID),
        None => false,
    }
}

fn is_listed(id: FieldId) -> bool {
    id != sf::LedgerEntryType && id != sf::Indexes
}

fn is_thread(id: FieldId) -> bool {
    id == sf::PreviousTxnID || id == sf::PreviousTxnLgrSeq
}

struct Writer {
    out: Vec<u8>,
    accounts: Vec<AccountId>,
}

impl Writer {
    fn field<T: FieldType>(&mut self, field: Field<T>, value: T) {
        value.into_value().encode_field(field.id(), &mut self.out);
    }

    fn node(&mut self, node: &Node, change: &Change) {
        let Change { before, after, erased } = change;
        let name = match before {
            None => sf::CreatedNode,
            Some(_) if *erased => sf::DeletedNode,
            Some(_) => sf::ModifiedNode,
        };
        name.id().encode(&mut self.out);
        self.field(sf::LedgerEntryType, after.kind().code());
        if let Some((id, index)) = node.previous {
            self.field(sf::PreviousTxnLgrSeq, index);
            self.field(sf::PreviousTxnID, id);
        }
        self.field(sf::LedgerIndex, after.key());
        match before {
            _ if !node.lists_fields => {}
            None => self.fields(sf::NewFields, after, |id, value| !is_thread(id) && !value.is_default()),
            Some(before) => {
                self.previous_fields(before, after);
                self.fields(sf::FinalFields, after, |id, _| *erased || !is_thread(id));
            }
        }
        self.out.push(Header::OBJECT_END);
    }

    /// A field that was absent before has no previous value, yet makes the object appear, empty.
    fn previous_fields(&mut self, before: &Entry, after: &Entry) {
        let tracked = |(id, _): &(FieldId, &Value)| is_listed(*id) && !is_thread(*id) && *id != sf::RootIndex;
        let differs =
            |(id, old): &(FieldId, &Value)| !after.value(*id).is_some_and(|new| new.equivalent(old));
        let mut changed = before.iter().filter(tracked).filter(differs).peekable();
        if changed.peek().is_some() || after.iter().filter(tracked).any(|(id, _)| !before.has(id)) {
            sf::PreviousFields.id().encode(&mut self.out);
            changed.for_each(|(id, value)| value.encode_field(id, &mut self.out));
            self.out.push(Header::OBJECT_END);
        }
    }

    fn fields(&mut self, name: Field<Object>, entry: &Entry, wanted: impl Fn(FieldId, &Value) -> bool) {
        let mut fields = entry.iter().filter(|(id, value)| is_listed(*id) && wanted(*id, value)).peekable();
        if fields.peek().is_none() {
            return;
        }
        name.id().encode(&mut self.out);
        for (id, value) in fields {
            value.encode_field(id, &mut self.out);
            self.accounts.extend(value.affected_account(id));
        }
        self.out.push(Header::OBJECT_END);
    }
}
