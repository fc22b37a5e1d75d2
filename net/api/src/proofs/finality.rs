//! `ledger_finality`: the signatures of a ledger, or of a descendant and the way down from it.

use std::ops::RangeInclusive;
use std::sync::Arc;

use millrace_proof::{Certificate, Finality, Proof, Validations};
use millrace_protocol::LedgerHeader;
use millrace_storage::{Evidence, EvidenceKind};
use millrace_trust::{Document, Registry};
use serde_json::Value;

use super::{in_memory, not_validated, of_entry};
use crate::prelude::*;

/// The longest way by parent hashes. Stored validations are seldom more than 256 ledgers apart.
const MAX_PARENTS: u32 = 512;
const MAX_REVOCATIONS: usize = 1024;

pub(crate) struct Request {
    header: LedgerHeader,
    /// The ledger whose signatures are to be used.
    via: Option<u32>,
    with_validations: bool,
    with_certificate: bool,
    with_lists: bool,
}

impl<'a> Input<'a> for Request {
    fn parse(cx: &'a Context<'a>, params: Params<'a>) -> Result<Self> {
        let is_named = Which::is_given(params);
        let ledger = cx.ledgers.find(if is_named { Which::parse(params)? } else { Which::Validated })?;
        if !ledger.is_validated() {
            return Err(ledger.error(not_validated("That ledger is not validated.")));
        }
        let is_wanted = |name| if params.has(name) { params.flag(name) } else { Ok(true) };
        let via = params.get("via").map(|via| {
            let index = via.as_count().filter(|index| *index >= ledger.index());
            index.ok_or_else(|| Error::expected("via", "the index of that ledger or a later one"))
        });
        Ok(Self {
            header: *ledger.header(),
            via: via.transpose()?,
            with_validations: is_wanted("validations")?,
            with_certificate: is_wanted("certificate")?,
            with_lists: is_wanted("validator_lists")?,
        })
    }
}

pub(crate) fn answer(cx: &Context<'_>, request: Request, w: &mut Writer<'_>) -> Result {
    cx.charge(Cost::Medium);
    cx.leave_shard()?;
    let search = Search { cx, request: &request, registry: cx.node().trust() };
    let mut found = if request.with_validations { search.by_validations()? } else { None };
    if found.is_none() && request.with_certificate {
        found = search.by_certificate()?;
    }
    let mut finality = found.ok_or_else(|| {
        let message = match cx.ledgers.snapshot().network.is_some() || cx.config().is_read_only() {
            true => {
                "The server holds no such signatures of that ledger, or of a descendant that leads to it."
            }
            false => "No validator signs the ledgers of a standalone server.",
        };
        Code::ObjectNotFound.because(message).renamed("noEvidence")
    })?;
    // A verifier needs them to come to the same trusted set.
    let revocations = search.registry.vouched_manifests().filter(|manifest| manifest.is_revocation());
    finality.validations.manifests.extend(revocations.take(MAX_REVOCATIONS).cloned());
    if request.with_lists {
        finality.validator_lists = signed_lists(&search.registry);
    }
    finality.write_members(w);
    Ok(())
}

fn signed_lists(registry: &Registry) -> Vec<Value> {
    let publishers = registry.publishers().iter();
    let lists =
        publishers.filter_map(|(key, one)| Some(Document::render(key, &one.signed_lists(one.version())?)));
    lists.filter_map(|text| serde_json::from_slice(&text).ok()).collect()
}

/// Validations or a certificate.
trait Signatures: Sized {
    const KIND: EvidenceKind;

    fn decode(evidence: &Evidence) -> Option<Self>;

    fn stands(&self, registry: &Registry) -> bool;
}

impl Signatures for Validations {
    const KIND: EvidenceKind = EvidenceKind::Validations;

    fn decode(evidence: &Evidence) -> Option<Self> {
        Self::from_parts(&evidence.signatures, &evidence.keys)
    }

    fn stands(&self, registry: &Registry) -> bool {
        Validations::stands(self, registry)
    }
}

impl Signatures for Certificate {
    const KIND: EvidenceKind = EvidenceKind::Certificate;

    fn decode(evidence: &Evidence) -> Option<Self> {
        Self::from_parts(&evidence.signatures, &evidence.keys)
    }

    fn stands(&self, registry: &Registry) -> bool {
        Certificate::stands(self, registry)
    }
}

struct Search<'a> {
    cx: &'a Context<'a>,
    request: &'a Request,
    registry: Arc<Registry>,
}

impl Search<'_> {
    fn by_validations(&self) -> Result<Option<Finality>> {
        let Some((mut validations, finality)) = self.best::<Validations>()? else { return Ok(None) };
        let signed = finality.chain.first().map_or(finality.header, |link| link.header);
        let negative_unl = if self.stands(&validations) { None } else { self.negative_unl(signed.index)? };
        let mut certificate = None;
        for header in [finality.header, signed].into_iter().filter(|_| self.request.with_certificate) {
            if certificate.is_none() && self.request.via.is_none_or(|via| via == header.index) {
                let found = self.read::<Certificate>(header.index..=header.index, false)?;
                let is_good = |one: &Certificate| one.ledger_hash == header.hash() && self.stands(one);
                certificate = found.map(|(_, one)| one).filter(is_good);
            }
        }
        validations.trim();
        Ok(Some(Finality { validations, negative_unl, certificate, ..finality }))
    }

    fn by_certificate(&self) -> Result<Option<Finality>> {
        let Some((certificate, finality)) = self.best::<Certificate>()? else { return Ok(None) };
        let signed = finality.chain.first().map_or(finality.header, |link| link.header);
        let is_of_ours = certificate.ledger_hash == signed.hash();
        Ok(is_of_ours.then_some(Finality { certificate: Some(certificate), ..finality }))
    }

    /// A node that trusts nobody cannot tell, and serves what it has.
    fn stands(&self, signatures: &impl Signatures) -> bool {
        self.registry.trusted().next().is_none() || signatures.stands(&self.registry)
    }

    /// The ledger's own signatures, else the newest, else the nearest. Those whose keys have since been
    /// replaced or dropped come last, as a verifier with today's list would not count them.
    fn best<T: Signatures>(&self) -> Result<Option<(T, Finality)>> {
        let (header, newest) = (self.request.header, self.cx.ledgers.snapshot().validated_index());
        let (own, later) = (header.index..=header.index, header.index.saturating_add(1)..=newest);
        let places = match self.request.via {
            Some(via) => vec![(via..=via, false)],
            None => vec![(own, false), (later.clone(), true), (later, false)],
        };
        for must_stand in [true, false] {
            for (ledgers, from_end) in &places {
                if let Some((index, signatures)) = self.read::<T>(ledgers.clone(), *from_end)?
                    && self.stands(&signatures) == must_stand
                    && let Some(chain) = self.chain_from(index)?
                {
                    return Ok(Some((signatures, Finality { header, chain, ..Finality::default() })));
                }
            }
        }
        Ok(None)
    }

    fn read<T: Signatures>(&self, ledgers: RangeInclusive<u32>, from_end: bool) -> Result<Option<(u32, T)>> {
        let found = self.cx.ledgers.history(|store| match from_end {
            true => store.last_evidence(T::KIND, ledgers),
            false => store.first_evidence(T::KIND, ledgers),
        })?;
        let decode = |evidence: Evidence| Some((evidence.ledger_index, T::decode(&evidence)?));
        found
            .map(|one| decode(one).ok_or_else(|| Code::Internal.because("Stored evidence cannot be read.")))
            .transpose()
    }

    fn header(&self, index: u32) -> Result<Option<LedgerHeader>> {
        self.cx.ledgers.history(|store| store.header(index))
    }

    /// By skip lists from a ledger whose state is in memory, and by parent hashes from any other. A state
    /// is rebuilt only to get over a gap. `None` if a ledger on the way is not held.
    fn chain_from(&self, mut index: u32) -> Result<Option<Vec<Proof>>> {
        let (target, mut chain) = (self.request.header.index, Vec::new());
        // One skip leads to a flag ledger and a second to the target.
        while index > target {
            if (index - target == 1 || in_memory(self.cx, index).is_none())
                && let Some(parents) = self.parents(index)?
            {
                chain.extend(parents);
                break;
            }
            let next = match index - target {
                ..=LedgerHeader::FLAG_INTERVAL => target,
                _ => target.next_multiple_of(LedgerHeader::FLAG_INTERVAL),
            };
            let Some((_, ancestor)) = self.header(index)?.zip(self.header(next)?) else { return Ok(None) };
            match self.affordable(index, &Proof::skip_list(index, next))? {
                Some(link) if link.descends_from(&ancestor) => chain.push(link),
                _ => return Ok(None),
            }
            index = next;
        }
        Ok(Some(chain))
    }

    /// The headers from `index` down to the target's child.
    fn parents(&self, index: u32) -> Result<Option<Vec<Proof>>> {
        let target = self.request.header.index;
        if index - target > MAX_PARENTS {
            return Ok(None);
        }
        let link = |index| Ok(self.header(index)?.map(|header| Proof { header, path: Vec::new() }));
        (target + 1..=index).rev().map(link).collect()
    }

    /// `None` if the ledger's state is too costly to rebuild.
    fn affordable(&self, index: u32, key: &Hash256) -> Result<Option<Proof>> {
        match of_entry(self.cx, index, key) {
            Err(error) if error.code() == Some(Code::TooBusy) && !self.cx.wants_background() => Ok(None),
            proof => proof.map(Some),
        }
    }

    fn negative_unl(&self, index: u32) -> Result<Option<Proof>> {
        let key = Keylet::negative_unl().key;
        match self.cx.ledgers.find(Which::Index(index))?.entry_bytes(&key) {
            Some(_) => self.affordable(index, &key),
            None => Ok(None),
        }
    }
}
