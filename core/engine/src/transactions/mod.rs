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

macro_rules! transactors {
    ($(amendment: $amendment:expr, delegable: $delegable:literal { $($kind:ident => $rules:expr,)* })*) => {
        // `TxType` is open to additions, so no match on it can do this.
        const _: () = assert!(
            [$($(TxType::$kind,)*)*].len() == TxType::ALL.len(),
            "each TxType needs a row in `transactors!`"
        );

        pub(crate) fn transactor(kind: TxType) -> TxResult<&'static dyn Transactor> {
            match kind {
                $($(TxType::$kind => Ok(&$rules),)*)*
                _ => Err(temUNKNOWN),
            }
        }

        /// The amendment that brings in a type, unless that is retired.
        fn amendment_of(kind: TxType) -> Option<Amendment> {
            match kind {
                $($(TxType::$kind)|* => $amendment,)*
                _ => None,
            }
        }

        /// False for the types that could hand over the account itself, and those not cleared for delegation.
        pub(crate) fn is_delegable(kind: TxType) -> bool {
            match kind {
                $($(TxType::$kind)|* => $delegable,)*
                _ => false,
            }
        }
    };
}

transactors! {
    amendment: None, delegable: false {
        AccountSet => account::AccountSet,
        AccountDelete => account::AccountDelete,
        SetRegularKey => account::SetRegularKey,
        SignerListSet => account::SignerListSet,
        EnableAmendment => pseudo::ENABLE_AMENDMENT,
        SetFee => pseudo::SET_FEE,
        UNLModify => pseudo::UNL_MODIFY,
    }
    amendment: None, delegable: true {
        TicketCreate => account::TicketCreate,
        DepositPreauth => account::DepositPreauth,
        Payment => payment::Payment,
        TrustSet => token::TrustSet,
        OfferCreate => offer::OfferCreate,
        OfferCancel => offer::OfferCancel,
        CheckCreate => check::CheckCreate,
        CheckCash => check::CheckCash,
        CheckCancel => check::CheckCancel,
        EscrowCreate => escrow::EscrowCreate,
        EscrowFinish => escrow::EscrowFinish,
        EscrowCancel => escrow::EscrowCancel,
        PaymentChannelCreate => channel::PaymentChannelCreate,
        PaymentChannelFund => channel::PaymentChannelFund,
        PaymentChannelClaim => channel::PaymentChannelClaim,
        NFTokenMint => nft::Mint,
        NFTokenBurn => nft::Burn,
        NFTokenCreateOffer => nft::CreateOffer,
        NFTokenCancelOffer => nft::CancelOffer,
        NFTokenAcceptOffer => nft::AcceptOffer,
    }
    amendment: Some(Amendment::AMM), delegable: true {
        AMMCreate => amm::AmmCreate,
        AMMDeposit => amm::AmmDeposit,
        AMMWithdraw => amm::AmmWithdraw,
        AMMVote => amm::AmmVote,
        AMMBid => amm::AmmBid,
        AMMDelete => amm::AmmDelete,
    }
    amendment: Some(Amendment::AMMClawback), delegable: true {
        AMMClawback => amm::AmmClawback,
    }
    amendment: Some(Amendment::BatchV1_1), delegable: false {
        Batch => batch::Batch,
    }
    amendment: Some(Amendment::Clawback), delegable: true {
        Clawback => token::Clawback,
    }
    amendment: Some(Amendment::Credentials), delegable: true {
        CredentialCreate => credential::CredentialCreate,
        CredentialAccept => credential::CredentialAccept,
        CredentialDelete => credential::CredentialDelete,
    }
    amendment: Some(Amendment::DID), delegable: true {
        DIDSet => did::DidSet,
        DIDDelete => did::DidDelete,
    }
    amendment: Some(Amendment::DynamicNFT), delegable: true {
        NFTokenModify => nft::Modify,
    }
    amendment: Some(Amendment::LendingProtocol), delegable: false {
        LoanBrokerSet => lending::LoanBrokerSet,
        LoanBrokerDelete => lending::LoanBrokerDelete,
        LoanBrokerCoverDeposit => lending::LoanBrokerCoverDeposit,
        LoanBrokerCoverWithdraw => lending::LoanBrokerCoverWithdraw,
        LoanBrokerCoverClawback => lending::LoanBrokerCoverClawback,
        LoanSet => lending::LoanSet,
        LoanDelete => lending::LoanDelete,
        LoanManage => lending::LoanManage,
        LoanPay => lending::LoanPay,
    }
    amendment: Some(Amendment::MPTokensV1), delegable: true {
        MPTokenIssuanceCreate => token::MPTokenIssuanceCreate,
        MPTokenIssuanceDestroy => token::MPTokenIssuanceDestroy,
        MPTokenIssuanceSet => token::MPTokenIssuanceSet,
        MPTokenAuthorize => token::MPTokenAuthorize,
    }
    amendment: Some(Amendment::PermissionDelegationV1_1), delegable: false {
        DelegateSet => delegate::DelegateSet,
    }
    amendment: Some(Amendment::PermissionedDomains), delegable: true {
        PermissionedDomainSet => domain::DomainSet,
        PermissionedDomainDelete => domain::DomainDelete,
    }
    amendment: Some(Amendment::PriceOracle), delegable: true {
        OracleSet => oracle::OracleSet,
        OracleDelete => oracle::OracleDelete,
    }
    amendment: Some(Amendment::SingleAssetVault), delegable: false {
        VaultCreate => vault::VaultCreate,
        VaultSet => vault::VaultSet,
        VaultDelete => vault::VaultDelete,
        VaultDeposit => vault::VaultDeposit,
        VaultWithdraw => vault::VaultWithdraw,
        VaultClawback => vault::VaultClawback,
    }
    amendment: Some(Amendment::XChainBridge), delegable: true {
        XChainCreateBridge => bridge::CreateBridge,
        XChainModifyBridge => bridge::ModifyBridge,
        XChainCreateClaimID => bridge::CreateClaimId,
        XChainCommit => bridge::Commit,
        XChainClaim => bridge::Claim,
        XChainAccountCreateCommit => bridge::AccountCreateCommit,
        XChainAddClaimAttestation => bridge::AddClaimAttestation,
        XChainAddAccountCreateAttestation => bridge::AddAccountCreateAttestation,
    }
    amendment: Some(Amendment::fixNFTokenPageLinks), delegable: true {
        LedgerStateFix => state_fix::LedgerStateFix,
    }
}

/// Whether the rules have the amendment that brings in this type.
pub(crate) fn is_in_force(kind: TxType, rules: Rules) -> bool {
    amendment_of(kind).is_none_or(|amendment| rules.enabled(amendment))
}

/// A transaction with its required fields at their defaults, and `extra` on top.
#[cfg(test)]
pub(crate) fn stub(kind: TxType, extra: Object) -> Transaction {
    let mut fields = Object::new();
    kind.format().required_fields().for_each(|id| fields.set_value(id, Value::default_of(id.kind())));
    extra.iter().for_each(|(id, value)| fields.set_value(id, value.clone()));
    Transaction::from_object(fields.with(sf::TransactionType, kind.code())).unwrap()
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::Options;

    #[test]
    fn each_type_takes_just_the_flags_that_clients_are_told_of() {
        let rules = Rules::new(0, Amendment::ALL.iter().copied().filter(|one| one.is_supported()));
        for kind in TxType::ALL.iter().copied().filter(|kind| !kind.is_pseudo()) {
            let group = TRANSACTION_FLAGS.iter().filter(|(name, _)| *name == kind.name());
            let listed = group.flat_map(|(_, flags)| *flags).fold(0, |all, (_, flag)| all | flag);
            // The flag of `ConfidentialTransfer` gets as far as `temDISABLED`.
            let unsupported = if kind == TxType::MPTokenIssuanceSet { 0x100 } else { 0 };
            let tx = stub(kind, Object::new().with(sf::Account, AccountId::ONE));
            let ctx = Preflight { tx: &tx, rules, options: Options::default() };
            assert_eq!(transactor(kind).unwrap().flags(&ctx), listed | unsupported, "{kind:?}");
        }
    }
}
