//! A transaction: its fields, its canonical bytes, and what can be checked without a ledger.

mod batch;
mod local;
mod signatures;

use std::ops::Deref;
use std::sync::{Arc, OnceLock};

pub use batch::batch_signing_message;
pub use signatures::{
    channel_claim_message, counterparty_signing_message, multi_signing_message, single_signing_message,
};

use crate::{AccountId, DecodeError, Hash256, Keylet, Object, Rules, TxType, sf, transaction_id};

const SIZE_BYTES: std::ops::RangeInclusive<usize> = 32..=1 << 20;

/// Why a well-formed transaction may not be submitted or relayed.
#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
#[error("{0}")]
pub struct InvalidTransaction(pub &'static str);

/// What a transaction uses up. Sequences order before tickets.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub enum Turn {
    Sequence(u32),
    Ticket(u32),
}

impl Turn {
    fn of(fields: &Object) -> Self {
        match (fields.at(sf::Sequence), fields.get(sf::TicketSequence)) {
            (0, Some(ticket)) => Self::Ticket(ticket),
            (sequence, _) => Self::Sequence(sequence),
        }
    }

    pub fn number(self) -> u32 {
        let (Self::Sequence(number) | Self::Ticket(number)) = self;
        number
    }

    pub fn is_ticket(self) -> bool {
        matches!(self, Self::Ticket(_))
    }
}

#[derive(Clone, Debug)]
pub struct Transaction {
    id: Hash256,
    kind: TxType,
    account: AccountId,
    account_key: Hash256,
    destination_key: Option<Hash256>,
    fields: Object,
    bytes: Box<[u8]>,
    /// Remembered so that a shard can verify, and the engine can still insist on it for free.
    signatures: OnceLock<Result<(), InvalidTransaction>>,
    /// The verdict on a counterparty's signature, without `fixCleanup3_4_0` and with it.
    counterparty: [OnceLock<Result<(), InvalidTransaction>>; 2],
    signer: OnceLock<Option<AccountId>>,
    inner: OnceLock<Result<Vec<Arc<Transaction>>, DecodeError>>,
}

impl Transaction {
    /// Only on a network with a higher ID does a transaction carry a `NetworkID`.
    pub const LAST_LEGACY_NETWORK: u32 = 1024;

    /// Reads a transaction. Its ID and bytes are those of its canonical form.
    pub fn decode(bytes: &[u8]) -> Result<Self, DecodeError> {
        let fields = Self::decode_fields(bytes)?;
        let mut canonical = Vec::with_capacity(bytes.len());
        fields.encode(&mut canonical);
        if canonical == bytes { Self::assemble(fields, canonical) } else { Self::from_object(fields) }
    }

    pub fn from_object(fields: Object) -> Result<Self, DecodeError> {
        Self::format_of(&fields)?;
        // Other nodes will see only the bytes, so the fields must be what those say.
        let bytes = fields.to_bytes();
        let fields = Self::decode_fields(&bytes)?;
        if fields.to_bytes() != bytes {
            return Err(DecodeError::Invalid("the transaction has no canonical form"));
        }
        Self::assemble(fields, bytes)
    }

    fn decode_fields(bytes: &[u8]) -> Result<Object, DecodeError> {
        if !SIZE_BYTES.contains(&bytes.len()) {
            return Err(DecodeError::Invalid("a transaction has between 32 bytes and 1 MiB"));
        }
        Object::decode(bytes)
    }

    fn format_of(fields: &Object) -> Result<TxType, DecodeError> {
        let code = fields.get(sf::TransactionType).ok_or(DecodeError::MissingField("TransactionType"))?;
        let kind =
            TxType::from_code(code).ok_or(DecodeError::Invalid("the transaction's type is unknown"))?;
        kind.format().check(fields).map(|()| kind)
    }

    fn assemble(fields: Object, bytes: Vec<u8>) -> Result<Self, DecodeError> {
        let account = fields.at(sf::Account);
        Ok(Self {
            kind: Self::format_of(&fields)?,
            id: transaction_id(&bytes),
            account,
            account_key: Keylet::account(account).key,
            destination_key: fields.get(sf::Destination).map(|id| Keylet::account(id).key),
            fields,
            bytes: bytes.into(),
            signatures: OnceLock::new(),
            counterparty: Default::default(),
            signer: OnceLock::new(),
            inner: OnceLock::new(),
        })
    }

    #[inline]
    pub fn id(&self) -> Hash256 {
        self.id
    }

    #[inline]
    pub fn kind(&self) -> TxType {
        self.kind
    }

    #[inline]
    pub fn bytes(&self) -> &[u8] {
        &self.bytes
    }

    #[inline]
    pub fn account(&self) -> AccountId {
        self.account
    }

    /// Where the sender's `AccountRoot` is.
    #[inline]
    pub fn account_keylet(&self) -> Keylet {
        Keylet::new(crate::EntryType::AccountRoot, self.account_key)
    }

    /// Where the `AccountRoot` of its `Destination` is, if it has one.
    #[inline]
    pub fn destination_keylet(&self) -> Option<Keylet> {
        self.destination_key.map(|key| Keylet::new(crate::EntryType::AccountRoot, key))
    }

    /// The keys of the accounts that it is sure to read.
    pub fn account_keys(&self) -> impl Iterator<Item = Hash256> {
        std::iter::once(self.account_key).chain(self.destination_key)
    }

    /// The account that signs and pays: the delegate if there is one, or else the sender.
    pub fn fee_payer(&self) -> AccountId {
        self.get(sf::Delegate).unwrap_or(self.account)
    }

    /// Zero if the fee is not in XRP.
    pub fn fee_drops(&self) -> i64 {
        self.at(sf::Fee).drops().unwrap_or(0)
    }

    pub fn turn(&self) -> Turn {
        Turn::of(self)
    }

    /// Whether validators, not an account, make transactions of this type.
    pub fn is_pseudo(&self) -> bool {
        self.kind.is_pseudo()
    }

    /// The account whose master key is the `SigningPubKey`, if that is a key.
    pub fn signer(&self) -> Option<AccountId> {
        *self
            .signer
            .get_or_init(|| Some(crate::PublicKey::from_slice(self.at(sf::SigningPubKey))?.account_id()))
    }

    /// Everything a node checks before it takes a transaction: signatures, then local checks.
    pub fn check(&self, rules: Rules) -> Result<(), InvalidTransaction> {
        self.check_signatures(rules)?;
        self.check_locally()
    }
}

impl TxType {
    pub fn is_pseudo(self) -> bool {
        matches!(self, Self::EnableAmendment | Self::SetFee | Self::UNLModify)
    }
}

impl Deref for Transaction {
    type Target = Object;

    #[inline]
    fn deref(&self) -> &Object {
        &self.fields
    }
}
