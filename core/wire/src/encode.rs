//! From a message to its frame.

use bytes::Bytes;
use millrace_protocol::TokenKind;

use crate::frame::HEADER_BYTES;
use crate::{
    ClusterReport, DeltaReply, Endpoint, GetLedger, HashedObject, Kind, LedgerData, LedgerNode, ListBlob,
    Message, Objects, ProofReply, ProofRequest, Proposal, Status, ValidatorList, schema,
};

impl Message {
    /// The uncompressed frame, or `None` if the message is too large for its type.
    pub fn to_frame(&self) -> Option<Bytes> {
        let kind = self.kind();
        match self {
            &Self::Ping(number) => frame(kind, schema::Ping { is_pong: false, number }),
            &Self::Pong(number) => frame(kind, schema::Ping { is_pong: true, number }),
            Self::Endpoints(list) => frame(kind, endpoints(list)),
            Self::Cluster(reports) => {
                frame(kind, schema::Cluster { reports: reports.iter().map(report).collect() })
            }
            &Self::Squelch { validator, duration_s } => frame(
                kind,
                schema::Squelch { is_on: duration_s.is_some(), validator: copy(validator), duration_s },
            ),
            Self::Transaction { bytes, deferred } => {
                let (bytes, deferred) = (bytes.clone(), Some(*deferred));
                frame(kind, schema::Transaction { bytes, standing: schema::CURRENT, deferred })
            }
            Self::Proposal(message) => frame(kind, proposal(message)),
            Self::Validation(bytes) | Self::Share(bytes) => frame(kind, blob(bytes)),
            Self::Status(message) => frame(kind, status(message)),
            Self::Manifests(list) => {
                frame(kind, schema::Manifests { manifests: list.iter().map(blob).collect() })
            }
            Self::ValidatorList(message) if kind == Kind::ValidatorList => frame(kind, list(message)?),
            Self::ValidatorList(message) => frame(kind, lists(message)),
            Self::HaveSet(hash) => frame(kind, schema::HaveSet { standing: schema::HELD, hash: copy(hash) }),
            Self::GetLedger(message) => frame(kind, get_ledger(message)),
            Self::LedgerData(message) => frame(kind, ledger_data(message)),
            Self::Objects(message) => frame(kind, objects(message)),
            Self::ProofRequest(message) => frame(kind, proof_request(*message)),
            Self::ProofReply(message) => frame(kind, proof_reply(message)),
            Self::DeltaRequest(hash) => frame(kind, schema::Blob { bytes: copy(hash) }),
            Self::DeltaReply(message) => frame(kind, delta(message)),
        }
    }
}

fn frame(kind: Kind, payload: impl prost::Message) -> Option<Bytes> {
    let length = payload.encoded_len();
    // A plain header has 26 bits for the length, which is one short of the largest limit.
    if length >= kind.max_bytes() {
        return None;
    }
    let mut frame = Vec::with_capacity(HEADER_BYTES + length);
    frame.extend((length as u32).to_be_bytes());
    frame.extend(kind.code().to_be_bytes());
    payload.encode(&mut frame).ok()?;
    Some(frame.into())
}

fn copy(bytes: impl AsRef<[u8]>) -> Bytes {
    Bytes::copy_from_slice(bytes.as_ref())
}

fn blob(bytes: &Bytes) -> schema::Blob {
    schema::Blob { bytes: bytes.clone() }
}

fn endpoints(list: &[Endpoint]) -> schema::Endpoints {
    let write = |one: &Endpoint| schema::Endpoint { address: one.address.to_string(), hops: one.hops };
    schema::Endpoints { version: schema::ENDPOINTS_VERSION, endpoints: list.iter().map(write).collect() }
}

fn report(report: &ClusterReport) -> schema::ClusterReport {
    schema::ClusterReport {
        node: report.node.to_base58(TokenKind::NodePublic),
        time: report.time,
        load: report.load,
        name: report.name.as_ref().map(copy),
    }
}

fn proposal(proposal: &Proposal) -> schema::Proposal {
    schema::Proposal {
        number: proposal.number,
        set_hash: copy(proposal.set_hash),
        key: copy(proposal.key),
        close_time: proposal.close_time,
        signature: proposal.signature.clone(),
        previous_ledger: copy(proposal.previous_ledger),
    }
}

fn status(status: &Status) -> schema::Status {
    schema::Status {
        state: status.state.map(Into::into),
        event: status.event.map(Into::into),
        ledger_index: status.ledger_index,
        ledger_hash: status.ledger_hash.map(copy),
        parent_hash: status.parent_hash.map(copy),
        time: status.time.map(Into::into),
        first: status.range.as_ref().map(|range| *range.start()),
        last: status.range.as_ref().map(|range| *range.end()),
    }
}

fn list(list: &ValidatorList) -> Option<schema::ValidatorList> {
    let ListBlob { manifest, blob, signature } = list.blobs.first()?.clone();
    let manifest = manifest.unwrap_or_else(|| list.manifest.clone());
    Some(schema::ValidatorList { manifest, blob, signature, version: list.version })
}

fn lists(list: &ValidatorList) -> schema::ValidatorLists {
    let write = |ListBlob { manifest, blob, signature }| schema::ListBlob { manifest, blob, signature };
    let blobs = list.blobs.iter().cloned().map(write).collect();
    schema::ValidatorLists { version: list.version, manifest: list.manifest.clone(), blobs }
}

fn get_ledger(request: &GetLedger) -> schema::GetLedger {
    schema::GetLedger {
        part: request.part.into(),
        which: request.closed.then_some(schema::LAST_CLOSED),
        hash: request.hash.map(copy),
        index: request.index,
        nodes: request.nodes.iter().map(|id| copy(id.to_bytes())).collect(),
        cookie: request.cookie,
        routing: request.indirect.then_some(schema::INDIRECT),
        depth: request.depth,
    }
}

fn ledger_data(reply: &LedgerData) -> schema::LedgerData {
    let write = |node: &LedgerNode| schema::LedgerNode {
        data: node.data.clone(),
        id: node.id.map(|id| copy(id.to_bytes())),
    };
    schema::LedgerData {
        hash: copy(reply.hash),
        index: reply.index,
        part: reply.part.into(),
        nodes: reply.nodes.iter().map(write).collect(),
        cookie: reply.cookie,
        error: reply.error.map(Into::into),
    }
}

fn objects(message: &Objects) -> schema::Objects {
    let write = |HashedObject { hash, node_id, index, data, ledger_index }| {
        let data = (!data.is_empty()).then_some(data);
        schema::HashedObject { hash: copy(hash), node_id, index, data, ledger_index }
    };
    schema::Objects {
        kind: message.kind.into(),
        is_request: message.is_request,
        ledger_hash: message.ledger_hash.map(copy),
        objects: message.objects.iter().cloned().map(write).collect(),
    }
}

fn proof_request(ProofRequest { key, ledger_hash, tree }: ProofRequest) -> schema::Proof {
    schema::Proof { key: copy(key), ledger_hash: copy(ledger_hash), tree: tree.into(), ..Default::default() }
}

fn proof_reply(reply: &ProofReply) -> schema::Proof {
    let ProofReply { key, ledger_hash, tree, header, path, error } = reply.clone();
    let request = proof_request(ProofRequest { key, ledger_hash, tree });
    schema::Proof { header, path, error: error.map(Into::into), ..request }
}

fn delta(reply: &DeltaReply) -> schema::DeltaReply {
    let DeltaReply { ledger_hash, header, transactions, error } = reply.clone();
    schema::DeltaReply { ledger_hash: copy(ledger_hash), header, transactions, error: error.map(Into::into) }
}
