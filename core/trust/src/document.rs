//! The JSON in which a site serves a publisher's lists.

use bytes::Bytes;
use millrace_protocol::PublicKey;
use millrace_simd::hex;
use serde_json::{Value, json};

use crate::list::whole_number;
use crate::signed::{ListBlob, ValidatorList};

/// The most lists in one document or message.
pub(crate) const MAX_BLOBS: usize = 5;

#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum DocumentError {
    #[error("bad json")]
    NotJson,
    #[error("missing fields")]
    MissingFields,
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Document {
    pub lists: ValidatorList,
    /// How soon the site wants to be asked again.
    pub refresh_minutes: Option<u64>,
}

impl Document {
    /// Checks the form, but no signature.
    pub fn parse(text: &[u8]) -> Result<Self, DocumentError> {
        let body: Value = serde_json::from_slice(text).map_err(|_| DocumentError::NotJson)?;
        Ok(Self {
            lists: read_lists(&body).ok_or(DocumentError::MissingFields)?,
            refresh_minutes: body["refresh_interval"].as_f64().map(|minutes| minutes as u64),
        })
    }

    pub fn render(publisher: &PublicKey, lists: &ValidatorList) -> Vec<u8> {
        let mut body = match lists.blobs.as_slice() {
            [only] if lists.version == 1 => write_blob(only),
            all => json!({ "blobs_v2": all.iter().map(write_blob).collect::<Vec<_>>() }),
        };
        if body.get("manifest").is_none() {
            body["manifest"] = String::from_utf8_lossy(&lists.manifest).into();
        }
        body["public_key"] = hex::to_string(publisher.as_bytes()).into();
        body["version"] = lists.version.into();
        body.to_string().into()
    }
}

fn read_lists(body: &Value) -> Option<ValidatorList> {
    let version = whole_number(&body["version"])?;
    let has_own_blob = body.get("blob").or(body.get("signature")).is_some();
    let blobs = match body.get("blobs_v2") {
        None if version == 1 => vec![ListBlob { manifest: None, ..read_blob(body)? }],
        Some(Value::Array(all)) if version != 1 && !has_own_blob && (1..=MAX_BLOBS).contains(&all.len()) => {
            all.iter().map(read_blob).collect::<Option<_>>()?
        }
        _ => return None,
    };
    Some(ValidatorList { version, manifest: text(&body["manifest"])?, blobs })
}

fn read_blob(entry: &Value) -> Option<ListBlob> {
    let manifest = match entry.get("manifest") {
        Some(manifest) => Some(text(manifest)?),
        None => None,
    };
    Some(ListBlob { manifest, blob: text(&entry["blob"])?, signature: text(&entry["signature"])? })
}

fn write_blob(ListBlob { manifest, blob, signature }: &ListBlob) -> Value {
    let members = [("manifest", manifest.as_ref()), ("blob", Some(blob)), ("signature", Some(signature))];
    members.into_iter().filter_map(|(name, text)| Some((name, String::from_utf8_lossy(text?)))).collect()
}

fn text(value: &Value) -> Option<Bytes> {
    value.as_str().map(|text| Bytes::copy_from_slice(text.as_bytes()))
}
