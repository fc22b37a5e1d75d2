//! The fields of the nested objects that have a fixed format.

use super::{Format, layout};
use crate::{FieldId, sf};

macro_rules! inner_formats {
    ($($name:ident { $($body:tt)* })*) => {
        const INNER: &[(FieldId, Format)] = &[$((sf::$name.id(), layout!(&[], $($body)*)),)*];
    };
}

inner_formats! {
    SignerEntry {
        required: [Account, SignerWeight]
        optional: [WalletLocator]
    }
    Signer {
        required: [Account, SigningPubKey, TxnSignature]
    }
    Majority {
        required: [Amendment, CloseTime]
    }
    DisabledValidator {
        required: [PublicKey, FirstLedgerSequence]
    }
    NFToken {
        required: [NFTokenID]
        optional: [URI]
    }
    VoteEntry {
        required: [Account, VoteWeight]
        default: [TradingFee]
    }
    AuctionSlot {
        required: [Account, Expiration, Price]
        optional: [AuthAccounts]
        default: [DiscountedFee]
    }
    XChainClaimAttestationCollectionElement {
        required: [
            AttestationSignerAccount, PublicKey, Signature, Amount, Account, AttestationRewardAccount,
            WasLockingChainSend, XChainClaimID,
        ]
        optional: [Destination]
    }
    XChainCreateAccountAttestationCollectionElement {
        required: [
            AttestationSignerAccount, PublicKey, Signature, Amount, Account, AttestationRewardAccount,
            WasLockingChainSend, XChainAccountCreateCount, Destination, SignatureReward,
        ]
    }
    XChainClaimProofSig {
        required: [AttestationSignerAccount, PublicKey, Amount, AttestationRewardAccount, WasLockingChainSend]
        optional: [Destination]
    }
    XChainCreateAccountProofSig {
        required: [
            AttestationSignerAccount, PublicKey, Amount, SignatureReward, AttestationRewardAccount,
            WasLockingChainSend, Destination,
        ]
    }
    AuthAccount {
        required: [Account]
    }
    PriceData {
        required: [BaseAsset, QuoteAsset]
        optional: [AssetPrice]
        default: [Scale]
    }
    Credential {
        required: [Issuer, CredentialType]
    }
    Permission {
        required: [PermissionValue]
    }
    BatchSigner {
        required: [Account]
        optional: [SigningPubKey, TxnSignature, Signers]
    }
    Book {
        required: [BookDirectory, BookNode]
    }
    CounterpartySignature {
        optional: [SigningPubKey, TxnSignature, Signers]
    }
}

impl Format {
    /// The format of the object that `field` holds, if it has one.
    pub fn of_inner(field: FieldId) -> Option<&'static Format> {
        INNER.iter().find(|(id, _)| *id == field).map(|(_, format)| format)
    }
}
