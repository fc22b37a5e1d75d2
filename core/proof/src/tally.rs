//! Checks shares one by one, and joins a quorum of them.

use std::collections::btree_map::Entry;
use std::collections::{BTreeMap, BTreeSet};

use blst::min_pk;
use millrace_protocol::{Hash256, PublicKey};
use millrace_trust::{Manifest, Registry};

use crate::validators::{count, master_of};
use crate::{Certificate, Member, Share, bls};

/// How far a share's ledger may be from the node's own, either way.
const WINDOW_LEDGERS: u32 = 16;

/// Why a share was not taken. Only a false one costs a signature check.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Refusal {
    /// Its validator has a share at that index already.
    Known,
    Untimely,
    Untrusted,
    False,
}

/// Holds one key for each trusted validator, and one share of each at each index in the window.
pub struct Tally {
    network_id: u32,
    members: BTreeMap<PublicKey, Seat>,
}

struct Seat {
    member: Member,
    point: min_pk::PublicKey,
    shares: BTreeMap<u32, (Hash256, min_pk::Signature)>,
}

impl Tally {
    pub fn new(network_id: u32) -> Self {
        Self { network_id, members: BTreeMap::new() }
    }

    /// Gives a certificate for the share that makes a quorum, and a fuller one for each that follows.
    /// `own_index` is that of the node's last closed ledger.
    pub fn add(
        &mut self,
        share: &Share,
        registry: &Registry,
        own_index: u32,
    ) -> Result<Option<Certificate>, Refusal> {
        let (master, ledger) = (share.key.master, (share.ledger_index, share.ledger_hash));
        let is_timely = |index: u32| index.abs_diff(own_index) <= WINDOW_LEDGERS;
        if !is_timely(share.ledger_index) {
            return Err(Refusal::Untimely);
        }
        // A seat without standing is given up with the next share, so two could be taken in turn without end.
        let signing = registry.manifest(&master).map_or(Some(master), Manifest::signing);
        if signing.and_then(|key| master_of(registry, &key)) != Some(master) {
            return Err(Refusal::Untrusted);
        }
        if self.members.get(&master).is_some_and(|seat| seat.shares.contains_key(&share.ledger_index)) {
            return Err(Refusal::Known);
        }
        self.members.retain(|_, seat| seat.member.standing(registry).is_some());
        let message = bls::ledger_message(self.network_id, ledger);
        let seat = self.seat(share, registry).ok_or(Refusal::False)?;
        let signature = bls::verified(&share.signature, &message, &[&seat.point]).ok_or(Refusal::False)?;
        seat.shares.retain(|index, _| is_timely(*index));
        seat.shares.insert(share.ledger_index, (share.ledger_hash, signature));
        Ok(self.certificate(ledger, registry))
    }

    /// The first key that a manifest vouches for is its only one.
    fn seat(&mut self, Share { key, .. }: &Share, registry: &Registry) -> Option<&mut Seat> {
        if let Entry::Vacant(place) = self.members.entry(key.master) {
            let member = Member { key: key.clone(), manifest: registry.manifest(&key.master).cloned() };
            place.insert(Seat { point: member.open().ok()?, member, shares: BTreeMap::new() });
        }
        self.members.get_mut(&key.master).filter(|seat| seat.member.key == *key)
    }

    fn certificate(&self, (index, hash): (u32, Hash256), registry: &Registry) -> Option<Certificate> {
        let mut bitmap = vec![0; self.members.len().div_ceil(8)];
        let (mut signers, mut signatures, mut used_keys) = (Vec::new(), Vec::new(), BTreeSet::new());
        for (place, (master, seat)) in self.members.iter().enumerate() {
            // A validator that passes off another's key and share as its own must not spoil the whole.
            if let Some((_, signature)) = seat.shares.get(&index).filter(|(signed, _)| *signed == hash)
                && used_keys.insert(seat.member.key.public)
            {
                bitmap[place / 8] |= 0x80 >> (place % 8);
                signers.push(Some(*master));
                signatures.push(signature);
            }
        }
        count(registry, &signers, &BTreeSet::new()).ok()?;
        Some(Certificate {
            network_id: self.network_id,
            ledger_index: index,
            ledger_hash: hash,
            signature: min_pk::AggregateSignature::aggregate(&signatures, false)
                .ok()?
                .to_signature()
                .compress(),
            bitmap,
            keys: self.members.values().map(|seat| seat.member.clone()).collect(),
        })
    }
}
