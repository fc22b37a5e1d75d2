//! One machine: its state machine, its disk, and how its actions take effect.

use std::rc::Rc;
use std::sync::Arc;

use millrace_consensus::{
    Action, Now, Pledges, Settings, Start, Submission, TICK_MS, Trusted, Unl, Validator, Warning,
};
use millrace_engine::{Close, ClosedLedger, Ledger};
use millrace_protocol::{Hash256, Transaction};

use crate::fixture::{FIXTURE, START_TIME, fee_queue, validator_key};
use crate::network::{Event, Network};
use crate::{Failure, Lie, Setup};

#[derive(Default)]
pub(crate) struct Node {
    /// `None` while it is down.
    pub machine: Option<Validator>,
    /// Counts its crashes.
    pub life: u32,
    pub lie: Option<Lie>,
    /// The second machine of a validator that equivocates.
    pub is_twin: bool,
    pub side: usize,
    pub clock_error_ms: i64,
    pub warnings: Vec<Warning>,
    keys: Option<Trusted>,
    closed: Hash256,
    // These two are on its disk.
    pub stored: Option<Arc<Ledger>>,
    pledges: Pledges,
}

fn trusted(number: usize) -> Trusted {
    Trusted { master: validator_key(number), signing: Some(validator_key(128 + number)) }
}

impl Node {
    /// The validators, then the observers, then the twins.
    pub fn all(setup: &Setup) -> Vec<Self> {
        let honest = setup.validators - setup.lies.len();
        let observer =
            || Self { stored: (!setup.is_cold).then(|| FIXTURE.ledger.clone()), ..Self::default() };
        let validator = |number: usize| Self {
            keys: Some(trusted(number)),
            lie: number.checked_sub(honest).map(|liar| setup.lies[liar]),
            ..observer()
        };
        let validators = || (0..setup.validators).map(validator);
        let twins = validators().filter(|node| node.lie == Some(Lie::Equivocate));
        let twins = twins.map(|node| Self { is_twin: true, ..node });
        validators().chain((0..setup.observers).map(|_| observer())).chain(twins).collect()
    }

    /// Whether it is in the half of the network that hears the twins.
    pub fn is_odd(&self, number: usize) -> bool {
        if self.lie == Some(Lie::Equivocate) { self.is_twin } else { number % 2 == 1 }
    }

    pub fn standing(&self) -> String {
        let Some(status) = self.machine.as_ref().map(Validator::status) else { return "down".into() };
        let (round, validated) = (status.round, self.stored.as_ref().map_or(0, |ledger| ledger.index()));
        let (index, previous) = (round.ledger_index, round.previous_ledger.to_hex());
        format!("{validated} ({:?}, {:?} for {index} after {previous:.6})", status.mode, round.role)
    }
}

impl Network {
    fn now(&self, node: usize) -> Now {
        let wall_ms = 1000 * i64::from(START_TIME) + self.now_ms as i64 + self.nodes[node].clock_error_ms;
        Now { steady_ms: self.now_ms, wall_s: (wall_ms / 1000) as u32 }
    }

    /// Starts a node that is down, from what its disk holds.
    pub fn start(&mut self, number: usize) -> Result<(), Failure> {
        if self.nodes[number].machine.is_some() {
            return Ok(());
        }
        let now = self.now(number);
        let ledger = match self.nodes[number].stored.clone() {
            Some(stored) => stored,
            None => {
                let time =
                    FIXTURE.ledger.header().child_close_time(now.wall_s + 10 * self.dice.below(3) as u32);
                self.build(&FIXTURE.ledger, Close::new(Vec::new(), time))?.ledger.clone()
            }
        };
        self.hold(number, ledger.hash());
        let (setup, node) = (&self.setup, &mut self.nodes[number]);
        let settings = Settings {
            keys: node.keys,
            quorum: setup.quorum,
            min_peers: 1,
            fees: setup.fees,
            majority_time_s: setup.majority_time_s,
            cookie: self.dice.next() | 1,
            server_version: 1,
        };
        node.closed = ledger.hash();
        let is_stored = node.stored.is_some();
        let start = Start {
            ledger,
            is_stored,
            pledges: node.pledges.clone(),
            is_in_sync: is_stored && node.life == 0,
            needs_network_ledger: false,
        };
        let unl = Unl {
            validators: (0..setup.validators).map(trusted).collect(),
            lists_available: true,
            expired: false,
            abstains: false,
        };
        let machine = node.machine.insert(Validator::new(settings, start, &unl, fee_queue(), now)?);
        machine.vote_for(setup.amendments.iter().copied());
        let delay_ms = self.dice.within(1..=TICK_MS);
        self.schedule(number, delay_ms, Event::Tick);
        Ok(())
    }

    /// All that is not on its disk is lost.
    pub fn crash(&mut self, number: usize) {
        let node = &mut self.nodes[number];
        (node.machine, node.life) = (None, node.life + 1);
        let stored_index = node.stored.as_ref().map_or(0, |ledger| ledger.index());
        for (_, holders) in
            self.holders.iter_mut().filter(|(hash, _)| self.ledgers[*hash].index() > stored_index)
        {
            *holders &= !(1 << number);
        }
        self.sets.values_mut().for_each(|(_, holders)| *holders &= !(1 << number));
    }

    /// Sends the node the account's next payment, or its rival. Gives it if the open ledger took it.
    pub fn pay(
        &mut self,
        number: usize,
        account: usize,
        is_rival: bool,
    ) -> Result<Option<Arc<Transaction>>, Failure> {
        let Some(machine) = &mut self.nodes[number].machine else { return Ok(None) };
        let pair = machine.intake().open().view().run(|view| FIXTURE.next_payments(view, account))?;
        let Some(transaction) = pair.map(|pair| pair[usize::from(is_rival)].clone()) else { return Ok(None) };
        let submission = Submission { transaction, fail_hard: false, unlimited: false };
        let is_taken = machine.intake_mut().submit(&submission, 0)?.broadcast;
        if is_taken {
            self.broadcast(number, &Event::Transactions(Rc::new([submission.transaction.clone()])));
        }
        Ok(is_taken.then_some(submission.transaction))
    }

    pub(crate) fn handle(&mut self, number: usize, event: Event) -> Result<(), Failure> {
        let now = self.now(number);
        let peers = if matches!(event, Event::Tick | Event::Built(_)) { self.peers_of(number) } else { 0 };
        let Some(machine) = &mut self.nodes[number].machine else { return Ok(()) };
        match event {
            Event::Tick => {
                machine.tick(now, peers.count_ones() as usize)?;
                machine.intake_mut().take_latecomers();
                let delay_ms = TICK_MS + self.dice.within(0..=10);
                self.schedule(number, delay_ms, Event::Tick);
            }
            Event::Built(record) => {
                machine.built(record, now)?;
                let linked = self.nodes.iter().enumerate().filter(|(peer, _)| peers & 1 << peer != 0);
                let closed: Vec<_> = linked.map(|(_, peer)| peer.closed).collect();
                self.nodes[number]
                    .machine
                    .iter_mut()
                    .try_for_each(|machine| machine.next_round(now, &closed))?;
            }
            Event::Proposal(proposal) => machine.on_proposal(&proposal, now),
            Event::Validation(validation) => machine.on_validation(&validation, now)?,
            Event::Transactions(batch) => {
                batch.iter().try_for_each(|tx| machine.intake_mut().relayed(tx).map(drop))?
            }
            Event::Set(set) => machine.on_set(set),
            Event::Stored(ledger) => {
                machine.on_stored(&ledger);
                // As for a client, a ledger counts as validated once it is durable.
                if self.nodes[number].lie.is_none() {
                    self.referee.validated(&ledger, &self.ledgers)?;
                }
                let stored = &mut self.nodes[number].stored;
                *stored = stored.take().into_iter().chain([ledger]).max_by_key(|ledger| ledger.index());
            }
            Event::Ledger(ledger) => {
                machine.on_ledger(ledger.clone(), now)?;
                self.hold(number, ledger.hash());
            }
        }
        while let Some(action) = self.nodes[number].machine.as_mut().and_then(Validator::next_action) {
            if self.setup.trace {
                describe(&action).inspect(|text| println!("{:>7} ms  node {number:<2} {text}", self.now_ms));
            }
            self.act(number, action)?;
        }
        Ok(())
    }

    fn act(&mut self, number: usize, action: Action) -> Result<(), Failure> {
        let node = &mut self.nodes[number];
        match action {
            Action::Propose(mut proposal) => {
                self.bend_proposal(number, &mut proposal);
                self.broadcast(number, &Event::Proposal(Rc::new(proposal)));
            }
            Action::Validate(mut validation, pledges) => {
                let index = validation.ledger_index();
                if std::mem::replace(&mut node.pledges, pledges).signed_index >= index {
                    return Err(Failure::SignedAgain { node: number, index });
                }
                self.bend_validation(number, &mut validation);
                self.broadcast(number, &Event::Validation(validation));
            }
            Action::Relay(batch) => self.broadcast(number, &Event::Transactions(batch.into())),
            Action::OfferSet(set) => self.sets.entry(set.hash()).or_insert((set, 0)).1 |= 1 << number,
            Action::WantSet(hash) => {
                let served = self.sets.get(&hash).filter(|(_, holders)| holders & self.peers_of(number) != 0);
                served
                    .map(|(set, _)| set.clone())
                    .into_iter()
                    .for_each(|set| self.send(number, 2, Event::Set(set)));
            }
            Action::WantLedgers(wanted) => wanted.into_iter().for_each(|(hash, ..)| self.fetch(number, hash)),
            Action::Build(parent, close) => {
                let (record, delay_ms) = (self.build(&parent, close)?, self.dice.within(1..=300));
                self.schedule(number, delay_ms, Event::Built(record));
            }
            Action::Announce(_, ledger) => {
                node.closed = ledger.hash();
                self.hold(number, ledger.hash());
            }
            Action::Store(ledger, _) => {
                let delay_ms = self.dice.within(1..=500);
                self.schedule(number, delay_ms, Event::Stored(ledger));
            }
            Action::Warn(warning) => node.warnings.push(warning),
            Action::EnterPhase(_) => {}
        }
        Ok(())
    }

    fn hold(&mut self, number: usize, hash: Hash256) {
        *self.holders.entry(hash).or_default() |= 1 << number;
    }

    fn fetch(&mut self, number: usize, hash: Hash256) {
        if self.holders.get(&hash).is_some_and(|holders| holders & self.peers_of(number) != 0) {
            self.send(number, 4, Event::Ledger(self.ledgers[&hash].clone()));
        }
    }

    fn build(&mut self, parent: &Ledger, close: Close) -> Result<Arc<ClosedLedger>, Failure> {
        let inputs = (parent.hash(), close.set_hash, close.close_time, close.close_time_agreed);
        if let Some(record) = self.built.get(&inputs) {
            return Ok(record.clone());
        }
        let record = Arc::new(parent.close_next(close)?.finish());
        self.ledgers.insert(record.ledger.hash(), record.ledger.clone());
        self.built.insert(inputs, record.clone());
        Ok(record)
    }
}

fn describe(action: &Action) -> Option<String> {
    let short = |hash: Hash256| hash.to_hex()[..6].to_owned();
    let name = |ledger: &Ledger| {
        format!("{} {} after {}", ledger.index(), short(ledger.hash()), short(ledger.header().parent_hash))
    };
    Some(match action {
        Action::Propose(one) => {
            let (set, previous) = (short(one.set_hash), short(one.previous_ledger));
            format!("proposes #{} {set} at {} after {previous}", one.sequence, one.close_time)
        }
        Action::Validate(one, _) => {
            format!("signs {} {} full={}", one.ledger_index(), short(one.ledger_hash()), one.is_full())
        }
        Action::Announce(standing, ledger) => format!("{standing:?} {}", name(ledger)),
        Action::Store(ledger, _) => format!("stores {}", name(ledger)),
        Action::Warn(warning) => format!("{warning:?}"),
        _ => return None,
    })
}
