//! What goes on while the writer cannot.

use std::sync::{Arc, Barrier, mpsc};
use std::thread;
use std::time::Duration;

use bytes::Bytes;
use millrace_protocol::Hash256;
use millrace_shamap::{Backing, Branches, Fault, NodeCache, Path, Source};

use crate::chain::Chain;
use crate::gaps::Network;

/// Only ever reached by a failing test.
const PATIENCE: Duration = Duration::from_secs(120);

/// A read meets the test at the barrier, and fails when they meet again.
struct Hanging(Arc<Barrier>);

impl Hanging {
    fn hang(&self) -> Fault {
        self.0.wait();
        self.0.wait();
        Fault::Unreadable("it hung".into())
    }
}

impl Source for Hanging {
    fn inner_node(&self, _: &Path) -> Result<Option<Branches>, Fault> {
        Err(self.hang())
    }

    fn leaves(&self, _: &Path, _: usize) -> Result<Vec<(Hash256, Bytes)>, Fault> {
        Err(self.hang())
    }
}

/// A validator stores its pledge as a setting before each signature.
#[test]
fn a_commit_that_is_stuck_holds_up_neither_a_pledge_nor_a_read() {
    let (network, chain, barrier) = (Network::new(100), Chain::in_memory(), Arc::new(Barrier::new(2)));
    network.adopt(chain.store(), [250]);
    let (source, cache) = (Arc::new(Hanging(barrier.clone())), Arc::new(NodeCache::new(1 << 20)));
    let mut state = network.at(251).state().clone();
    state.evict(Backing { source, cache }, 0);
    let (store, next) = (chain.store().clone(), Arc::new(network.at(251).with_state(state)));
    let writer = thread::spawn(move || store.adopt(&next).is_ok());
    barrier.wait();

    let (store, (tell, told)) = (chain.store().clone(), mpsc::channel());
    thread::spawn(move || {
        store.set_setting("pledge", Some(b"251")).unwrap();
        let entries = store.view(250).unwrap().unwrap().entries_from(&Hash256::ZERO).count();
        tell.send((store.setting("pledge"), store.newest().unwrap().index(), entries))
    });
    let expected = (Ok(Some(b"251".to_vec())), 250, network.at(250).state().iter().count());
    assert_eq!(told.recv_timeout(PATIENCE), Ok(expected));
    barrier.wait();
    assert!(!writer.join().unwrap());
}
