//! Where each kind of entry lives in the state tree.

use crate::key_memo::remembered_hash;
use crate::{AccountId, Asset, Bridge, Currency, EntryType, Hash256, MptId, sha512_half};

/// A key together with the type of entry expected there. Reading through a keylet never gives
/// an entry of another type, whatever ID a transaction supplies.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Keylet {
    pub kind: EntryType,
    pub key: Hash256,
}

/// The offers that take `pays` and give `gets`, in the open market or in one domain.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Book {
    pub pays: Asset,
    pub gets: Asset,
    pub domain: Option<Hash256>,
}

fn hashed(kind: EntryType, space: u8, parts: &[&[u8]]) -> Keylet {
    Keylet { kind, key: remembered_hash(space, parts) }
}

fn numbered(kind: EntryType, space: u8, owner: AccountId, number: u32) -> Keylet {
    hashed(kind, space, &[&owner.0, &number.to_be_bytes()])
}

/// An asset's currency and issuer; an MPT has its ID and nothing.
fn halves(asset: &Asset) -> (&[u8], &[u8]) {
    match asset {
        Asset::Xrp => (&Currency::XRP.0, &AccountId::ZERO.0),
        Asset::Iou(issue) => (&issue.currency.0, &issue.issuer.0),
        Asset::Mpt(id) => (&id.0, &[]),
    }
}

fn bridged(kind: EntryType, space: u8, bridge: &Bridge, number: u64) -> Keylet {
    let doors = [bridge.locking_door, bridge.issuing_door].map(Option::unwrap_or_default);
    let (locking, issuing) = (halves(&bridge.locking_asset), halves(&bridge.issuing_asset));
    let number = number.to_be_bytes();
    hashed(kind, space, &[&doors[0].0, locking.0, locking.1, &doors[1].0, issuing.0, issuing.1, &number])
}

impl Keylet {
    /// For an ID taken from a transaction or a directory.
    #[inline]
    pub const fn new(kind: EntryType, key: Hash256) -> Self {
        Self { kind, key }
    }

    pub fn account(id: AccountId) -> Self {
        hashed(EntryType::AccountRoot, b'a', &[&id.0])
    }

    pub fn amendments() -> Self {
        hashed(EntryType::Amendments, b'f', &[])
    }

    pub fn fees() -> Self {
        hashed(EntryType::FeeSettings, b'e', &[])
    }

    pub fn negative_unl() -> Self {
        hashed(EntryType::NegativeUNL, b'N', &[])
    }

    /// The hashes of the last 256 ledgers.
    pub fn recent_hashes() -> Self {
        hashed(EntryType::LedgerHashes, b's', &[])
    }

    /// The hashes of the flag ledgers in the run of 65,536 that holds ledger `index`.
    pub fn flag_hashes(index: u32) -> Self {
        hashed(EntryType::LedgerHashes, b's', &[&(index >> 16).to_be_bytes()])
    }

    pub fn owner_directory(owner: AccountId) -> Self {
        hashed(EntryType::DirectoryNode, b'O', &[&owner.0])
    }

    /// A page of the directory whose root this is.
    pub fn page(self, number: u64) -> Self {
        match number {
            0 => self,
            _ => hashed(EntryType::DirectoryNode, b'd', &[&self.key.0, &number.to_be_bytes()]),
        }
    }

    /// The lowest key of a book. Its directories, one for each quality, follow in order.
    pub fn book(book: &Book) -> Self {
        let (pays, gets) = (halves(&book.pays), halves(&book.gets));
        let domain = book.domain.as_ref().map_or(&[][..], AsRef::as_ref);
        hashed(EntryType::DirectoryNode, b'B', &[pays.0, gets.0, pays.1, gets.1, domain]).at_quality(0)
    }

    /// The directory for one quality in the book that this key is in.
    pub fn at_quality(mut self, quality: u64) -> Self {
        self.key.0[24..].copy_from_slice(&quality.to_be_bytes());
        self
    }

    /// The quality of the book directory at this key.
    pub fn quality(&self) -> u64 {
        u64::from_be_bytes(std::array::from_fn(|index| self.key.0[24 + index]))
    }

    /// The first key past the book that this key is in.
    pub fn book_end(self) -> Hash256 {
        let mut key = self.at_quality(0).key;
        for byte in key.0[..24].iter_mut().rev() {
            *byte = byte.wrapping_add(1);
            if *byte != 0 {
                break;
            }
        }
        key
    }

    pub fn trust_line(a: AccountId, b: AccountId, currency: Currency) -> Self {
        hashed(EntryType::RippleState, b'r', &[&a.min(b).0, &a.max(b).0, &currency.0])
    }

    pub fn offer(owner: AccountId, sequence: u32) -> Self {
        numbered(EntryType::Offer, b'o', owner, sequence)
    }

    pub fn ticket(owner: AccountId, sequence: u32) -> Self {
        numbered(EntryType::Ticket, b'T', owner, sequence)
    }

    pub fn signer_list(owner: AccountId) -> Self {
        numbered(EntryType::SignerList, b'S', owner, 0)
    }

    pub fn check(owner: AccountId, sequence: u32) -> Self {
        numbered(EntryType::Check, b'C', owner, sequence)
    }

    pub fn escrow(owner: AccountId, sequence: u32) -> Self {
        numbered(EntryType::Escrow, b'u', owner, sequence)
    }

    pub fn pay_channel(source: AccountId, destination: AccountId, sequence: u32) -> Self {
        hashed(EntryType::PayChannel, b'x', &[&source.0, &destination.0, &sequence.to_be_bytes()])
    }

    pub fn deposit_preauth(owner: AccountId, authorized: AccountId) -> Self {
        hashed(EntryType::DepositPreauth, b'p', &[&owner.0, &authorized.0])
    }

    /// The credentials are pairs of issuer and type, sorted and distinct.
    pub fn credentials_preauth<'a>(
        owner: AccountId,
        credentials: impl IntoIterator<Item = (AccountId, &'a [u8])>,
    ) -> Self {
        let hashes: Vec<u8> =
            credentials.into_iter().flat_map(|(by, kind)| sha512_half(&[&by.0, kind]).0).collect();
        let count = (hashes.len() as u64 / 32).to_be_bytes();
        hashed(EntryType::DepositPreauth, b'P', &[&owner.0, &hashes, &count])
    }

    /// The page of `owner` whose upper bound is the low 96 bits of `token`.
    pub fn nft_page(owner: AccountId, token: Hash256) -> Self {
        let mut key = token;
        key.0[..20].copy_from_slice(&owner.0);
        Self::new(EntryType::NFTokenPage, key)
    }

    pub fn nft_page_min(owner: AccountId) -> Self {
        Self::nft_page(owner, Hash256::ZERO)
    }

    pub fn nft_page_max(owner: AccountId) -> Self {
        Self::nft_page(owner, Hash256([0xFF; 32]))
    }

    pub fn nft_offer(owner: AccountId, sequence: u32) -> Self {
        numbered(EntryType::NFTokenOffer, b'q', owner, sequence)
    }

    pub fn nft_buy_offers(token: Hash256) -> Self {
        hashed(EntryType::DirectoryNode, b'h', &[&token.0])
    }

    pub fn nft_sell_offers(token: Hash256) -> Self {
        hashed(EntryType::DirectoryNode, b'i', &[&token.0])
    }

    pub fn amm(a: Asset, b: Asset) -> Self {
        let (low, high) = (a.min(b), a.max(b));
        let (low, high) = (halves(&low), halves(&high));
        hashed(EntryType::AMM, b'A', &[low.1, low.0, high.1, high.0])
    }

    /// The bridge entry that `door` holds for the asset on its side.
    pub fn bridge(door: AccountId, asset: Asset) -> Self {
        hashed(EntryType::Bridge, b'H', &[&door.0, halves(&asset).0])
    }

    pub fn xchain_claim_id(bridge: &Bridge, id: u64) -> Self {
        bridged(EntryType::XChainOwnedClaimID, b'Q', bridge, id)
    }

    pub fn xchain_create_account_claim_id(bridge: &Bridge, count: u64) -> Self {
        bridged(EntryType::XChainOwnedCreateAccountClaimID, b'K', bridge, count)
    }

    pub fn did(owner: AccountId) -> Self {
        hashed(EntryType::DID, b'I', &[&owner.0])
    }

    pub fn oracle(owner: AccountId, document: u32) -> Self {
        numbered(EntryType::Oracle, b'R', owner, document)
    }

    pub fn mpt_issuance(id: MptId) -> Self {
        hashed(EntryType::MPTokenIssuance, b'~', &[&id.0])
    }

    pub fn mptoken(id: MptId, holder: AccountId) -> Self {
        hashed(EntryType::MPToken, b't', &[&Self::mpt_issuance(id).key.0, &holder.0])
    }

    pub fn credential(subject: AccountId, issuer: AccountId, kind: &[u8]) -> Self {
        hashed(EntryType::Credential, b'D', &[&subject.0, &issuer.0, kind])
    }

    pub fn permissioned_domain(owner: AccountId, sequence: u32) -> Self {
        numbered(EntryType::PermissionedDomain, b'm', owner, sequence)
    }

    pub fn delegate(account: AccountId, delegate: AccountId) -> Self {
        hashed(EntryType::Delegate, b'E', &[&account.0, &delegate.0])
    }

    pub fn vault(owner: AccountId, sequence: u32) -> Self {
        numbered(EntryType::Vault, b'V', owner, sequence)
    }

    pub fn loan_broker(owner: AccountId, sequence: u32) -> Self {
        numbered(EntryType::LoanBroker, b'l', owner, sequence)
    }

    pub fn loan(broker: Hash256, sequence: u32) -> Self {
        hashed(EntryType::Loan, b'L', &[&broker.0, &sequence.to_be_bytes()])
    }
}
