//! A trust line as one of its two accounts sees it.

use crate::prelude::*;

/// The fields and flags of a line that belong to one of its accounts.
pub(crate) struct Side {
    is_high: bool,
    pub limit: Field<Amount>,
    pub quality_in: Field<u32>,
    pub quality_out: Field<u32>,
    pub node: Field<u64>,
    pub reserve: u32,
    pub auth: u32,
    pub no_ripple: u32,
    pub freeze: u32,
    pub deep_freeze: u32,
}

impl Side {
    pub const LOW: &Self = &Self {
        is_high: false,
        limit: sf::LowLimit,
        quality_in: sf::LowQualityIn,
        quality_out: sf::LowQualityOut,
        node: sf::LowNode,
        reserve: lsfLowReserve,
        auth: lsfLowAuth,
        no_ripple: lsfLowNoRipple,
        freeze: lsfLowFreeze,
        deep_freeze: lsfLowDeepFreeze,
    };

    pub const HIGH: &Self = &Self {
        is_high: true,
        limit: sf::HighLimit,
        quality_in: sf::HighQualityIn,
        quality_out: sf::HighQualityOut,
        node: sf::HighNode,
        reserve: lsfHighReserve,
        auth: lsfHighAuth,
        no_ripple: lsfHighNoRipple,
        freeze: lsfHighFreeze,
        deep_freeze: lsfHighDeepFreeze,
    };

    pub fn of(account: AccountId, peer: AccountId) -> &'static Self {
        if account > peer { Self::HIGH } else { Self::LOW }
    }

    pub fn other(&self) -> &'static Self {
        if self.is_high { Self::LOW } else { Self::HIGH }
    }

    /// Turns a stored balance, which is the low account's, into this side's, and back again.
    pub fn orient(&self, balance: Amount) -> Amount {
        if self.is_high { -balance } else { balance }
    }

    pub fn end<'a>(&'static self, line: &'a Entry) -> End<'a> {
        End { line, side: self }
    }
}

/// What one account has set on a line.
#[derive(Clone, Copy)]
pub struct End<'a> {
    line: &'a Entry,
    side: &'static Side,
}

impl End<'_> {
    pub fn account(&self) -> AccountId {
        self.limit().issuer()
    }

    /// The most that this account will hold. It is named as the amount's issuer.
    pub fn limit(&self) -> Amount {
        self.line.at(self.side.limit)
    }

    /// In billionths; zero if unset.
    pub fn quality_in(&self) -> u32 {
        self.line.at(self.side.quality_in)
    }

    /// In billionths; zero if unset.
    pub fn quality_out(&self) -> u32 {
        self.line.at(self.side.quality_out)
    }

    pub fn pays_reserve(&self) -> bool {
        self.line.has_flag(self.side.reserve)
    }

    /// Whether this account lets the other hold its tokens.
    pub fn authorizes(&self) -> bool {
        self.line.has_flag(self.side.auth)
    }

    pub fn no_ripple(&self) -> bool {
        self.line.has_flag(self.side.no_ripple)
    }

    /// Whether this account has frozen what the other holds.
    pub fn freezes(&self) -> bool {
        self.line.has_flag(self.side.freeze)
    }

    pub fn deep_freezes(&self) -> bool {
        self.line.has_flag(self.side.deep_freeze)
    }

    /// Whether, qualities aside, this end is as it would be on a line that its account never asked for.
    pub(crate) fn is_plain(&self, root: &Entry) -> bool {
        self.no_ripple() != root.has_flag(lsfDefaultRipple) && !self.freezes() && self.limit().is_zero()
    }
}

#[derive(Clone)]
pub struct TrustLine {
    entry: Entry,
    side: &'static Side,
}

impl TrustLine {
    pub fn read(
        view: &dyn ReadView,
        account: AccountId,
        peer: AccountId,
        currency: Currency,
    ) -> Option<Self> {
        let entry = view.read(Keylet::trust_line(account, peer, currency))?;
        Some(Self { entry, side: Side::of(account, peer) })
    }

    /// The line on which `account` would hold the token.
    pub(crate) fn holding(view: &dyn ReadView, account: AccountId, issue: Issue) -> Option<Self> {
        Self::read(view, account, issue.issuer, issue.currency)
    }

    /// A `RippleState` entry as seen by `account`, which is one of its two.
    pub fn of(entry: Entry, account: AccountId) -> Self {
        let side = if Side::LOW.end(&entry).account() == account { Side::LOW } else { Side::HIGH };
        Self { entry, side }
    }

    pub fn ours(&self) -> End<'_> {
        self.side.end(&self.entry)
    }

    pub fn theirs(&self) -> End<'_> {
        self.side.other().end(&self.entry)
    }

    pub fn currency(&self) -> Currency {
        self.entry.at(sf::Balance).asset().currency().unwrap_or(Currency::XRP)
    }

    /// What the account holds of the peer's tokens. Negative if it owes the peer instead.
    pub fn balance(&self) -> Amount {
        self.side.orient(self.entry.at(sf::Balance)).with_issuer(self.theirs().account())
    }

    /// A deep freeze by either account stops the line both ways.
    pub(crate) fn is_deep_frozen(&self) -> bool {
        self.ours().deep_freezes() || self.theirs().deep_freezes()
    }
}
