//! The vote on which validators a quorum can do without, because they have been absent.

use std::collections::BTreeSet;

use millrace_engine::{Ledger, ReadView};
use millrace_protocol::{Hash256, Keylet, LedgerHeader, Object, PublicKey, TxType, Value, ripesha, sf};
use millrace_shamap::Fault;

use super::pseudo_transaction;
use crate::ledgers::Held;
use crate::roster::{Member, Roster};

const PERIOD: u32 = LedgerHeader::FLAG_INTERVAL;
/// Out of the last 256 ledgers: a validator leaves below the first score, and returns above the second.
/// We judge the others only when our own is above the third.
const LOW_SCORE: usize = 128;
const HIGH_SCORE: usize = 204;
const JUDGING_SCORE: usize = 230;
const NEWCOMER_LEDGERS: u32 = 2 * PERIOD;

/// A ledger's negative UNL, by master key.
#[derive(Default)]
pub(crate) struct NegativeUnl {
    pub disabled: BTreeSet<PublicKey>,
    /// These two take effect at the next flag ledger.
    leaving: Option<PublicKey>,
    returning: Option<PublicKey>,
}

impl NegativeUnl {
    pub fn of(ledger: &Ledger) -> Result<Self, Fault> {
        let Some(entry) = ledger.view().run(|view| view.read(Keylet::negative_unl()))? else {
            return Ok(Self::default());
        };
        let disabled = entry.at(sf::DisabledValidators).iter();
        Ok(Self {
            disabled: disabled.filter_map(|one| PublicKey::from_slice(one.at(sf::PublicKey))).collect(),
            leaving: PublicKey::from_slice(entry.at(sf::ValidatorToDisable)),
            returning: PublicKey::from_slice(entry.at(sf::ValidatorToReEnable)),
        })
    }
}

/// At most one validator to leave and one to return, for the flag ledger after `previous`.
pub fn vote(previous: &Held, roster: &Roster, own_master: PublicKey) -> Result<Vec<Object>, Fault> {
    let index = previous.index().wrapping_add(1);
    let ancestor = |back: u32| {
        previous.index().checked_sub(back).and_then(|at| Some((at, previous.lineage.hash_at(at)?)))
    };
    let Some(ancestors) = (1..=PERIOD).map(ancestor).collect::<Option<Vec<_>>>() else {
        return Ok(Vec::new());
    };
    let score =
        |member: &Member| ancestors.iter().filter_map(|&(at, hash)| member.validation_of(at, hash)).count();
    let scores: Vec<_> =
        roster.members.iter().map(|member| (member, member.keys.master, score(member))).collect();
    if !scores.iter().any(|&(_, master, score)| master == own_master && score > JUDGING_SCORE) {
        return Ok(Vec::new());
    }
    let NegativeUnl { mut disabled, leaving, returning } = NegativeUnl::of(&previous.ledger)?;
    disabled.extend(leaving);
    disabled.retain(|master| Some(*master) != returning);
    let (listed, unlisted): (Vec<_>, Vec<_>) =
        scores.into_iter().partition(|(_, master, _)| disabled.contains(master));

    let has_room = listed.len() < roster.members.len().div_ceil(4);
    let is_settled = |member: &Member| index.saturating_sub(member.trusted_from_index) > NEWCOMER_LEDGERS;
    let absent =
        unlisted.iter().filter(|(member, _, score)| has_room && *score < LOW_SCORE && is_settled(member));
    let back = listed.iter().filter(|(_, _, score)| *score > HIGH_SCORE);
    let untrusted = disabled.iter().copied().filter(|key| listed.iter().all(|(_, master, _)| master != key));

    let pad = previous.hash();
    let to_disable = choose(absent.map(|one| one.1), pad).map(|master| modify(index, master, true));
    let to_enable = choose(back.map(|one| one.1), pad).or_else(|| choose(untrusted, pad));
    Ok(to_disable.into_iter().chain(to_enable.map(|master| modify(index, master, false))).collect())
}

/// The same choice on every validator, which none can foresee.
fn choose(candidates: impl Iterator<Item = PublicKey>, pad: Hash256) -> Option<PublicKey> {
    candidates.min_by_key(|master| -> [u8; 20] {
        let id = ripesha(master.as_bytes());
        std::array::from_fn(|at| id[at] ^ pad.0[at])
    })
}

fn modify(index: u32, master: PublicKey, disabling: bool) -> Object {
    let mut tx = pseudo_transaction(TxType::UNLModify, index)
        .with(sf::UNLModifyDisabling, disabling.into())
        .with(sf::UNLModifyValidator, master.as_bytes().to_vec());
    // Alone among the three, this one has an account of no bytes.
    tx.set_value(sf::Account.id(), Value::EmptyAccount);
    tx
}
