//! The state machine of a node in a network. One with no keys runs it too, and only observes.

mod branches;
mod evidence;
mod loyalty;
mod rounds;
mod signing;

use std::collections::BTreeSet;
use std::sync::Arc;

use millrace_engine::{ClosedLedger, FeeQueue, Fees, Ledger, LoadFactor};
use millrace_protocol::{Amendment, PublicKey, quorum};
use millrace_shamap::Fault;

use crate::ledgers::{Held, Ledgers};
use crate::roster::{Admission, Roster};
use crate::round::{Actions, IDLE_MS, Outcome, Position, Round};
use crate::voting::amendments::{AmendmentVote, Record};
use crate::voting::negative_unl::NegativeUnl;
use crate::{
    Action, AmendmentCount, Intake, LastRound, Now, Pledges, Proposal, Role, RoundReport, TransactionSet,
    Trusted, Unl, Validation, Warning,
};

/// A node whose validated ledger is older than this is merely connected, not syncing.
const SYNCING_AGE_S: u32 = 60;

#[derive(Clone, Debug)]
pub struct Settings {
    /// `None` on a node that does not validate.
    pub keys: Option<Trusted>,
    /// `--quorum`, in place of the one that follows from the trusted set.
    pub quorum: Option<usize>,
    /// With fewer peers, rounds stand still.
    pub min_peers: usize,
    /// The fees that we vote for.
    pub fees: Fees,
    pub majority_time_s: u32,
    /// Random and not zero. It shows others when two machines run with the same keys.
    pub cookie: u64,
    pub server_version: u64,
}

pub struct Start {
    pub ledger: Arc<Ledger>,
    /// Whether it comes from the store, and so was validated.
    pub is_stored: bool,
    pub pledges: Pledges,
    /// `--valid`: take the ledger for the network's, and propose at once.
    pub is_in_sync: bool,
    /// `--net`: take no part until a ledger has come from the network.
    pub needs_network_ledger: bool,
}

/// How closely a node follows the network.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord)]
pub enum Mode {
    #[default]
    Disconnected,
    Connected,
    /// It has a recent validated ledger.
    Syncing,
    /// It builds on the same ledger as the validators.
    Tracking,
    /// And that ledger is recent. A validator proposes only in this mode.
    Full,
}

#[derive(Clone, Debug)]
pub struct Status {
    pub mode: Mode,
    pub is_validating: bool,
    pub needs_network_ledger: bool,
    /// `None` while there are not enough validator lists to have one.
    pub quorum: Option<usize>,
    /// When the validators signed the validated ledger.
    pub validated_at: Option<u32>,
    /// What the validators' clocks add to ours.
    pub clock_offset_s: i32,
    pub amendments: Option<AmendmentCount>,
    pub round: RoundReport,
}

pub struct Validator {
    settings: Settings,
    intake: Intake,
    round: Round,
    roster: Roster,
    ledgers: Ledgers,
    actions: Actions,
    /// From the verdict until the next round begins, with the ledger once it is built.
    accepted: Option<(Outcome, Option<Arc<ClosedLedger>>)>,
    mode: Mode,
    needs_network_ledger: bool,
    is_validating: bool,
    is_amendment_blocked: bool,
    are_lists_available: bool,
    is_unl_blocked: bool,
    abstains: bool,
    /// The negative UNL of the ledger that we build on.
    disabled: BTreeSet<PublicKey>,
    amendments: AmendmentVote,
    pledges: Pledges,
    /// For how long a pledge has held us back.
    strained_ticks: u32,
    signed_at: u32,
    /// The index that the network is known to have reached, plus one for each of our rounds since.
    plausible_index: u32,
    validated_at: Option<u32>,
    own_close_time: u32,
    clock_offset_s: i32,
    own_load: LoadFactor,
    network_load: LoadFactor,
    cluster_load: LoadFactor,
    is_fetching: bool,
}

impl Validator {
    pub fn new(
        settings: Settings,
        start: Start,
        unl: &Unl,
        queue: FeeQueue,
        now: Now,
    ) -> Result<Self, Fault> {
        let (first, close_time) = (Held::new(start.ledger.clone())?, start.ledger.header().close_time);
        let last = LastRound { proposers: 0, duration_ms: IDLE_MS };
        let mut validator = Self {
            intake: Intake::on_network(start.ledger.clone(), queue),
            round: Round::new(first.clone(), Role::Observing, last, None, now.steady_ms),
            roster: Roster::default(),
            ledgers: Ledgers::new(&first, start.is_stored),
            actions: Actions::new(),
            accepted: None,
            mode: if start.is_in_sync { Mode::Full } else { Mode::Disconnected },
            needs_network_ledger: start.needs_network_ledger,
            is_validating: false,
            is_amendment_blocked: Record::of(&start.ledger)?.has_unsupported(),
            are_lists_available: false,
            is_unl_blocked: false,
            abstains: false,
            disabled: BTreeSet::new(),
            amendments: AmendmentVote::default(),
            pledges: start.pledges,
            strained_ticks: 0,
            signed_at: 0,
            plausible_index: first.index(),
            validated_at: start.is_stored.then_some(close_time),
            own_close_time: close_time,
            clock_offset_s: 0,
            own_load: LoadFactor::NORMAL,
            network_load: LoadFactor::NORMAL,
            cluster_load: LoadFactor::NORMAL,
            is_fetching: false,
            settings: Settings {
                min_peers: if start.is_in_sync { 0 } else { settings.min_peers },
                ..settings
            },
        };
        validator.on_unl(unl);
        validator.begin_round(first.clone(), first.hash(), last, now)?;
        Ok(validator)
    }

    /// The first ledger stays open as if the round before it had been slow, to give distant validators
    /// time. Those on one machine need none.
    pub fn hurry_first_round(&mut self) {
        self.round.last.duration_ms = 0;
    }

    pub fn next_action(&mut self) -> Option<Action> {
        self.actions.pop_front()
    }

    /// The open ledger. Transactions go straight to it.
    pub fn intake(&self) -> &Intake {
        &self.intake
    }

    pub fn intake_mut(&mut self) -> &mut Intake {
        &mut self.intake
    }

    pub fn mode(&self) -> Mode {
        self.mode
    }

    pub fn status(&self) -> Status {
        let keys: Vec<_> = self.roster.members.iter().map(|member| member.keys).collect();
        Status {
            mode: self.mode,
            is_validating: self.is_validating,
            needs_network_ledger: self.needs_network_ledger,
            quorum: self.quorum(),
            validated_at: self.validated_at,
            clock_offset_s: self.clock_offset_s,
            amendments: self.amendments.count.clone(),
            round: self.round.report(&keys),
        }
    }

    /// The amendments to vote for. Those that this version does not support are left out.
    pub fn vote_for(&mut self, amendments: impl IntoIterator<Item = Amendment>) {
        self.amendments.want(amendments);
    }

    /// How busy this node is. Transactions pay that, the validators' median or the cluster's, whichever is most.
    pub fn set_load(&mut self, load: LoadFactor) {
        self.own_load = load;
        self.intake.load = load.max(self.network_load).max(self.cluster_load);
    }

    pub fn set_cluster_load(&mut self, load: LoadFactor) {
        self.cluster_load = load;
        self.set_load(self.own_load);
    }

    pub fn on_unl(&mut self, unl: &Unl) {
        (self.are_lists_available, self.is_unl_blocked) = (unl.lists_available, unl.expired);
        self.abstains = unl.abstains;
        if self.roster.replace(&unl.validators, self.round.previous.index().saturating_add(1)) {
            self.amendments.keep_voters(|master| unl.validators.iter().any(|one| one.master == *master));
            self.mark_disabled();
            self.replay_positions();
        }
        if self.is_unl_blocked {
            self.mode = self.mode.min(Mode::Connected);
        }
    }

    /// Its signature must have been verified.
    pub fn on_proposal(&mut self, proposal: &Proposal, now: Now) {
        let &Proposal { key, previous_ledger, set_hash, sequence, close_time, .. } = proposal;
        let Some(seat) = self.roster.seat_of(&key) else { return };
        let position = Position { set_hash, sequence, close_time, seen_at: self.time(now) };
        let member = &mut self.roster.members[seat];
        if self.settings.keys.is_some_and(|ours| ours.master == member.keys.master) {
            return;
        }
        member.remember(previous_ledger, position);
        if previous_ledger == self.round.target {
            self.round.hear(seat, position, &mut self.actions);
        }
    }

    /// Its signature must have been verified.
    pub fn on_validation(&mut self, validation: &Arc<Validation>, now: Now) -> Result<(), Fault> {
        let Some(seat) = self.roster.seat_of(&validation.key()) else { return Ok(()) };
        let (index, hash, time) = (validation.ledger_index(), validation.ledger_hash(), self.time(now));
        let member = &mut self.roster.members[seat];
        let master = member.keys.master;
        match member.admit(validation, time) {
            Admission::Old => {}
            Admission::Conflicting => {
                self.actions.push_back(Action::Warn(Warning::Equivocation { master, index }))
            }
            Admission::New => {
                // From before a loss of the disk, perhaps.
                if self.settings.keys.is_some_and(|ours| ours.master == master) {
                    self.pledges.signed_index = self.pledges.signed_index.max(index);
                }
                self.ledgers.lineage(index, hash).inspect(|lineage| member.follow(lineage));
                self.check_quorum(index, hash, now)?;
            }
        }
        Ok(())
    }

    pub fn on_set(&mut self, set: Arc<TransactionSet>) {
        self.round.learn(set, &mut self.actions);
    }

    /// A ledger that was fetched. One lying validator is enough to have us fetch rubbish, which is no
    /// fault of our disk, so it is dropped.
    pub fn on_ledger(&mut self, ledger: Arc<Ledger>, now: Now) -> Result<(), Fault> {
        match Record::of(&ledger).and(NegativeUnl::of(&ledger)).and(Held::new(ledger)) {
            Ok(held) => {
                self.shed_doubtful();
                self.hold(held, None, now)
            }
            Err(Fault::Corrupt(_)) => Ok(()),
            Err(fault) => Err(fault),
        }
    }

    /// The store's copy of a ledger, once that is durable. Building on that one frees the memory that the store has let go.
    pub fn on_stored(&mut self, ledger: &Arc<Ledger>) {
        self.pledges.open.retain(|(index, _)| *index > ledger.index());
        self.ledgers.swap_in(ledger);
        if self.round.previous.hash() == ledger.hash() {
            self.round.previous.ledger = ledger.clone();
        }
    }

    /// Our clock, drawn towards the validators'.
    fn time(&self, now: Now) -> u32 {
        now.wall_s.saturating_add_signed(self.clock_offset_s)
    }

    fn quorum(&self) -> Option<usize> {
        self.settings.quorum.or_else(|| self.safe_quorum())
    }

    fn safe_quorum(&self) -> Option<usize> {
        let members = &self.roster.members;
        let derived = || quorum(members.len(), members.iter().filter(|member| member.is_disabled).count());
        self.are_lists_available.then(derived)
    }

    fn mark_disabled(&mut self) {
        for member in &mut self.roster.members {
            member.is_disabled = self.disabled.contains(&member.keys.master);
        }
    }

    fn is_blocked(&self) -> bool {
        self.is_amendment_blocked || self.is_unl_blocked
    }

    /// Asking for `Connected` or `Syncing` gives whichever fits the age of the validated ledger.
    fn set_mode(&mut self, mode: Mode, now: Now) {
        let is_recent = self.validated_at.is_some_and(|at| self.time(now) < at.saturating_add(SYNCING_AGE_S));
        self.mode = match mode {
            _ if self.is_blocked() => mode.min(Mode::Connected),
            Mode::Connected | Mode::Syncing if is_recent => Mode::Syncing,
            Mode::Syncing => Mode::Connected,
            _ => mode,
        };
    }
}
