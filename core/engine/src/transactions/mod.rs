//! The transaction types, by family.

mod account;
mod amm;
mod batch;
mod bridge;
mod channel;
mod check;
mod credential;
mod delegate;
mod did;
mod domain;
mod escrow;
mod lending;
mod nft;
mod offer;
mod oracle;
mod payment;
mod pseudo;
mod state_fix;
mod token;
mod transactor;
mod vault;

pub(crate) use batch::inner_options;
pub(crate) use transactor::{
    Apply, Consequences, Preclaim, Preflight, Transactor, any_flags_until_fixed, is_absent_or_sized,
    standard_fee_drops,
};

use crate::prelude::*;

pub(crate) fn transactor(kind: TxType) -> TxResult<&'static dyn Transactor> {
    Ok(match kind {
        TxType::AccountSet => &account::AccountSet,
        TxType::AccountDelete => &account::AccountDelete,
        TxType::SetRegularKey => &account::SetRegularKey,
        TxType::SignerListSet => &account::SignerListSet,
        TxType::TicketCreate => &account::TicketCreate,
        TxType::DepositPreauth => &account::DepositPreauth,

        TxType::Payment => &payment::Payment,

        // Trust lines and MPTs
        TxType::TrustSet => &token::TrustSet,
        TxType::Clawback => &token::Clawback,
        TxType::MPTokenIssuanceCreate => &token::MPTokenIssuanceCreate,
        TxType::MPTokenIssuanceDestroy => &token::MPTokenIssuanceDestroy,
        TxType::MPTokenIssuanceSet => &token::MPTokenIssuanceSet,
        TxType::MPTokenAuthorize => &token::MPTokenAuthorize,

        // Offers
        TxType::OfferCreate => &offer::OfferCreate,
        TxType::OfferCancel => &offer::OfferCancel,

        // AMMs
        TxType::AMMCreate => &amm::AmmCreate,
        TxType::AMMDeposit => &amm::AmmDeposit,
        TxType::AMMWithdraw => &amm::AmmWithdraw,
        TxType::AMMVote => &amm::AmmVote,
        TxType::AMMBid => &amm::AmmBid,
        TxType::AMMDelete => &amm::AmmDelete,
        TxType::AMMClawback => &amm::AmmClawback,

        // Escrows, channels and checks
        TxType::CheckCreate => &check::CheckCreate,
        TxType::CheckCash => &check::CheckCash,
        TxType::CheckCancel => &check::CheckCancel,
        TxType::EscrowCreate => &escrow::EscrowCreate,
        TxType::EscrowFinish => &escrow::EscrowFinish,
        TxType::EscrowCancel => &escrow::EscrowCancel,
        TxType::PaymentChannelCreate => &channel::PaymentChannelCreate,
        TxType::PaymentChannelFund => &channel::PaymentChannelFund,
        TxType::PaymentChannelClaim => &channel::PaymentChannelClaim,

        // NFTs
        TxType::NFTokenMint => &nft::Mint,
        TxType::NFTokenBurn => &nft::Burn,
        TxType::NFTokenModify => &nft::Modify,
        TxType::NFTokenCreateOffer => &nft::CreateOffer,
        TxType::NFTokenCancelOffer => &nft::CancelOffer,
        TxType::NFTokenAcceptOffer => &nft::AcceptOffer,

        // Identity and data
        TxType::CredentialCreate => &credential::CredentialCreate,
        TxType::CredentialAccept => &credential::CredentialAccept,
        TxType::CredentialDelete => &credential::CredentialDelete,
        TxType::PermissionedDomainSet => &domain::DomainSet,
        TxType::PermissionedDomainDelete => &domain::DomainDelete,
        TxType::DIDSet => &did::DidSet,
        TxType::DIDDelete => &did::DidDelete,
        TxType::OracleSet => &oracle::OracleSet,
        TxType::OracleDelete => &oracle::OracleDelete,

        // Vaults
        TxType::VaultCreate => &vault::VaultCreate,
        TxType::VaultSet => &vault::VaultSet,
        TxType::VaultDelete => &vault::VaultDelete,
        TxType::VaultDeposit => &vault::VaultDeposit,
        TxType::VaultWithdraw => &vault::VaultWithdraw,
        TxType::VaultClawback => &vault::VaultClawback,

        // Lending
        TxType::LoanBrokerSet => &lending::LoanBrokerSet,
        TxType::LoanBrokerDelete => &lending::LoanBrokerDelete,
        TxType::LoanBrokerCoverDeposit => &lending::LoanBrokerCoverDeposit,
        TxType::LoanBrokerCoverWithdraw => &lending::LoanBrokerCoverWithdraw,
        TxType::LoanBrokerCoverClawback => &lending::LoanBrokerCoverClawback,
        TxType::LoanSet => &lending::LoanSet,
        TxType::LoanDelete => &lending::LoanDelete,
        TxType::LoanManage => &lending::LoanManage,
        TxType::LoanPay => &lending::LoanPay,

        // Bridges
        TxType::XChainCreateBridge => &bridge::CreateBridge,
        TxType::XChainModifyBridge => &bridge::ModifyBridge,
        TxType::XChainCreateClaimID => &bridge::CreateClaimId,
        TxType::XChainCommit => &bridge::Commit,
        TxType::XChainClaim => &bridge::Claim,
        TxType::XChainAccountCreateCommit => &bridge::AccountCreateCommit,
        TxType::XChainAddClaimAttestation => &bridge::AddClaimAttestation,
        TxType::XChainAddAccountCreateAttestation => &bridge::AddAccountCreateAttestation,

        // Acting for others
        TxType::Batch => &batch::Batch,
        TxType::DelegateSet => &delegate::DelegateSet,

        // The ledger's own upkeep
        TxType::LedgerStateFix => &state_fix::LedgerStateFix,
        TxType::EnableAmendment => &pseudo::ENABLE_AMENDMENT,
        TxType::SetFee => &pseudo::SET_FEE,
        TxType::UNLModify => &pseudo::UNL_MODIFY,
    })
}

/// The amendment that brings in a type, unless that is retired.
pub(crate) fn amendment_of(kind: TxType) -> Option<Amendment> {
    use TxType::*;
    Some(match kind {
        Clawback => Amendment::Clawback,
        AMMClawback => Amendment::AMMClawback,
        AMMCreate | AMMDeposit | AMMWithdraw | AMMVote | AMMBid | AMMDelete => Amendment::AMM,
        XChainCreateBridge | XChainModifyBridge | XChainCreateClaimID | XChainCommit => {
            Amendment::XChainBridge
        }
        XChainClaim | XChainAccountCreateCommit => Amendment::XChainBridge,
        XChainAddClaimAttestation | XChainAddAccountCreateAttestation => Amendment::XChainBridge,
        DIDSet | DIDDelete => Amendment::DID,
        OracleSet | OracleDelete => Amendment::PriceOracle,
        LedgerStateFix => Amendment::fixNFTokenPageLinks,
        MPTokenIssuanceCreate | MPTokenIssuanceDestroy | MPTokenIssuanceSet => Amendment::MPTokensV1,
        MPTokenAuthorize => Amendment::MPTokensV1,
        CredentialCreate | CredentialAccept | CredentialDelete => Amendment::Credentials,
        NFTokenModify => Amendment::DynamicNFT,
        PermissionedDomainSet | PermissionedDomainDelete => Amendment::PermissionedDomains,
        DelegateSet => Amendment::PermissionDelegationV1_1,
        Batch => Amendment::BatchV1_1,
        VaultCreate | VaultSet | VaultDelete => Amendment::SingleAssetVault,
        VaultDeposit | VaultWithdraw | VaultClawback => Amendment::SingleAssetVault,
        LoanBrokerSet | LoanBrokerDelete => Amendment::LendingProtocol,
        LoanBrokerCoverDeposit | LoanBrokerCoverWithdraw | LoanBrokerCoverClawback => {
            Amendment::LendingProtocol
        }
        LoanSet | LoanDelete | LoanManage | LoanPay => Amendment::LendingProtocol,
        _ => return None,
    })
}
