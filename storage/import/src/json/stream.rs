//! Reads a ledger's JSON without ever holding its state as JSON.

use std::fmt;

use millrace_shamap::{LeafKind, ShaMap};
use serde::de::{DeserializeSeed, Deserializer, Error, MapAccess, SeqAccess, Visitor};
use serde_json::{Map, Value};

use super::leaves;

/// What a file holds, at whatever depth of wrapping.
#[derive(Default)]
pub(super) struct Contents {
    pub state: Option<ShaMap>,
    /// The other members of the object that has the state.
    pub members: Map<String, Value>,
}

/// Reads an array of entries, or an object that has one, or an answer that has such an object.
pub(super) struct Wrapped;

impl<'de> DeserializeSeed<'de> for Wrapped {
    type Value = Contents;

    fn deserialize<D: Deserializer<'de>>(self, deserializer: D) -> Result<Contents, D::Error> {
        deserializer.deserialize_any(self)
    }
}

impl<'de> Visitor<'de> for Wrapped {
    type Value = Contents;

    fn expecting(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("a ledger, or an array of its entries")
    }

    fn visit_map<A: MapAccess<'de>>(self, mut map: A) -> Result<Contents, A::Error> {
        let (mut own, mut inner) = (Contents::default(), None);
        while let Some(name) = map.next_key::<String>()? {
            match name.as_str() {
                "result" | "ledger" => inner = Some(map.next_value_seed(Self)?),
                "accountState" => own.state = map.next_value_seed(Self)?.state,
                _ => _ = own.members.insert(name, map.next_value()?),
            }
        }
        Ok(inner.unwrap_or(own))
    }

    fn visit_seq<A: SeqAccess<'de>>(self, mut entries: A) -> Result<Contents, A::Error> {
        let mut state = ShaMap::new(LeafKind::State);
        while let Some(entry) = entries.next_element()? {
            let (key, data) = leaves::entry(entry).map_err(A::Error::custom)?;
            if state.set(key, data).map_err(A::Error::custom)?.is_some() {
                return Err(A::Error::custom(format_args!("entry {key} appears twice")));
            }
        }
        Ok(Contents { state: Some(state), members: Map::new() })
    }
}
