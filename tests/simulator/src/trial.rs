//! What a seed stands for: a network, a spell of faults, and then a calm in which it must recover.

use millrace_engine::Fees;
use millrace_protocol::Amendment;

use crate::dice::Dice;
use crate::fixture::ACCOUNTS;
use crate::{Failure, Lie, Network, Setup, Weather};

const RECOVERY_LIMIT_MS: u64 = 900_000;
const LEDGERS_AFTER_RECOVERY: u32 = 3;

#[derive(Clone, Copy, Debug)]
pub struct Trial {
    pub max_validators: usize,
    /// A quorum of this share of the validators, in place of the real one.
    pub quorum_percent: Option<usize>,
    pub trace: bool,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Summary {
    pub validators: usize,
    pub ledgers_built: usize,
    pub recovery_ms: u64,
}

impl Trial {
    pub fn run(&self, seed: u64) -> Result<Summary, Failure> {
        let mut dice = Dice(seed);
        let setup = self.setup(&mut dice);
        if self.trace {
            println!("{setup:?}");
        }
        let mut network = Network::new(setup, dice.next())?;
        let calm_at_ms = dice.within(20_000..=120_000);
        while network.now_ms < calm_at_ms {
            self.strike(&mut network, &mut dice)?;
            for _ in 0..dice.within(1..=8) {
                trade(&mut network, &mut dice)?;
                network.run_for(dice.within(200..=3000))?;
            }
        }
        let calm_at_ms = network.now_ms;
        recover(&mut network, &mut dice)?;
        let (validators, ledgers_built) = (network.setup.validators, network.built.len());
        Ok(Summary { validators, ledgers_built, recovery_ms: network.now_ms - calm_at_ms })
    }

    fn setup(&self, dice: &mut Dice) -> Setup {
        // Small networks have the thinnest margins and cost the least, so they come up more often.
        let most = dice.pick(&[7, 12, 20, 35]).min(self.max_validators).max(3);
        let validators = dice.within(3..=most as u64) as usize;
        // The protocol is safe while fewer than a fifth lie.
        let liars = dice.below((validators - 1) / 5 + 1);
        Setup {
            lies: (0..liars).map(|_| dice.pick(&Lie::ALL)).collect(),
            observers: dice.below(2),
            quorum: self.quorum_percent.map(|percent| (validators * percent).div_ceil(100).max(1)),
            is_cold: dice.chance(15),
            fees: Fees { base_drops: dice.pick(&[10, 12]), ..Fees::default() },
            amendments: vec![Amendment::DID],
            trace: self.trace,
            ..Setup::honest(validators)
        }
    }

    /// Begins or ends one fault.
    fn strike(&self, network: &mut Network, dice: &mut Dice) -> Result<(), Failure> {
        let (count, share) = (network.nodes.len(), dice.pick(&[10, 20, 50, 100]));
        let some: Vec<_> = (0..count).filter(|_| dice.chance(share)).collect();
        let fault = match dice.below(9) {
            0 => {
                let sides = dice.pick(&[2, 2, 3]);
                network.partition(|_| dice.below(sides));
                "a partition at random"
            }
            1 => {
                network.partition(|node| usize::from(some.contains(&node)));
                "these are cut off"
            }
            2 | 3 => {
                network.partition(|_| 0);
                some.iter().try_for_each(|&node| network.start(node))?;
                "the partition ends, and these start"
            }
            4 | 5 => {
                let (max_delay_ms, loss_percent) =
                    (dice.pick(&[50, 500, 2000, 8000]), dice.pick(&[0, 0, 5, 20, 60]));
                network.weather = Weather { max_delay_ms, loss_percent };
                "the weather changes"
            }
            6 => {
                some.iter().for_each(|&node| network.crash(node));
                "these crash"
            }
            7 => {
                some.iter().for_each(|&node| network.crash(node));
                some.iter().try_for_each(|&node| network.start(node))?;
                "these crash and start at once"
            }
            _ => {
                let most_ms = dice.pick(&[3000, 20_000, 400_000]);
                some.iter().for_each(|&node| network.set_clock_error(node, dice.around_zero(most_ms)));
                "the clocks of these jump"
            }
        };
        if self.trace {
            println!("{:>7} ms  {fault}: {some:?} {:?}", network.now_ms, network.weather);
        }
        Ok(())
    }
}

/// Sends a payment to one node, and at times its rival to another. Account 0 is kept for the end.
fn trade(network: &mut Network, dice: &mut Dice) -> Result<(), Failure> {
    let account = 1 + dice.below(ACCOUNTS - 1);
    for (is_rival, percent) in [(false, 50), (true, 15)] {
        if dice.chance(percent) {
            network.pay(dice.below(network.nodes.len()), account, is_rival)?;
        }
    }
    Ok(())
}

/// Every honest node must validate new ledgers, and then a new payment.
fn recover(network: &mut Network, dice: &mut Dice) -> Result<(), Failure> {
    (network.weather, network.liars_behave) = (Weather::CALM, true);
    network.partition(|_| 0);
    for node in 0..network.nodes.len() {
        network.set_clock_error(node, dice.around_zero(1000));
        network.start(node)?;
    }
    if network.setup.trace {
        println!("{:>7} ms  the faults stop", network.now_ms);
    }
    let goal = network.referee.highest_index().max(network.validated_everywhere()) + LEDGERS_AFTER_RECOVERY;
    network.run_until(RECOVERY_LIMIT_MS, |network| network.validated_everywhere() >= goal)?;
    let payment =
        network.pay(0, 0, false)?.ok_or_else(|| Failure::Stuck("an open ledger that refuses".into()))?;
    network.run_until(RECOVERY_LIMIT_MS, |network| network.has_validated(0, &payment))
}
