//! Reading a ledger, and changing it in a journal that can be thrown away.

mod deferred;
mod sandbox;

use millrace_protocol::{AccountId, Amendment, Entry, Hash256, Keylet, LedgerHeader, Math, Rules};

pub(crate) use deferred::{DeferredCredits, peak_owner_count, spendable_balance};
pub(crate) use sandbox::{Change, Changes, Sandbox};

use crate::Fees;

/// A ledger's state at one moment.
///
/// Reads cannot fail. A view that meets a disk fault records it and answers that nothing is there;
/// whoever made the view checks for that afterwards, and throws the result away.
pub trait ReadView {
    fn header(&self) -> &LedgerHeader;
    fn rules(&self) -> Rules;
    fn fees(&self) -> Fees;

    /// Whether this is an open ledger, whose results are provisional.
    fn is_open(&self) -> bool;

    /// The entry at `key`, of whatever type. Rules use [`Self::read`].
    fn entry(&self, key: &Hash256) -> Option<Entry>;

    /// The least key in use that is greater than `key`.
    fn next_key(&self, key: &Hash256) -> Option<Hash256>;

    /// Whether this very ledger holds the transaction.
    fn holds_transaction(&self, id: &Hash256) -> bool;

    /// For a payment in progress: the credits that it may not spend yet, and the view below it.
    #[doc(hidden)]
    fn deferred(&self) -> Option<(&DeferredCredits, &dyn ReadView)> {
        None
    }

    /// The entry at the keylet, provided it is of the keylet's type.
    fn read(&self, keylet: Keylet) -> Option<Entry> {
        self.entry(&keylet.key).filter(|entry| entry.kind() == keylet.kind)
    }

    fn exists(&self, keylet: Keylet) -> bool {
        self.read(keylet).is_some()
    }

    fn account(&self, id: AccountId) -> Option<Entry> {
        self.read(Keylet::account(id))
    }

    fn enabled(&self, amendment: Amendment) -> bool {
        self.rules().enabled(amendment)
    }

    fn math(&self) -> Math {
        self.rules().math()
    }

    fn index(&self) -> u32 {
        self.header().index
    }

    /// The time as transactions see it: when the parent ledger closed.
    fn now(&self) -> u32 {
        self.header().parent_close_time
    }

    /// Whether `expiration` has been reached.
    fn has_expired(&self, expiration: Option<u32>) -> bool {
        expiration.is_some_and(|time| self.now() >= time)
    }

    /// Whether `time` has been reached and left behind.
    fn is_past(&self, time: Option<u32>) -> bool {
        time.is_some_and(|time| self.now() > time)
    }
}
