//! Clients that pay at a steady rate, whatever they are told, and take their sequences from the answers.

use std::ops::Range;
use std::thread::sleep;
use std::time::{Duration, Instant};

use millrace_protocol::AccountId;
use serde_json::json;

use super::tally::{Topic, member};
use super::{Scene, some_address};
use crate::Result;
use crate::accounts::{Account, read_sequences};
use crate::cluster::{Member, wait_for};
use crate::socket::Socket;

const FUNDS_DROPS: i64 = 10_000_000_000;
const FUNDING_PATIENCE: Duration = Duration::from_secs(180);
/// The highest of these outbid a full queue, and get into an open ledger whose price has begun to rise.
const FEES_DROPS: Range<i64> = 500..8000;
/// Payments a second on one connection. A public client stays well within its address's allowance.
const ADMIN_RATE: usize = 100;
const PUBLIC_RATE: usize = 25;
/// An account has one payment in a burst, and a burst holds up to this many seconds' worth. That is about
/// a round, so that a node's pause for a close does not lower the rate.
const BURST_S: usize = 4;
/// A payer that has been held up makes up for no more than this.
const MAX_ARREARS: Duration = Duration::from_secs(15);

pub struct Payer {
    node: usize,
    is_public: bool,
    per_second: usize,
    accounts: Vec<Account>,
    /// Each account's payment that was not taken, which is sent again as it is.
    refused: Vec<Option<String>>,
}

/// Payers who together offer `rate`, a quarter of it on the public ports.
pub fn fund(nodes: &[Member], rate: usize) -> Result<Vec<Payer>> {
    let (mut payers, mut numbers) = (Vec::new(), 0..);
    for (is_public, mut left, most) in [(false, rate - rate / 4, ADMIN_RATE), (true, rate / 4, PUBLIC_RATE)] {
        while left > 0 {
            let (node, per_second) = (payers.len() % nodes.len(), left.min(most));
            let accounts: Vec<_> =
                numbers.by_ref().take(BURST_S * per_second).map(Account::numbered).collect();
            payers.push(Payer { node, is_public, per_second, refused: vec![None; accounts.len()], accounts });
            left -= per_second;
        }
    }
    let (mut genesis, mut socket) = (Account::genesis(), Socket::open(nodes[0].port)?);
    read_sequences(std::slice::from_mut(&mut genesis), &mut socket)?;
    let ids: Vec<_> = payers.iter().flat_map(Payer::account_ids).collect();
    let open = |(number, id): (i64, &AccountId)| {
        // The open ledger's price grows with the square of its size, and this stays ahead of it.
        genesis.fee_drops = 10_000 * (1 + number / 500).pow(2);
        genesis.pay(*id, FUNDS_DROPS)
    };
    socket.submit_all(&(0..).zip(&ids).map(open).collect::<Vec<_>>())?;
    let last = ids.last().map(AccountId::to_string);
    let request = json!({"command": "account_info", "account": last, "ledger_index": "validated"});
    let is_funded = |node: &Member| {
        Socket::open(node.port).and_then(|mut socket| socket.call(&request)).is_ok_and(|it| it.is_object())
    };
    if !wait_for(FUNDING_PATIENCE, || nodes.iter().all(is_funded)) {
        return Err("the accounts were not funded".into());
    }
    let mut socket = Socket::open(nodes[0].port)?;
    payers.iter_mut().try_for_each(|payer| read_sequences(&mut payer.accounts, &mut socket))?;
    Ok(payers)
}

impl Payer {
    pub fn account_ids(&self) -> impl Iterator<Item = AccountId> {
        self.accounts.iter().map(|account| account.id)
    }

    pub fn run(mut self, scene: &Scene<'_>) {
        while scene.goes_on() {
            if let Err(error) = self.pay_while_connected(scene) {
                scene.tally.add(Topic::Failures, &format!("a payer lost its connection ({error})"), 1);
                sleep(Duration::from_secs(1));
            }
        }
    }

    fn pay_while_connected(&mut self, scene: &Scene<'_>) -> Result {
        let mut socket = match self.is_public {
            true => Socket::open_from(some_address(), scene.public_ports[self.node])?,
            false => Socket::open(scene.nodes[self.node].port)?,
        };
        let second = Duration::from_secs(1);
        let (mut due, mut part) = (Instant::now() + second.mul_f64(fastrand::f64()), 0);
        while scene.goes_on() {
            sleep(due.saturating_duration_since(Instant::now()));
            let parts = BURST_S.min(1 + due.elapsed().as_secs() as usize);
            let (first, count) = (part * self.per_second, self.accounts.len());
            let turns: Vec<_> = (first..first + parts * self.per_second).map(|turn| turn % count).collect();
            let requests: Vec<_> = turns.iter().map(|&turn| self.request(turn)).collect();
            socket.send_burst(&requests)?;
            for (turn, request) in turns.into_iter().zip(requests) {
                let answer = socket.read_text()?;
                self.learn(turn, request, &answer);
                // The node closes the connection after this answer.
                if scene.tally.add_answer(Topic::Payments, &answer) == "slowDown" {
                    return Ok(());
                }
            }
            part = (part + parts) % BURST_S;
            due = (due + second * parts as u32).max(Instant::now() - MAX_ARREARS);
        }
        Ok(())
    }

    fn request(&mut self, turn: usize) -> String {
        self.refused[turn].take().unwrap_or_else(|| {
            let to = self.accounts[(turn + 1) % self.accounts.len()].id;
            let account = &mut self.accounts[turn];
            account.fee_drops = fastrand::i64(FEES_DROPS);
            account.pay(to, 1)
        })
    }

    fn learn(&mut self, turn: usize, request: String, answer: &str) {
        let account = &mut self.accounts[turn];
        let available = member(answer, "\"account_sequence_available\":").and_then(|text| text.parse().ok());
        match available {
            Some(sequence) if sequence != account.sequence - 1 => account.sequence = sequence,
            _ => self.refused[turn] = Some(request),
        }
    }
}
