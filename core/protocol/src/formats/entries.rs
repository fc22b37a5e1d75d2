//! Every ledger entry type: its code and fields.

use super::{Format, formats};

formats! {
    /// What a ledger entry holds.
    EntryType, common {
        required: [LedgerEntryType, Flags]
        optional: [LedgerIndex]
    }

    NFTokenOffer = 55 {
        required: [Owner, NFTokenID, Amount, OwnerNode, NFTokenOfferNode, PreviousTxnID, PreviousTxnLgrSeq]
        optional: [Destination, Expiration]
    }
    Check = 67 {
        required: [
            Account, Destination, SendMax, Sequence, OwnerNode, DestinationNode, PreviousTxnID,
            PreviousTxnLgrSeq,
        ]
        optional: [Expiration, InvoiceID, SourceTag, DestinationTag]
    }
    DID = 73 {
        required: [Account, OwnerNode, PreviousTxnID, PreviousTxnLgrSeq]
        optional: [DIDDocument, URI, Data]
    }
    NegativeUNL = 78 {
        optional: [
            DisabledValidators, ValidatorToDisable, ValidatorToReEnable, PreviousTxnID, PreviousTxnLgrSeq,
        ]
    }
    NFTokenPage = 80 {
        required: [NFTokens, PreviousTxnID, PreviousTxnLgrSeq]
        optional: [PreviousPageMin, NextPageMin]
    }
    SignerList = 83 {
        required: [OwnerNode, SignerQuorum, SignerEntries, SignerListID, PreviousTxnID, PreviousTxnLgrSeq]
        optional: [Owner]
    }
    Ticket = 84 {
        required: [Account, OwnerNode, TicketSequence, PreviousTxnID, PreviousTxnLgrSeq]
    }
    AccountRoot = 97 {
        required: [Account, Sequence, Balance, OwnerCount, PreviousTxnID, PreviousTxnLgrSeq]
        optional: [
            AccountTxnID, RegularKey, EmailHash, WalletLocator, WalletSize, MessageKey, TransferRate, Domain,
            TickSize, TicketCount, NFTokenMinter, FirstNFTokenSequence, AMMID, VaultID, LoanBrokerID,
        ]
        default: [MintedNFTokens, BurnedNFTokens]
    }
    DirectoryNode = 100 {
        required: [Indexes, RootIndex]
        optional: [
            Owner, TakerPaysCurrency, TakerPaysIssuer, TakerPaysMPT, TakerGetsCurrency, TakerGetsIssuer,
            TakerGetsMPT, ExchangeRate, IndexNext, IndexPrevious, NFTokenID, PreviousTxnID,
            PreviousTxnLgrSeq, DomainID,
        ]
    }
    Amendments = 102 {
        optional: [Amendments, Majorities, PreviousTxnID, PreviousTxnLgrSeq]
    }
    LedgerHashes = 104 {
        required: [Hashes]
        optional: [FirstLedgerSequence, LastLedgerSequence]
    }
    Bridge = 105 {
        required: [
            Account, SignatureReward, XChainBridge, XChainClaimID, XChainAccountCreateCount,
            XChainAccountClaimCount, OwnerNode, PreviousTxnID, PreviousTxnLgrSeq,
        ]
        optional: [MinAccountCreateAmount]
    }
    Offer = 111 {
        required: [
            Account, Sequence, TakerPays, TakerGets, BookDirectory, BookNode, OwnerNode, PreviousTxnID,
            PreviousTxnLgrSeq,
        ]
        optional: [Expiration, DomainID, AdditionalBooks]
    }
    DepositPreauth = 112 {
        required: [Account, OwnerNode, PreviousTxnID, PreviousTxnLgrSeq]
        optional: [Authorize, AuthorizeCredentials]
    }
    XChainOwnedClaimID = 113 {
        required: [
            Account, XChainBridge, XChainClaimID, OtherChainSource, XChainClaimAttestations, SignatureReward,
            OwnerNode, PreviousTxnID, PreviousTxnLgrSeq,
        ]
    }
    RippleState = 114 {
        required: [Balance, LowLimit, HighLimit, PreviousTxnID, PreviousTxnLgrSeq]
        optional: [LowNode, LowQualityIn, LowQualityOut, HighNode, HighQualityIn, HighQualityOut]
    }
    FeeSettings = 115 {
        optional: [
            BaseFee, ReferenceFeeUnits, ReserveBase, ReserveIncrement, BaseFeeDrops, ReserveBaseDrops,
            ReserveIncrementDrops, PreviousTxnID, PreviousTxnLgrSeq,
        ]
    }
    XChainOwnedCreateAccountClaimID = 116 {
        required: [
            Account, XChainBridge, XChainAccountCreateCount, XChainCreateAccountAttestations, OwnerNode,
            PreviousTxnID, PreviousTxnLgrSeq,
        ]
    }
    Escrow = 117 {
        required: [Account, Destination, Amount, OwnerNode, PreviousTxnID, PreviousTxnLgrSeq]
        optional: [
            Sequence, Condition, CancelAfter, FinishAfter, SourceTag, DestinationTag, DestinationNode,
            TransferRate, IssuerNode,
        ]
    }
    PayChannel = 120 {
        required: [
            Account, Destination, Amount, Balance, PublicKey, SettleDelay, OwnerNode, PreviousTxnID,
            PreviousTxnLgrSeq,
        ]
        optional: [Sequence, Expiration, CancelAfter, SourceTag, DestinationTag, DestinationNode]
    }
    AMM = 121 {
        required: [Account, LPTokenBalance, Asset, Asset2, OwnerNode]
        optional: [VoteSlots, AuctionSlot, PreviousTxnID, PreviousTxnLgrSeq]
        default: [TradingFee]
    }
    MPTokenIssuance = 126 {
        required: [Issuer, Sequence, OwnerNode, OutstandingAmount, PreviousTxnID, PreviousTxnLgrSeq]
        optional: [MaximumAmount, LockedAmount, MPTokenMetadata, DomainID, ReferenceHolding]
        default: [TransferFee, AssetScale, ImmutableFlags]
    }
    MPToken = 127 {
        required: [Account, MPTokenIssuanceID, OwnerNode, PreviousTxnID, PreviousTxnLgrSeq]
        optional: [LockedAmount]
        default: [MPTAmount]
    }
    Oracle = 128 {
        required: [
            Owner, Provider, PriceDataSeries, AssetClass, LastUpdateTime, OwnerNode, PreviousTxnID,
            PreviousTxnLgrSeq,
        ]
        optional: [OracleDocumentID, URI]
    }
    Credential = 129 {
        required: [Subject, Issuer, CredentialType, IssuerNode, PreviousTxnID, PreviousTxnLgrSeq]
        optional: [Expiration, URI, SubjectNode]
    }
    PermissionedDomain = 130 {
        required: [Owner, Sequence, AcceptedCredentials, OwnerNode, PreviousTxnID, PreviousTxnLgrSeq]
    }
    Delegate = 131 {
        required: [Account, Authorize, Permissions, OwnerNode, PreviousTxnID, PreviousTxnLgrSeq]
        optional: [DestinationNode]
    }
    Vault = 132 {
        required: [
            PreviousTxnID, PreviousTxnLgrSeq, Sequence, OwnerNode, Owner, Account, Asset, ShareMPTID,
            WithdrawalPolicy,
        ]
        optional: [Data]
        default: [AssetsTotal, AssetsAvailable, AssetsMaximum, LossUnrealized, Scale]
    }
    LoanBroker = 136 {
        required: [
            PreviousTxnID, PreviousTxnLgrSeq, Sequence, OwnerNode, VaultNode, VaultID, Account, Owner,
            LoanSequence,
        ]
        default: [
            Data, ManagementFeeRate, OwnerCount, DebtTotal, DebtMaximum, CoverAvailable, CoverRateMinimum,
            CoverRateLiquidation,
        ]
    }
    Loan = 137 {
        required: [
            PreviousTxnID, PreviousTxnLgrSeq, OwnerNode, LoanBrokerNode, LoanBrokerID, LoanSequence,
            Borrower, StartDate, PaymentInterval, PeriodicPayment,
        ]
        default: [
            LoanOriginationFee, LoanServiceFee, LatePaymentFee, ClosePaymentFee, OverpaymentFee,
            InterestRate, LateInterestRate, CloseInterestRate, OverpaymentInterestRate, GracePeriod,
            PreviousPaymentDueDate, NextPaymentDueDate, PaymentRemaining, PrincipalOutstanding,
            TotalValueOutstanding, ManagementFeeOutstanding, LoanScale,
        ]
    }
}

impl EntryType {
    /// What requests call it.
    pub fn short_name(self) -> &'static str {
        use EntryType::*;
        match self {
            AMM => "amm",
            AccountRoot => "account",
            Amendments => "amendments",
            Bridge => "bridge",
            Check => "check",
            Credential => "credential",
            DID => "did",
            Delegate => "delegate",
            DepositPreauth => "deposit_preauth",
            DirectoryNode => "directory",
            Escrow => "escrow",
            FeeSettings => "fee",
            LedgerHashes => "hashes",
            Loan => "loan",
            LoanBroker => "loan_broker",
            MPToken => "mptoken",
            MPTokenIssuance => "mpt_issuance",
            NFTokenOffer => "nft_offer",
            NFTokenPage => "nft_page",
            NegativeUNL => "nunl",
            Offer => "offer",
            Oracle => "oracle",
            PayChannel => "payment_channel",
            PermissionedDomain => "permissioned_domain",
            RippleState => "state",
            SignerList => "signer_list",
            Ticket => "ticket",
            Vault => "vault",
            XChainOwnedClaimID => "xchain_owned_claim_id",
            XChainOwnedCreateAccountClaimID => "xchain_owned_create_account_claim_id",
        }
    }
}
