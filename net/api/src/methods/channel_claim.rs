//! `channel_authorize` and `channel_verify`: signatures on a payment channel's claims.

use millrace_protocol::json::parse_blob;
use millrace_protocol::{PublicKey, TokenKind, channel_claim_message};

use crate::prelude::*;
use crate::signing::{self, keys};

pub(super) fn authorize(cx: &Context<'_>, params: Params<'_>, w: &mut Writer<'_>) -> Result {
    signing::require_support(cx)?;
    cx.charge(Cost::Medium);
    params.required("channel_id")?;
    params.required("amount")?;
    if !params.has("key_type") {
        params.required("secret")?;
    }
    let keys = keys::from_params(params, cx.version)?;
    w.field("signature", Hex(&keys.sign(&claim(params)?)));
    Ok(())
}

pub(super) fn verify(_: &Context<'_>, params: Params<'_>, w: &mut Writer<'_>) -> Result {
    for name in ["public_key", "channel_id", "amount", "signature"] {
        params.required(name)?;
    }
    let text = params.required("public_key")?.loose_text()?;
    let key = PublicKey::from_base58(TokenKind::AccountPublic, &text)
        .or_else(|| PublicKey::from_slice(&parse_blob(&text)?))
        .ok_or(Code::PublicMalformed)?;
    let claim = claim(params)?;
    let signature =
        parse_blob(&params.required("signature")?.loose_text()?).filter(|bytes| !bytes.is_empty());
    let signature = signature.ok_or_else(|| Error::expected("signature", "hex"))?;
    w.field("signature_verified", key.verify(&claim, &signature));
    Ok(())
}

fn claim(params: Params<'_>) -> Result<Vec<u8>> {
    let channel =
        params::hash(&params.required("channel_id")?.loose_text()?).ok_or(Code::ChannelMalformed)?;
    let drops = params.required("amount")?.as_str().and_then(|text| text.parse().ok());
    Ok(channel_claim_message(channel, drops.ok_or(Code::ChannelAmtMalformed)?))
}
