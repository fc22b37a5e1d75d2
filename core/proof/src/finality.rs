//! The answer of `ledger_finality`.

use std::collections::BTreeSet;

use millrace_protocol::json::{Hex, Writer};
use millrace_protocol::{Keylet, LedgerHeader, Object, PublicKey, sf};
use serde_json::Value;

use crate::json::Members;
use crate::merkle::read_header;
use crate::validators::decode_manifest;
use crate::{
    Certificate, Committee, MAX_VALIDATORS, Proof, Quorum, Rejection, Result, Trust, Validations, Validators,
    require,
};

const MAX_LINKS: usize = 1024;
const MAX_LISTS: usize = 64;

/// The evidence that the ledger with this header is final.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Finality {
    pub header: LedgerHeader,
    /// Descendants, newest first, each of which proves the next. Empty if the ledger itself is signed.
    pub chain: Vec<Proof>,
    /// Of the newest ledger. The manifests may include revocations.
    pub validations: Validations,
    /// The newest ledger's.
    pub negative_unl: Option<Proof>,
    /// Of the newest ledger or, beside validations, of the ledger itself.
    pub certificate: Option<Certificate>,
    /// Signed lists as a site serves them.
    pub validator_lists: Vec<Value>,
}

/// Why a ledger is final. At least one of the quorums is there.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Final {
    pub header: LedgerHeader,
    /// The index of the newest ledger that is signed.
    pub signed_index: u32,
    pub validations: Option<Quorum>,
    pub certificate: Option<Quorum>,
    /// What the certificate names. Validations name no network.
    pub network_id: Option<u32>,
}

impl Finality {
    pub fn from_answer(answer: &Value) -> Result<Self> {
        let mut members = Members::of_answer(answer)?;
        let header = read_header(&mut members)?;
        members.expect("ledger_index", header.index)?;
        members.expect("ledger_hash", header.hash())?;
        members.expect("validated", true)?;
        let manifests = members.blobs("manifests", 2 * MAX_VALIDATORS)?;
        let finality = Self {
            header,
            chain: members
                .list("chain", MAX_LINKS)?
                .into_iter()
                .map(Proof::from_json)
                .collect::<Result<_>>()?,
            validations: Validations {
                signed: members.blobs("validations", MAX_VALIDATORS)?,
                manifests: manifests.iter().map(|bytes| decode_manifest(bytes)).collect::<Result<_>>()?,
            },
            negative_unl: members.optional("negative_unl").map(Proof::from_json).transpose()?,
            certificate: members.optional("certificate").map(Certificate::from_json).transpose()?,
            validator_lists: members.list("validator_lists", MAX_LISTS)?,
        };
        members.finish().map(|()| finality)
    }

    /// Writes the answer's members into the object that is open.
    pub fn write_members(&self, w: &mut Writer<'_>) {
        w.field("ledger_hash", self.header.hash()).field("ledger_index", self.header.index);
        w.field("validated", true).field("header", Hex(&self.header.to_bytes()));
        w.key("chain").list(&self.chain);
        w.key("validations").list(self.validations.signed.iter().map(|one| Hex(one)));
        w.key("manifests").array(|w| {
            self.validations.manifests.iter().for_each(|one| _ = w.value(Hex(&one.to_bytes())));
        });
        w.optional("negative_unl", self.negative_unl.as_ref());
        w.optional("certificate", self.certificate.as_ref());
        w.key("validator_lists").list(&self.validator_lists);
    }

    /// All that it holds must be true, and validations and a certificate must each have a quorum.
    pub fn verify(&self, trust: &Trust) -> Result<Final> {
        let newest = self.newest()?;
        let (top, own) = ((newest.index, newest.hash()), (self.header.index, self.header.hash()));
        let has_validations = !self.validations.signed.is_empty();
        require(has_validations || self.certificate.is_some(), Rejection::NoEvidence)?;

        // Every manifest is learnt before anything is counted, since any may void a signature.
        let mut validators = Validators::new(trust, &self.validator_lists)?;
        self.validations.manifests.iter().try_for_each(|manifest| validators.learn(manifest))?;
        let mut certificate = None;
        if let Some(shown) = &self.certificate {
            let is_relevant = shown.ledger() == top || (has_validations && shown.ledger() == own);
            require(is_relevant, Rejection::OtherLedger)?;
            let committee = Committee::new(&shown.keys, &mut validators)?;
            certificate = Some(shown.verify(&committee, &validators)?);
        }
        let disabled = self.disabled(newest)?;
        let disabled = if trust.takes_negative_unl { disabled } else { BTreeSet::new() };
        let validations = has_validations.then(|| self.validations.verify(top, &validators, &disabled));
        Ok(Final {
            header: self.header,
            signed_index: newest.index,
            validations: validations.transpose()?,
            certificate,
            network_id: self.certificate.as_ref().map(|shown| shown.network_id),
        })
    }

    /// The header at the top of the chain, if each link holds.
    fn newest(&self) -> Result<&LedgerHeader> {
        self.chain.iter().rev().try_fold(&self.header, |ancestor, link| {
            require(link.descends_from(ancestor), Rejection::BrokenChain).map(|()| &link.header)
        })
    }

    fn disabled(&self, newest: &LedgerHeader) -> Result<BTreeSet<PublicKey>> {
        let Some(proof) = &self.negative_unl else { return Ok(BTreeSet::new()) };
        require(proof.header == *newest, Rejection::OtherLedger)?;
        let entry = Object::decode_recorded(proof.entry(&Keylet::negative_unl().key)?.unwrap_or_default());
        let entry = entry.map_err(|_| Rejection::Malformed("negative_unl"))?;
        let disabled = entry.at(sf::DisabledValidators).iter();
        Ok(disabled.filter_map(|one| PublicKey::from_slice(one.at(sf::PublicKey))).collect())
    }
}
