//! Every transaction type: its code and fields.

use super::{Format, formats};

formats! {
    /// What a transaction does.
    TxType, common {
        required: [TransactionType, Account, Sequence, Fee, SigningPubKey]
        optional: [
            Flags, SourceTag, PreviousTxnID, LastLedgerSequence, AccountTxnID, OperationLimit, Memos,
            TicketSequence, TxnSignature, Signers, NetworkID, Delegate,
        ]
    }

    Payment = 0 {
        required: [Destination, Amount]
        optional: [SendMax, InvoiceID, DestinationTag, DeliverMin, CredentialIDs, DomainID]
        default: [Paths]
    }
    EscrowCreate = 1 {
        required: [Destination, Amount]
        optional: [Condition, CancelAfter, FinishAfter, DestinationTag]
    }
    EscrowFinish = 2 {
        required: [Owner, OfferSequence]
        optional: [Fulfillment, Condition, CredentialIDs]
    }
    AccountSet = 3 {
        optional: [
            EmailHash, WalletLocator, WalletSize, MessageKey, Domain, TransferRate, SetFlag, ClearFlag,
            TickSize, NFTokenMinter,
        ]
    }
    EscrowCancel = 4 {
        required: [Owner, OfferSequence]
    }
    SetRegularKey = 5 {
        optional: [RegularKey]
    }
    OfferCreate = 7 {
        required: [TakerPays, TakerGets]
        optional: [Expiration, OfferSequence, DomainID]
    }
    OfferCancel = 8 {
        required: [OfferSequence]
    }
    TicketCreate = 10 {
        required: [TicketCount]
    }
    SignerListSet = 12 {
        required: [SignerQuorum]
        optional: [SignerEntries]
    }
    PaymentChannelCreate = 13 {
        required: [Destination, Amount, SettleDelay, PublicKey]
        optional: [CancelAfter, DestinationTag]
    }
    PaymentChannelFund = 14 {
        required: [Channel, Amount]
        optional: [Expiration]
    }
    PaymentChannelClaim = 15 {
        required: [Channel]
        optional: [Amount, Balance, Signature, PublicKey, CredentialIDs]
    }
    CheckCreate = 16 {
        required: [Destination, SendMax]
        optional: [Expiration, DestinationTag, InvoiceID]
    }
    CheckCash = 17 {
        required: [CheckID]
        optional: [Amount, DeliverMin]
    }
    CheckCancel = 18 {
        required: [CheckID]
    }
    DepositPreauth = 19 {
        optional: [Authorize, Unauthorize, AuthorizeCredentials, UnauthorizeCredentials]
    }
    TrustSet = 20 {
        optional: [LimitAmount, QualityIn, QualityOut]
    }
    AccountDelete = 21 {
        required: [Destination]
        optional: [DestinationTag, CredentialIDs]
    }
    NFTokenMint = 25 {
        required: [NFTokenTaxon]
        optional: [TransferFee, Issuer, URI, Amount, Destination, Expiration]
    }
    NFTokenBurn = 26 {
        required: [NFTokenID]
        optional: [Owner]
    }
    NFTokenCreateOffer = 27 {
        required: [NFTokenID, Amount]
        optional: [Destination, Owner, Expiration]
    }
    NFTokenCancelOffer = 28 {
        required: [NFTokenOffers]
    }
    NFTokenAcceptOffer = 29 {
        optional: [NFTokenBuyOffer, NFTokenSellOffer, NFTokenBrokerFee]
    }
    Clawback = 30 {
        required: [Amount]
        optional: [Holder]
    }
    AMMClawback = 31 {
        required: [Holder, Asset, Asset2]
        optional: [Amount]
    }
    AMMCreate = 35 {
        required: [Amount, Amount2, TradingFee]
    }
    AMMDeposit = 36 {
        required: [Asset, Asset2]
        optional: [Amount, Amount2, EPrice, LPTokenOut, TradingFee]
    }
    AMMWithdraw = 37 {
        required: [Asset, Asset2]
        optional: [Amount, Amount2, EPrice, LPTokenIn]
    }
    AMMVote = 38 {
        required: [Asset, Asset2, TradingFee]
    }
    AMMBid = 39 {
        required: [Asset, Asset2]
        optional: [BidMin, BidMax, AuthAccounts]
    }
    AMMDelete = 40 {
        required: [Asset, Asset2]
    }
    XChainCreateClaimID = 41 {
        required: [XChainBridge, SignatureReward, OtherChainSource]
    }
    XChainCommit = 42 {
        required: [XChainBridge, XChainClaimID, Amount]
        optional: [OtherChainDestination]
    }
    XChainClaim = 43 {
        required: [XChainBridge, XChainClaimID, Destination, Amount]
        optional: [DestinationTag]
    }
    XChainAccountCreateCommit = 44 {
        required: [XChainBridge, Destination, Amount, SignatureReward]
    }
    XChainAddClaimAttestation = 45 {
        required: [
            XChainBridge, AttestationSignerAccount, PublicKey, Signature, OtherChainSource, Amount,
            AttestationRewardAccount, WasLockingChainSend, XChainClaimID,
        ]
        optional: [Destination]
    }
    XChainAddAccountCreateAttestation = 46 {
        required: [
            XChainBridge, AttestationSignerAccount, PublicKey, Signature, OtherChainSource, Amount,
            AttestationRewardAccount, WasLockingChainSend, XChainAccountCreateCount, Destination,
            SignatureReward,
        ]
    }
    XChainModifyBridge = 47 {
        required: [XChainBridge]
        optional: [SignatureReward, MinAccountCreateAmount]
    }
    XChainCreateBridge = 48 {
        required: [XChainBridge, SignatureReward]
        optional: [MinAccountCreateAmount]
    }
    DIDSet = 49 {
        optional: [DIDDocument, URI, Data]
    }
    DIDDelete = 50 {}
    OracleSet = 51 {
        required: [OracleDocumentID, LastUpdateTime, PriceDataSeries]
        optional: [Provider, URI, AssetClass]
    }
    OracleDelete = 52 {
        required: [OracleDocumentID]
    }
    LedgerStateFix = 53 {
        required: [LedgerFixType]
        optional: [Owner, BookDirectory]
    }
    MPTokenIssuanceCreate = 54 {
        optional: [AssetScale, TransferFee, MaximumAmount, MPTokenMetadata, DomainID, ImmutableFlags]
    }
    MPTokenIssuanceDestroy = 55 {
        required: [MPTokenIssuanceID]
    }
    MPTokenIssuanceSet = 56 {
        required: [MPTokenIssuanceID]
        optional: [Holder, DomainID, MPTokenMetadata, TransferFee, ImmutableFlags]
    }
    MPTokenAuthorize = 57 {
        required: [MPTokenIssuanceID]
        optional: [Holder]
    }
    CredentialCreate = 58 {
        required: [Subject, CredentialType]
        optional: [Expiration, URI]
    }
    CredentialAccept = 59 {
        required: [Issuer, CredentialType]
    }
    CredentialDelete = 60 {
        required: [CredentialType]
        optional: [Subject, Issuer]
    }
    NFTokenModify = 61 {
        required: [NFTokenID]
        optional: [Owner, URI]
    }
    PermissionedDomainSet = 62 {
        required: [AcceptedCredentials]
        optional: [DomainID]
    }
    PermissionedDomainDelete = 63 {
        required: [DomainID]
    }
    DelegateSet = 64 {
        required: [Authorize, Permissions]
    }
    VaultCreate = 65 {
        required: [Asset]
        optional: [AssetsMaximum, MPTokenMetadata, DomainID, WithdrawalPolicy, Data, Scale]
    }
    VaultSet = 66 {
        required: [VaultID]
        optional: [AssetsMaximum, DomainID, Data]
    }
    VaultDelete = 67 {
        required: [VaultID]
    }
    VaultDeposit = 68 {
        required: [VaultID, Amount]
    }
    VaultWithdraw = 69 {
        required: [VaultID, Amount]
        optional: [Destination, DestinationTag, CredentialIDs]
    }
    VaultClawback = 70 {
        required: [VaultID, Holder]
        optional: [Amount]
    }
    Batch = 71 {
        required: [RawTransactions]
        optional: [BatchSigners]
    }
    LoanBrokerSet = 74 {
        required: [VaultID]
        optional: [LoanBrokerID, Data, ManagementFeeRate, DebtMaximum, CoverRateMinimum, CoverRateLiquidation]
    }
    LoanBrokerDelete = 75 {
        required: [LoanBrokerID]
    }
    LoanBrokerCoverDeposit = 76 {
        required: [LoanBrokerID, Amount]
    }
    LoanBrokerCoverWithdraw = 77 {
        required: [LoanBrokerID, Amount]
        optional: [Destination, DestinationTag, CredentialIDs]
    }
    LoanBrokerCoverClawback = 78 {
        optional: [LoanBrokerID, Amount]
    }
    LoanSet = 80 {
        required: [LoanBrokerID, PrincipalRequested]
        optional: [
            Data, Counterparty, CounterpartySignature, LoanOriginationFee, LoanServiceFee, LatePaymentFee,
            ClosePaymentFee, OverpaymentFee, InterestRate, LateInterestRate, CloseInterestRate,
            OverpaymentInterestRate, PaymentTotal, PaymentInterval, GracePeriod,
        ]
    }
    LoanDelete = 81 {
        required: [LoanID]
    }
    LoanManage = 82 {
        required: [LoanID]
    }
    LoanPay = 84 {
        required: [LoanID, Amount]
    }
    EnableAmendment = 100 {
        required: [LedgerSequence, Amendment]
    }
    SetFee = 101 {
        optional: [
            LedgerSequence, BaseFee, ReferenceFeeUnits, ReserveBase, ReserveIncrement, BaseFeeDrops,
            ReserveBaseDrops, ReserveIncrementDrops,
        ]
    }
    UNLModify = 102 {
        required: [UNLModifyDisabling, LedgerSequence, UNLModifyValidator]
    }
}
