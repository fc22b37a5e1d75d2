//! The methods about validators, their manifests and their lists.

use base64::Engine;
use base64::prelude::BASE64_STANDARD;
use millrace_protocol::{PublicKey, TokenKind};
use millrace_trust::{List, Manifest, NEVER, Publisher, Registry};

use crate::prelude::*;
use crate::render::{HumanTime, node_name};

/// The manifest in force for a master key or its signing key.
fn manifest_of(registry: &Registry, key: PublicKey) -> Option<&Manifest> {
    registry.manifest(&registry.master_of(&key).unwrap_or(key)).filter(|manifest| !manifest.is_revocation())
}

fn text(manifest: &Manifest) -> String {
    BASE64_STANDARD.encode(manifest.to_bytes())
}

fn write_details(manifest: &Manifest, w: &mut Writer<'_>) {
    w.field("master_key", node_name(manifest.master()))
        .optional("ephemeral_key", manifest.signing().map(node_name))
        .field("seq", manifest.sequence())
        .field("domain", manifest.domain().unwrap_or_default());
}

/// A key with no known manifest signs for itself.
pub(super) fn manifest(cx: &Context<'_>, params: Params<'_>, w: &mut Writer<'_>) -> Result {
    let requested = params.required("public_key")?.loose_text()?;
    let key = PublicKey::from_base58(TokenKind::NodePublic, &requested)
        .ok_or_else(|| Error::invalid("public_key").with(|w| _ = w.field("requested", &*requested)))?;
    let registry = cx.node().trust();
    let manifest = manifest_of(&registry, key);
    w.field("requested", &*requested).optional("manifest", manifest.map(text));
    w.key("details").object(|w| match manifest {
        Some(manifest) => write_details(manifest, w),
        None => _ = w.field("master_key", node_name(key)).field("ephemeral_key", node_name(key)),
    });
    Ok(())
}

pub(super) fn info(cx: &Context<'_>, (): (), w: &mut Writer<'_>) -> Result {
    let registry = cx.node().trust();
    let (_, signing) = registry.own_keys().ok_or_else(|| Code::InvalidParams.because("not a validator"))?;
    match manifest_of(&registry, signing) {
        Some(manifest) => write_details(manifest, w.field("manifest", text(manifest))),
        None => _ = w.field("master_key", node_name(signing)),
    }
    Ok(())
}

/// For `server_info`'s `pubkey_validator`.
pub(super) fn own_name(cx: &Context<'_>) -> String {
    cx.node().trust().own_keys().map_or_else(|| "none".to_owned(), |(master, _)| node_name(master))
}

pub(super) fn write_list_status(cx: &Context<'_>, w: &mut Writer<'_>) {
    let (registry, now) = (cx.node().trust(), cx.node().status().now);
    w.field("count", registry.list_count());
    match registry.expires() {
        None => w.field("expiration", "unknown").field("status", "unknown"),
        Some(NEVER) => w.field("expiration", "never").field("status", "active"),
        Some(end) => w
            .field("expiration", HumanTime(end))
            .field("status", if end > now { "active" } else { "expired" }),
    };
}

pub(super) fn all(cx: &Context<'_>, (): (), w: &mut Writer<'_>) -> Result {
    let (registry, snapshot) = (cx.node().trust(), cx.ledgers.snapshot());
    let negative_unl = cx.ledgers.current().read(Keylet::negative_unl());
    w.field("validation_quorum", snapshot.quorum()).key("validator_list");
    w.object(|w| write_list_status(cx, w.field("validator_list_threshold", registry.threshold())));
    w.key("local_static_keys").list(registry.fixed().iter().copied().map(node_name));
    w.key("trusted_validator_keys").list(registry.trusted().map(node_name));
    w.key("publisher_lists").array(|w| {
        for (key, publisher) in registry.publishers() {
            w.object(|w| write_publisher(publisher, w.field("pubkey_publisher", Hex(key.as_bytes()))));
        }
    });
    w.key("signing_keys").object(|w| {
        for master in registry.listed() {
            if let Some(signing) = registry.manifest(&master).and_then(Manifest::signing) {
                w.key_from(node_name(master)).value(node_name(signing));
            }
        }
    });
    let disabled = negative_unl.as_ref().map(|entry| entry.at(sf::DisabledValidators));
    if let Some(disabled) = disabled.filter(|all| !all.is_empty()) {
        let keys = disabled.iter().filter_map(|one| PublicKey::from_slice(one.at(sf::PublicKey)));
        w.key("NegativeUNL").list(keys.map(node_name));
    }
    Ok(())
}

fn write_publisher(publisher: &Publisher, w: &mut Writer<'_>) {
    w.field("available", publisher.is_available());
    w.key("list").list(publisher.validators().copied().map(node_name));
    match publisher.current() {
        Some(list) => write_terms(list, w.field("version", publisher.version())),
        None => _ = w.field("uri", ""),
    }
    if publisher.pending().next().is_some() {
        w.key("remaining").array(|w| {
            for list in publisher.pending() {
                w.object(|w| {
                    write_terms(list, w.key("list").list(list.validators.iter().copied().map(node_name)))
                });
            }
        });
    }
}

fn write_terms(list: &List, w: &mut Writer<'_>) {
    w.field("uri", &list.source)
        .field("seq", list.sequence)
        .field("expiration", HumanTime(list.expiration))
        .optional("effective", (list.effective > 0).then_some(HumanTime(list.effective)));
}

pub(super) fn unl(cx: &Context<'_>, (): (), w: &mut Writer<'_>) -> Result {
    let registry = cx.node().trust();
    w.key("unl").array(|w| {
        for key in registry.listed() {
            w.object(|w| {
                _ = w.field("pubkey_validator", node_name(key)).field("trusted", registry.is_trusted(&key))
            });
        }
    });
    Ok(())
}

pub(super) fn sites(cx: &Context<'_>, (): (), w: &mut Writer<'_>) -> Result {
    w.key("validator_sites").array(|w| {
        for site in cx.node().list_sites() {
            let moved = site.moved_to.map(|target| format!(" (redirects to {target})")).unwrap_or_default();
            w.object(|w| {
                w.field("uri", site.uri + &moved)
                    .field("refresh_interval_min", site.refresh_minutes)
                    .optional("next_refresh_time", site.next_refresh.map(HumanTime));
                if let Some(last) = site.last {
                    w.field("last_refresh_time", HumanTime(last.time))
                        .field("last_refresh_status", last.disposition.name())
                        .optional("last_refresh_message", last.error);
                }
            });
        }
    });
    Ok(())
}
