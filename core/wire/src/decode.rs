//! From a payload to a checked message.

use std::net::SocketAddr;

use bytes::Bytes;
use millrace_protocol::{Hash256, KeyType, PublicKey, TokenKind};
use prost::encoding::{DecodeContext, decode_key, skip_field};

use crate::kind::{MAX_LIST_BLOBS, MAX_PROOF_NODES};
use crate::{
    ClusterReport, DeltaReply, Endpoint, GetLedger, HashedObject, Kind, LedgerData, LedgerNode, LedgerPart,
    ListBlob, MAX_NODES, MAX_QUERY_DEPTH, Message, NodeId, ObjectKind, Objects, ProofReply, ProofRequest,
    Proposal, Status, ValidatorList, schema,
};

const MAX_NAME_BYTES: usize = 128;

/// Why a frame gives no message. The frames after it can still be read.
#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
pub enum Malformed {
    #[error("it is of a type or version that we do not take")]
    Unknown,
    #[error("it has too many bytes or items")]
    TooLarge,
    #[error("it has a bad {0}")]
    Bad(&'static str),
}

type Result<T> = std::result::Result<T, Malformed>;

pub(crate) fn message(kind: Kind, payload: Bytes) -> Result<Message> {
    count_fields(&payload, kind.max_fields())?;
    Ok(match kind {
        Kind::Ping => match parse(payload)? {
            schema::Ping { is_pong: false, number } => Message::Ping(number),
            schema::Ping { number, .. } => Message::Pong(number),
        },
        Kind::Endpoints => Message::Endpoints(endpoints(parse(payload)?)?),
        Kind::Cluster => Message::Cluster(cluster(parse(payload)?)),
        Kind::Squelch => {
            let schema::Squelch { is_on, validator, duration_s } = parse(payload)?;
            Message::Squelch {
                validator: key(&validator)?,
                duration_s: is_on.then(|| duration_s.unwrap_or(0)),
            }
        }
        Kind::Transaction => {
            let schema::Transaction { bytes, deferred, .. } = parse(payload)?;
            Message::Transaction { bytes, deferred: deferred == Some(true) }
        }
        Kind::Proposal => Message::Proposal(proposal(parse(payload)?)?),
        Kind::Validation => Message::Validation(parse::<schema::Blob>(payload)?.bytes),
        Kind::Status => Message::Status(status(parse(payload)?)),
        Kind::Manifests => {
            let schema::Manifests { manifests } = parse(payload)?;
            Message::Manifests(manifests.into_iter().map(|manifest| manifest.bytes).collect())
        }
        Kind::ValidatorList => {
            let schema::ValidatorList { manifest, blob, signature, version } = parse(payload)?;
            let blobs = vec![ListBlob { manifest: None, blob, signature }];
            Message::ValidatorList(ValidatorList { version, manifest, blobs })
        }
        Kind::ValidatorLists => Message::ValidatorList(lists(parse(payload)?)?),
        Kind::HaveSet => match parse(payload)? {
            schema::HaveSet { standing: schema::HELD, hash: bytes } => Message::HaveSet(hash(&bytes)?),
            _ => return Err(Malformed::Unknown),
        },
        Kind::GetLedger => Message::GetLedger(get_ledger(parse(payload)?)?),
        Kind::LedgerData => Message::LedgerData(ledger_data(parse(payload)?)?),
        Kind::Objects => Message::Objects(objects(parse(payload)?)?),
        Kind::ProofRequest => {
            let ProofReply { key, ledger_hash, tree, .. } = proof(parse(payload)?)?;
            Message::ProofRequest(ProofRequest { key, ledger_hash, tree })
        }
        Kind::ProofReply => Message::ProofReply(proof(parse(payload)?)?),
        Kind::DeltaRequest => Message::DeltaRequest(hash(&parse::<schema::Blob>(payload)?.bytes)?),
        Kind::DeltaReply => Message::DeltaReply(delta(parse(payload)?)?),
        Kind::Share => Message::Share(parse::<schema::Blob>(payload)?.bytes),
    })
}

/// An empty item takes two bytes on the wire and dozens in memory, so items are counted before any is built.
fn count_fields(mut payload: &[u8], max_fields: usize) -> Result<()> {
    for _ in 0..=max_fields {
        if payload.is_empty() {
            return Ok(());
        }
        decode_key(&mut payload)
            .and_then(|(tag, wire_type)| skip_field(wire_type, tag, &mut payload, DecodeContext::default()))
            .map_err(|_| Malformed::Bad("encoding"))?;
    }
    Err(Malformed::TooLarge)
}

fn parse<T: prost::Message + Default>(payload: Bytes) -> Result<T> {
    T::decode(payload).map_err(|_| Malformed::Bad("encoding"))
}

fn require(holds: bool, what: &'static str) -> Result<()> {
    holds.then_some(()).ok_or(Malformed::Bad(what))
}

fn at_most<T>(items: &[T], limit: usize) -> Result<()> {
    (items.len() <= limit).then_some(()).ok_or(Malformed::TooLarge)
}

fn hash(bytes: &[u8]) -> Result<Hash256> {
    Hash256::from_slice(bytes).ok_or(Malformed::Bad("hash"))
}

fn key(bytes: &[u8]) -> Result<PublicKey> {
    PublicKey::from_slice(bytes).ok_or(Malformed::Bad("key"))
}

fn node_id(bytes: &[u8]) -> Result<NodeId> {
    NodeId::from_bytes(bytes).ok_or(Malformed::Bad("node ID"))
}

fn code<T: TryFrom<i32>>(number: i32) -> Result<T> {
    number.try_into().map_err(|_| Malformed::Bad("code"))
}

fn endpoints(raw: schema::Endpoints) -> Result<Vec<Endpoint>> {
    if raw.version != schema::ENDPOINTS_VERSION {
        return Err(Malformed::Unknown);
    }
    // xrpld leaves out a port of 0, which nobody could dial anyway.
    let read = |raw: &schema::Endpoint| {
        raw.address.parse::<SocketAddr>().ok().map(|address| Endpoint { address, hops: raw.hops })
    };
    Ok(raw.endpoints.iter().filter_map(read).collect())
}

fn cluster(raw: schema::Cluster) -> Vec<ClusterReport> {
    let read = |schema::ClusterReport { node, time, load, name }| {
        let name = name.filter(|name: &Bytes| name.len() <= MAX_NAME_BYTES);
        let name = name.map(|name| String::from_utf8_lossy(&name).into_owned());
        Some(ClusterReport { node: PublicKey::from_base58(TokenKind::NodePublic, &node)?, name, load, time })
    };
    raw.reports.into_iter().filter_map(read).collect()
}

fn proposal(raw: schema::Proposal) -> Result<Proposal> {
    let key = key(&raw.key)?;
    require(key.key_type() == KeyType::Secp256k1, "key")?;
    require((64..=72).contains(&raw.signature.len()), "signature")?;
    Ok(Proposal {
        number: raw.number,
        set_hash: hash(&raw.set_hash)?,
        previous_ledger: hash(&raw.previous_ledger)?,
        close_time: raw.close_time,
        key,
        signature: raw.signature,
    })
}

fn status(raw: schema::Status) -> Status {
    Status {
        state: raw.state.and_then(|number| code(number).ok()),
        event: raw.event.and_then(|number| code(number).ok()),
        ledger_index: raw.ledger_index,
        ledger_hash: raw.ledger_hash.as_deref().and_then(Hash256::from_slice),
        parent_hash: raw.parent_hash.as_deref().and_then(Hash256::from_slice),
        time: raw.time.and_then(|time| time.try_into().ok()),
        range: raw.first.zip(raw.last).map(|(first, last)| first..=last),
    }
}

fn lists(raw: schema::ValidatorLists) -> Result<ValidatorList> {
    at_most(&raw.blobs, MAX_LIST_BLOBS)?;
    require(raw.version >= 2 && !raw.blobs.is_empty(), "collection")?;
    let read = |schema::ListBlob { manifest, blob, signature }| ListBlob { manifest, blob, signature };
    let blobs = raw.blobs.into_iter().map(read).collect();
    Ok(ValidatorList { version: raw.version, manifest: raw.manifest, blobs })
}

fn get_ledger(raw: schema::GetLedger) -> Result<GetLedger> {
    at_most(&raw.nodes, MAX_NODES)?;
    let (part, closed) = (code(raw.part)?, raw.which == Some(schema::LAST_CLOSED));
    let is_header = part == LedgerPart::Header;
    let names_a_ledger = part != LedgerPart::CandidateSet && (raw.index.is_some() || closed);
    require(raw.hash.is_some() || names_a_ledger, "choice of ledger")?;
    require(is_header || !raw.nodes.is_empty(), "choice of nodes")?;
    require(raw.depth.is_none_or(|depth| depth <= MAX_QUERY_DEPTH && !is_header), "depth")?;
    Ok(GetLedger {
        part,
        hash: raw.hash.as_deref().map(hash).transpose()?,
        index: raw.index,
        closed,
        nodes: raw.nodes.iter().map(|id| node_id(id)).collect::<Result<_>>()?,
        cookie: raw.cookie,
        indirect: raw.routing == Some(schema::INDIRECT),
        depth: raw.depth,
    })
}

fn ledger_data(raw: schema::LedgerData) -> Result<LedgerData> {
    at_most(&raw.nodes, MAX_NODES)?;
    let part = code(raw.part)?;
    require(!raw.nodes.is_empty(), "list of nodes")?;
    require(part != LedgerPart::CandidateSet || raw.index == 0, "ledger index")?;
    let read = |raw: schema::LedgerNode| {
        Ok(LedgerNode { id: raw.id.as_deref().map(node_id).transpose()?, data: raw.data })
    };
    Ok(LedgerData {
        hash: hash(&raw.hash)?,
        index: raw.index,
        part,
        nodes: raw.nodes.into_iter().map(read).collect::<Result<_>>()?,
        cookie: raw.cookie,
        error: raw.error.map(code).transpose()?,
    })
}

fn objects(raw: schema::Objects) -> Result<Objects> {
    let kind = code(raw.kind)?;
    if raw.is_request || kind != ObjectKind::FetchPack {
        at_most(&raw.objects, MAX_NODES)?;
    }
    let read = |schema::HashedObject { hash, node_id, index, data, ledger_index }| {
        let hash = Hash256::from_slice(&hash)?;
        Some(HashedObject { hash, node_id, index, data: data.unwrap_or_default(), ledger_index })
    };
    Ok(Objects {
        kind,
        is_request: raw.is_request,
        ledger_hash: raw.ledger_hash.as_deref().map(hash).transpose()?,
        objects: raw.objects.into_iter().filter_map(read).collect(),
    })
}

fn proof(raw: schema::Proof) -> Result<ProofReply> {
    at_most(&raw.path, MAX_PROOF_NODES)?;
    Ok(ProofReply {
        key: hash(&raw.key)?,
        ledger_hash: hash(&raw.ledger_hash)?,
        tree: code(raw.tree)?,
        header: raw.header,
        path: raw.path,
        error: raw.error.map(code).transpose()?,
    })
}

fn delta(raw: schema::DeltaReply) -> Result<DeltaReply> {
    Ok(DeltaReply {
        ledger_hash: hash(&raw.ledger_hash)?,
        header: raw.header,
        transactions: raw.transactions,
        error: raw.error.map(code).transpose()?,
    })
}
