//! `ping`, `random`, `version` and `stop`.

use ring::rand::SystemRandom;

use crate::prelude::*;

pub(super) fn ping(cx: &Context<'_>, (): (), w: &mut Writer<'_>) -> Result {
    let (user, ip) = (cx.caller.user.as_ref(), cx.caller.forwarded_for.as_ref());
    match cx.role {
        Role::Admin => w.field("role", "admin"),
        Role::Identified => w.field("role", "identified").optional("username", user).optional("ip", ip),
        Role::Proxied => w.field("role", "proxied").optional("ip", ip),
        Role::Guest => w,
    }
    .optional(
        "unlimited",
        (cx.subscriber.is_some() && cx.caller.role(&Default::default()).is_unlimited()).then_some(true),
    );
    Ok(())
}

pub(super) fn random(_: &Context<'_>, (): (), w: &mut Writer<'_>) -> Result {
    let bytes = ring::rand::generate(&SystemRandom::new()).map_err(|_| Code::Internal)?;
    w.field("random", Hash256(bytes.expose()));
    Ok(())
}

pub(super) fn version(cx: &Context<'_>, (): (), w: &mut Writer<'_>) -> Result {
    w.key("version").object(|w| match cx.version {
        1 => _ = w.field("first", "1.0.0").field("good", "1.0.0").field("last", "1.0.0"),
        _ => _ = w.field("first", 1u32).field("last", cx.api.newest_version()),
    });
    Ok(())
}

pub(super) fn stop(cx: &Context<'_>, (): (), w: &mut Writer<'_>) -> Result {
    cx.node().stop();
    w.field("message", "millrace server stopping");
    Ok(())
}
