use millrace_engine::{FeeLevel, FeeQueue, LoadFactor, OpenLedger, Options, QueueSettings};

use crate::world::*;

/// A node whose open ledger takes three transactions at the base fee, and whose queue holds four.
struct BusyNode {
    world: World,
    queue: FeeQueue,
    open: OpenLedger,
}

impl BusyNode {
    fn new<const N: usize>(names: [&str; N]) -> (Self, [AccountId; N]) {
        let mut world = World::new();
        let ([filler], accounts) = (world.fund(["filler"]), world.fund(names));
        let queue = FeeQueue::new(QueueSettings {
            ledgers_in_queue: 2,
            minimum_queue_size: 4,
            minimum_txn_in_ledger: 2,
            target_txn_in_ledger: 2,
            maximum_txn_in_ledger: Some(2),
            maximum_txn_per_account: 3,
            ..QueueSettings::default()
        });
        let mut node = Self { open: OpenLedger::new(world.ledger.clone()), world, queue };
        node.close();
        assert_eq!([0, 1, 2].map(|ahead| node.send(filler, ahead, FEE)), [tesSUCCESS; 3]);
        (node, accounts)
    }

    /// Submits the transaction that is `ahead` places past the account's next.
    fn submit(&mut self, fields: Object, ahead: u32, fee_drops: i64) -> Ter {
        let sequence = self.world.root(fields.at(sf::Account)).at(sf::Sequence) + ahead;
        let tx = self.world.sign(fields.with(sf::Sequence, sequence).with(sf::Fee, Amount::xrp(fee_drops)));
        self.queue.submit(&mut self.open, &tx, Options::default()).unwrap().result
    }

    fn send(&mut self, account: AccountId, ahead: u32, fee_drops: i64) -> Ter {
        self.submit(tx(TxType::AccountSet, account), ahead, fee_drops)
    }

    fn close(&mut self) {
        let closed = self.world.close(self.open.transactions().cloned().collect());
        self.queue.ledger_closed(&closed, false).unwrap();
        self.open = OpenLedger::new(closed.ledger);
        self.queue.refill(&mut self.open, LoadFactor::NORMAL).unwrap();
    }

    fn waiting(&self) -> Vec<i64> {
        self.queue.iter().map(|queued| queued.transaction.fee_drops()).collect()
    }
}

#[test]
fn a_full_ledger_takes_only_those_who_pay_its_price() {
    let (mut node, [alice, bob]) = BusyNode::new(["alice", "bob"]);
    assert_eq!(node.queue.status(3).open_ledger_level, FeeLevel(256 * 500 * 9 / 4));
    assert_eq!([node.send(alice, 0, 11_249), node.send(bob, 0, 11_250)], [terQUEUED, tesSUCCESS]);
    node.close();
    assert_eq!((node.waiting().len(), node.open.transaction_count()), (0, 1));
}

#[test]
fn a_full_queue_drops_the_lowest_bid_and_the_next_ledger_takes_the_highest() {
    let (mut node, accounts) = BusyNode::new(["a", "b", "c", "d", "e", "f"]);
    let results: Vec<_> =
        accounts.iter().zip([20, 50, 30, 40, 20, 60]).map(|(id, fee)| node.send(*id, 0, fee)).collect();
    assert_eq!(results[3..], [terQUEUED, telCAN_NOT_QUEUE_FULL, terQUEUED]);
    assert_eq!(node.waiting(), [60, 50, 40, 30]);
    node.close();
    assert_eq!(node.waiting(), [30]);
}

#[test]
fn an_account_queues_in_sequence_and_replaces_only_for_a_quarter_more() {
    let (mut node, [alice]) = BusyNode::new(["alice"]);
    assert_eq!([node.send(alice, 1, 100), node.send(alice, 0, 100)], [terPRE_SEQ, terQUEUED]);
    assert_eq!(node.send(alice, 2, 100), telCAN_NOT_QUEUE);
    assert_eq!([node.send(alice, 0, 125), node.send(alice, 0, 126)], [telCAN_NOT_QUEUE_FEE, terQUEUED]);
    assert_eq!(node.submit(set_flag(alice, asfDisableMaster), 1, 100), telCAN_NOT_QUEUE_BLOCKS);
}

#[test]
fn a_large_fee_pulls_the_accounts_earlier_transactions_in_with_it() {
    let (mut node, [alice]) = BusyNode::new(["alice"]);
    assert_eq!([node.send(alice, 0, FEE), node.send(alice, 1, 40_000)], [terQUEUED, tesSUCCESS]);
    assert_eq!((node.waiting().len(), node.open.transaction_count()), (0, 5));
}

#[test]
fn a_bounded_ledger_takes_no_more_at_any_price() {
    let (mut node, [alice, bob]) = BusyNode::new(["alice", "bob"]);
    node.queue = node.queue.clone().bounded(4, 100);
    assert_eq!([node.send(alice, 0, 900_000), node.send(bob, 0, 900_000)], [tesSUCCESS, terQUEUED]);
    assert_eq!(node.send(bob, 1, 900_000), terQUEUED);
    node.close();
    assert_eq!((node.waiting().len(), node.open.transaction_count()), (0, 2));
}

#[test]
fn a_bounded_queue_does_not_follow_the_size_of_ledgers() {
    let (mut node, []) = BusyNode::new([]);
    let settings = QueueSettings { minimum_txn_in_ledger: 10_000, ..QueueSettings::default() };
    node.queue = FeeQueue::new(settings).bounded(u64::MAX, 5000);
    node.close();
    assert_eq!(node.queue.status(0).capacity, Some(5000));
}

#[test]
fn a_refill_steps_back_for_an_accounts_higher_bid_and_then_goes_on_where_it_was() {
    let (mut node, [alice, bob]) = BusyNode::new(["alice", "bob"]);
    let bids = [(alice, 0, 30), (alice, 1, 90), (bob, 0, 20), (bob, 1, 80)];
    assert_eq!(bids.map(|(account, ahead, fee)| node.send(account, ahead, fee)), [terQUEUED; 4]);
    node.close();
    assert_eq!((node.waiting(), node.open.transaction_count()), (vec![80], 3));
}

#[test]
fn a_refill_that_tries_a_stuck_bid_again_still_reaches_the_accounts_next() {
    let (mut node, [alice, bob]) = BusyNode::new(["alice", "bob"]);
    assert_eq!(node.send(bob, 0, 11_250), tesSUCCESS);
    let bids = [(bob, 1, 70), (alice, 0, 30), (alice, 1, 90), (alice, 2, 60)];
    assert_eq!(bids.map(|(account, ahead, fee)| node.send(account, ahead, fee)), [terQUEUED; 4]);
    // Bob's first transaction misses the ledger, so his second is ahead of its sequence.
    node.open = OpenLedger::new(node.world.ledger.clone());
    node.close();
    assert_eq!((node.waiting(), node.open.transaction_count()), (vec![70], 3));
}
