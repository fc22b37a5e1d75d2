//! Whom to dial and whom to let in. It does no I/O, and is told the time.

mod addresses;
#[cfg(test)]
mod tests;

use std::collections::VecDeque;
use std::net::{IpAddr, SocketAddr};
use std::time::{Duration, Instant};

use foldhash::HashMap;
use millrace_config::{Config, PeerAddress};
use millrace_protocol::PublicKey;
use millrace_wire::{Endpoint, PeerId};

pub(crate) use self::addresses::{Addresses, is_public};

pub const DEFAULT_PORT: u16 = 2459;
const MAINNET_HUBS: [&str; 4] =
    ["r.ripple.com", "sahyadri.isrdc.in", "hubs.xrpkuwait.com", "hub.xrpl-commons.org"];
const HUB_PORT: u16 = 51235;

const DEFAULT_MAX_PEERS: usize = millrace_config::Peers::DEFAULT_MAX as usize;
const MIN_OUTBOUND: usize = 10;
const OUTBOUND_PERCENT: usize = 15;
/// Peers that take no slot.
const MAX_GUESTS: usize = 256;
const MAX_DIALS: usize = 20;
const MAX_FIXED_WAIT: Duration = Duration::from_secs(30);
const MAX_ENDPOINTS_HEARD: usize = 64;
const MAX_BANS: usize = 1024;
const BAN: Duration = Duration::from_secs(300);

/// Where to look for the first peers.
pub(crate) fn bootstrap(config: &Config) -> Vec<PeerAddress> {
    let peers = &config.peers;
    if peers.bootstrap.is_empty() && peers.fixed.is_empty() && !peers.private && config.network_id == 0 {
        return MAINNET_HUBS.map(|host| PeerAddress { host: host.into(), port: Some(HUB_PORT) }).into();
    }
    peers.bootstrap.clone()
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Slots {
    pub inbound: usize,
    /// 0 for a private node, which dials only its fixed peers.
    pub outbound: usize,
    per_address: usize,
}

impl Slots {
    pub fn new(config: &Config) -> Self {
        let peers = &config.peers;
        let listens = !peers.private && config.ports.iter().any(|port| port.protocols.peer);
        let total = peers.max.map_or(DEFAULT_MAX_PEERS, |max| max as usize).max(MIN_OUTBOUND);
        let share = ((total * OUTBOUND_PERCENT + 50) / 100).max(MIN_OUTBOUND);
        let outbound = peers.outbound_max.map_or(if listens { share } else { total }, |max| max as usize);
        let inbound = peers.inbound_max.map_or(total.saturating_sub(outbound), |max| max as usize);
        let per_address =
            peers.per_address_max.map_or(2 + (inbound / DEFAULT_MAX_PEERS).min(5), |max| max as usize);
        Self {
            inbound: if listens { inbound } else { 0 },
            outbound: if peers.private { 0 } else { outbound },
            per_address: per_address.min(inbound / 2).max(1),
        }
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
pub(crate) enum NoSeat {
    #[error("that node is already connected")]
    Duplicate,
    #[error("every slot is taken")]
    Full,
    #[error("that address has too many connections")]
    Crowded,
    #[error("that node was dropped for offences a moment ago")]
    Banned,
}

#[derive(Clone, Copy, Debug)]
pub(crate) struct Seat {
    pub key: PublicKey,
    pub address: SocketAddr,
    pub is_inbound: bool,
    /// It takes no slot: it is reserved, of our cluster, fixed, or dialled at the operator's word.
    pub is_guest: bool,
}

struct Fixed {
    /// Learnt from a dial, and then used to recognize the node when it dials us.
    key: Option<PublicKey>,
    due_at: Instant,
    wait: Duration,
}

pub(crate) struct Finder {
    pub slots: Slots,
    pub addresses: Addresses,
    learns_private_addresses: bool,
    fixed: HashMap<SocketAddr, Fixed>,
    /// Dials under way, and whether each is of a guest.
    dials: HashMap<SocketAddr, bool>,
    wishes: Vec<SocketAddr>,
    /// Peers' own addresses, to be tried before we pass them on.
    claims: Vec<SocketAddr>,
    seats: HashMap<PeerId, Seat>,
    last_id: u32,
    bans: VecDeque<(Instant, PublicKey, IpAddr)>,
    random: fastrand::Rng,
}

impl Finder {
    pub fn new(config: &Config, addresses: Addresses, random: fastrand::Rng) -> Self {
        Self {
            slots: Slots::new(config),
            addresses,
            learns_private_addresses: config.peers.learn_private_addresses,
            fixed: HashMap::default(),
            dials: HashMap::default(),
            wishes: Vec::new(),
            claims: Vec::new(),
            seats: HashMap::default(),
            last_id: 0,
            bans: VecDeque::new(),
            random,
        }
    }

    pub fn set_fixed(&mut self, addresses: &[SocketAddr], now: Instant) {
        self.fixed.retain(|address, _| addresses.contains(address));
        for &address in addresses {
            self.fixed.entry(address).or_insert(Fixed { key: None, due_at: now, wait: Duration::ZERO });
        }
    }

    /// Has `address` dialled once, whatever the slots. `false` if too many such dials are waiting.
    pub fn wish(&mut self, address: SocketAddr) -> bool {
        (self.wishes.len() < MAX_DIALS).then(|| self.wishes.push(address)).is_some()
    }

    /// The dials to start. Each must end in [`Self::dialled`].
    pub fn due_dials(&mut self, now: Instant) -> Vec<SocketAddr> {
        let is_due = |address, fixed: &Fixed| now >= fixed.due_at && !self.is_connected(address, fixed.key);
        let mut due: Vec<_> =
            self.fixed.iter().filter(|(at, one)| is_due(**at, one)).map(|(at, _)| *at).collect();
        due.append(&mut self.wishes);
        due.retain(|&address| self.dials.insert(address, true).is_none());

        let ordinary = self.dials.values().filter(|is_guest| !**is_guest).count();
        let wanted = self.slots.outbound.saturating_sub(self.taken_slots(false)).min(MAX_DIALS);
        for _ in ordinary..wanted {
            let Self { addresses, seats, dials, fixed, .. } = self;
            let taken = || seats.values().map(|seat| &seat.address).chain(dials.keys()).chain(fixed.keys());
            let is_free = |address| taken().all(|&other| !is_same_node(address, other));
            let Some(address) = addresses.take_next(is_free, now) else { break };
            dials.insert(address, false);
            due.push(address);
        }
        due
    }

    fn is_connected(&self, address: SocketAddr, key: Option<PublicKey>) -> bool {
        let has_dialled_us = |seat: &Seat| seat.is_inbound && is_same_node(seat.address, address);
        self.seats
            .values()
            .any(|seat| seat.address == address || Some(seat.key) == key || has_dialled_us(seat))
    }

    /// `key` is that of the node that answered, if one did.
    pub fn dialled(&mut self, address: SocketAddr, key: Option<PublicKey>, now: Instant) {
        self.dials.remove(&address);
        self.addresses.judge(address, key.is_some());
        if let Some(fixed) = self.fixed.get_mut(&address) {
            let wait = if key.is_some() { Duration::ZERO } else { fixed.wait * 2 };
            fixed.wait = wait.clamp(Duration::from_millis(500), MAX_FIXED_WAIT);
            // Two nodes that dial each other at once both refuse a duplicate, and must not stay in step.
            fixed.due_at = now + fixed.wait + Duration::from_millis(self.random.u64(..1000));
            fixed.key = key.or(fixed.key);
        }
    }

    fn taken_slots(&self, is_inbound: bool) -> usize {
        self.seats.values().filter(|seat| !seat.is_guest && seat.is_inbound == is_inbound).count()
    }

    pub fn admit(&mut self, mut seat: Seat, now: Instant) -> Result<(PeerId, Seat), NoSeat> {
        let ip = seat.address.ip();
        seat.is_guest |= match seat.is_inbound {
            true => self.fixed.keys().any(|fixed| fixed.ip() == ip),
            false => self.dials.get(&seat.address) == Some(&true),
        };
        if self.seats.values().any(|other| other.key == seat.key) {
            return Err(NoSeat::Duplicate);
        }
        if !seat.is_guest {
            self.find_slot(&seat, now)?;
        } else if self.seats.values().filter(|other| other.is_guest).count() >= MAX_GUESTS {
            return Err(NoSeat::Full);
        }
        let mut ids = (1..=u32::MAX).map(|step| PeerId(self.last_id.wrapping_add(step)));
        let id = ids.find(|id| !self.seats.contains_key(id)).ok_or(NoSeat::Full)?;
        self.last_id = id.0;
        self.seats.insert(id, seat);
        Ok((id, seat))
    }

    fn find_slot(&self, seat: &Seat, now: Instant) -> Result<(), NoSeat> {
        let is_from_there = |ip| ip == seat.address.ip() && is_public(ip);
        let neighbours =
            self.seats.values().filter(|other| other.is_inbound && is_from_there(other.address.ip()));
        let slots = if seat.is_inbound { self.slots.inbound } else { self.slots.outbound };
        if self.bans.iter().any(|&(until, key, ip)| now < until && (key == seat.key || is_from_there(ip))) {
            Err(NoSeat::Banned)
        } else if self.taken_slots(seat.is_inbound) >= slots {
            Err(NoSeat::Full)
        } else if seat.is_inbound && neighbours.count() >= self.slots.per_address {
            Err(NoSeat::Crowded)
        } else {
            Ok(())
        }
    }

    pub fn leave(&mut self, id: PeerId, has_offended: bool, now: Instant) {
        if let Some(seat) = self.seats.remove(&id).filter(|_| has_offended) {
            self.bans.truncate(MAX_BANS - 1);
            self.bans.push_front((now + BAN, seat.key, seat.address.ip()));
        }
    }

    /// A stranger must not steer us at the machines of our own network.
    fn may_learn(&self, address: SocketAddr) -> bool {
        let is_unicast = !address.ip().is_unspecified() && !address.ip().is_multicast();
        address.port() != 0 && (is_public(address.ip()) || (self.learns_private_addresses && is_unicast))
    }

    pub fn hear_redirect(&mut self, addresses: impl Iterator<Item = SocketAddr>, now: Instant) {
        for address in addresses.take(MAX_ENDPOINTS_HEARD) {
            if self.may_learn(address) {
                self.addresses.hear(address, None, now);
            }
        }
    }

    /// Takes a peer's gossip, and returns the port on which it says that it listens.
    pub fn hear_endpoints(&mut self, from: IpAddr, endpoints: &[Endpoint], now: Instant) -> Option<u16> {
        for &Endpoint { address, hops } in endpoints.iter().take(MAX_ENDPOINTS_HEARD) {
            if (1..=addresses::MAX_HOPS).contains(&hops) && self.may_learn(address) {
                self.addresses.hear(address, Some(hops + 1), now);
            }
        }
        let own = SocketAddr::new(from, endpoints.iter().find(|endpoint| endpoint.hops == 0)?.address.port());
        if self.may_learn(own) && self.claims.len() < MAX_DIALS {
            self.claims.push(own);
        }
        Some(own.port())
    }

    pub fn take_claims(&mut self) -> Vec<SocketAddr> {
        std::mem::take(&mut self.claims)
    }

    /// Up to `count` addresses, drawn at random, for the node at `to`.
    pub fn hand_out(&mut self, to: SocketAddr, count: usize, now: Instant) -> Vec<Endpoint> {
        let others = self.addresses.fresh(now).filter(|&(address, _)| !is_same_node(address, to));
        self.random.choose_multiple(others.map(|(address, hops)| Endpoint { address, hops }), count)
    }
}

/// On the internet one address counts as one node, so that nobody fills our slots from many ports.
fn is_same_node(one: SocketAddr, other: SocketAddr) -> bool {
    one == other || (one.ip() == other.ip() && is_public(one.ip()))
}
