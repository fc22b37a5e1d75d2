//! Memory that clients may tie up, as with large requests that are still arriving. Many clients who each keep
//! within their own limit must not add up to more than the node has.

use std::collections::HashMap;
use std::net::IpAddr;
use std::sync::Arc;

use parking_lot::Mutex;

/// Each connection may hold this much without asking.
const FREE_BYTES: usize = 64 << 10;
/// It takes this many addresses to use up an allowance.
const ADDRESSES_TO_FILL: usize = 4;
pub(crate) const USED_UP: &str = "Too many large requests are arriving at once; try again shortly.";

/// The bytes that are left for some connections to share.
#[derive(Clone, Debug)]
pub struct Allowance(Arc<Mutex<Room>>);

#[derive(Debug)]
struct Room {
    left: usize,
    most_per_address: usize,
    by_address: HashMap<IpAddr, usize>,
}

/// One connection's part of an [`Allowance`], given back when it is dropped.
#[derive(Debug)]
pub struct Share {
    of: Allowance,
    address: Option<IpAddr>,
    bytes: usize,
}

impl Allowance {
    pub fn new(bytes: usize) -> Self {
        let room =
            Room { left: bytes, most_per_address: bytes / ADDRESSES_TO_FILL, by_address: HashMap::new() };
        Self(Arc::new(Mutex::new(room)))
    }

    /// The shares of one address get a quarter of the allowance together.
    pub fn share_for(&self, address: IpAddr) -> Share {
        Share { of: self.clone(), address: Some(address), bytes: 0 }
    }

    /// For a client whose address may be only a gateway's.
    pub(crate) fn share(&self) -> Share {
        Share { of: self.clone(), address: None, bytes: 0 }
    }
}

impl Room {
    fn take(&mut self, address: Option<IpAddr>, bytes: usize) -> bool {
        let Some(left) = self.left.checked_sub(bytes) else { return false };
        if let Some(address) = address {
            let held = self.by_address.get(&address).unwrap_or(&0) + bytes;
            if held > self.most_per_address {
                return false;
            }
            self.by_address.insert(address, held);
        }
        self.left = left;
        true
    }

    fn give_back(&mut self, address: Option<IpAddr>, bytes: usize) {
        self.left += bytes;
        if let Some((address, held)) = address.and_then(|address| self.by_address.remove_entry(&address))
            && held > bytes
        {
            self.by_address.insert(address, held - bytes);
        }
    }
}

impl Share {
    /// Grows to cover a buffer of this size, of which the first 64 KB are free. False if there is no room.
    pub fn cover(&mut self, buffer_bytes: usize) -> bool {
        let more = buffer_bytes.saturating_sub(FREE_BYTES + self.bytes);
        let has_room = more == 0 || self.of.0.lock().take(self.address, more);
        self.bytes += if has_room { more } else { 0 };
        has_room
    }

    pub(crate) fn is_held(&self) -> bool {
        self.bytes > 0
    }

    pub(crate) fn give_back(&mut self) {
        if self.is_held() {
            self.of.0.lock().give_back(self.address, std::mem::take(&mut self.bytes));
        }
    }
}

impl Drop for Share {
    fn drop(&mut self) {
        self.give_back();
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn one_address_gets_a_quarter_and_leaves_nothing_behind() {
        let allowance = Allowance::new(400);
        let take = |host, bytes| {
            let mut share = allowance.share_for([127, 0, 0, host].into());
            share.cover(FREE_BYTES + bytes).then_some(share)
        };
        let held =
            [take(1, 60), take(1, 41), take(1, 40), take(2, 100), take(3, 100), take(4, 100), take(5, 1)];
        assert_eq!(held.each_ref().map(Option::is_some), [true, false, true, true, true, true, false]);
        drop(held);
        let room = allowance.0.lock();
        assert_eq!((room.left, room.by_address.len()), (400, 0));
    }
}
