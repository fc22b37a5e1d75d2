use millrace_trust::Disposition::{self, *};
use millrace_trust::{Document, DocumentError, Manifest, NEVER, Registry, ValidatorList};
use serde_json::{Value, json};

use crate::cast::*;

const NOW: u32 = 100;

fn offer(registry: &mut Registry, lists: &ValidatorList) -> Disposition {
    registry.apply_lists(lists, "site", NOW).best
}

fn publish(registry: &mut Registry, publisher: &str, body: Value) -> Disposition {
    offer(registry, &signed(publisher, 1, &[body]))
}

#[test]
fn a_list_brings_its_validators_and_their_keys_and_only_a_newer_one_replaces_it() {
    let mut registry = registry(&[], &["pub"]);
    assert!(registry.is_blocked() && !registry.has_enough_lists() && !registry.is_current(NOW));
    assert_eq!(publish(&mut registry, "pub", body(2, (0, 200), &["ann", "bob"])), Accepted);
    assert!(!registry.is_blocked() && registry.has_enough_lists() && registry.is_current(NOW));
    assert_eq!(registry.master_of(&signer("ann", 1).public()), Some(key("ann")));

    assert_eq!(publish(&mut registry, "pub", body(1, (0, 200), &["eve"])), Stale);
    assert_eq!(publish(&mut registry, "pub", body(2, (0, 200), &["eve"])), SameSequence);
    assert_eq!(publish(&mut registry, "other", body(3, (0, 200), &["eve"])), Untrusted);
    assert_trusts(&registry, &["ann", "bob"]);
    assert_eq!(publish(&mut registry, "pub", body(3, (0, 300), &["bob", "cat"])), Accepted);
    assert_trusts(&registry, &["bob", "cat"]);
    assert_eq!(registry.expires(), Some(300));
}

#[test]
fn a_false_or_malformed_list_changes_nothing() {
    let mut registry = registry(&[], &["pub"]);
    let good = body(1, (0, 200), &["ann"]);
    for (name, value) in [
        ("sequence", json!("1")),
        ("sequence", json!(-1)),
        ("expiration", json!(1u32 << 31)),
        ("effective", json!(200)),
        ("effective", json!(null)),
        ("validators", json!({})),
    ] {
        let mut bad = good.clone();
        bad[name] = value;
        assert_eq!(publish(&mut registry, "pub", bad), Invalid, "{name}");
    }
    let (ours, theirs) = (signed("pub", 1, std::slice::from_ref(&good)), signed("eve", 1, &[good]));
    assert_eq!(offer(&mut registry, &ValidatorList { blobs: theirs.blobs, ..ours.clone() }), Invalid);
    assert_eq!(offer(&mut registry, &ValidatorList { manifest: "?".into(), ..ours.clone() }), Invalid);
    assert_eq!(offer(&mut registry, &ValidatorList { version: 3, ..ours }), UnsupportedVersion);
    assert_trusts(&registry, &[]);
}

#[test]
fn text_that_was_added_to_a_list_is_not_passed_on() {
    let mut registry = registry(&[], &["pub"]);
    let clean = signed("pub", 1, &[body(1, (0, 200), &["ann"])]);
    let mut padded = clean.clone();
    padded.blobs[0].blob = [&clean.blobs[0].blob[..], b"=junk"].concat().into();
    assert_eq!(offer(&mut registry, &padded), Accepted);
    assert_eq!(registry.publishers()[&key("pub")].signed_lists(1), Some(clean));
}

#[test]
fn a_publisher_rotates_its_key_and_then_revokes_it() {
    let mut registry = registry(&[], &["pub"]);
    assert_eq!(offer(&mut registry, &signed("pub", 2, &[body(1, (0, 200), &["ann"])])), Accepted);
    assert_eq!(offer(&mut registry, &signed("pub", 1, &[body(2, (0, 200), &["eve"])])), Invalid);

    let next = signed("pub", 2, &[body(2, (0, 200), &["eve"])]);
    let manifest = base64(&Manifest::revoke(&keys("pub"))).into();
    assert_eq!(offer(&mut registry, &ValidatorList { manifest, ..next.clone() }), Untrusted);
    assert_eq!(offer(&mut registry, &next), Untrusted);
    assert_trusts(&registry, &[]);
    assert!(registry.is_blocked() && registry.publishers()[&key("pub")].signed_lists(1).is_none());
}

#[test]
fn pending_lists_come_into_force_in_their_time() {
    let mut registry = registry(&[], &["pub"]);
    let bodies = [body(1, (0, 200), &["ann"]), body(3, (190, 300), &["bob"]), body(6, (400, 500), &["cat"])];
    let outcome = registry.apply_lists(&signed("pub", 1, &bodies), "site", NOW);
    assert_eq!((outcome.best, outcome.worst, registry.expires()), (Accepted, Pending, Some(300)));
    assert_eq!(publish(&mut registry, "pub", bodies[1].clone()), KnownSequence);
    assert_eq!(publish(&mut registry, "pub", body(5, (450, 500), &["eve"])), KnownSequence);
    assert_eq!(publish(&mut registry, "pub", body(4, (180, 400), &["dan"])), Pending);
    let pending: Vec<_> = registry.publishers()[&key("pub")].pending().map(|list| list.sequence).collect();
    assert_eq!((pending, registry.expires()), (vec![4, 6], Some(500)));

    for (now, trusted) in [(179, "ann"), (180, "dan"), (400, "cat")] {
        registry.advance(now);
        assert_trusts(&registry, &[trusted]);
        assert!(!registry.is_blocked());
    }
}

#[test]
fn a_list_that_runs_out_blocks_the_node_until_a_new_one_comes() {
    let mut registry = registry(&["ann"], &["pub"]);
    publish(&mut registry, "pub", body(1, (0, 200), &["bob"]));
    assert!(registry.advance(199).is_empty());
    registry.advance(200);
    assert_trusts(&registry, &["ann"]);
    assert!(registry.is_blocked() && !registry.has_enough_lists());
    registry.apply_lists(&signed("pub", 1, &[body(2, (0, 300), &["bob"])]), "site", 201);
    assert!(!registry.is_blocked() && registry.has_enough_lists());
}

#[test]
fn a_list_that_arrives_expired_gives_no_quorum() {
    let mut registry = registry(&[], &["pub"]);
    assert_eq!(publish(&mut registry, "pub", body(1, (0, 50), &["ann"])), Expired);
    assert_trusts(&registry, &["ann"]);
    assert!(!registry.has_enough_lists() && !registry.is_current(NOW));
}

#[test]
fn of_three_publishers_two_must_agree_and_one_may_be_missing() {
    let mut registry = registry(&["own"], &["one", "two", "three"]);
    publish(&mut registry, "one", body(1, (0, 200), &["ann", "eve", "eve"]));
    assert_trusts(&registry, &["own"]);
    assert!(!registry.has_enough_lists());
    publish(&mut registry, "two", body(1, (0, 300), &["ann", "bob"]));
    assert_trusts(&registry, &["own", "ann"]);
    assert!(registry.has_enough_lists() && registry.expires().is_none());
    publish(&mut registry, "three", body(1, (0, 400), &["bob"]));
    assert_trusts(&registry, &["own", "ann", "bob"]);
    assert_eq!((registry.listed().count(), registry.list_count(), registry.expires()), (4, 4, Some(200)));
}

#[test]
fn configured_validators_never_expire() {
    let registry = registry(&["ann"], &[]);
    assert!(registry.has_enough_lists() && registry.expires() == Some(NEVER));
}

#[test]
fn a_document_reads_back_in_both_versions_across_a_rotation() {
    let mut first = registry(&[], &["pub"]);
    offer(&mut first, &signed("pub", 1, &[body(1, (0, 200), &["ann"])]));
    offer(&mut first, &signed("pub", 2, &[body(2, (150, 300), &["bob"])]));
    for (version, expires) in [(1, 200), (2, 300)] {
        let lists = first.publishers()[&key("pub")].signed_lists(version).unwrap();
        let document = Document::parse(&Document::render(&key("pub"), &lists)).unwrap();
        let mut second = registry(&[], &["pub"]);
        assert_eq!((offer(&mut second, &document.lists), second.expires()), (Accepted, Some(expires)));
    }
}

#[test]
fn a_document_does_not_mix_the_versions() {
    let blob = json!({ "blob": "", "signature": "" });
    for body in [
        json!([]),
        json!({ "version": 1, "manifest": "", "blob": "", "signature": "", "blobs_v2": [blob] }),
        json!({ "version": 2, "manifest": "", "blob": "", "blobs_v2": [blob] }),
        json!({ "version": 2, "manifest": "", "blobs_v2": [] }),
        json!({ "version": 2, "manifest": "", "blobs_v2": vec![&blob; 6] }),
    ] {
        assert_eq!(Document::parse(body.to_string().as_bytes()), Err(DocumentError::MissingFields));
    }
    assert_eq!(Document::parse(b"<html>"), Err(DocumentError::NotJson));
}

#[test]
fn base64_that_is_cut_short_or_has_any_foreign_byte_brings_no_list() {
    let (mut registry, good) = (registry(&[], &["pub"]), signed("pub", 1, &[body(1, (0, 200), &["ann"])]));
    let cut = (0..good.manifest.len() - 4).map(|length| good.manifest[..length].to_vec());
    let foreign = (0..=u8::MAX).filter(|byte| !byte.is_ascii_alphanumeric() && !b"+/".contains(byte));
    let spoilt = foreign.map(|byte| [&good.manifest[..9], &[byte], &good.manifest[9..]].concat());
    for text in cut.chain(spoilt) {
        assert_eq!(offer(&mut registry, &ValidatorList { manifest: text.into(), ..good.clone() }), Invalid);
    }
    assert_eq!(offer(&mut registry, &good), Accepted);
}
