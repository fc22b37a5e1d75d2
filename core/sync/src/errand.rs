//! The requests for one ledger or set: whom to ask, for how much, and when to give up on an answer.

use std::collections::BTreeMap;

use millrace_shamap::Path;
use millrace_wire::{GetLedger, LedgerData, LedgerPart, MAX_QUERY_DEPTH, NodeId, PeerId};

use crate::pace::Pace;
use crate::tree::{Failure, Gap, TreeFetch, Verdict};
use crate::{Network, Peer, Target};

/// One to be answered while the other's reply is on its way.
const REQUESTS_PER_PEER: usize = 2;
const MAX_REQUESTS: usize = 16;
/// A header is asked of this many peers at once, which also shows who has the ledger.
const HEADER_PEERS: usize = 3;
/// With what lies below them, these fill a reply.
const NODES_PER_REQUEST: usize = 512;
/// A set's leaves come only when they are named.
const SET_NODES_PER_REQUEST: usize = 2048;
/// For a peer that has not yet shown that it has the target, so that its silence delays little.
const NODES_ON_TRIAL: usize = 32;
const SMALL_TIMEOUT_MS: u64 = 500;
const SUBTREE_TIMEOUT_MS: u64 = 4_000;
const TIMEOUT_PER_NODE_MS: u64 = 4;
/// A silent peer is left alone for this long, times its silences.
const REST_MS: u64 = 250;
const MAX_REST_MS: u64 = 4_000;
const MAX_PEERS: usize = 1024;

struct Request {
    peer: PeerId,
    part: LedgerPart,
    paths: Vec<Path>,
    due_ms: u64,
}

#[derive(Clone, Copy, Default)]
struct Standing {
    is_proven: bool,
    has_lied: bool,
    silences: u64,
    rests_until_ms: u64,
}

/// What every step of an errand works with.
pub(crate) struct Context<'a> {
    pub now_ms: u64,
    pub pace: &'a mut Pace,
    pub network: &'a mut dyn Network,
}

pub(crate) struct Errand {
    pub target: Target,
    requests: Vec<Request>,
    /// Everyone who has been asked.
    standings: BTreeMap<PeerId, Standing>,
    pub timeouts: u32,
}

impl Errand {
    pub fn new(target: Target) -> Self {
        Self { target, requests: Vec::new(), standings: BTreeMap::new(), timeouts: 0 }
    }

    pub fn peer_count(&self) -> usize {
        self.standings.values().filter(|standing| standing.is_proven).count()
    }

    /// Only a peer that was asked can make us hash anything.
    pub fn listens_to(&self, peer: PeerId) -> bool {
        self.standings.get(&peer).is_some_and(|standing| !standing.has_lied)
    }

    pub fn forget_requests(&mut self) {
        self.requests.clear();
    }

    pub fn ask_for_header(&mut self, cx: &mut Context<'_>) {
        self.expire(cx, LedgerPart::Header);
        if !self.requests.is_empty() {
            return;
        }
        let mut peers = self.likely_peers(cx);
        for _ in 0..HEADER_PEERS {
            let Some(peer) = self.choose(cx, &peers) else { break };
            peers.retain(|other| *other != peer);
            let due_ms = cx.now_ms + SMALL_TIMEOUT_MS;
            self.send(cx, Request { peer, part: LedgerPart::Header, paths: Vec::new(), due_ms }, None);
        }
    }

    pub fn ask_for_nodes(&mut self, cx: &mut Context<'_>, part: LedgerPart, fetch: &mut TreeFetch) {
        fetch.ask_again(&self.expire(cx, part));
        if !fetch.has_unasked() {
            return;
        }
        let (peers, is_set) = (self.likely_peers(cx), part == LedgerPart::CandidateSet);
        while self.requests.len() < MAX_REQUESTS
            && let Some(peer) = self.choose(cx, &peers)
        {
            let limit = match self.standing(peer).is_proven {
                true if is_set => SET_NODES_PER_REQUEST,
                true => NODES_PER_REQUEST,
                false => NODES_ON_TRIAL,
            };
            let Some((gap, paths)) = fetch.next_request(limit) else { break };
            let (levels, timeout_ms) = match gap {
                _ if is_set => (MAX_QUERY_DEPTH, SMALL_TIMEOUT_MS + paths.len() as u64),
                Gap::Changed => (1, 2 * SMALL_TIMEOUT_MS + TIMEOUT_PER_NODE_MS * paths.len() as u64),
                Gap::EmptyTop => (MAX_QUERY_DEPTH - 1, SUBTREE_TIMEOUT_MS),
                Gap::Empty => (MAX_QUERY_DEPTH, SUBTREE_TIMEOUT_MS),
            };
            self.send(cx, Request { peer, part, paths, due_ms: cx.now_ms + timeout_ms }, Some(levels));
        }
    }

    /// Notes a peer's answer to a request for the header.
    pub fn judge_header(&mut self, cx: &mut Context<'_>, peer: PeerId, is_right: bool) {
        self.requests.retain(|request| request.peer != peer || request.part != LedgerPart::Header);
        if is_right { self.prove(cx, peer) } else { self.condemn(cx, peer) }
    }

    /// Takes the nodes of a reply, even a late one.
    pub fn take_nodes(
        &mut self,
        cx: &mut Context<'_>,
        peer: PeerId,
        reply: &LedgerData,
        fetch: &mut TreeFetch,
    ) -> Result<(), Failure> {
        let placed = reply.nodes.iter().filter_map(|node| Some((node.id?, node.data.clone())));
        let (paths, nodes): (Vec<_>, Vec<_>) =
            placed.map(|(id, data)| (Path::toward(&id.path, id.depth), data)).unzip();
        let Some(first) = paths.first().copied() else { return Ok(()) };
        let taken_before = fetch.nodes_taken;
        for (path, node) in paths.into_iter().zip(cx.network.decode(fetch.tree.kind(), nodes)) {
            if let Verdict::Wrong = fetch.take(path, node)? {
                self.condemn(cx, peer);
                break;
            }
        }
        if fetch.nodes_taken > taken_before {
            self.prove(cx, peer);
        }
        // A reply does not name its request, but begins with a node that was asked for. It may stop early.
        let has_lied = self.standing(peer).has_lied;
        let is_settled = |request: &mut Request| {
            request.peer == peer && request.part == reply.part && (has_lied || request.paths.contains(&first))
        };
        self.requests.extract_if(.., is_settled).for_each(|request| fetch.ask_again(&request.paths));
        Ok(())
    }

    fn standing(&self, peer: PeerId) -> Standing {
        self.standings.get(&peer).copied().unwrap_or_default()
    }

    fn prove(&mut self, cx: &mut Context<'_>, peer: PeerId) {
        cx.pace.answered(peer);
        self.standings.entry(peer).and_modify(|standing| {
            *standing = Standing { is_proven: true, has_lied: standing.has_lied, ..Standing::default() };
        });
    }

    fn condemn(&mut self, cx: &mut Context<'_>, peer: PeerId) {
        // After a timeout our requests may be forwarded, and a peer cannot check what it passes back.
        if self.timeouts == 0 {
            cx.network.blame(peer);
        }
        cx.pace.was_silent(peer);
        self.standings.insert(peer, Standing { has_lied: true, ..Standing::default() });
    }

    /// Gives up on the overdue requests and on those to peers that have left, and returns what they asked for.
    fn expire(&mut self, cx: &mut Context<'_>, part: LedgerPart) -> Vec<Path> {
        let (mut paths, now_ms) = (Vec::new(), cx.now_ms);
        let is_orphan =
            |request: &mut Request| request.part == part && !cx.network.is_connected(request.peer);
        paths.extend(self.requests.extract_if(.., is_orphan).flat_map(|request| request.paths));
        for request in
            self.requests.extract_if(.., |request| request.part == part && request.due_ms <= now_ms)
        {
            self.timeouts = self.timeouts.saturating_add(1);
            cx.pace.was_silent(request.peer);
            self.standings.entry(request.peer).and_modify(|standing| {
                standing.is_proven = false;
                standing.silences += 1;
                standing.rests_until_ms = now_ms + (standing.silences * REST_MS).min(MAX_REST_MS);
            });
            paths.extend(request.paths);
        }
        paths
    }

    /// Those who have the target, or say so, unless all of them are resting. Then everyone else.
    fn likely_peers(&mut self, cx: &Context<'_>) -> Vec<PeerId> {
        let mut peers = cx.network.peers(self.target);
        if self.standings.len() > MAX_PEERS {
            self.standings.retain(|id, _| peers.iter().any(|peer| peer.id == *id));
        }
        peers.retain(|peer| {
            let standing = self.standing(peer.id);
            !standing.has_lied && standing.rests_until_ms <= cx.now_ms
        });
        let is_likely = |peer: &Peer| {
            let standing = self.standing(peer.id);
            standing.is_proven || (peer.has_target && standing.silences < 2)
        };
        if peers.iter().any(is_likely) {
            peers.retain(is_likely);
        }
        peers.into_iter().map(|peer| peer.id).collect()
    }

    /// The best of `peers` that may be asked now. Equals take turns.
    fn choose(&self, cx: &Context<'_>, peers: &[PeerId]) -> Option<PeerId> {
        let rank = |&peer: &PeerId| {
            let (standing, record) = (self.standing(peer), cx.pace.of(peer));
            let waiting = self.requests.iter().filter(|request| request.peer == peer).count();
            let has_room = waiting < if standing.is_proven { REQUESTS_PER_PEER } else { 1 };
            let rank =
                (!standing.is_proven, standing.silences, record.silences, waiting, record.busy_until_ms);
            (has_room && cx.pace.allows(peer, cx.now_ms)).then_some((rank, peer))
        };
        peers.iter().filter_map(rank).min().map(|(_, peer)| peer)
    }

    fn send(&mut self, cx: &mut Context<'_>, request: Request, levels: Option<u32>) {
        self.standings.entry(request.peer).or_default();
        let message = GetLedger {
            part: request.part,
            hash: Some(self.target.hash()),
            nodes: request
                .paths
                .iter()
                .map(|path| NodeId { path: path.first_key(), depth: path.depth() })
                .collect(),
            indirect: self.timeouts > 0,
            depth: levels,
            ..GetLedger::default()
        };
        cx.pace.asked(request.peer, cx.now_ms);
        cx.network.ask(request.peer, message);
        self.requests.push(request);
    }
}
