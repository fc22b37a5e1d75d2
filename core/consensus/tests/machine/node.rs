//! Validator 0 of five, at a given ledger.

use std::sync::Arc;

use millrace_consensus::{Action, Now, Proposal, Settings, Start, Trusted, Unl, Validation, Validator};
use millrace_engine::{Close, FeeQueue, Fees, Ledger, QueueSettings};
use millrace_protocol::*;

pub const TIME: u32 = 800_000_000;

pub fn keys(number: u8) -> KeyPair {
    KeyPair::from_secret(KeyType::Secp256k1, SecretKey::from_bytes([number + 1; 32])).unwrap()
}

pub fn unl() -> Unl {
    let validators = (0..5).map(|number| Trusted { master: keys(number).public(), signing: None }).collect();
    Unl { validators, lists_available: true, expired: false, abstains: false }
}

/// From the genesis account.
pub fn payment(sequence: u32) -> Arc<Transaction> {
    payment_of(1 << 30, sequence)
}

pub fn payment_of(drops: i64, sequence: u32) -> Arc<Transaction> {
    let genesis = KeyPair::from_seed(KeyType::Secp256k1, &Seed::from_passphrase("masterpassphrase"));
    let fields = Object::new()
        .with(sf::TransactionType, TxType::Payment.code())
        .with(sf::Account, genesis.public().account_id())
        .with(sf::Destination, AccountId([7; 20]))
        .with(sf::Amount, Amount::xrp(drops))
        .with(sf::Fee, Amount::xrp(10))
        .with(sf::Sequence, sequence)
        .with(sf::SigningPubKey, genesis.public().as_bytes().to_vec());
    let signature = genesis.sign(&single_signing_message(&fields));
    Arc::new(Transaction::from_object(fields.with(sf::TxnSignature, signature)).unwrap())
}

/// Empty ledgers from genesis on, which close at about [`TIME`]. The ledger at index n is at place n - 1.
pub fn chain(length: usize) -> Vec<Arc<Ledger>> {
    let genesis = Arc::new(Ledger::genesis(Rules::default(), Fees::default(), &[]).unwrap());
    let child = |parent: &Arc<Ledger>| {
        let close = Close::new(Vec::new(), parent.header().child_close_time(TIME));
        Some(parent.close_next(close).unwrap().finish().ledger)
    };
    std::iter::successors(Some(genesis), child).take(length).collect()
}

pub struct Node {
    pub machine: Validator,
    pub peer_ledgers: Vec<Hash256>,
    pub proposed: Vec<Proposal>,
    pub signed: Vec<Arc<Validation>>,
    pub relayed: Vec<Arc<Transaction>>,
    pub wanted: Vec<(Hash256, Option<u32>)>,
    /// That of each wanted ledger.
    pub support: Vec<usize>,
    pub built: Vec<Arc<Ledger>>,
    pub stored: Vec<u32>,
    seconds: u32,
}

impl Node {
    pub fn at(ledger: &Arc<Ledger>, is_stored: bool) -> Self {
        let queue = FeeQueue::new(QueueSettings::default());
        let (keys, fees) = (Some(unl().validators[0]), Fees::default());
        let settings = Settings {
            keys,
            quorum: None,
            min_peers: 1,
            fees,
            majority_time_s: 900,
            cookie: 1,
            server_version: 1,
        };
        let start = Start {
            ledger: ledger.clone(),
            is_stored,
            pledges: Default::default(),
            is_in_sync: is_stored,
            needs_network_ledger: false,
        };
        let machine =
            Validator::new(settings, start, &unl(), queue, Now { steady_ms: 0, wall_s: TIME }).unwrap();
        let (peer_ledgers, proposed, signed, relayed, wanted, support, built, stored) = Default::default();
        Self { machine, peer_ledgers, proposed, signed, relayed, wanted, support, built, stored, seconds: 0 }
    }

    pub fn now(&self) -> Now {
        Now { steady_ms: 1000 * u64::from(self.seconds), wall_s: TIME + self.seconds }
    }

    pub fn wait(&mut self, seconds: u32) {
        for _ in 0..seconds {
            self.seconds += 1;
            self.machine.tick(self.now(), 4).unwrap();
            self.act();
        }
    }

    pub fn hear_proposal(&mut self, from: u8, set_hash: Hash256, sequence: u32) {
        let (key, previous_ledger) = (keys(from).public(), self.machine.intake().open().parent().hash());
        let proposal = Proposal {
            key,
            previous_ledger,
            set_hash,
            sequence,
            close_time: TIME + 1,
            signature: Vec::new(),
        };
        self.machine.on_proposal(&proposal, self.now());
    }

    pub fn hear_validation(&mut self, from: u8, ledger: &Ledger, is_full: bool) {
        let (ledger, time) = ((ledger.index(), ledger.hash()), self.now().wall_s);
        let validation = Validation::new(keys(from).public(), ledger, time, is_full, Object::new());
        self.machine.on_validation(&Arc::new(validation), self.now()).unwrap();
        self.act();
    }

    pub fn fetch(&mut self, ledger: &Arc<Ledger>) {
        self.machine.on_ledger(ledger.clone(), self.now()).unwrap();
        self.act();
    }

    fn act(&mut self) {
        while let Some(action) = self.machine.next_action() {
            match action {
                Action::Propose(proposal) => self.proposed.push(proposal),
                Action::Validate(validation, _) => self.signed.push(validation),
                Action::Relay(transactions) => self.relayed.extend(transactions),
                Action::WantLedgers(wanted) => {
                    (self.wanted, self.support) =
                        wanted.into_iter().map(|(hash, index, support)| ((hash, index), support)).unzip();
                }
                Action::Store(ledger, _) => self.stored.push(ledger.index()),
                Action::Build(parent, close) => {
                    let record = Arc::new(parent.close_next(close).unwrap().finish());
                    self.built.push(record.ledger.clone());
                    self.machine.built(record, self.now()).unwrap();
                    self.machine.next_round(self.now(), &self.peer_ledgers).unwrap();
                }
                _ => {}
            }
        }
    }
}
