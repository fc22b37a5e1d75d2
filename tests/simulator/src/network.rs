//! The nodes, the links between them, and the clock.

use std::cmp::Reverse;
use std::collections::{BinaryHeap, HashMap};
use std::rc::Rc;
use std::sync::Arc;

use millrace_consensus::{Proposal, Status, TransactionSet, Validation, Warning};
use millrace_engine::{ClosedLedger, Fees, Ledger};
use millrace_protocol::{Amendment, Hash256, Transaction};

use crate::Lie;
use crate::dice::Dice;
use crate::fixture::FIXTURE;
use crate::node::Node;
use crate::referee::{Failure, Referee};

/// A bit for each node.
pub(crate) type Nodes = u64;

#[derive(Clone, Debug)]
pub struct Setup {
    pub validators: usize,
    /// How the last validators lie, one each.
    pub lies: Vec<Lie>,
    /// Nodes that follow without validating. They are numbered after the validators.
    pub observers: usize,
    pub quorum: Option<usize>,
    /// Whether the nodes start with empty disks, each on a ledger of its own.
    pub is_cold: bool,
    /// What every validator votes for.
    pub fees: Fees,
    pub amendments: Vec<Amendment>,
    pub majority_time_s: u32,
    /// Print what each node does.
    pub trace: bool,
}

impl Setup {
    pub fn honest(validators: usize) -> Self {
        Self {
            validators,
            lies: Vec::new(),
            observers: 0,
            quorum: None,
            is_cold: false,
            fees: Fees::default(),
            amendments: Vec::new(),
            majority_time_s: 900,
            trace: false,
        }
    }
}

#[derive(Clone, Copy, Debug)]
pub struct Weather {
    /// Each message takes its own time up to this, so they overtake each other.
    pub max_delay_ms: u64,
    pub loss_percent: u64,
}

impl Weather {
    pub const CALM: Self = Self { max_delay_ms: 200, loss_percent: 0 };
}

#[derive(Clone)]
pub(crate) enum Event {
    Tick,
    Built(Arc<ClosedLedger>),
    Proposal(Rc<Proposal>),
    Validation(Arc<Validation>),
    Transactions(Rc<[Arc<Transaction>]>),
    Set(Arc<TransactionSet>),
    Ledger(Arc<Ledger>),
    /// The disk has written it.
    Stored(Arc<Ledger>),
}

pub struct Network {
    pub weather: Weather,
    pub liars_behave: bool,
    pub(crate) setup: Setup,
    pub(crate) dice: Dice,
    pub(crate) now_ms: u64,
    pub(crate) nodes: Vec<Node>,
    pub(crate) referee: Referee,
    pub(crate) ledgers: HashMap<Hash256, Arc<Ledger>>,
    /// By parent, set and close time, and whether that was agreed.
    pub(crate) built: HashMap<(Hash256, Hash256, u32, bool), Arc<ClosedLedger>>,
    /// Who can serve each.
    pub(crate) holders: HashMap<Hash256, Nodes>,
    pub(crate) sets: HashMap<Hash256, (Arc<TransactionSet>, Nodes)>,
    /// When each event is due, and its place in `events`.
    agenda: BinaryHeap<Reverse<(u64, usize)>>,
    /// With the node, and which of its lives the event is meant for.
    events: Vec<Option<(usize, u32, Event)>>,
    free_places: Vec<usize>,
}

impl Network {
    pub fn new(setup: Setup, seed: u64) -> Result<Self, Failure> {
        let first = FIXTURE.ledger.clone();
        let mut network = Self {
            weather: Weather::CALM,
            liars_behave: false,
            nodes: Node::all(&setup),
            setup,
            dice: Dice(seed),
            now_ms: 0,
            referee: Referee::default(),
            ledgers: HashMap::from([(first.hash(), first)]),
            built: HashMap::new(),
            holders: HashMap::new(),
            sets: HashMap::new(),
            agenda: BinaryHeap::new(),
            events: Vec::new(),
            free_places: Vec::new(),
        };
        (0..network.nodes.len()).try_for_each(|node| network.start(node))?;
        Ok(network)
    }

    pub fn run_for(&mut self, duration_ms: u64) -> Result<(), Failure> {
        let end_ms = self.now_ms + duration_ms;
        while let Some(&Reverse((due_ms, place))) = self.agenda.peek().filter(|next| next.0.0 <= end_ms) {
            self.agenda.pop();
            self.now_ms = due_ms;
            self.free_places.push(place);
            if let Some((node, life, event)) = self.events[place].take()
                && self.nodes[node].life == life
            {
                self.handle(node, event)?;
            }
        }
        self.now_ms = end_ms;
        Ok(())
    }

    /// Runs until `holds`, and fails if that takes longer than the limit.
    pub fn run_until(&mut self, limit_ms: u64, holds: impl Fn(&Self) -> bool) -> Result<(), Failure> {
        let end_ms = self.now_ms + limit_ms;
        while !holds(self) {
            if self.now_ms >= end_ms {
                let standings: Vec<_> = self.nodes.iter().map(Node::standing).collect();
                return Err(Failure::Stuck(standings.join(", ")));
            }
            self.run_for(1000)?;
        }
        Ok(())
    }

    /// Only nodes on the same side hear each other.
    pub fn partition(&mut self, mut side_of: impl FnMut(usize) -> usize) {
        self.nodes.iter_mut().enumerate().for_each(|(number, node)| node.side = side_of(number));
    }

    pub fn set_clock_error(&mut self, node: usize, error_ms: i64) {
        self.nodes[node].clock_error_ms = error_ms;
    }

    /// The newest ledger on the node's disk.
    pub fn validated(&self, node: usize) -> Option<&Arc<Ledger>> {
        self.nodes[node].stored.as_ref()
    }

    /// The index that all honest nodes that are running have reached.
    pub fn validated_everywhere(&self) -> u32 {
        let honest = self.nodes.iter().filter(|node| node.lie.is_none() && node.machine.is_some());
        honest.map(|node| node.stored.as_ref().map_or(0, |ledger| ledger.index())).min().unwrap_or(0)
    }

    /// Whether the transaction is in the history on the node's disk.
    pub fn has_validated(&self, node: usize, tx: &Transaction) -> bool {
        let parent = |ledger: &&Arc<Ledger>| self.ledgers.get(&ledger.header().parent_hash);
        let mut history = std::iter::successors(self.validated(node), parent);
        history.any(|ledger| matches!(ledger.transactions().get(&tx.id()), Ok(Some(_))))
    }

    pub fn status(&self, node: usize) -> Option<Status> {
        self.nodes[node].machine.as_ref().map(|machine| machine.status())
    }

    pub fn warnings(&self, node: usize) -> &[Warning] {
        &self.nodes[node].warnings
    }

    pub(crate) fn lie_of(&self, node: usize) -> Option<Lie> {
        self.nodes[node].lie.filter(|_| !self.liars_behave)
    }

    pub(crate) fn schedule(&mut self, node: usize, delay_ms: u64, event: Event) {
        let place = self.free_places.pop().unwrap_or_else(|| {
            self.events.push(None);
            self.events.len() - 1
        });
        self.events[place] = Some((node, self.nodes[node].life, event));
        self.agenda.push(Reverse((self.now_ms + delay_ms, place)));
    }

    /// The running nodes that it is linked to.
    pub(crate) fn peers_of(&self, node: usize) -> Nodes {
        let talks_to = |from: usize, to: usize| match self.lie_of(from) {
            Some(Lie::Equivocate) => self.nodes[to].is_odd(to) == self.nodes[from].is_twin,
            _ => !self.nodes[from].is_twin,
        };
        let is_linked = |&other: &usize| {
            let (ours, theirs) = (&self.nodes[node], &self.nodes[other]);
            other != node
                && theirs.machine.is_some()
                && ours.side == theirs.side
                && talks_to(node, other)
                && talks_to(other, node)
        };
        (0..self.nodes.len()).filter(is_linked).fold(0, |peers, other| peers | 1 << other)
    }

    /// Delivers it after `hops` messages, unless the weather loses it.
    pub(crate) fn send(&mut self, to: usize, hops: u64, event: Event) {
        if !self.dice.chance(self.weather.loss_percent) {
            let delay_ms = hops * self.dice.within(1..=self.weather.max_delay_ms);
            self.schedule(to, delay_ms, event);
        }
    }

    pub(crate) fn broadcast(&mut self, from: usize, event: &Event) {
        let peers = self.peers_of(from);
        (0..self.nodes.len())
            .filter(|to| peers & 1 << to != 0)
            .for_each(|to| self.send(to, 1, event.clone()));
    }
}
