//! `feature`: the amendments, and how this node votes on them.

use std::collections::{BTreeMap, BTreeSet};

use millrace_config::{AmendmentVote, Config};
use millrace_protocol::Support;
use millrace_storage::{Fault, Store};

use super::upkeep::save_setting;
use crate::prelude::*;

/// The amendments as the last validated ledger has them.
struct Table<'a> {
    cx: &'a Context<'a>,
    enabled: BTreeSet<Hash256>,
    /// Since when each has had its majority.
    majorities: BTreeMap<Hash256, u32>,
}

pub(super) fn answer(cx: &Context<'_>, params: Params<'_>, w: &mut Writer<'_>) -> Result {
    let name = params.text("feature")?;
    let changes_vote = name.is_some() && params.has("vetoed");
    if changes_vote && cx.role == Role::Admin {
        cx.leave_shard()?;
    }
    let table = Table::read(cx);
    let Some(name) = name else {
        return w.key("features").object(|w| {
            table.ids().iter().try_for_each(|id| {
                w.key_from(id).object(|w| table.write(id, w.optional("majority", table.majorities.get(id))))
            })
        });
    };
    let id = table.find(name).or_else(|| params::hash(name)).ok_or(Code::BadFeature)?;
    let is_known =
        table.ids().contains(&id) || cx.ledgers.history(|store| changed_veto(store, &id))?.is_some();
    let vetoed = params.truthy("vetoed");
    if changes_vote && cx.role != Role::Admin {
        return Err(Code::NoPermission.into());
    }
    // An amendment newer than this version can be vetoed ahead of an upgrade.
    if !is_known && !vetoed {
        return Err(Code::BadFeature.into());
    }
    if changes_vote && support(&id) != Support::Retired {
        save_setting(cx, &setting_name(&id), &[vetoed.into()])?;
    }
    w.optional("majority", table.majorities.get(&id)).key_from(id).object(|w| table.write(&id, w))
}

fn support(id: &Hash256) -> Support {
    Amendment::from_id(id).map_or(Support::Unsupported, Amendment::support)
}

fn setting_name(id: &Hash256) -> String {
    format!("vetoed {id}")
}

/// What an administrator last said of it.
fn changed_veto(store: &Store, id: &Hash256) -> Result<Option<bool>, Fault> {
    Ok(store.setting(&setting_name(id))?.map(|value| value != [0]))
}

/// An administrator's word comes first, then the configuration, then this version's default.
fn is_vetoed(config: &Config, store: &Store, id: &Hash256) -> Result<bool, Fault> {
    let among = |votes: &[AmendmentVote]| votes.iter().any(|vote| vote.id == *id);
    let is_wanted = support(id) == Support::VotedFor || among(&config.amendments);
    Ok(changed_veto(store, id)?.unwrap_or(among(&config.veto_amendments) || !is_wanted))
}

/// The amendments that the node's operator has not vetoed. It may wait for the disk.
pub fn wanted_amendments(config: &Config, store: &Store) -> Result<Vec<Amendment>, Fault> {
    let wanted =
        |one: &Amendment| is_vetoed(config, store, &one.id()).map(|vetoed| (!vetoed).then_some(*one));
    Amendment::ALL.iter().filter_map(|one| wanted(one).transpose()).collect()
}

impl<'a> Table<'a> {
    fn read(cx: &'a Context<'a>) -> Self {
        let mut table = Self { cx, enabled: BTreeSet::new(), majorities: BTreeMap::new() };
        if let Some(entry) = cx.ledgers.validated().read(Keylet::amendments()) {
            let majorities = entry.at(sf::Majorities).iter();
            table.majorities.extend(majorities.map(|one| (one.at(sf::Amendment), one.at(sf::CloseTime))));
            table.enabled.extend(entry.at(sf::Amendments));
        }
        table
    }

    /// Those of this version, of the configuration's votes, and of the ledger.
    fn ids(&self) -> BTreeSet<Hash256> {
        let known = Amendment::ALL.iter().map(|amendment| amendment.id());
        let configured = self.cx.config().amendments.iter().map(|vote| vote.id);
        known.chain(configured).chain(self.enabled.iter().chain(self.majorities.keys()).copied()).collect()
    }

    fn find(&self, name: &str) -> Option<Hash256> {
        let configured =
            || self.cx.config().amendments.iter().find(|vote| vote.name == name).map(|vote| vote.id);
        Amendment::from_name(name).map(Amendment::id).or_else(configured)
    }

    fn name(&self, id: &Hash256) -> Option<&str> {
        let configured =
            || self.cx.config().amendments.iter().find(|vote| vote.id == *id).map(|vote| &*vote.name);
        Amendment::from_id(id).map(Amendment::name).or_else(configured).filter(|name| !name.is_empty())
    }

    fn write(&self, id: &Hash256, w: &mut Writer<'_>) -> Result {
        let enabled = self.enabled.contains(id);
        w.optional("name", self.name(id))
            .field("enabled", enabled)
            .field("supported", support(id) != Support::Unsupported);
        if !enabled && self.cx.role == Role::Admin {
            match support(id) {
                Support::Retired => w.field("vetoed", "Obsolete"),
                _ => w.field(
                    "vetoed",
                    self.cx.ledgers.history(|store| is_vetoed(self.cx.config(), store, id))?,
                ),
            };
            let network = self.cx.ledgers.snapshot().network.as_ref();
            if let Some(count) = network.and_then(|network| network.consensus.amendments.as_ref()) {
                w.field("count", count.votes.get(id).copied().unwrap_or(0));
                w.field("validations", count.voters).field("threshold", count.threshold());
            }
        }
        Ok(())
    }
}
