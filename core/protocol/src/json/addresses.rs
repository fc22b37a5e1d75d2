//! The addresses that one document has already spelled out. A long answer names the same few accounts
//! again and again, and an address costs two SHA-256 and a long division.

use crate::AccountId;

const SLOTS: usize = 64;
/// A document with no more addresses than this does not allocate the slots.
const UNREMEMBERED: u8 = 4;
const MAX_ADDRESS_BYTES: usize = 35;

#[derive(Default)]
pub(super) struct Addresses {
    written: u8,
    slots: Vec<Slot>,
}

#[derive(Clone, Copy)]
struct Slot {
    account: AccountId,
    /// Zero while the slot is empty.
    length: u8,
    text: [u8; MAX_ADDRESS_BYTES],
}

impl Addresses {
    pub(super) fn write(&mut self, account: &AccountId, out: &mut Vec<u8>) {
        if self.written < UNREMEMBERED {
            self.written += 1;
            return account.write_address(out);
        }
        if self.slots.is_empty() {
            self.slots = vec![Slot { account: AccountId::ZERO, length: 0, text: [0; _] }; SLOTS];
        }
        let (slot, start) = (&mut self.slots[usize::from(account.0[19]) % SLOTS], out.len());
        if slot.length > 0 && slot.account == *account {
            out.extend_from_slice(&slot.text);
            return out.truncate(start + usize::from(slot.length));
        }
        account.write_address(out);
        let text = &out[start..];
        slot.text[..text.len()].copy_from_slice(text);
        (slot.account, slot.length) = (*account, text.len() as u8);
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn accounts_that_repeat_or_share_a_slot_keep_their_own_addresses() {
        let (mut addresses, mut out, mut expected) = (Addresses::default(), Vec::new(), String::new());
        for byte in [1, 2, 3, 4, 0, 0, 64, 0, 255, 255, 191, 255, 64] {
            addresses.write(&AccountId([byte; 20]), &mut out);
            expected += &AccountId([byte; 20]).to_string();
        }
        assert_eq!(String::from_utf8(out).unwrap(), expected);
    }
}
