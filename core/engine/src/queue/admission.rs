//! Whether a transaction that cannot go into the open ledger now may wait. It may only if it is
//! all but sure to pay its fee, since the network relays it for nothing otherwise.

use std::sync::Arc;

use millrace_shamap::Fault;

use super::{FeeLevel, FeeQueue, Queued, RETRIES, Slot};
use crate::OpenLedger;
use crate::apply::{self, Options, Outcome};
use crate::prelude::*;
use crate::transactions::transactor;

/// A transaction that would like to wait, beside those of its account that already do.
struct Applicant<'a> {
    new: &'a Queued,
    root: Entry,
    /// Leaves out any whose sequence has since been used.
    line: Vec<&'a Queued>,
    replaces: Option<&'a Queued>,
}

impl Applicant<'_> {
    fn next_turn(&self) -> Turn {
        Turn::Sequence(self.root.at(sf::Sequence))
    }

    /// Whether others will still be waiting beside it.
    fn has_company(&self) -> bool {
        self.line.len() > usize::from(self.replaces.is_some())
    }
}

impl FeeQueue {
    pub(super) fn enqueue(
        &mut self,
        open: &mut OpenLedger,
        tx: &Arc<Transaction>,
        options: Options,
    ) -> Result<Outcome, Fault> {
        let vetted = open.view().run(|view| {
            let (level, consequences) = (FeeLevel::paid(view, tx), transactor(tx.kind())?.consequences(tx));
            let new = Queued {
                transaction: tx.clone(),
                level,
                retries_left: RETRIES,
                last_result: None,
                last_index: tx.get(sf::LastLedgerSequence),
                consequences,
                unlimited: options.unlimited,
            };
            let ahead = self.vet(view, &new, options)?;
            TxResult::Ok((new, ahead))
        })?;
        let (new, ahead) = match vetted {
            Ok(vetted) => vetted,
            Err(result) => return Ok(Outcome::rejected(result)),
        };
        if let Some(ahead) = ahead
            && let Some(outcome) = self.pull_through(open, &ahead, &new, options)?
        {
            return Ok(outcome);
        }
        Ok(Outcome::rejected(self.make_room(&new).map(|()| self.insert(new)).err().unwrap_or(terQUEUED)))
    }

    /// Checks the transaction against its account's others. Gives those ahead of it, if its fee
    /// may pay their way into the open ledger too.
    fn vet(&self, view: &dyn ReadView, new: &Queued, options: Options) -> TxResult<Option<Vec<Queued>>> {
        let (tx, turn) = (&new.transaction, new.turn());
        let root = view.read(tx.account_keylet()).ok_or(terNO_ACCOUNT)?;
        let next = root.at(sf::Sequence);
        if turn.is_ticket() && !view.exists(Keylet::ticket(tx.account(), turn.number())) {
            return Err(if turn.number() < next { tefNO_TICKET } else { terPRE_TICKET });
        }
        let line =
            self.of_account(tx.account()).filter(|queued| queued.turn() >= Turn::Sequence(next)).collect();
        let applicant = Applicant { new, root, line, replaces: self.get((tx.account(), turn)) };
        self.check_conflicts(&applicant)?;
        require(turn >= applicant.next_turn(), tefPAST_SEQ)?;

        let mut future = Sandbox::new(view);
        if applicant.has_company() {
            self.check_may_wait(tx, view.index(), options)?;
            self.check_account_limit(&applicant)?;
            self.check_continuity(&applicant)?;
            self.assume_line_ran(&applicant, &mut future)?;
        } else if applicant.line.is_empty() {
            require(turn.is_ticket() || turn == applicant.next_turn(), terPRE_SEQ)?;
        }
        match apply::preclaim(&future, tx, options) {
            Err(result) if !result.is_claimed() => return Err(result),
            _ if !applicant.has_company() => {
                self.check_may_wait(tx, view.index(), options)?;
                self.check_account_limit(&applicant)?;
            }
            _ => {}
        }
        let is_untried = applicant.line.first().is_some_and(|first| first.retries_left == RETRIES);
        let ahead =
            applicant.line.iter().filter(|queued| queued.turn() < turn).map(|queued| (*queued).clone());
        Ok((applicant.has_company() && is_untried && !turn.is_ticket()).then(|| ahead.collect()))
    }

    /// A blocker waits alone, and a replacement must pay markedly more.
    fn check_conflicts(&self, applicant: &Applicant<'_>) -> TxResult {
        let Applicant { new, line, replaces, .. } = applicant;
        let other_turn = |queued: &&Queued| queued.turn() != new.turn();
        require(!(new.is_blocker() && line.iter().any(other_turn)), telCAN_NOT_QUEUE_BLOCKS)?;
        require(
            !matches!(line[..], [only] if only.is_blocker() && other_turn(&only)),
            telCAN_NOT_QUEUE_BLOCKED,
        )?;
        let outbids = |old: &Queued| new.level > old.level.raised(self.settings.retry_sequence_percent);
        require(line.is_empty() || replaces.is_none_or(outbids), telCAN_NOT_QUEUE_FEE)
    }

    fn check_may_wait(&self, tx: &Transaction, open_index: u32, options: Options) -> TxResult {
        let is_pinned = tx.has(sf::PreviousTxnID) || tx.has(sf::AccountTxnID);
        // What these will cost cannot be told from their own account's line.
        let involves_others = tx.kind() == TxType::Batch || tx.has(sf::Delegate);
        let earliest = open_index.saturating_add(self.settings.minimum_last_ledger_buffer);
        let lasts = tx.get(sf::LastLedgerSequence).is_none_or(|last| last >= earliest);
        require(lasts && !is_pinned && !involves_others && !options.fail_hard, telCAN_NOT_QUEUE)
    }

    /// A full line takes one more only to fill a gap that holds up the rest.
    fn check_account_limit(&self, applicant: &Applicant<'_>) -> TxResult {
        let (account, turn) = (applicant.new.transaction.account(), applicant.new.turn());
        let has_room = self.of_account(account).count() < self.settings.maximum_txn_per_account as usize;
        if has_room || applicant.replaces.is_some() || !self.lines.contains_key(&account) {
            return Ok(());
        }
        let is_first_gap =
            turn == Turn::Sequence(self.free_sequence(account, applicant.next_turn().number()));
        let holds_up = applicant.line.iter().any(|queued| queued.turn() > turn && !queued.turn().is_ticket());
        require(is_first_gap && holds_up, telCAN_NOT_QUEUE_FULL)
    }

    /// Sequences are queued without gaps.
    fn check_continuity(&self, applicant: &Applicant<'_>) -> TxResult {
        let (account, turn) = (applicant.new.transaction.account(), applicant.new.turn());
        if turn.is_ticket() {
            return Ok(());
        }
        if self.of_account(account).next().is_none_or(|first| turn < first.turn()) {
            return require(turn == applicant.next_turn(), terPRE_SEQ);
        }
        let free = self.free_sequence(account, applicant.next_turn().number());
        require(applicant.replaces.is_some() || turn.number() == free, telCAN_NOT_QUEUE)
    }

    /// Makes the account look as it would at worst once the rest of its line has run.
    fn assume_line_ran(&self, applicant: &Applicant<'_>, future: &mut Sandbox<'_>) -> TxResult {
        let Applicant { new, root, line, .. } = applicant;
        // A replacement counts in place of the old one, unless nothing comes after it.
        let has_followers = line.last().is_some_and(|last| last.turn() > new.turn());
        let counted = line.iter().filter_map(|old| {
            if old.turn() == new.turn() { has_followers.then_some(new) } else { Some(old) }
        });
        let (fees, spends) = counted.fold((0i64, 0i64), |(fees, spends), queued| {
            (fees.saturating_add(queued.transaction.fee_drops()), spends.saturating_add(queued.spend_drops()))
        });
        // Spending cannot touch the reserve, so fees up to the reserve are sure to be paid.
        let (balance, reserve) = (accounts::balance_drops(root), future.fees().account_reserve_drops);
        let is_capped = reserve > future.fees().base_drops.saturating_mul(10);
        require(fees < balance && !(is_capped && fees >= reserve), telCAN_NOT_QUEUE_BALANCE)?;
        let sequence = match new.turn() {
            Turn::Sequence(sequence) => sequence,
            Turn::Ticket(_) => self.free_sequence(new.transaction.account(), root.at(sf::Sequence)),
        };
        let root = future.edit(root.keylet()).ok_or(tefINTERNAL)?;
        root.set(sf::Sequence, sequence);
        accounts::add_drops(root, -fees - spends.min(balance - reserve).max(0))
    }

    /// Applies the transactions `ahead` and then the new one, if together they pay the open ledger's
    /// price and all get in. Otherwise the open ledger stays as it was.
    fn pull_through(
        &mut self,
        open: &mut OpenLedger,
        ahead: &[Queued],
        new: &Queued,
        options: Options,
    ) -> Result<Option<Outcome>, Fault> {
        let (count, account) = (open.transaction_count(), new.transaction.account());
        let price = self.escalation.level(count);
        let paid = ahead.iter().fold(new.level.0, |sum, queued| sum.saturating_add(queued.level.0));
        if price <= FeeLevel::BASE
            || new.level <= price
            || FeeLevel(paid) < self.escalation.level_for_series(count, ahead.len() + 1)
        {
            return Ok(None);
        }
        let mut trial = open.clone();
        for queued in ahead {
            let outcome = trial.apply(&queued.transaction, queued.options(options.load))?;
            self.note_attempt((account, queued.turn()), outcome.result, queued.retries_left - 1);
            if !outcome.applied {
                return Ok(None);
            }
        }
        let outcome = trial.apply(&new.transaction, options)?;
        if outcome.applied {
            *open = trial;
            ahead.iter().chain([new]).for_each(|queued| self.remove((account, queued.turn())));
        }
        Ok(outcome.applied.then_some(outcome))
    }

    /// In a full queue, pushes out the last transaction of the other account that pays least.
    fn make_room(&mut self, new: &Queued) -> TxResult {
        let account = new.transaction.account();
        if !self.is_full(100) || self.get((account, new.turn())).is_some() {
            return Ok(());
        }
        let lowest =
            self.ranking.values().rev().find(|(other, _)| *other != account).and_then(|slot| self.get(*slot));
        let lowest = lowest.filter(|lowest| lowest.level <= new.level).ok_or(telCAN_NOT_QUEUE_FULL)?;
        let rival = lowest.transaction.account();
        let levels: Vec<_> = self.of_account(rival).map(|queued| u128::from(queued.level.0)).collect();
        require(
            u128::from(new.level.0) > levels.iter().sum::<u128>() / levels.len() as u128,
            telCAN_NOT_QUEUE_FULL,
        )?;
        self.last_of(rival).into_iter().for_each(|slot| self.remove(slot));
        Ok(())
    }

    pub(super) fn last_of(&self, account: AccountId) -> Option<Slot> {
        self.of_account(account).next_back().map(|last| (account, last.turn()))
    }
}
