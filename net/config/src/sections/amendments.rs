//! Amendments that are forced on, voted for or vetoed.

use std::collections::BTreeSet;
use std::time::Duration;

use millrace_protocol::{Amendment, Hash256, Support};

use crate::document::{Document, closest};
use crate::settings::{AmendmentVote, Config};
use crate::value::{Value, set};

pub(super) fn read(document: &mut Document, config: &mut Config) {
    config.features = features(&document.list("features"));
    config.veto_amendments = document.list("veto_amendments").iter().filter_map(vote).collect();
    let vetoed: BTreeSet<_> = config.veto_amendments.iter().map(|veto| veto.id).collect();
    for line in document.list("amendments") {
        match vote(&line) {
            Some(vote) if vetoed.contains(&vote.id) => {
                line.place
                    .notice("[veto_amendments] lists this amendment too, and the veto holds; remove one");
            }
            vote => config.amendments.extend(vote),
        }
    }
    set(&mut config.amendment_majority_time, document.single("amendment_majority_time"), majority_time);
}

fn features(lines: &[Value]) -> Vec<Amendment> {
    let mut features = BTreeSet::new();
    let mut retired = Vec::new();
    for line in lines {
        let Some(amendment) = amendment(line) else { continue };
        if !amendment.is_supported() {
            let name = amendment.name();
            line.place
                .notice(format!("`{name}` in [features] has no effect: this build does not support it"));
            continue;
        }
        if amendment.support() == Support::Retired {
            retired.push(line);
        }
        features.insert(amendment);
    }
    // Files for test networks list dozens.
    if let [first, others @ ..] = &*retired {
        let more = if others.is_empty() { String::new() } else { format!(" and {} more", others.len()) };
        let message =
            format!("retired amendments always apply, so [features] need not list `{}`{more}", first.text);
        first.place.notice(message);
    }
    features.into_iter().collect()
}

fn by_name(name: &str) -> Option<Amendment> {
    Amendment::ALL.iter().copied().find(|known| known.name().eq_ignore_ascii_case(name))
}

fn amendment(line: &Value) -> Option<Amendment> {
    by_name(&line.text).or_else(|| {
        match closest(&line.text, Amendment::ALL.iter().map(|known| known.name())) {
            Some(name) => line.reject(format!("did you mean `{name}`?")),
            None => line.reject("write one amendment's name a line, as `millrace feature` lists them"),
        }
    })
}

/// An ID and any name, as xrpld has it, or the name alone.
fn vote(line: &Value) -> Option<AmendmentVote> {
    let (id, name) = line.text.split_once(char::is_whitespace).unwrap_or((&line.text, ""));
    let (id, name) = match (Hash256::from_hex(id), by_name(&line.text)) {
        (Some(id), _) => (id, name.trim()),
        (_, Some(known)) => (known.id(), known.name()),
        _ => return line.reject("write the amendment's ID of 64 hex digits, a space and its name"),
    };
    if let Some(named) = by_name(name).filter(|named| named.id() != id) {
        line.place.notice(format!("the vote goes by the ID, and that of {name} is {}", named.id().to_hex()));
    }
    Some(AmendmentVote { id, name: Amendment::from_id(&id).map_or(name, |known| known.name()).to_owned() })
}

fn majority_time(value: &Value) -> Option<Duration> {
    let (number, unit) = value.quantity();
    let unit = unit.part(unit.text.split_whitespace().next().unwrap_or("").trim_end_matches(['s', 'S']));
    let unit_minutes = unit.word(&[("minute", 1), ("hour", 60), ("day", 24 * 60), ("week", 7 * 24 * 60)]);
    let minutes = number.parse::<u32>().ok().zip(unit_minutes).map(|(count, unit)| u64::from(count) * unit);
    let time = minutes.filter(|&minutes| minutes >= 15).map(|minutes| Duration::from_secs(minutes * 60));
    time.or_else(|| value.reject("write a number of minutes, hours, days or weeks, at least `15 minutes`"))
}
