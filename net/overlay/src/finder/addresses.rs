//! The addresses at which nodes are said to listen.

use std::net::{IpAddr, SocketAddr};
use std::time::{Duration, Instant};

use foldhash::HashMap;

const MAX_ADDRESSES: usize = 1000;
pub(super) const MAX_HOPS: u32 = 6;
/// Hearsay is passed on only while it is about as recent as one round of gossip.
const FRESH: Duration = Duration::from_secs(180);
const RETRY: Duration = Duration::from_secs(60);
const MAX_SCORE: i32 = 10;

/// Whether the internet routes to this address.
pub(crate) fn is_public(ip: IpAddr) -> bool {
    match ip.to_canonical() {
        IpAddr::V4(ip) => {
            let is_reserved =
                matches!(ip.octets(), [0 | 224.., ..] | [100, 64..128, ..] | [198, 18 | 19, ..]);
            !(is_reserved
                || ip.is_private()
                || ip.is_loopback()
                || ip.is_link_local()
                || ip.is_documentation())
        }
        IpAddr::V6(ip) => {
            matches!(ip.segments(), [0x2000..0x4000, ..]) && ip.segments()[..2] != [0x2001, 0xDB8]
        }
    }
}

#[derive(Default)]
struct Entry {
    /// Successes in a row or, below zero, failures.
    score: i32,
    tried_at: Option<Instant>,
    /// When we heard of it, and how many hops away it is.
    heard: Option<(Instant, u32)>,
}

#[derive(Default)]
pub(crate) struct Addresses {
    entries: HashMap<SocketAddr, Entry>,
}

impl Addresses {
    /// Lines that cannot be read are left out, since this is only a cache.
    pub fn from_text(text: &str) -> Self {
        let read = |line: &str| {
            let (address, score) = line.split_once(' ')?;
            let score = score.parse::<i32>().ok()?.clamp(-MAX_SCORE, MAX_SCORE);
            Some((address.parse().ok()?, Entry { score, ..Entry::default() }))
        };
        Self { entries: text.lines().filter_map(read).take(MAX_ADDRESSES).collect() }
    }

    pub fn to_text(&self) -> String {
        let mut lines: Vec<_> =
            self.entries.iter().map(|(address, one)| format!("{address} {}\n", one.score)).collect();
        lines.sort_unstable();
        lines.concat()
    }

    /// Makes room at the expense of the worst address, but never of one that has worked for one that has not.
    fn entry(&mut self, address: SocketAddr, score: i32) -> Option<&mut Entry> {
        if self.entries.len() >= MAX_ADDRESSES && !self.entries.contains_key(&address) {
            let worst = self.entries.iter().min_by_key(|(_, entry)| (entry.score, entry.heard));
            let (&worst, _) = worst.filter(|(_, entry)| entry.score <= score)?;
            self.entries.remove(&worst);
        }
        Some(self.entries.entry(address).or_default())
    }

    /// An address from the configuration, which always finds room.
    pub fn add(&mut self, address: SocketAddr) {
        self.entry(address, MAX_SCORE);
    }

    /// With no `hops`, the address is kept for our own use and not passed on.
    pub fn hear(&mut self, address: SocketAddr, hops: Option<u32>, now: Instant) {
        let Some((entry, hops)) = self.entry(address, 0).zip(hops) else { return };
        if entry.heard.is_none_or(|(at, known_hops)| hops <= known_hops || now >= at + FRESH) {
            entry.heard = Some((now, hops));
        }
    }

    pub fn judge(&mut self, address: SocketAddr, has_worked: bool) {
        if let Some(Entry { score, .. }) = self.entries.get_mut(&address) {
            let next = if has_worked { (*score).max(0) + 1 } else { (*score).min(0) - 1 };
            *score = next.clamp(-MAX_SCORE, MAX_SCORE);
        }
    }

    /// Takes the best address that is `is_free` and has not been tried lately.
    pub fn take_next(&mut self, is_free: impl Fn(SocketAddr) -> bool, now: Instant) -> Option<SocketAddr> {
        let is_rested = |entry: &Entry| entry.tried_at.is_none_or(|at| now >= at + RETRY);
        let ready = self.entries.iter_mut().filter(|(address, entry)| is_rested(entry) && is_free(**address));
        // The table's order differs at each start, and breaks the ties.
        let (&address, entry) = ready.max_by_key(|(_, entry)| entry.score)?;
        entry.tried_at = Some(now);
        Some(address)
    }

    /// The addresses worth passing on, with their hops from us.
    pub fn fresh(&self, now: Instant) -> impl Iterator<Item = (SocketAddr, u32)> {
        self.entries.iter().filter_map(move |(&address, entry)| {
            let (at, hops) = entry.heard?;
            (now < at + FRESH && hops <= MAX_HOPS && entry.score >= 0).then_some((address, hops))
        })
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_flood_of_hearsay_neither_grows_the_cache_nor_evicts_what_has_worked() {
        let (now, good) = (Instant::now(), SocketAddr::from(([8, 0, 0, 1], 1)));
        let mut addresses = Addresses::default();
        addresses.add(good);
        addresses.judge(good, true);
        (0..1500).for_each(|port| addresses.hear(([8, 0, 0, 2], port).into(), Some(1), now));
        let mut restarted = Addresses::from_text(&addresses.to_text());
        assert_eq!(restarted.entries.len(), MAX_ADDRESSES);
        assert_eq!(restarted.take_next(|_| true, now), Some(good));
        assert_ne!(restarted.take_next(|_| true, now), Some(good));
    }

    #[test]
    fn only_routable_addresses_are_public() {
        let verdicts =
            |ips: &str| ips.split(' ').map(|ip| is_public(ip.parse().unwrap())).collect::<Vec<_>>();
        assert_eq!(verdicts("8.0.0.1 2600::1 ::ffff:8.0.0.1"), [true; 3]);
        let private =
            "0.0.0.0 10.0.0.1 127.0.0.1 169.254.0.1 100.64.0.1 224.0.0.1 ::1 fe80::1 fd00::1 ::ffff:10.0.0.1";
        assert_eq!(verdicts(private), [false; 10]);
    }
}
