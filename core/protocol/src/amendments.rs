//! The amendments known by name, and how far each is supported.

use std::sync::LazyLock;

use crate::{Hash256, sha512_half};

/// How this build stands to an amendment.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Support {
    /// Its rules always apply, and nobody votes on it.
    Retired,
    /// Supported, and voted for unless the operator vetoes it.
    VotedFor,
    /// Supported, and voted for when the operator says so.
    Supported,
    /// A ledger that enables it cannot be followed.
    Unsupported,
}

macro_rules! amendments {
    ($($support:ident, mainnet: $mainnet:literal { $($name:ident,)* })*) => {
        #[allow(non_camel_case_types)]
        #[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
        #[repr(u8)]
        #[non_exhaustive]
        pub enum Amendment {
            $($($name,)*)*
        }

        impl Amendment {
            pub const ALL: &[Self] = &[$($(Self::$name,)*)*];
        }

        const TABLE: &[(&str, Support, bool)] = &[$($((stringify!($name), Support::$support, $mainnet),)*)*];
    };
}

static IDS: LazyLock<Vec<Hash256>> =
    LazyLock::new(|| TABLE.iter().map(|(name, ..)| sha512_half(&[name.as_bytes()])).collect());

impl Amendment {
    pub fn name(self) -> &'static str {
        TABLE[self as usize].0
    }

    pub fn support(self) -> Support {
        TABLE[self as usize].1
    }

    pub fn is_supported(self) -> bool {
        self.support() != Support::Unsupported
    }

    /// Whether Mainnet had enabled it when this table was written.
    pub fn on_mainnet(self) -> bool {
        TABLE[self as usize].2
    }

    pub fn id(self) -> Hash256 {
        IDS[self as usize]
    }

    pub fn from_name(name: &str) -> Option<Self> {
        Self::ALL.iter().copied().find(|amendment| amendment.name() == name)
    }

    pub fn from_id(id: &Hash256) -> Option<Self> {
        IDS.iter().position(|known| known == id).map(|index| Self::ALL[index])
    }
}

amendments! {
    Retired, mainnet: true {
        CheckCashMakesTrustLine, Checks, CryptoConditions, DeletableAccounts, DepositAuth, DepositPreauth,
        DisallowIncoming, EnforceInvariants, Escrow, ExpandedSignerList, FeeEscalation, Flow, FlowCross,
        FlowSortStrands, HardenedValidations, ImmediateOfferKilled, MultiSign, MultiSignReserve, NegativeUNL,
        NonFungibleTokensV1_1, PayChan, RequireFullyCanonicalSig, SortedDirectories, TickSize, TicketBatch,
        TrustSetAuth, fix1201, fix1368, fix1373, fix1512, fix1513, fix1515, fix1523, fix1528, fix1543,
        fix1571, fix1578, fix1623, fix1781, fixAmendmentMajorityCalc, fixCheckThreading,
        fixMasterKeyAsRegularKey, fixNFTokenRemint, fixNonFungibleTokensV1_2, fixPayChanRecipientOwnerDir,
        fixQualityUpperBound, fixReducedOffersV1, fixRmSmallIncreasedQOffers, fixSTAmountCanonicalize,
        fixTakerDryOfferRemoval, fixTrustLinesToSelf,
    }
    Retired, mainnet: false {
        CryptoConditionsSuite,
    }
    VotedFor, mainnet: true {
        fixAMMOverflowOffer, fixBatchV1_2, fixCleanup3_1_3, fixRemoveNFTokenAutoTrustLine,
    }
    Supported, mainnet: true {
        AMM, AMMClawback, Clawback, Credentials, DID, DeepFreeze, DynamicNFT, MPTokensV1, NFTokenMintOffer,
        PermissionedDEX, PermissionedDomains, PriceOracle, TokenEscrow, XRPFees, fixAMMClawbackRounding,
        fixAMMv1_1, fixAMMv1_2, fixAMMv1_3, fixCleanup3_2_0, fixDirectoryLimit, fixDisallowIncomingV1,
        fixEmptyDID, fixEnforceNFTokenTrustline, fixEnforceNFTokenTrustlineV2, fixFillOrKill,
        fixFrozenLPTokenTransfer, fixIncludeKeyletFields, fixInnerObjTemplate, fixInnerObjTemplate2,
        fixInvalidTxFlags, fixMPTDeliveredAmount, fixNFTokenPageLinks, fixNFTokenReserve,
        fixPayChanCancelAfter, fixPreviousTxnID, fixPriceOracleOrder, fixReducedOffersV2, fixTokenEscrowV1,
        fixUniversalNumber,
    }
    Supported, mainnet: true {
        BatchV1_1, PermissionDelegationV1_1, fixCleanup3_3_0,
    }
    Supported, mainnet: false {
        DynamicMPT, LendingProtocol, SingleAssetVault, XChainBridge, fixCleanup3_4_0, fixXChainRewardRounding,
    }
    Unsupported, mainnet: false {
        Batch, ConfidentialTransfer, LendingProtocolV1_1, MPTokensV2, Sponsor, fixBatchInnerSigs,
        fixPseudoAccountOwnership,
    }
}
