//! The cycle: open, close, agree, build, and open again.

use std::sync::Arc;

use millrace_engine::ClosedLedger;
use millrace_protocol::{Hash256, Transaction};
use millrace_shamap::Fault;

use super::{Mode, Validator};
use crate::intake::Reopening;
use crate::ledgers::Held;
use crate::round::{Lead, Round, Verdict};
use crate::voting::negative_unl::NegativeUnl;
use crate::{Action, LastRound, Now, Phase, Role, Standing, TransactionSet, Warning};

/// If it takes longer to agree on a ledger and to build it, the fee queue lets fewer transactions into a ledger.
const SLOW_ROUND_MS: u64 = 5000;

impl Validator {
    /// To be called every [`TICK_MS`](crate::TICK_MS).
    pub fn tick(&mut self, now: Now, peer_count: usize) -> Result<(), Fault> {
        if peer_count < self.settings.min_peers {
            self.mode = Mode::Disconnected;
            return Ok(());
        }
        self.set_mode(self.mode.max(Mode::Connected), now);
        if self.round.phase != Phase::Accepted {
            self.follow_validators(now)?;
            self.step(now)?;
            self.actions.extend(self.round.missing_sets().into_iter().map(Action::WantSet));
        }
        self.store_validated(now);
        self.want_ledgers(now);
        Ok(())
    }

    fn step(&mut self, now: Now) -> Result<(), Fault> {
        match self.round.phase {
            Phase::Open => self.close_if_due(now)?,
            Phase::Establish => self.establish(now),
            Phase::Accepted => {}
        }
        Ok(())
    }

    fn close_if_due(&mut self, now: Now) -> Result<(), Fault> {
        let (target, time) = (self.round.target, (now.steady_ms, self.time(now)));
        let signers = match self.target_index() {
            Some(index) => self.roster.validations_of(index, target).count(),
            None => self
                .roster
                .unknown_ledgers(time.1)
                .iter()
                .find(|one| one.hash == target)
                .map_or(0, |one| one.support),
        };
        // Until we are past our last signature, we can validate nothing.
        let has_work = self.intake.open().transaction_count() > 0
            || self.round.previous.index() < self.pledges.signed_index;
        if !self.round.should_close(has_work, signers, self.own_close_time, time) {
            return Ok(());
        }
        self.announce(Standing::Closing, self.round.previous.clone());
        let mut transactions = self.intake.propose()?;
        if self.round.role == Role::Proposing {
            let votes = self.pseudo_transactions()?.into_iter();
            transactions
                .extend(votes.filter_map(|fields| Transaction::from_object(fields).ok().map(Arc::new)));
        }
        self.round.close(Arc::new(TransactionSet::new(transactions)), time, &mut self.actions);
        self.actions.push_back(Action::EnterPhase(Phase::Establish));
        Ok(())
    }

    fn target_index(&self) -> Option<u32> {
        (self.round.target == self.round.previous.hash()).then(|| self.round.previous.index())
    }

    fn establish(&mut self, now: Now) {
        let time = self.time(now);
        let finished = self.roster.count_past(self.round.target, self.target_index(), time);
        let is_ahead = self.lead(time).is_some_and(|lead| lead.should_wait());
        self.round.is_alone = self.is_only_validator();
        let Some((close, outcome)) =
            self.round.establish((now.steady_ms, time), finished, is_ahead, &mut self.actions)
        else {
            return;
        };
        if outcome.summary.proposers == 0 && !self.round.is_alone && self.mode == Mode::Full {
            self.set_mode(Mode::Connected, now);
        }
        if outcome.verdict == Verdict::Expired {
            let index = self.round.previous.index().saturating_add(1);
            self.actions.push_back(Action::Warn(Warning::Expired { index }));
        }
        self.accepted = Some((outcome, None));
        self.actions.push_back(Action::EnterPhase(Phase::Accepted));
        self.actions.push_back(Action::Build(self.round.previous.ledger.clone(), close));
    }

    /// Not while lists are missing, which may name others.
    fn is_only_validator(&self) -> bool {
        let ours = self.settings.keys.map(|keys| keys.master);
        self.are_lists_available && matches!(&*self.roster.members, [only] if Some(only.keys.master) == ours)
    }

    fn lead(&self, time: u32) -> Option<Lead> {
        let (index, validated) = (self.round.previous.index(), self.ledgers.validated.as_ref()?.index());
        self.settings.keys.filter(|_| index > validated)?;
        let (lagging, offline) = self.roster.count_lagging(index, time);
        let validators = self.roster.members.len();
        Some(Lead { ledgers: index - validated, lagging, offline, validators, quorum: self.quorum()? })
    }

    /// Takes the ledger that [`Action::Build`] asked for. Carry out the actions that follow, so that the
    /// validation leaves at once, and then call [`next_round`](Self::next_round).
    pub fn built(&mut self, record: Arc<ClosedLedger>, now: Now) -> Result<(), Fault> {
        let Some((outcome, None)) = self.accepted.take() else { return Ok(()) };
        let built = Held::new(record.ledger.clone())?;
        self.announce(Standing::Accepted, built.clone());
        if outcome.verdict != Verdict::MovedOn {
            self.validate(&built, outcome.set_hash, now)?;
        }
        let was_in_step = outcome.verdict != Verdict::MovedOn
            && matches!(self.round.role, Role::Proposing | Role::Observing);
        self.adjust_clock(if was_in_step { outcome.clock_error_s } else { 0 });
        self.hold(built, Some(record.clone()), now)?;
        self.accepted = Some((outcome, Some(record)));
        Ok(())
    }

    /// Opens the next ledger. `peer_ledgers` has each peer's last closed one, which counts only while no
    /// trusted validator has been heard.
    pub fn next_round(&mut self, now: Now, peer_ledgers: &[Hash256]) -> Result<(), Fault> {
        let Some((outcome, Some(record))) = self.accepted.take_if(|(_, record)| record.is_some()) else {
            return Ok(());
        };
        let built = match self.ledgers.get(record.ledger.hash()) {
            Some(held) => held.clone(),
            None => Held::new(record.ledger.clone())?,
        };
        let reopening = Reopening {
            set_hash: outcome.set_hash,
            disputed: outcome.left_out,
            was_slow: now.steady_ms.saturating_sub(outcome.closed_ms) > SLOW_ROUND_MS,
            rules: self.ledgers.validated.as_ref().unwrap_or(&built).ledger.rules(),
        };
        self.intake.reopen(&record, reopening)?;
        self.own_close_time = outcome.closed_at;

        let target = self.choose_next(&built, peer_ledgers, now);
        let previous = if target == built.hash() {
            self.regain_sync(&built, now);
            built
        } else {
            self.lose_sync(target, now);
            self.ledgers.get(target).cloned().map_or(Ok(built), |held| self.switch_to(held))?
        };
        self.begin_round(previous, target, outcome.summary, now)?;
        if self.round.proposers() > outcome.summary.proposers / 2 {
            self.step(now)?;
        }
        Ok(())
    }

    fn regain_sync(&mut self, closed: &Held, now: Now) {
        if self.mode == Mode::Disconnected || self.needs_network_ledger {
            return;
        }
        let next = closed.ledger.header().child();
        let is_recent =
            now.wall_s < next.parent_close_time.saturating_add(2 * u32::from(next.close_time_resolution));
        self.set_mode(if is_recent { Mode::Full } else { self.mode.max(Mode::Tracking) }, now);
    }

    pub(super) fn lose_sync(&mut self, target: Hash256, now: Now) {
        if self.mode >= Mode::Tracking {
            self.actions.push_back(Action::Warn(Warning::WrongLedger(target)));
            self.set_mode(Mode::Connected, now);
        }
    }

    /// Moves the open ledger on top of a ledger that we did not build.
    pub(super) fn switch_to(&mut self, held: Held) -> Result<Held, Fault> {
        self.needs_network_ledger = false;
        let rules = self.ledgers.validated.as_ref().unwrap_or(&held).ledger.rules();
        self.intake.jump(held.ledger.clone(), rules)?;
        self.actions.push_back(Action::Announce(Standing::Switched, held.ledger.clone()));
        Ok(held)
    }

    pub(super) fn begin_round(
        &mut self,
        previous: Held,
        target: Hash256,
        last: LastRound,
        now: Now,
    ) -> Result<(), Fault> {
        self.disabled = NegativeUnl::of(&previous.ledger)?.disabled;
        self.mark_disabled();
        self.is_validating = self.settings.keys.is_some() && !self.is_blocked() && !self.abstains;
        let role = match self.is_validating && self.mode == Mode::Full {
            _ if target != previous.hash() => Role::WrongLedger,
            true => Role::Proposing,
            false => Role::Observing,
        };
        let (index, hash) = (previous.index(), previous.hash());
        self.round = Round::new(
            previous,
            role,
            last,
            self.settings.keys.map(|keys| keys.signing_key()),
            now.steady_ms,
        );
        self.round.target = target;
        self.replay_positions();
        self.actions.push_back(Action::EnterPhase(Phase::Open));
        // The quorum may be lower now.
        self.check_quorum(index, hash, now)
    }

    pub(super) fn replay_positions(&mut self) {
        self.round.reseat(self.roster.members.len());
        for (seat, member) in self.roster.members.iter().enumerate() {
            for (previous_ledger, position) in &member.positions {
                if *previous_ledger == self.round.target {
                    self.round.hear(seat, *position, &mut self.actions);
                }
            }
        }
    }

    fn announce(&mut self, standing: Standing, held: Held) {
        let standing = if self.round.role == Role::WrongLedger { Standing::LostSync } else { standing };
        self.actions.push_back(Action::Announce(standing, held.ledger));
    }

    /// Makes up a quarter of the error; with none to speak of, drifts back towards the machine's clock.
    fn adjust_clock(&mut self, error_s: i64) {
        let offset_s = i64::from(self.clock_offset_s);
        let offset_s = match error_s {
            -1..=1 => offset_s * 3 / 4,
            _ => offset_s + (error_s + 3 * error_s.signum()) / 4,
        };
        self.clock_offset_s = offset_s.try_into().unwrap_or(0);
    }
}
