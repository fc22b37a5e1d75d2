//! Answering requests for objects by hash, and for fetch packs.

use std::collections::BTreeMap;

use bytes::Bytes;
use millrace_protocol::{Hash256, HashPrefix, LedgerHeader};
use millrace_shamap::{Fault, NodeView, Path, ShaMap};
use millrace_wire::{HashedObject, MAX_NODES, Message, NodeId, ObjectKind, Objects, Tree};

use crate::serve::{Answer, ENOUGH_BYTES, Library};

/// No further ledger is begun once a fetch pack has this many objects.
const ENOUGH_PACK_OBJECTS: usize = 512;
const MAX_PACK_LEDGERS: usize = 64;
/// How many hashes of one request are looked up. xrpld asks for eight.
const MAX_LOOKUPS: usize = 256;
/// How many nodes one search for them may pass.
const MAX_SEARCHED_NODES: usize = 8192;
const SEARCHED_TOP_LEVELS: u32 = 2;

pub(crate) fn answer(library: &dyn Library, request: &Objects) -> Result<Answer, Fault> {
    let header = request.ledger_hash.map(|hash| library.header(&hash)).transpose()?.flatten();
    let objects = match (request.kind, header) {
        (ObjectKind::FetchPack, Some(header)) => fetch_pack(library, header)?,
        (ObjectKind::FetchPack | ObjectKind::Transactions, _) => return Ok(Answer::Nothing),
        _ => by_hash(library, header, request)?,
    };
    if objects.is_empty() && request.kind == ObjectKind::FetchPack {
        return Ok(Answer::Nothing);
    }
    let reply = Objects { kind: request.kind, is_request: false, ledger_hash: request.ledger_hash, objects };
    Ok(Message::Objects(reply).into())
}

fn header_object(header: &LedgerHeader) -> Bytes {
    [&HashPrefix::LEDGER[..], &header.to_bytes()].concat().into()
}

#[derive(Default)]
struct Pack {
    objects: Vec<HashedObject>,
    bytes: usize,
}

impl Pack {
    fn has_room(&self) -> bool {
        self.objects.len() < MAX_NODES && self.bytes < ENOUGH_BYTES
    }

    /// Returns whether there is room for more.
    fn add(&mut self, object: HashedObject) -> bool {
        if self.has_room() {
            self.bytes += object.data.len();
            self.objects.push(object);
        }
        self.has_room()
    }
}

/// What a peer that has the ledger `child` lacks of the ledgers before it.
fn fetch_pack(library: &dyn Library, mut child: LedgerHeader) -> Result<Vec<HashedObject>, Fault> {
    let mut pack = Pack::default();
    let Some(mut known) = library.tree(&child, Tree::State)? else { return Ok(pack.objects) };
    for _ in 0..MAX_PACK_LEDGERS {
        let Some(header) = library.header(&child.parent_hash)? else { break };
        let Some(state) = library.tree(&header, Tree::State)? else { break };
        let ledger_index = Some(header.index);
        let mut add =
            |hash, data| pack.add(HashedObject { hash, data, ledger_index, ..HashedObject::default() });
        add(child.parent_hash, header_object(&header));
        state.visit_new_nodes(&known, |node| add(node.hash(), node.to_object()))?;
        if let Some(tree) = library.tree(&header, Tree::Transactions)? {
            tree.visit_new_nodes(&ShaMap::new(tree.kind()), |node| add(node.hash(), node.to_object()))?;
        }
        if pack.objects.len() >= ENOUGH_PACK_OBJECTS || !pack.has_room() {
            break;
        }
        (child, known) = (header, state);
    }
    Ok(pack.objects)
}

/// Nodes are not stored by hash. These can be found: any header and, in the ledger that the request names,
/// a node whose position is given, the top of the state, what the ledger changed, and its transactions.
fn by_hash(
    library: &dyn Library,
    ledger: Option<LedgerHeader>,
    request: &Objects,
) -> Result<Vec<HashedObject>, Fault> {
    let asked = &request.objects[..request.objects.len().min(MAX_LOOKUPS)];
    let mut found = BTreeMap::new();
    for object in asked {
        found.insert(object.hash, library.header(&object.hash)?.as_ref().map(header_object));
    }
    if let Some(header) = ledger.filter(|_| found.values().any(Option::is_none)) {
        search(library, &header, asked, &mut found)?;
    }
    let mut pack = Pack::default();
    for HashedObject { hash, node_id, ledger_index, .. } in asked.iter().cloned() {
        if let Some(Some(data)) = found.remove(&hash) {
            pack.add(HashedObject { hash, node_id: None, index: node_id, data, ledger_index });
        }
    }
    Ok(pack.objects)
}

fn search(
    library: &dyn Library,
    header: &LedgerHeader,
    asked: &[HashedObject],
    found: &mut BTreeMap<Hash256, Option<Bytes>>,
) -> Result<(), Fault> {
    for which in [Tree::Transactions, Tree::State] {
        let Some(tree) = library.tree(header, which)? else { continue };
        let mut passed = 0;
        let mut check = |node: NodeView<'_>| {
            if let Some(slot @ None) = found.get_mut(&node.hash()) {
                *slot = Some(node.to_object());
            }
            passed += 1;
            passed < MAX_SEARCHED_NODES
        };
        for id in asked.iter().filter_map(|object| NodeId::from_bytes(object.node_id.as_ref()?)) {
            tree.visit_nodes(&Path::toward(&id.path, id.depth), 0, &mut check)?;
        }
        tree.visit_nodes(&Path::ROOT, SEARCHED_TOP_LEVELS, &mut check)?;
        let parent = library.header(&header.parent_hash)?.filter(|_| which == Tree::State);
        let earlier = parent.map(|parent| library.tree(&parent, which)).transpose()?.flatten();
        tree.visit_new_nodes(&earlier.unwrap_or_else(|| ShaMap::new(tree.kind())), &mut check)?;
    }
    Ok(())
}
