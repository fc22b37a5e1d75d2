//! The things that only some transaction types may do.

use millrace_protocol::TxType::{self, *};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Privilege {
    CreateAccount,
    CreatePseudoAccount,
    MustDeleteAccount,
    MayDeleteAccount,
    OverrideFreeze,
    ChangeNftCounts,
    CreateMptIssuance,
    DestroyMptIssuance,
    MustAuthorizeMpt,
    MayAuthorizeMpt,
    MayCreateMpt,
    MayDeleteMpt,
    MustModifyVault,
    MayModifyVault,
}

impl Privilege {
    pub(super) fn is_held_by(self, kind: TxType) -> bool {
        let holders: &[TxType] = match self {
            Self::CreateAccount => &[Payment, XChainAddClaimAttestation, XChainAddAccountCreateAttestation],
            Self::CreatePseudoAccount => &[AMMCreate, VaultCreate, LoanBrokerSet],
            Self::MustDeleteAccount => &[AccountDelete, AMMDelete, VaultDelete, LoanBrokerDelete],
            Self::MayDeleteAccount => &[AMMClawback, AMMWithdraw],
            Self::OverrideFreeze => &[AMMClawback],
            Self::ChangeNftCounts => &[NFTokenMint, NFTokenBurn],
            Self::CreateMptIssuance => &[MPTokenIssuanceCreate, VaultCreate],
            Self::DestroyMptIssuance => &[MPTokenIssuanceDestroy, VaultDelete],
            Self::MustAuthorizeMpt => &[MPTokenAuthorize],
            Self::MayAuthorizeMpt => &[
                AMMClawback,
                AMMWithdraw,
                VaultDeposit,
                VaultWithdraw,
                LoanBrokerSet,
                LoanBrokerDelete,
                LoanBrokerCoverWithdraw,
                LoanSet,
                LoanPay,
            ],
            Self::MayCreateMpt => &[Payment, OfferCreate, CheckCash, AMMCreate],
            Self::MayDeleteMpt => &[AMMDelete, VaultWithdraw, VaultClawback],
            Self::MustModifyVault => &[
                VaultCreate,
                VaultSet,
                VaultDelete,
                VaultDeposit,
                VaultWithdraw,
                VaultClawback,
                LoanSet,
                LoanPay,
            ],
            Self::MayModifyVault => &[LoanManage],
        };
        holders.contains(&kind)
    }
}
