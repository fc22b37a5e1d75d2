//! One signed list of validators.

use std::collections::BTreeSet;

use base64::alphabet::STANDARD;
use base64::engine::general_purpose::{GeneralPurpose, NO_PAD};
use base64::prelude::{BASE64_STANDARD, Engine};
use bytes::Bytes;
use millrace_protocol::PublicKey;
use millrace_protocol::json::parse_blob;
use millrace_simd::hex;
use serde_json::Value;

use crate::Manifest;
use crate::signed::ListBlob;

const UNPADDED: GeneralPurpose = GeneralPurpose::new(&STANDARD, NO_PAD.with_decode_allow_trailing_bits(true));

/// What became of a list, from best to worst.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Disposition {
    Accepted,
    /// Taken as the newest, though its time has passed.
    Expired,
    /// Kept until its time comes.
    Pending,
    SameSequence,
    /// It is pending already, or a pending list overtakes it.
    KnownSequence,
    Stale,
    Untrusted,
    UnsupportedVersion,
    Invalid,
}

impl Disposition {
    pub(crate) fn is_new(self) -> bool {
        self <= Self::Pending
    }

    pub fn name(self) -> &'static str {
        match self {
            Self::Accepted => "accepted",
            Self::Expired => "expired",
            Self::Pending => "pending",
            Self::SameSequence => "same_sequence",
            Self::KnownSequence => "known_sequence",
            Self::Stale => "stale",
            Self::Untrusted => "untrusted",
            Self::UnsupportedVersion => "unsupported_version",
            Self::Invalid => "invalid",
        }
    }
}

/// Times are in seconds since 2000.
#[derive(Debug)]
pub struct List {
    pub sequence: u32,
    /// 0 if the list names no such time.
    pub effective: u32,
    pub expiration: u32,
    /// Master keys. A key that is named twice counts once.
    pub validators: BTreeSet<PublicKey>,
    /// The site or the peer that it came from.
    pub source: String,
    pub(crate) manifests: Vec<Manifest>,
    /// Written anew, with the manifest that vouched for it, so that nothing unsigned is ever passed on.
    pub(crate) signed: ListBlob,
}

impl List {
    /// `None` unless the signing key of `publisher` signed it, and it is well formed.
    pub(crate) fn open(signed: &ListBlob, publisher: &Manifest, source: &str) -> Option<Self> {
        let text = decode_base64(&signed.blob)?;
        let signature = parse_blob(str::from_utf8(&signed.signature).ok()?)?;
        if !publisher.signing()?.verify(&text, &signature) {
            return None;
        }
        let body: Value = serde_json::from_slice(&text).ok()?;
        let entries = body["validators"].as_array()?;
        let key =
            |entry: &Value| PublicKey::from_slice(&parse_blob(entry["validation_public_key"].as_str()?)?);
        let manifest = |entry: &Value| decode_manifest(entry["manifest"].as_str()?.as_bytes());
        let list = Self {
            sequence: whole_number(&body["sequence"])?,
            effective: body.get("effective").map_or(Some(0), whole_number)?,
            expiration: whole_number(&body["expiration"])?,
            validators: entries.iter().filter_map(key).collect(),
            source: source.to_owned(),
            manifests: entries.iter().filter_map(manifest).collect(),
            signed: ListBlob {
                manifest: Some(encode_base64(&publisher.to_bytes())),
                blob: encode_base64(&text),
                signature: hex::to_string(&signature).into(),
            },
        };
        (list.effective < list.expiration).then_some(list)
    }
}

/// Across the network, a list's numbers must fit a signed 32-bit integer.
pub(crate) fn whole_number(value: &Value) -> Option<u32> {
    i32::try_from(value.as_i64()?).ok()?.try_into().ok()
}

pub(crate) fn decode_manifest(text: &[u8]) -> Option<Manifest> {
    Manifest::decode(&decode_base64(text)?)
}

/// Stops at the first byte that is no digit, as xrpld does: its honest nodes relay such text.
fn decode_base64(text: &[u8]) -> Option<Vec<u8>> {
    let digits = text.split(|byte| !byte.is_ascii_alphanumeric() && !b"+/".contains(byte)).next()?;
    UNPADDED.decode(&digits[..digits.len() - usize::from(digits.len() % 4 == 1)]).ok()
}

fn encode_base64(bytes: &[u8]) -> Bytes {
    BASE64_STANDARD.encode(bytes).into()
}
