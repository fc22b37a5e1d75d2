//! Accounts' trust lines, as far as a search cares about them.

use std::cell::RefCell;
use std::collections::{BTreeMap, BTreeSet};
use std::rc::Rc;

use crate::prelude::*;
use crate::tokens::{self, TrustLine};

/// An issuer may have millions of lines. Beyond this many objects, only those asked for by name are seen.
const MAX_OBJECTS_PER_ACCOUNT: usize = 10_000;

/// A trust line, from the side of the account that would send over it.
#[derive(Clone, Copy)]
pub(super) struct Line {
    pub peer: AccountId,
    pub currency: Currency,
    /// The account holds the peer's tokens, or has credit with it.
    pub has_funds: bool,
    needs_authorizing: bool,
    pub no_ripple: bool,
    pub peer_no_ripple: bool,
    pub peer_freezes: bool,
}

impl Line {
    pub fn of(line: &TrustLine) -> Self {
        let (ours, theirs, held) = (line.ours(), line.theirs(), line.balance().quantity());
        let has_credit = theirs.limit().is_positive() && -held < theirs.limit().quantity();
        Self {
            peer: theirs.account(),
            currency: line.currency(),
            has_funds: (held.is_positive() || has_credit) && line.currency() != Currency::BAD,
            needs_authorizing: !held.is_positive() && !ours.authorizes(),
            no_ripple: ours.no_ripple(),
            peer_no_ripple: theirs.no_ripple(),
            peer_freezes: theirs.freezes(),
        }
    }

    /// `root` is that of the sending account.
    pub fn can_send(&self, root: &Entry) -> bool {
        self.has_funds && !(self.needs_authorizing && root.has_flag(lsfRequireAuth))
    }
}

/// Each account's lines are read once.
#[derive(Default)]
pub(super) struct Lines(RefCell<BTreeMap<AccountId, Rc<[Line]>>>);

impl Lines {
    /// In the order of their currencies.
    pub fn of(&self, view: &dyn ReadView, account: AccountId) -> Rc<[Line]> {
        let read = || {
            let entries = objects(view, account).filter(|entry| entry.kind() == EntryType::RippleState);
            let mut lines: Vec<_> = entries.map(|entry| Line::of(&TrustLine::of(entry, account))).collect();
            lines.sort_by_key(|line| line.currency);
            lines.into()
        };
        self.0.borrow_mut().entry(account).or_insert_with(read).clone()
    }
}

pub(super) fn in_currency(lines: &[Line], currency: Currency) -> impl Iterator<Item = &Line> {
    let first = lines.partition_point(|line| line.currency < currency);
    lines[first..].iter().take_while(move |line| line.currency == currency)
}

fn objects(view: &dyn ReadView, account: AccountId) -> impl Iterator<Item = Entry> {
    let keys = directory::keys(view, Keylet::owner_directory(account)).take(MAX_OBJECTS_PER_ACCOUNT);
    keys.filter_map(|key| directory::item(view, &key))
}

/// The currencies of lines with room, then the MPTs that the account has asked for and does not hold yet.
pub(super) fn receivable(view: &dyn ReadView, account: AccountId) -> Vec<PathAsset> {
    let asset_of = |entry: Entry| match entry.kind() {
        EntryType::RippleState => {
            let line = TrustLine::of(entry, account);
            let has_room = line.balance().quantity() < line.ours().limit().quantity();
            (has_room && line.currency() != Currency::BAD).then(|| PathAsset::Currency(line.currency()))
        }
        EntryType::MPToken if entry.at(sf::MPTAmount) == 0 => {
            let id = entry.at(sf::MPTokenIssuanceID);
            (tokens::mintable_units(&view.read(Keylet::mpt_issuance(id))?) > 0).then_some(PathAsset::Mpt(id))
        }
        _ => None,
    };
    let mut seen = BTreeSet::new();
    let mut assets: Vec<_> =
        objects(view, account).filter_map(asset_of).filter(|one| seen.insert(*one)).collect();
    assets.sort_by_key(|asset| matches!(asset, PathAsset::Mpt(_)));
    assets
}
