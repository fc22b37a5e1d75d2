//! The methods about validators. A node with no peers knows only what its configuration says.

use base64::Engine;
use base64::prelude::BASE64_STANDARD;
use millrace_config::ValidatorIdentity;
use millrace_protocol::{KeyPair, KeyType, Object, PublicKey, TokenKind};

use crate::prelude::*;

const LIST_REFRESH_MINUTES: u32 = 5;

/// The statement by which this node's master key lets another key sign for it.
struct Manifest<'a> {
    bytes: &'a [u8],
    fields: Object,
    master: PublicKey,
    signing: PublicKey,
}

impl<'a> Manifest<'a> {
    /// `None` without a `[validator_token]`, or if `[validator_key_revocation]` revokes its key.
    fn own(cx: &'a Context<'_>) -> Option<Self> {
        let validators = &cx.config().validators;
        let Some(ValidatorIdentity::Token { manifest: bytes, .. }) = &validators.identity else {
            return None;
        };
        let fields = Object::decode(bytes).ok()?;
        let revoked = validators.key_revocation.as_ref().and_then(|bytes| Object::decode(bytes).ok());
        if revoked.is_some_and(|revoked| revoked.at(sf::PublicKey) == fields.at(sf::PublicKey)) {
            return None;
        }
        let key = |field| PublicKey::from_slice(fields.at(field));
        Some(Self { bytes, master: key(sf::PublicKey)?, signing: key(sf::SigningPubKey)?, fields })
    }

    fn write_details(&self, w: &mut Writer<'_>) {
        w.field("master_key", name(&self.master))
            .field("ephemeral_key", name(&self.signing))
            .field("seq", self.fields.at(sf::Sequence))
            .field("domain", &*String::from_utf8_lossy(self.fields.at(sf::Domain)));
    }

    fn text(&self) -> String {
        BASE64_STANDARD.encode(self.bytes)
    }
}

fn name(key: &PublicKey) -> String {
    key.to_base58(TokenKind::NodePublic)
}

/// The master key, if this node is a validator.
fn own_key(cx: &Context<'_>) -> Option<PublicKey> {
    let keys = match cx.config().validators.identity.as_ref()? {
        ValidatorIdentity::Seed(seed) => KeyPair::root_from_seed(KeyType::Secp256k1, seed),
        ValidatorIdentity::Token { secret_key, .. } => {
            KeyPair::from_secret(KeyType::Secp256k1, secret_key.clone())?
        }
    };
    Some(Manifest::own(cx).map_or(keys.public(), |manifest| manifest.master))
}

/// The configured validators, and the node itself.
fn trusted(cx: &Context<'_>) -> Vec<PublicKey> {
    let configured = &cx.config().validators.trusted;
    configured.iter().copied().chain(own_key(cx).filter(|own| !configured.contains(own))).collect()
}

/// Whether the trusted validators are all in the configuration, so that no list can expire.
pub(super) fn are_fixed(cx: &Context<'_>) -> bool {
    let validators = &cx.config().validators;
    validators.list_keys.is_empty() && !validators.trusted.is_empty()
}

pub(super) fn write_list_status(cx: &Context<'_>, w: &mut Writer<'_>) {
    let validators = &cx.config().validators;
    let (expiration, status) = if are_fixed(cx) { ("never", "active") } else { ("unknown", "unknown") };
    w.field("count", validators.list_keys.len() + usize::from(!validators.trusted.is_empty()));
    w.field("expiration", expiration).field("status", status);
}

/// A key with no known manifest signs for itself.
pub(super) fn manifest(cx: &Context<'_>, params: Params<'_>, w: &mut Writer<'_>) -> Result {
    let requested = params.required("public_key")?.loose_text()?;
    let key = PublicKey::from_base58(TokenKind::NodePublic, &requested)
        .ok_or_else(|| Error::invalid("public_key").with(|w| _ = w.field("requested", &*requested)))?;
    let manifest = Manifest::own(cx).filter(|own| own.master == key || own.signing == key);
    w.field("requested", &*requested).optional("manifest", manifest.as_ref().map(Manifest::text));
    w.key("details").object(|w| match manifest {
        Some(manifest) => manifest.write_details(w),
        None => _ = w.field("master_key", name(&key)).field("ephemeral_key", name(&key)),
    });
    Ok(())
}

pub(super) fn info(cx: &Context<'_>, (): (), w: &mut Writer<'_>) -> Result {
    let key = own_key(cx).ok_or_else(|| Code::InvalidParams.because("not a validator"))?;
    match Manifest::own(cx) {
        Some(manifest) => manifest.write_details(w.field("manifest", manifest.text())),
        None => _ = w.field("master_key", name(&key)),
    }
    Ok(())
}

pub(super) fn all(cx: &Context<'_>, (): (), w: &mut Writer<'_>) -> Result {
    let (validators, own) = (&cx.config().validators, own_key(cx));
    let publishers = validators.list_keys.len();
    let threshold = validators.list_threshold.unwrap_or(if publishers < 3 { 1 } else { publishers / 2 + 1 });
    w.field("validation_quorum", 0u32).key("validator_list");
    w.object(|w| write_list_status(cx, w.field("validator_list_threshold", threshold)));
    w.key("local_static_keys").list(validators.trusted.iter().filter(|key| Some(**key) != own).map(name));
    w.key("trusted_validator_keys").list(trusted(cx).iter().map(name));
    w.key("publisher_lists").array(|w| {
        for key in &validators.list_keys {
            w.object(|w| {
                w.field("pubkey_publisher", Hex(key.as_bytes())).field("available", false).field("uri", "");
                w.key("list").array(|_| ());
            });
        }
    });
    w.key("signing_keys").object(|w| {
        if let Some(manifest) = Manifest::own(cx) {
            w.key_from(name(&manifest.master)).value(name(&manifest.signing));
        }
    });
    Ok(())
}

pub(super) fn unl(cx: &Context<'_>, (): (), w: &mut Writer<'_>) -> Result {
    w.key("unl").array(|w| {
        for key in trusted(cx) {
            w.object(|w| _ = w.field("pubkey_validator", name(&key)).field("trusted", true));
        }
    });
    Ok(())
}

pub(super) fn sites(cx: &Context<'_>, (): (), w: &mut Writer<'_>) -> Result {
    w.key("validator_sites").array(|w| {
        for site in &cx.config().validators.list_sites {
            w.object(|w| _ = w.field("uri", site).field("refresh_interval_min", LIST_REFRESH_MINUTES));
        }
    });
    Ok(())
}
