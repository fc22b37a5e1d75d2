//! The consensus thread with none of the threads around it, in made-up time. The overlay is never started.

use millrace_config::ValidatorIdentity;
use millrace_consensus::Trusted;
use millrace_protocol::{AccountId, Amount, Object, Seed, TxType, sf};
use millrace_runtime::{Crew, queue};

use super::*;
use crate::clock::Clock;
use crate::consensus::Inbox;
use crate::genesis::Beginning;
use crate::peers;
use crate::published::Published;
use crate::sync::Syncer;
use crate::threads::{Pools, RELAYED};
use crate::trust::Trust;

/// A validator that trusts only itself, and whatever has to live for its queues to stay open. Each of those
/// has room for one message, which nobody reads unless the test does.
fn lone_validator() -> (Networked, Receiver<Closed>, Receiver<News>, impl Sized) {
    let mut config = Config { network_id: 777, ..Config::default() };
    config.storage.in_memory = true;
    config.validators.identity = Some(ValidatorIdentity::Seed(Seed::from_passphrase("lone")));
    let (config, clock) = (Arc::new(config), Clock::Manual(800_000_000.into()));
    let joining = Joining { is_in_sync: true, needs_network_ledger: false, quorum: None, is_local: false };
    let beginning = Beginning { fresh: false, resumed: false, ledger_file: None, joining: Some(joining) };
    let (store, ledger) = genesis::open(&config, &clock, beginning).unwrap();
    let overlay = peers::open(&config, crate::identity::node_keys(&config, &store).unwrap(), &store).unwrap();
    let trust = Trust::open(&config, &store).unwrap();
    let published = Arc::new(Published::new(&config, clock, store, &ledger, false).unwrap());
    let (sync, unstarted) = Syncer::new(&config, published.clone(), overlay.clone()).unwrap();
    let (requests, closed, news) = (queue(1), queue(1), queue(1));
    let (inbox, mail) = Inbox::new(requests.0, published.clone(), Pools::start(1, false).unwrap().disk);
    let validators = vec![Trusted { master: trust.signing_keys().unwrap().0, signing: None }];
    inbox.unl(Unl { validators, lists_available: true, expired: false, abstains: false });
    let outlets = Outlets::new(published.clone(), Crew::default(), closed.0, news.0);
    let links = Links { overlay, trust, sync, published, certifier: None };
    let node = Networked::new(config, joining, outlets, links, mail).unwrap();
    (node, closed.1, news.1, (requests.1, unstarted))
}

#[test]
fn validations_go_out_while_the_writer_and_the_publisher_are_stuck_and_transactions_flood_in() {
    let (mut node, closed, news, _open) = lone_validator();
    let (inbox, published) = (node.mail.inbox(), node.outlets.published.clone());
    let fields = Object::new()
        .with(sf::TransactionType, TxType::AccountSet.code())
        .with(sf::Account, AccountId([7; 20]))
        .with(sf::Sequence, 1)
        .with(sf::Fee, Amount::xrp(10))
        .with(sf::SigningPubKey, Vec::new());
    let junk = Arc::new(Transaction::from_object(fields).unwrap());
    let signed_index = |node: &Networked| node.signer.as_ref().unwrap().pledges().signed_index;

    for _ in 0..600 {
        if signed_index(&node) >= 6 {
            break;
        }
        while inbox.transactions(vec![junk.clone()]) {}
        node.apply_relayed().unwrap();
        assert_eq!(node.mail.relayed.backlog(), RELAYED - RELAYED_PER_TURN);
        node.started -= TICK;
        published.clock.set(published.clock.now() + 1);
        node.read_urgent().unwrap();
        node.tick(Instant::now(), 0).unwrap();
    }
    // Each signature is handed to the overlay before the tick that makes it returns.
    assert_eq!(signed_index(&node), 6);
    assert_eq!((closed.backlog(), news.backlog()), (1, 1));
    assert!(published.store.newest().is_none());
}
