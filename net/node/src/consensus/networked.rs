//! Runs the consensus state machine: feeds it messages and the time, and carries out its actions.

#[cfg(test)]
mod tests;

use std::sync::Arc;
use std::time::{Duration, Instant};

use millrace_api::{NetworkStatus, wanted_amendments};
use millrace_config::Config;
use millrace_consensus::{
    Action, Mode, Now, Phase, Settings, Start, Submission, Submitted, TICK_MS, Unl, Validator, Warning,
};
use millrace_engine::{Close, ClosedLedger, FeeQueue, Ledger};
use millrace_protocol::{LedgerHeader, Ter, TokenKind, Transaction};
use millrace_runtime::{Receiver, Refused, Reply};

use super::inbox::Urgent;
use super::signer::Signer;
use super::{Mail, Outlets};
use crate::finality::Quorums;
use crate::links::Links;
use crate::observed::{Applying, Rounds};
use crate::threads::{Closed, News, Request, URGENT};
use crate::{Result, genesis};

const TICK: Duration = Duration::from_millis(TICK_MS);
/// How many of the peers' transactions are applied between two looks at the other queues. It is several
/// batches of a client's: a client that waits only slows down, but a node behind its peers proposes another set.
const RELAYED_PER_TURN: usize = 1024;
/// The memory budget over this is the most transactions in the open ledger, and in the fee queue.
const BUDGET_BYTES_PER_TRANSACTION: u64 = 32 << 10;

/// The command line's say in how a node joins its network.
#[derive(Clone, Copy)]
pub struct Joining {
    /// `--valid`
    pub is_in_sync: bool,
    /// `--net`
    pub needs_network_ledger: bool,
    /// `--quorum`
    pub quorum: Option<usize>,
    /// A node of `millrace testnet`.
    pub is_local: bool,
}

pub struct Networked {
    validator: Validator,
    signer: Option<Signer>,
    config: Arc<Config>,
    outlets: Outlets,
    links: Links,
    mail: Mail,
    status: NetworkStatus,
    rounds: Rounds,
    started: Instant,
}

impl Networked {
    pub fn new(
        config: Arc<Config>,
        joining: Joining,
        outlets: Outlets,
        links: Links,
        mail: Mail,
    ) -> Result<Self> {
        let (published, snapshot) = (&outlets.published, outlets.published.snapshot());
        let signer =
            links.signing_keys().map(|(master, keys)| Signer::open(master, keys, published.store.clone()));
        let signer = signer.transpose()?;
        if signer.is_some() && config.storage.in_memory {
            tracing::warn!("with a store in memory, this validator forgets at a restart what it has signed");
        }
        if let Some(quorum) = joining.quorum {
            tracing::warn!(
                quorum,
                "--quorum overrides the safe quorum; one that is too low can fork the ledger"
            );
        }
        let settings = Settings {
            keys: signer.as_ref().map(Signer::identity),
            quorum: joining.quorum,
            min_peers: config.peers.quorum.map_or(1, |count| count as usize),
            fees: genesis::fees(&config)?,
            majority_time_s: config.amendment_majority_time.as_secs().try_into().unwrap_or(u32::MAX),
            cookie: cookie()?,
            server_version: server_version()?,
        };
        let start = Start {
            ledger: snapshot.closed.clone(),
            is_stored: snapshot.validated_ledger().is_some(),
            pledges: signer.as_ref().map(Signer::pledges).unwrap_or_default(),
            is_in_sync: joining.is_in_sync,
            needs_network_ledger: joining.needs_network_ledger,
        };
        let (unl, now) =
            (mail.take_unl().unwrap_or_default(), Now { steady_ms: 0, wall_s: published.clock.now() });
        let most = config.memory_budget_bytes / BUDGET_BYTES_PER_TRANSACTION;
        let queue = FeeQueue::clone(&snapshot.queue).bounded(most, most);
        let mut validator = Validator::new(settings, start, &unl, queue, now)?;
        if joining.is_local {
            validator.hurry_first_round();
        }
        validator.vote_for(wanted_amendments(&config, &published.store)?);
        let status = NetworkStatus::new(validator.status());
        links.offer_ledger(&snapshot.closed);
        let (rounds, started) = (Rounds::default(), Instant::now());
        let mut this = Self { validator, signer, config, outlets, links, mail, status, rounds, started };
        this.show_status();
        Ok(this)
    }

    /// Runs until told to stop. An error is a disk fault, after which no result can be trusted.
    pub fn run(mut self, requests: &Receiver<Request>) -> Result {
        let mut tick_at = Instant::now() + TICK;
        loop {
            self.read_urgent()?;
            let now = Instant::now();
            if now >= tick_at {
                tick_at = now + TICK;
                self.tick(now, requests.backlog())?;
            }
            let request = match self.apply_relayed()? {
                true => requests.try_recv(),
                false => requests.recv_until(tick_at)?,
            };
            match request {
                Some(Request::Submit(batch, reply)) => self.submit(&batch, reply)?,
                Some(Request::Wake) => self.mail.woken(),
                Some(Request::Stop) => return Ok(()),
                // The API refuses `ledger_accept` on a network.
                Some(Request::Accept { .. }) | None => {}
            }
        }
    }

    fn now(&self) -> Now {
        Now {
            steady_ms: self.started.elapsed().as_millis() as u64,
            wall_s: self.outlets.published.clock.now(),
        }
    }

    fn read_urgent(&mut self) -> Result {
        self.mail.take_unl().inspect(|unl: &Arc<Unl>| self.validator.on_unl(unl));
        for _ in 0..URGENT {
            let Some(message) = self.mail.urgent.try_recv() else { break };
            let now = self.now();
            match message {
                Urgent::Proposal(proposal) => self.validator.on_proposal(&proposal, now),
                Urgent::Validation(validation) => self.validator.on_validation(&validation, now)?,
                Urgent::Set(set) => self.validator.on_set(set),
                Urgent::Ledger(ledger) => self.validator.on_ledger(ledger, now)?,
                Urgent::Stored(ledger) => self.validator.on_stored(&ledger),
            }
        }
        self.act()
    }

    fn tick(&mut self, now: Instant, backlog: usize) -> Result {
        if let Some(factor) = self.outlets.watch_load(now, backlog) {
            self.validator.set_load(factor);
            self.links.report_load(factor);
        }
        self.validator.set_cluster_load(self.links.cluster_load());
        self.validator.tick(self.now(), self.links.peer_count())?;
        self.act()?;
        self.outlets.show(self.validator.intake());
        self.pass_on(Vec::new());
        self.show_status();
        self.outlets.tell(News::Load);
        Ok(())
    }

    fn submit(&mut self, batch: &[Submission], reply: Reply<Vec<Submitted>>) -> Result {
        let mut answers = self.outlets.submit(self.validator.intake_mut(), batch)?;
        // A node that is out of step cannot judge a transaction, so it leaves that to the others.
        if self.validator.mode() != Mode::Full {
            answers.iter_mut().zip(batch).for_each(|(answer, one)| answer.broadcast |= !one.fail_hard);
        }
        let relayed = answers.iter().zip(batch).filter(|(answer, _)| answer.broadcast);
        self.links.relay_transactions(&relayed.map(|(_, one)| one.transaction.clone()).collect::<Vec<_>>());
        reply.send(answers);
        self.pass_on(Vec::new());
        Ok(())
    }

    /// False if none were waiting.
    fn apply_relayed(&mut self) -> Result<bool> {
        let (mut count, mut taken) = (0, Vec::new());
        while count < RELAYED_PER_TURN
            && let Some(batch) = self.mail.take_relayed()
        {
            count += batch.len().max(1);
            for tx in batch {
                let applying = Applying::begin(&tx);
                let result = self.validator.intake_mut().relayed(&tx)?;
                applying.end(result);
                taken.extend(result.map(|result| (tx, result)));
            }
        }
        if !taken.is_empty() {
            self.outlets.show(self.validator.intake());
            self.pass_on(taken);
        }
        Ok(count > 0)
    }

    /// Relays and announces these, and the held transactions that have got in since.
    fn pass_on(&mut self, mut taken: Vec<(Arc<Transaction>, Ter)>) {
        taken.extend(self.outlets.take_latecomers(self.validator.intake_mut()));
        self.links.relay_transactions(&taken.iter().map(|(tx, _)| tx.clone()).collect::<Vec<_>>());
        taken.retain(|(_, result)| *result != Ter::terQUEUED);
        self.outlets.tell_proposed(taken);
    }

    fn act(&mut self) -> Result {
        while let Some(action) = self.validator.next_action() {
            match (action, &mut self.signer) {
                (Action::Propose(proposal), Some(signer)) => {
                    tracing::debug!(sequence = proposal.sequence, set = %proposal.set_hash, "proposing");
                    self.links.send_proposal(&signer.sign_proposal(proposal));
                }
                (Action::Validate(validation, pledges), Some(signer)) => {
                    let signed = Arc::new(signer.sign_validation(&validation, pledges)?);
                    self.links.send_validation(&signed);
                    self.validator.on_signed(&signed);
                    self.outlets.tell(News::Validation(signed, signer.identity().master));
                }
                (Action::Propose(_) | Action::Validate(..), None) => {}
                (Action::Relay(transactions), _) => self.links.relay_transactions(&transactions),
                (Action::OfferSet(set), _) => self.links.offer_set(&set),
                (Action::WantSet(hash), _) => self.links.want_set(hash),
                (Action::WantLedgers(wanted), _) => self.links.want_ledgers(wanted),
                (Action::Build(parent, close), _) => self.build(&parent, close)?,
                (Action::Announce(standing, ledger), _) => {
                    tracing::debug!(?standing, index = ledger.index(), hash = %ledger.hash());
                    self.links.offer_ledger(&ledger);
                    self.links.send_standing(standing, &ledger);
                }
                (Action::Store(ledger, record), _) => self.store(ledger, record)?,
                (Action::EnterPhase(phase), _) => self.enter(phase)?,
                (Action::Warn(warning), _) => warn(warning),
            }
        }
        Ok(())
    }

    fn build(&mut self, parent: &Ledger, close: Close) -> Result {
        let record = self.outlets.build(parent, close)?;
        self.validator.built(record, self.now())?;
        // Our validation leaves, and the others' come in, before the next ledger is opened.
        self.read_urgent()?;
        Ok(self.validator.next_round(self.now(), &self.links.peer_ledgers())?)
    }

    fn enter(&mut self, phase: Phase) -> Result {
        self.rounds.enter(phase, &self.validator.status().round);
        self.outlets.show(self.validator.intake());
        self.outlets.tell(News::Phase(phase));
        // An administrator may have changed a vote since the last flag ledger.
        let to_flag = self.validator.intake().open().header().index % LedgerHeader::FLAG_INTERVAL;
        if phase == Phase::Open && (to_flag == 0 || to_flag + 1 == LedgerHeader::FLAG_INTERVAL) {
            self.validator.vote_for(wanted_amendments(&self.config, &self.outlets.published.store)?);
        }
        Ok(())
    }

    /// Never waits for the disk. If the writer is too far behind, the store later jumps over this ledger.
    fn store(&mut self, ledger: Arc<Ledger>, record: Option<Arc<ClosedLedger>>) -> Result {
        self.show_status();
        let (index, inbox) = (ledger.index(), self.mail.inbox());
        let stored = Box::new(move |copy| inbox.stored(copy));
        let quorums = Some(Quorums::of(&ledger, &self.validator, self.links.trust.registry()));
        let closed = Closed { ledger, record, quorums, shown: None, stored, accepted: None };
        self.outlets.unannounced.add(index, Instant::now());
        match self.outlets.writer.try_send(closed) {
            Err(Refused::Full) => tracing::warn!(index, "the disk cannot keep up, so a ledger is not stored"),
            sent => sent?,
        }
        Ok(())
    }

    fn show_status(&mut self) {
        let status = self.validator.status();
        if status.mode != self.status.consensus.mode {
            tracing::info!(mode = ?status.mode, "the node's standing in the network has changed");
        }
        self.status.update(status, self.outlets.published.clock.now());
        self.outlets.published.set_network(self.status.clone());
    }
}

fn warn(warning: Warning) {
    millrace_telemetry::note_warning(&warning);
    match warning {
        Warning::Equivocation { master, index } => {
            let validator = master.to_base58(TokenKind::NodePublic);
            tracing::error!(validator, index, "a trusted validator has signed twice at one index");
        }
        Warning::WrongLedger(hash) => {
            tracing::warn!(%hash, "the validators build on another ledger than ours")
        }
        Warning::PledgeGivenUp { index } => {
            tracing::error!(
                index,
                "left the branch of a ledger that we signed and that may have had a quorum"
            );
        }
        Warning::Expired { index } => tracing::warn!(index, "a round ran out of time"),
        Warning::Diverged { index, ours } => {
            tracing::warn!(index, %ours, "the validated ledger is not the one we built")
        }
    }
}

fn cookie() -> Result<u64> {
    let random = ring::rand::generate(&ring::rand::SystemRandom::new());
    Ok(u64::from_be_bytes(random.map_err(|_| "the system gives no random numbers")?.expose()).max(1))
}

/// "MR" for the implementation, a byte for each part of the version, and the mark of a release.
fn server_version() -> Result<u64> {
    let [major, minor, patch] =
        [env!("CARGO_PKG_VERSION_MAJOR"), env!("CARGO_PKG_VERSION_MINOR"), env!("CARGO_PKG_VERSION_PATCH")];
    Ok(u64::from_be_bytes([b'M', b'R', major.parse()?, minor.parse()?, patch.parse()?, 0xC0, 0, 0]))
}
