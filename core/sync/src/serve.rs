//! Answering requests for headers, tree nodes, proofs and replay deltas.

use bytes::Bytes;
use millrace_protocol::{Hash256, LedgerHeader};
use millrace_shamap::{Fault, Path, ShaMap};
use millrace_wire::{
    DeltaReply, GetLedger, LedgerData, LedgerNode, LedgerPart, MAX_NODES, MAX_QUERY_DEPTH, Message, NodeId,
    ProofReply, ProofRequest, ReplyError, Tree,
};

use crate::objects;

/// No further node of a request is begun once the reply has this many.
const ENOUGH_NODES: usize = 8192;
/// A reply ends with the node that takes it past this.
pub(crate) const ENOUGH_BYTES: usize = 4 << 20;
/// Half of what a frame can hold.
const MAX_DELTA_BYTES: usize = 32 << 20;

/// What a node can give to peers. Every tree is hashed.
pub trait Library {
    fn set(&self, _hash: &Hash256) -> Option<ShaMap> {
        None
    }

    /// The hash of the ledger with this index or, given none, of the last closed ledger.
    fn hash_of(&self, _index: Option<u32>) -> Result<Option<Hash256>, Fault> {
        Ok(None)
    }

    fn header(&self, _hash: &Hash256) -> Result<Option<LedgerHeader>, Fault> {
        Ok(None)
    }

    /// A tree of a ledger whose header this library gave. `None` if it would cost too much.
    fn tree(&self, _header: &LedgerHeader, _tree: Tree) -> Result<Option<ShaMap>, Fault> {
        Ok(None)
    }
}

#[derive(Debug, PartialEq, Eq)]
pub enum Answer {
    Reply(Box<Message>),
    /// We lack the ledger or the set. Another peer may have it.
    Lacking,
    /// The protocol has no reply for this.
    Nothing,
}

impl From<Message> for Answer {
    fn from(message: Message) -> Self {
        Self::Reply(Box::new(message))
    }
}

/// Answers a peer's request, with a bounded amount of work.
pub fn answer(library: &dyn Library, request: &Message) -> Result<Answer, Fault> {
    match request {
        Message::GetLedger(request) => ledger_data(library, request),
        Message::Objects(request) if request.is_request => objects::answer(library, request),
        Message::ProofRequest(request) => Ok(Message::ProofReply(proof(library, *request)?).into()),
        Message::DeltaRequest(hash) => Ok(Message::DeltaReply(delta(library, *hash)?).into()),
        _ => Ok(Answer::Nothing),
    }
}

pub(crate) fn header_bytes(header: &LedgerHeader) -> Bytes {
    Bytes::copy_from_slice(&header.to_bytes())
}

fn ledger_data(library: &dyn Library, request: &GetLedger) -> Result<Answer, Fault> {
    let hash = request.hash.map_or_else(|| library.hash_of(request.index), |hash| Ok(Some(hash)))?;
    let Some(hash) = hash else { return Ok(Answer::Nothing) };
    let (index, nodes) = if request.part == LedgerPart::CandidateSet {
        let Some(set) = library.set(&hash) else { return Ok(Answer::Lacking) };
        (0, tree_nodes(&set, request)?)
    } else {
        let Some(header) = library.header(&hash)? else { return Ok(Answer::Lacking) };
        if request.index.is_some_and(|index| index != header.index) {
            return Ok(Answer::Nothing);
        }
        let Some(nodes) = ledger_nodes(library, &header, request)? else { return Ok(Answer::Lacking) };
        (header.index, nodes)
    };
    if nodes.is_empty() {
        return Ok(Answer::Nothing);
    }
    let cookie = request.cookie.map(|cookie| cookie as u32);
    Ok(Message::LedgerData(LedgerData { hash, index, part: request.part, nodes, cookie, error: None }).into())
}

fn ledger_nodes(
    library: &dyn Library,
    header: &LedgerHeader,
    request: &GetLedger,
) -> Result<Option<Vec<LedgerNode>>, Fault> {
    let tree = match request.part {
        LedgerPart::StateTree => Tree::State,
        LedgerPart::TransactionTree => Tree::Transactions,
        _ => return header_and_roots(library, header).map(Some),
    };
    library.tree(header, tree)?.map(|tree| tree_nodes(&tree, request)).transpose()
}

/// A root is known by its place in the list, so none can follow one that is left out.
fn header_and_roots(library: &dyn Library, header: &LedgerHeader) -> Result<Vec<LedgerNode>, Fault> {
    let mut nodes = vec![LedgerNode { id: None, data: header_bytes(header) }];
    for tree in [Tree::State, Tree::Transactions] {
        let Some(tree) = library.tree(header, tree)?.filter(|tree| !tree.is_empty()) else { break };
        tree.visit_nodes(&Path::ROOT, 0, |root| {
            nodes.push(LedgerNode { id: None, data: root.to_wire() });
            false
        })?;
    }
    Ok(nodes)
}

fn tree_nodes(tree: &ShaMap, request: &GetLedger) -> Result<Vec<LedgerNode>, Fault> {
    let levels = request.depth.unwrap_or(1).min(MAX_QUERY_DEPTH);
    let (mut nodes, mut bytes) = (Vec::new(), 0);
    for id in request.nodes.iter().take(ENOUGH_NODES) {
        if nodes.len() >= ENOUGH_NODES || bytes >= ENOUGH_BYTES {
            break;
        }
        tree.visit_nodes(&Path::toward(&id.path, id.depth), levels, |node| {
            let (path, data) = (node.path(), node.to_wire());
            bytes += data.len();
            nodes.push(LedgerNode { id: Some(NodeId { path: path.first_key(), depth: path.depth() }), data });
            nodes.len() < MAX_NODES && bytes < ENOUGH_BYTES
        })?;
    }
    Ok(nodes)
}

fn find(library: &dyn Library, hash: &Hash256, tree: Tree) -> Result<Option<(LedgerHeader, ShaMap)>, Fault> {
    let Some(header) = library.header(hash)? else { return Ok(None) };
    Ok(library.tree(&header, tree)?.map(|tree| (header, tree)))
}

fn proof(
    library: &dyn Library,
    ProofRequest { key, ledger_hash, tree }: ProofRequest,
) -> Result<ProofReply, Fault> {
    let empty = ProofReply { key, ledger_hash, tree, header: None, path: Vec::new(), error: None };
    let Some((header, tree)) = find(library, &ledger_hash, tree)? else {
        return Ok(ProofReply { error: Some(ReplyError::NoLedger), ..empty });
    };
    Ok(match tree.proof(&key)? {
        Some(path) => ProofReply { header: Some(header_bytes(&header)), path, ..empty },
        None => ProofReply { error: Some(ReplyError::NoNode), ..empty },
    })
}

fn delta(library: &dyn Library, ledger_hash: Hash256) -> Result<DeltaReply, Fault> {
    let refusal =
        DeltaReply { ledger_hash, header: None, transactions: Vec::new(), error: Some(ReplyError::NoLedger) };
    let Some((header, tree)) = find(library, &ledger_hash, Tree::Transactions)? else { return Ok(refusal) };
    let transactions = tree.iter().map(|leaf| leaf.map(|(_, data)| data)).collect::<Result<Vec<_>, _>>()?;
    if transactions.iter().map(Bytes::len).sum::<usize>() > MAX_DELTA_BYTES {
        return Ok(refusal);
    }
    Ok(DeltaReply { ledger_hash, header: Some(header_bytes(&header)), transactions, error: None })
}
