//! Reads a request's JSON within the limits on size, nesting and numbers.

use std::fmt;

use serde::de::{self, DeserializeSeed, MapAccess, SeqAccess, Visitor};
use serde_json::map::Entry;
use serde_json::{Map, Value};

/// The longest request that the API reads.
pub const MAX_REQUEST_BYTES: usize = 1_000_000;
const MAX_NESTING: u8 = 25;

/// Reads one object; whatever follows it is ignored. The error is for the client to read.
pub(crate) fn parse(text: &[u8]) -> Result<Value, String> {
    if text.len() > MAX_REQUEST_BYTES {
        return Err(format!("a request may have at most {MAX_REQUEST_BYTES} bytes"));
    }
    let text = str::from_utf8(text).map_err(|_| "the request is not UTF-8")?;
    match (Limited { depth: 0 }).deserialize(&mut serde_json::Deserializer::from_str(text)) {
        Ok(request) if request.is_object() => Ok(request),
        Ok(_) => Err("a request is a JSON object".to_owned()),
        Err(error) => Err(error.to_string()),
    }
}

#[derive(Clone, Copy)]
struct Limited {
    depth: u8,
}

impl Limited {
    fn inner(self) -> Self {
        Self { depth: self.depth + 1 }
    }
}

impl<'de> DeserializeSeed<'de> for Limited {
    type Value = Value;

    fn deserialize<D: de::Deserializer<'de>>(self, deserializer: D) -> Result<Value, D::Error> {
        if self.depth > MAX_NESTING {
            return Err(de::Error::custom(format_args!("values are nested more than {MAX_NESTING} deep")));
        }
        deserializer.deserialize_any(self)
    }
}

const TOO_WIDE: &str = "an integer of more than 32 bits must be sent as a string";

impl<'de> Visitor<'de> for Limited {
    type Value = Value;

    fn expecting(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("JSON")
    }

    fn visit_unit<E>(self) -> Result<Value, E> {
        Ok(Value::Null)
    }

    fn visit_bool<E>(self, value: bool) -> Result<Value, E> {
        Ok(value.into())
    }

    fn visit_i64<E: de::Error>(self, value: i64) -> Result<Value, E> {
        i32::try_from(value).map(Value::from).map_err(|_| E::custom(TOO_WIDE))
    }

    fn visit_u64<E: de::Error>(self, value: u64) -> Result<Value, E> {
        u32::try_from(value).map(Value::from).map_err(|_| E::custom(TOO_WIDE))
    }

    fn visit_f64<E>(self, value: f64) -> Result<Value, E> {
        Ok(value.into())
    }

    fn visit_str<E>(self, value: &str) -> Result<Value, E> {
        Ok(value.into())
    }

    fn visit_seq<A: SeqAccess<'de>>(self, mut source: A) -> Result<Value, A::Error> {
        let mut items = Vec::new();
        while let Some(item) = source.next_element_seed(self.inner())? {
            items.push(item);
        }
        Ok(items.into())
    }

    fn visit_map<A: MapAccess<'de>>(self, mut source: A) -> Result<Value, A::Error> {
        let mut members = Map::new();
        while let Some(name) = source.next_key::<String>()? {
            match members.entry(name) {
                Entry::Vacant(place) => place.insert(source.next_value_seed(self.inner())?),
                Entry::Occupied(_) => return Err(de::Error::custom("a name appears twice in one object")),
            };
        }
        Ok(members.into())
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn nested(depth: usize) -> String {
        format!(r#"{{"a":{}1{}}}"#, "[".repeat(depth - 1), "]".repeat(depth - 1))
    }

    #[test]
    fn nesting_stops_at_25() {
        assert!(parse(nested(25).as_bytes()).is_ok());
        assert!(parse(nested(26).as_bytes()).unwrap_err().contains("25 deep"));
        assert!(parse(nested(400_000).as_bytes()).unwrap_err().contains("25 deep"));
    }

    #[test]
    fn integers_have_32_bits_and_names_appear_once() {
        assert!(parse(br#"{"a":4294967295,"b":-2147483648}"#).is_ok());
        for refused in [r#"{"a":4294967296}"#, r#"{"a":-2147483649}"#, r#"{"a":1,"a":1}"#, "[]", "{", ""] {
            assert!(parse(refused.as_bytes()).is_err(), "{refused}");
        }
    }
}
