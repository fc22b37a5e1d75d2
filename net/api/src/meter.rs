//! Cost accounting: each client address has a balance that requests raise and time lowers.

use std::collections::HashMap;
use std::net::{IpAddr, Ipv6Addr};
use std::sync::Arc;
use std::time::Instant;

use parking_lot::Mutex;

/// A balance is the cost per second, averaged over about this long.
const WINDOW_S: u64 = 32;
pub(crate) const WARNING_BALANCE: u64 = 5_000;
const DROP_BALANCE: u64 = 25_000;
const MAX_CLIENTS: usize = 100_000;

/// What a request adds to its client's tab.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum Cost {
    Light = 20,
    Malformed = 100,
    Medium = 400,
    Heavy = 3_000,
    Warned = 4_000,
    Dropped = 6_000,
}

/// The tabs of all clients.
pub(crate) struct Meter {
    started: Instant,
    clients: Mutex<Clients>,
}

#[derive(Default)]
struct Clients {
    by_address: HashMap<IpAddr, Arc<Mutex<Debt>>>,
    /// Shared by the clients for whom the table has no room.
    overflow: Arc<Mutex<Debt>>,
    swept_at_s: u64,
}

/// One client's account with the meter, shared by all its connections.
#[derive(Clone)]
pub(crate) struct Tab {
    started: Instant,
    debt: Arc<Mutex<Debt>>,
}

#[derive(Default)]
struct Debt {
    total: u64,
    as_of_s: u64,
    warned_at_s: Option<u64>,
}

impl Meter {
    pub fn new() -> Self {
        Self { started: Instant::now(), clients: Mutex::default() }
    }

    pub fn tab(&self, address: IpAddr) -> Tab {
        let (address, now_s) = (billed_as(address), self.started.elapsed().as_secs());
        let mut clients = self.clients.lock();
        if now_s >= clients.swept_at_s + WINDOW_S {
            clients.swept_at_s = now_s;
            clients
                .by_address
                .retain(|_, debt| Arc::strong_count(debt) > 1 || debt.lock().balance(now_s) > 0);
        }
        let has_room = clients.by_address.len() < MAX_CLIENTS || clients.by_address.contains_key(&address);
        let debt = if has_room { clients.by_address.entry(address).or_default() } else { &clients.overflow };
        Tab { started: self.started, debt: debt.clone() }
    }

    /// Each client that has a tab, with its balance.
    pub fn balances(&self) -> Vec<(IpAddr, u64)> {
        let (clients, now_s) = (self.clients.lock(), self.started.elapsed().as_secs());
        clients.by_address.iter().map(|(address, debt)| (*address, debt.lock().balance(now_s))).collect()
    }
}

/// An IPv6 client can pick any address of its /64, so that is what has the tab.
pub(crate) fn billed_as(address: IpAddr) -> IpAddr {
    match address.to_canonical() {
        IpAddr::V6(v6) => Ipv6Addr::from_bits(v6.to_bits() >> 64 << 64).into(),
        v4 => v4,
    }
}

impl Tab {
    /// Whether the client is past the limit. Asking again while it is costs more.
    pub fn is_refused(&self) -> bool {
        self.debt.lock().refuse(self.started.elapsed().as_secs())
    }

    /// Adds the cost, and says whether to warn the client that it nears the limit.
    pub fn charge(&self, cost: Cost) -> bool {
        self.debt.lock().charge(cost, self.started.elapsed().as_secs())
    }
}

impl Debt {
    fn balance(&mut self, now_s: u64) -> u64 {
        match now_s.saturating_sub(self.as_of_s) {
            elapsed_s if elapsed_s > 4 * WINDOW_S => self.total = 0,
            elapsed_s => (0..elapsed_s).for_each(|_| self.total -= self.total.div_ceil(WINDOW_S)),
        }
        self.as_of_s = self.as_of_s.max(now_s);
        self.total / WINDOW_S
    }

    fn refuse(&mut self, now_s: u64) -> bool {
        let refused = self.balance(now_s) >= DROP_BALANCE;
        self.total += if refused { Cost::Dropped as u64 } else { 0 };
        refused
    }

    fn charge(&mut self, cost: Cost, now_s: u64) -> bool {
        self.balance(now_s);
        self.total += cost as u64;
        let warn = self.total / WINDOW_S >= WARNING_BALANCE && self.warned_at_s.replace(now_s) != Some(now_s);
        self.total += if warn { Cost::Warned as u64 } else { 0 };
        warn
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_greedy_client_is_warned_then_refused_then_forgiven() {
        let mut debt = Debt::default();
        let warnings: Vec<_> = (1..=1000).filter(|_| debt.charge(Cost::Medium, 0)).collect();
        assert_eq!((warnings, debt.refuse(0)), (vec![400], false));
        (0..1000).for_each(|_| _ = debt.charge(Cost::Medium, 0));
        assert!(debt.refuse(0));
        assert!(!debt.refuse(10));
        assert_eq!(debt.balance(200), 0);
    }

    #[test]
    fn connections_from_one_network_share_a_tab() {
        let meter = Meter::new();
        let tab = |address: &str| meter.tab(address.parse().unwrap());
        (0..400).for_each(|_| _ = tab("2001:db8::1").charge(Cost::Heavy));
        assert!(tab("2001:db8::2").is_refused());
        assert!(!tab("2001:db8:0:1::1").is_refused() && !tab("192.0.2.1").is_refused());
    }
}
