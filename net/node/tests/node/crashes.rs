//! `kill -9` under load, and inside a commit, a prune and a seal.
//!
//! `MILLRACE_KILLS` sets the number of kills, and `MILLRACE_SEED` the load and the delays.

use std::collections::BTreeMap;
use std::fs::File;
use std::io::Read;
use std::thread::{self, sleep};
use std::time::{Duration, Instant};

use fastrand::Rng;
use rustix::process::Signal;
use serde_json::{Value, json};

use crate::harness::{Home, Node, PATIENCE};
use crate::wallet::{Wallet, XRP};

const SETTINGS: &str = "[node_db]\nonline_delete = 8\n[history_shards]\npath = bucket\nledgers_per_shard = 8\n[memory_budget]\n256MB";
/// The log says when each begins and ends.
const ACTIVITIES: [&str; 3] = ["storing", "pruning", "sealing"];
/// Each check reads the whole bucket, so a store that lived longer would slow the rounds.
const KILLS_PER_STORE: usize = 10;

/// What a subscriber was told of each ledger.
type Seen = BTreeMap<u64, Value>;

fn setting(name: &str) -> Option<u64> {
    std::env::var(name).ok().map(|number| number.parse().unwrap())
}

#[test]
fn no_kill_loses_a_ledger_that_a_client_saw_or_damages_the_store() {
    let kills = setting("MILLRACE_KILLS").unwrap_or(4) as usize;
    let seed = setting("MILLRACE_SEED").unwrap_or_else(|| fastrand::u64(..));
    println!("MILLRACE_SEED={seed}");
    let (mut random, mut inside, mut ledgers) = (Rng::with_seed(seed), [0; ACTIVITIES.len()], 0);
    for rounds in Vec::from_iter(0..kills).chunks(KILLS_PER_STORE) {
        let (home, mut seen) = (Home::new(SETTINGS), Seen::new());
        let mut node = home.start(&["--debug"]);
        for round in rounds {
            let aim = ACTIVITIES.get(round % (ACTIVITIES.len() + 1)).copied();
            seen.extend(kill_under_load(&home, node, aim, &mut random));
            let log = home.read("log");
            assert!(!log.contains("ERROR"), "{log}");
            for (activity, count) in ACTIVITIES.iter().zip(&mut inside) {
                *count += usize::from(
                    log.rfind(&format!("{activity} began")) > log.rfind(&format!("{activity} ended")),
                );
            }
            let verdict = home.command(&["db", "verify", "--execute"]).output().unwrap();
            assert!(verdict.status.success(), "after kill {round}: {verdict:?}");
            node = home.start(&["--debug"]);
            assert_holds(&node, &seen);
        }
        ledgers += seen.len();
        let (done, [commits, prunes, seals]) = (rounds[rounds.len() - 1] + 1, inside);
        println!(
            "{done} kills lost none of {ledgers} ledgers; {commits} fell inside a commit, {prunes} inside a prune, \
             {seals} inside a seal"
        );
    }
}

fn kill_under_load(home: &Home, mut node: Node, aim: Option<&str>, random: &mut Rng) -> Seen {
    let (mut subscriber, load_random) = (node.public.websocket(), random.fork());
    subscriber.call(json!({ "command": "subscribe", "streams": ["ledger"] }));
    let sequence = node.account(&Wallet::genesis().address())["Sequence"].as_u64().unwrap() as u32;
    let mut client = node.admin.websocket();
    // These threads end with the node, even if this one panics.
    let load = thread::spawn(move || {
        load(|requests| client.try_pipeline(requests).is_some(), sequence, load_random)
    });
    let listener = thread::spawn(move || {
        let messages = std::iter::from_fn(|| subscriber.receive());
        Seen::from_iter(messages.map(|message| (message["ledger_index"].as_u64().unwrap(), message)))
    });
    sleep(Duration::from_millis(random.u64(0..400)));
    if let Some(activity) = aim {
        // One occurrence shows how long it takes, and the kill comes at any point of the next.
        let mut log = Tail::of(home);
        let began = log.wait_for(&format!("{activity} began"));
        let took = log.wait_for(&format!("{activity} ended")) - began;
        log.wait_for(&format!("{activity} began"));
        sleep(took.mul_f64(random.f64()));
    }
    node.signal(Signal::KILL);
    assert_eq!(node.exit_status().code(), None, "{}", home.read("log"));
    load.join().unwrap();
    listener.join().unwrap()
}

/// Closes ledgers of payments until `send` fails. Now and then one is large enough to be written in two steps.
fn load(mut send: impl FnMut(&[Value]) -> bool, mut sequence: u32, mut random: Rng) {
    let genesis = Wallet::genesis();
    loop {
        let count = if random.usize(..12) == 0 { 300 } else { random.u32(0..20) };
        let pay = |sequence| {
            let payee = Wallet::named(&random.u32(..5000).to_string());
            json!({ "command": "submit", "tx_blob": genesis.pay(&payee, 100 * XRP, sequence) })
        };
        let requests = (sequence..sequence + count).map(pay).chain([json!({ "command": "ledger_accept" })]);
        if !Vec::from_iter(requests).chunks(100).all(&mut send) {
            return;
        }
        sequence += count;
    }
}

/// What has been pruned must come from the shards.
fn assert_holds(node: &Node, seen: &Seen) {
    let mut socket = node.admin.websocket();
    for (index, told) in seen {
        let answer = socket.call(json!({ "command": "ledger", "ledger_index": index, "transactions": true }));
        let ledger = &answer["result"]["ledger"];
        let count = ledger["transactions"].as_array().map(Vec::len);
        assert_eq!(
            (&ledger["ledger_hash"], &json!(count)),
            (&told["ledger_hash"], &told["txn_count"]),
            "{answer}"
        );
    }
}

/// The node's log, from now on.
struct Tail {
    file: File,
    unread: Vec<u8>,
}

impl Tail {
    fn of(home: &Home) -> Self {
        let mut file = File::open(home.0.path().join("log")).unwrap();
        file.read_to_end(&mut Vec::new()).unwrap();
        Self { file, unread: Vec::new() }
    }

    fn wait_for(&mut self, words: &str) -> Instant {
        let deadline = Instant::now() + PATIENCE;
        while Instant::now() < deadline {
            self.file.read_to_end(&mut self.unread).unwrap();
            if let Some(at) = self.unread.windows(words.len()).position(|part| part == words.as_bytes()) {
                self.unread.drain(..at + words.len());
                return Instant::now();
            }
            self.unread.drain(..self.unread.len().saturating_sub(words.len()));
            sleep(Duration::from_micros(50));
        }
        panic!("the log never said '{words}'");
    }
}
