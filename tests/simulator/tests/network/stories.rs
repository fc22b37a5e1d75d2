use millrace_consensus::{Mode, Role, Warning};
use millrace_simulator::{Failure, Lie, Network, Setup};

pub type Story = Result<(), Failure>;
const MINUTE_MS: u64 = 60_000;

/// Runs until every honest node has validated this many more ledgers, at no worse than 10 s each.
pub fn advance(network: &mut Network, ledgers: u32) -> Story {
    let goal = network.validated_everywhere() + ledgers;
    network
        .run_until(MINUTE_MS + 10_000 * u64::from(ledgers), |network| network.validated_everywhere() >= goal)
}

fn settles(network: &mut Network, node: usize) -> Story {
    let payment = network.pay(node, 0, false)?.unwrap();
    network.run_until(MINUTE_MS, |network| network.has_validated(0, &payment))
}

#[test]
fn a_calm_network_validates_a_ledger_every_three_seconds() -> Story {
    let mut network = Network::new(Setup { observers: 1, ..Setup::honest(5) }, 1)?;
    settles(&mut network, 5)?;
    let before = network.validated_everywhere();
    network.run_for(MINUTE_MS)?;
    assert!((17..=21).contains(&(network.validated_everywhere() - before)));
    assert_eq!(
        [0, 5].map(|node| network.status(node).unwrap().round.role),
        [Role::Proposing, Role::Observing]
    );
    assert_eq!(network.warnings(0), []);
    Ok(())
}

#[test]
fn validators_that_start_on_different_ledgers_find_each_other() -> Story {
    let mut network = Network::new(Setup { is_cold: true, ..Setup::honest(5) }, 2)?;
    network.run_until(2 * MINUTE_MS, |network| network.validated_everywhere() > 0)?;
    advance(&mut network, 3)?;
    assert!((0..5).all(|node| network.status(node).unwrap().mode == Mode::Full));
    Ok(())
}

#[test]
fn of_two_rival_payments_exactly_one_gets_in() -> Story {
    let mut network = Network::new(Setup::honest(4), 3)?;
    let rivals = [network.pay(0, 0, false)?.unwrap(), network.pay(3, 0, true)?.unwrap()];
    advance(&mut network, 4)?;
    assert_eq!(rivals.iter().filter(|payment| network.has_validated(0, payment)).count(), 1);
    Ok(())
}

#[test]
fn a_minority_that_was_cut_off_validates_nothing_and_then_catches_up() -> Story {
    let mut network = Network::new(Setup::honest(10), 4)?;
    advance(&mut network, 2)?;
    network.partition(|node| usize::from(node >= 8));
    network.run_for(5000)?;
    let before = network.validated_everywhere();
    network.run_for(MINUTE_MS)?;
    assert_eq!(network.validated_everywhere(), before);
    assert!(network.validated(0).unwrap().index() > before + 10);
    network.partition(|_| 0);
    advance(&mut network, 25)?;
    assert!(network.warnings(9).iter().any(|warning| matches!(warning, Warning::WrongLedger(_))));
    Ok(())
}

/// The referee fails a run in which a node signs at an index for a second time.
#[test]
fn validators_that_restart_behind_their_signatures_wait_until_they_are_past_them() -> Story {
    let mut network = Network::new(Setup::honest(5), 5)?;
    advance(&mut network, 2)?;
    [3, 4].into_iter().for_each(|node| network.crash(node));
    network.run_for(MINUTE_MS)?;
    let signed_index = network.status(0).unwrap().round.ledger_index - 1;
    assert!(signed_index > network.validated_everywhere() + 3);
    (0..3).for_each(|node| network.crash(node));
    (0..5).try_for_each(|node| network.start(node))?;
    network.run_until(10 * MINUTE_MS, |network| network.validated_everywhere() > signed_index)
}

#[test]
fn no_lie_of_one_validator_in_five_holds_up_the_others() -> Story {
    for lie in Lie::ALL {
        let mut network = Network::new(Setup { lies: vec![lie], ..Setup::honest(5) }, 6)?;
        settles(&mut network, 1)?;
        advance(&mut network, 10)?;
        assert!(network.status(0).unwrap().clock_offset_s.abs() <= 1, "{lie:?}");
    }
    Ok(())
}

#[test]
fn a_round_that_cannot_agree_is_given_up_in_time() -> Story {
    for lie in [Lie::Phantoms, Lie::WildTimes] {
        let mut network = Network::new(Setup { lies: vec![lie; 4], ..Setup::honest(6) }, 7)?;
        let gave_up = |network: &Network| network.warnings(0).contains(&Warning::Expired { index: 251 });
        network.run_until(150_000, |network| {
            gave_up(network) || network.status(0).unwrap().round.ledger_index > 251
        })?;
    }
    Ok(())
}

#[test]
fn a_slow_clock_is_drawn_to_the_others() -> Story {
    let mut network = Network::new(Setup::honest(5), 8)?;
    network.set_clock_error(2, -12_000);
    advance(&mut network, 20)?;
    assert!((8..=13).contains(&network.status(2).unwrap().clock_offset_s));
    Ok(())
}
