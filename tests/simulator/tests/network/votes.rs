use millrace_engine::Fees;
use millrace_protocol::Amendment;
use millrace_simulator::{Network, Setup};

use crate::stories::{Story, advance};

fn advance_to(network: &mut Network, index: u32) -> Story {
    advance(network, index - network.validated_everywhere())
}

#[test]
fn fees_change_after_a_flag_ledger() -> Story {
    let fees = Fees { base_drops: 15, owner_reserve_drops: 100_000, ..Fees::default() };
    let mut network = Network::new(Setup { fees, ..Setup::honest(3) }, 1)?;
    advance_to(&mut network, 256)?;
    assert_eq!(network.validated(0).unwrap().fees(), Fees::default());
    advance_to(&mut network, 257)?;
    assert_eq!(network.validated(0).unwrap().fees(), fees);
    Ok(())
}

#[test]
fn a_supported_amendment_comes_into_force_once_its_majority_has_lasted() -> Story {
    let unsupported = Amendment::ALL.iter().copied().find(|amendment| !amendment.is_supported()).unwrap();
    let amendments = vec![Amendment::DID, unsupported];
    let mut network = Network::new(Setup { amendments, majority_time_s: 900, ..Setup::honest(3) }, 2)?;
    advance_to(&mut network, 513)?;
    assert!(!network.validated(0).unwrap().rules().enabled(Amendment::DID));
    let count = network.status(0).unwrap().amendments.unwrap();
    assert_eq!((count.voters, count.votes), (3, [(Amendment::DID.id(), 3)].into()));
    advance_to(&mut network, 769)?;
    assert!(network.validated(0).unwrap().rules().enabled(Amendment::DID));
    Ok(())
}

#[test]
fn an_absent_validator_leaves_the_quorum_and_returns_to_it() -> Story {
    let mut network = Network::new(Setup::honest(6), 3)?;
    let quorum = |network: &Network| network.status(0).unwrap().quorum;
    network.crash(5);
    // A validator is spared for its first 512 ledgers. The vote at 768 takes effect at 1024.
    advance_to(&mut network, 1020)?;
    assert_eq!(quorum(&network), Some(5));
    advance_to(&mut network, 1026)?;
    assert_eq!(quorum(&network), Some(4));
    network.crash(4);
    advance(&mut network, 3)?;
    [4, 5].into_iter().try_for_each(|node| network.start(node))?;
    network.run_until(3_000_000, |network| network.validated_everywhere() > 1537)?;
    assert_eq!(quorum(&network), Some(5));
    Ok(())
}
