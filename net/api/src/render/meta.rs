//! The members that the API adds to a transaction's metadata.

use std::collections::BTreeSet;

use millrace_protocol::json::{Writer, stored_value};
use millrace_protocol::{Element, EntryType, Field, Hash256, MptId, Object, Ter, TxType, sf};

use crate::Result;

/// Before both of these, a partial payment's metadata did not say what it delivered.
const FIRST_LEDGER_WITH_DELIVERED_AMOUNT: u32 = 4_594_095;
const LAST_CLOSE_WITHOUT_DELIVERED_AMOUNT: u32 = 446_000_000;

/// A transaction's metadata, with what is needed to explain it.
#[derive(Clone, Copy)]
pub(crate) struct Meta<'a> {
    pub transaction: &'a [u8],
    pub bytes: &'a [u8],
    pub ledger_index: u32,
    pub close_time: u32,
}

impl Meta<'_> {
    /// Writes the metadata as an object, with `delivered_amount` and the IDs of NFTs, their offers and MPTs.
    pub fn write(&self, w: &mut Writer<'_>) -> Result {
        self.write_with(w, |_| true)
    }

    /// The same for the `ledger` method, which explains fewer types.
    pub fn write_in_ledger(&self, w: &mut Writer<'_>) -> Result {
        self.write_with(w, |kind| {
            matches!(kind, TxType::Payment | TxType::CheckCash | TxType::MPTokenIssuanceCreate)
        })
    }

    pub fn result(&self) -> Option<Ter> {
        Ter::from_code(stored_value(self.bytes, sf::TransactionResult)?.into())
    }

    fn write_with(&self, w: &mut Writer<'_>, explains: fn(TxType) -> bool) -> Result {
        use TxType::*;
        w.object(|w| {
            w.stored_fields(self.bytes)?;
            let kind = stored_value(self.transaction, sf::TransactionType).and_then(TxType::from_code);
            let succeeded = || self.result() == Some(Ter::tesSUCCESS);
            match kind.filter(|kind| explains(*kind)) {
                Some(Payment | CheckCash | AccountDelete) if succeeded() => self.write_delivered_amount(w),
                Some(
                    kind @ (NFTokenMint
                    | NFTokenCreateOffer
                    | NFTokenAcceptOffer
                    | NFTokenCancelOffer
                    | MPTokenIssuanceCreate),
                ) if succeeded() => {
                    write_ids(kind, Object::decode_recorded(self.bytes)?.at(sf::AffectedNodes), w)
                }
                _ => {}
            }
            Ok(())
        })
    }

    fn write_delivered_amount(&self, w: &mut Writer<'_>) {
        let absence_means_all = self.ledger_index >= FIRST_LEDGER_WITH_DELIVERED_AMOUNT
            || self.close_time > LAST_CLOSE_WITHOUT_DELIVERED_AMOUNT;
        let whole = || stored_value(self.transaction, sf::Amount).filter(|_| absence_means_all);
        match stored_value(self.bytes, sf::DeliveredAmount).or_else(whole) {
            Some(amount) => w.field("delivered_amount", amount),
            None => w.field("delivered_amount", "unavailable"),
        };
    }
}

/// The affected nodes of one type that were created, modified or deleted.
pub(crate) fn nodes_of(
    nodes: &[Element],
    change: Field<Object>,
    kind: EntryType,
) -> impl Iterator<Item = &Element> {
    nodes.iter().filter(move |node| node.name == change && node.at(sf::LedgerEntryType) == kind.code())
}

fn write_ids(kind: TxType, nodes: &[Element], w: &mut Writer<'_>) {
    let new_offer = || nodes_of(nodes, sf::CreatedNode, EntryType::NFTokenOffer).next()?.get(sf::LedgerIndex);
    let of_deleted_offers = || -> BTreeSet<Hash256> {
        let offers = nodes_of(nodes, sf::DeletedNode, EntryType::NFTokenOffer);
        offers.map(|offer| offer.at(sf::FinalFields).at(sf::NFTokenID)).collect()
    };
    match kind {
        TxType::NFTokenMint => {
            w.optional("nftoken_id", minted_token(nodes)).optional("offer_id", new_offer())
        }
        TxType::NFTokenCreateOffer => w.optional("offer_id", new_offer()),
        TxType::NFTokenAcceptOffer => w.optional("nftoken_id", of_deleted_offers().first()),
        TxType::NFTokenCancelOffer => w.key("nftoken_ids").list(of_deleted_offers()),
        _ => {
            let issuance = nodes_of(nodes, sf::CreatedNode, EntryType::MPTokenIssuance).next();
            let fields = issuance.map(|node| node.at(sf::NewFields));
            w.optional(
                "mpt_issuance_id",
                fields.map(|new| MptId::new(new.at(sf::Sequence), new.at(sf::Issuer))),
            )
        }
    };
}

/// The one token that the pages hold afterwards and did not hold before.
fn minted_token(nodes: &[Element]) -> Option<Hash256> {
    let (mut before, mut after) = (Vec::new(), Vec::new());
    let add = |ids: &mut Vec<Hash256>, page: &Object| {
        ids.extend(page.at(sf::NFTokens).iter().map(|token| token.at(sf::NFTokenID)));
    };
    for node in nodes.iter().filter(|node| node.at(sf::LedgerEntryType) == EntryType::NFTokenPage.code()) {
        if node.name == sf::CreatedNode {
            add(&mut after, node.at(sf::NewFields));
        } else if node.name == sf::ModifiedNode && node.at(sf::PreviousFields).has(sf::NFTokens) {
            add(&mut before, node.at(sf::PreviousFields));
            add(&mut after, node.at(sf::FinalFields));
        }
    }
    let unchanged = after.iter().zip(&before).take_while(|(now, then)| now == then).count();
    after.get(unchanged).copied().filter(|_| after.len() == before.len() + 1)
}
