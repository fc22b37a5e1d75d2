//! Flag bits, under the names that the ledger's documentation gives them.

#![allow(non_upper_case_globals)]

/// A named set of flags: those of one transaction type or entry type.
pub type FlagGroup = (&'static str, &'static [(&'static str, u32)]);

/// A flag without a value is shared with an earlier group.
macro_rules! flags {
    ($table:ident: $($group:ident { $($name:ident $(= $value:literal)?,)* })*) => {
        $($($(pub const $name: u32 = $value;)?)*)*

        pub const $table: &[FlagGroup] = &[$((stringify!($group), &[$((stringify!($name), $name),)*]),)*];
    };
}

/// The flags that any transaction may carry.
pub const tfUniversal: u32 = tfFullyCanonicalSig | tfInnerBatchTxn;

/// On an NFT minted before `fixRemoveNFTokenAutoTrustLine`: its issuer needs no line to be paid.
pub const tfTrustLine: u32 = 0x4;

/// In `ImmutableFlags`, where each capability also has the bit that it has in the issuance's `Flags`.
pub const lsifMPTMetadata: u32 = 0x10000;
pub const lsifMPTTransferFee: u32 = 0x20000;

flags! {
    TRANSACTION_FLAGS:
    AMMClawback {
        tfClawTwoAssets = 0x1,
    }
    AMMDeposit {
        tfLPToken = 0x10000, tfSingleAsset = 0x80000, tfTwoAsset = 0x100000, tfOneAssetLPToken = 0x200000,
        tfLimitLPToken = 0x400000, tfTwoAssetIfEmpty = 0x800000,
    }
    AMMWithdraw {
        tfLPToken, tfWithdrawAll = 0x20000, tfOneAssetWithdrawAll = 0x40000, tfSingleAsset, tfTwoAsset,
        tfOneAssetLPToken, tfLimitLPToken,
    }
    AccountSet {
        tfRequireDestTag = 0x10000, tfOptionalDestTag = 0x20000, tfRequireAuth = 0x40000,
        tfOptionalAuth = 0x80000, tfDisallowXRP = 0x100000, tfAllowXRP = 0x200000,
    }
    Batch {
        tfAllOrNothing = 0x10000, tfOnlyOne = 0x20000, tfUntilFailure = 0x40000, tfIndependent = 0x80000,
    }
    EnableAmendment {
        tfGotMajority = 0x10000, tfLostMajority = 0x20000,
    }
    LoanManage {
        tfLoanDefault = 0x10000, tfLoanImpair = 0x20000, tfLoanUnimpair = 0x40000,
    }
    LoanPay {
        tfLoanOverpayment = 0x10000, tfLoanFullPayment = 0x20000, tfLoanLatePayment = 0x40000,
    }
    LoanSet {
        tfLoanOverpayment,
    }
    MPTokenAuthorize {
        tfMPTUnauthorize = 0x1,
    }
    MPTokenIssuanceCreate {
        tfMPTCanLock = 0x2, tfMPTRequireAuth = 0x4, tfMPTCanEscrow = 0x8, tfMPTCanTrade = 0x10,
        tfMPTCanTransfer = 0x20, tfMPTCanClawback = 0x40,
    }
    MPTokenIssuanceSet {
        tfMPTLock = 0x1, tfMPTUnlock = 0x2, tfMPTSetCanLock = 0x4, tfMPTSetRequireAuth = 0x8,
        tfMPTSetCanEscrow = 0x10, tfMPTSetCanTrade = 0x20, tfMPTSetCanTransfer = 0x40,
        tfMPTSetCanClawback = 0x80,
    }
    NFTokenCreateOffer {
        tfSellNFToken = 0x1,
    }
    NFTokenMint {
        tfBurnable = 0x1, tfOnlyXRP = 0x2, tfTransferable = 0x8, tfMutable = 0x10,
    }
    OfferCreate {
        tfPassive = 0x10000, tfImmediateOrCancel = 0x20000, tfFillOrKill = 0x40000, tfSell = 0x80000,
        tfHybrid = 0x100000,
    }
    Payment {
        tfNoRippleDirect = 0x10000, tfPartialPayment = 0x20000, tfLimitQuality = 0x40000,
    }
    PaymentChannelClaim {
        tfRenew = 0x10000, tfClose = 0x20000,
    }
    TrustSet {
        tfSetfAuth = 0x10000, tfSetNoRipple = 0x20000, tfClearNoRipple = 0x40000, tfSetFreeze = 0x100000,
        tfClearFreeze = 0x200000, tfSetDeepFreeze = 0x400000, tfClearDeepFreeze = 0x800000,
    }
    VaultCreate {
        tfVaultPrivate = 0x10000, tfVaultShareNonTransferable = 0x20000,
    }
    XChainModifyBridge {
        tfClearAccountCreateAmount = 0x10000,
    }
    universal {
        tfInnerBatchTxn = 0x40000000, tfFullyCanonicalSig = 0x80000000,
    }
}

flags! {
    ENTRY_FLAGS:
    AccountRoot {
        lsfPasswordSpent = 0x10000, lsfRequireDestTag = 0x20000, lsfRequireAuth = 0x40000,
        lsfDisallowXRP = 0x80000, lsfDisableMaster = 0x100000, lsfNoFreeze = 0x200000,
        lsfGlobalFreeze = 0x400000, lsfDefaultRipple = 0x800000, lsfDepositAuth = 0x1000000,
        lsfDisallowIncomingNFTokenOffer = 0x4000000, lsfDisallowIncomingCheck = 0x8000000,
        lsfDisallowIncomingPayChan = 0x10000000, lsfDisallowIncomingTrustline = 0x20000000,
        lsfAllowTrustLineLocking = 0x40000000, lsfAllowTrustLineClawback = 0x80000000,
    }
    Credential {
        lsfAccepted = 0x10000,
    }
    DirNode {
        lsfNFTokenBuyOffers = 0x1, lsfNFTokenSellOffers = 0x2,
    }
    Loan {
        lsfLoanDefault = 0x10000, lsfLoanImpaired = 0x20000, lsfLoanOverpayment = 0x40000,
    }
    MPToken {
        lsfMPTLocked = 0x1, lsfMPTAuthorized = 0x2, lsfMPTAMM = 0x4,
    }
    MPTokenIssuance {
        lsfMPTLocked, lsfMPTCanLock = 0x2, lsfMPTRequireAuth = 0x4, lsfMPTCanEscrow = 0x8,
        lsfMPTCanTrade = 0x10, lsfMPTCanTransfer = 0x20, lsfMPTCanClawback = 0x40,
    }
    NFTokenOffer {
        lsfSellNFToken = 0x1,
    }
    Offer {
        lsfPassive = 0x10000, lsfSell = 0x20000, lsfHybrid = 0x40000,
    }
    RippleState {
        lsfLowReserve = 0x10000, lsfHighReserve = 0x20000, lsfLowAuth = 0x40000, lsfHighAuth = 0x80000,
        lsfLowNoRipple = 0x100000, lsfHighNoRipple = 0x200000, lsfLowFreeze = 0x400000,
        lsfHighFreeze = 0x800000, lsfAMMNode = 0x1000000, lsfLowDeepFreeze = 0x2000000,
        lsfHighDeepFreeze = 0x4000000,
    }
    SignerList {
        lsfOneOwnerCount = 0x10000,
    }
    Vault {
        lsfVaultPrivate = 0x10000,
    }
}

flags! {
    ACCOUNT_SET_FLAGS:
    AccountSet {
        asfRequireDest = 1, asfRequireAuth = 2, asfDisallowXRP = 3, asfDisableMaster = 4,
        asfAccountTxnID = 5, asfNoFreeze = 6, asfGlobalFreeze = 7, asfDefaultRipple = 8, asfDepositAuth = 9,
        asfAuthorizedNFTokenMinter = 10, asfDisallowIncomingNFTokenOffer = 12, asfDisallowIncomingCheck = 13,
        asfDisallowIncomingPayChan = 14, asfDisallowIncomingTrustline = 15, asfAllowTrustLineClawback = 16,
        asfAllowTrustLineLocking = 17,
    }
}
