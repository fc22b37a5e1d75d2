//! The rules in force for a ledger.

use crate::{Amendment, Hash256, MantissaRange, Math};

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
struct AmendmentSet([u64; Amendment::ALL.len().div_ceil(64)]);

impl AmendmentSet {
    fn with(mut self, amendments: impl IntoIterator<Item = Amendment>) -> Self {
        amendments.into_iter().for_each(|one| self.0[one as usize / 64] |= 1 << (one as usize % 64));
        self
    }
}

/// The network, and the amendments that its ledger has enabled or its configuration forces on.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Rules {
    network_id: u32,
    forced: AmendmentSet,
    enabled: AmendmentSet,
}

impl Rules {
    pub fn new(network_id: u32, forced: impl IntoIterator<Item = Amendment>) -> Self {
        let forced = AmendmentSet::default().with(forced);
        Self { network_id, forced, enabled: forced }
    }

    /// The same network's rules in a ledger whose `Amendments` entry lists these.
    pub fn with_ledger_amendments(self, ids: &[Hash256]) -> Self {
        Self { enabled: self.forced.with(ids.iter().filter_map(Amendment::from_id)), ..self }
    }

    pub fn network_id(&self) -> u32 {
        self.network_id
    }

    /// A retired amendment's rules apply whatever this says.
    #[inline]
    pub fn enabled(&self, amendment: Amendment) -> bool {
        self.enabled.0[amendment as usize / 64] >> (amendment as usize % 64) & 1 != 0
    }

    /// Whether vaults or lending are on; either changes arithmetic and pseudo-accounts for all.
    #[inline]
    pub fn vault_era(&self) -> bool {
        self.enabled(Amendment::SingleAssetVault) || self.enabled(Amendment::LendingProtocol)
    }

    /// The arithmetic of these rules, rounding to nearest.
    #[inline]
    pub fn math(&self) -> Math {
        let range = match (self.vault_era(), self.enabled(Amendment::fixCleanup3_2_0)) {
            (false, _) => MantissaRange::Small,
            (true, _) if self.enabled(Amendment::fixCleanup3_3_0) => MantissaRange::LargeExact,
            (true, false) => MantissaRange::LargeLegacy,
            (true, true) => MantissaRange::Large,
        };
        Math::new(range, self.enabled(Amendment::fixUniversalNumber))
    }
}
