//! A streaming JSON writer.

use std::io::Write;

use millrace_simd::hex;

use super::addresses::Addresses;
use crate::AccountId;

/// Appends JSON to a buffer.
///
/// Every value is written with a comma after it, and closing an object or array takes the last one
/// back. So the writer keeps no track of nesting, and cutting the buffer back to an earlier length
/// undoes what was written since.
pub struct Writer<'a> {
    out: &'a mut Vec<u8>,
    addresses: Addresses,
}

/// Something with a JSON form.
pub trait ToJson {
    /// Writes exactly one value.
    fn write(&self, w: &mut Writer<'_>);
}

impl<'a> Writer<'a> {
    #[inline]
    pub fn new(out: &'a mut Vec<u8>) -> Self {
        Self { out, addresses: Addresses::default() }
    }

    /// Writes a whole document that is one object.
    #[inline]
    pub fn document<R>(out: &'a mut Vec<u8>, members: impl FnOnce(&mut Self) -> R) -> R {
        let mut w = Self::new(out);
        let result = w.object(members);
        w.finish();
        result
    }

    /// Ends the document, after its one value.
    #[inline]
    pub fn finish(&mut self) {
        self.out.pop_if(|last| *last == b',');
    }

    /// The length of the buffer, to give to `rewind`.
    #[inline]
    pub fn position(&self) -> usize {
        self.out.len()
    }

    #[inline]
    pub fn rewind(&mut self, position: usize) {
        self.out.truncate(position);
    }

    /// Names the next value. The name is the program's own, and is not escaped.
    #[inline(always)]
    pub fn key(&mut self, name: &'static str) -> &mut Self {
        self.out.reserve(name.len() + 3);
        self.out.push(b'"');
        self.out.extend_from_slice(name.as_bytes());
        self.out.extend_from_slice(b"\":");
        self
    }

    /// Names the next value after something whose JSON form is a string.
    pub fn key_from(&mut self, name: impl ToJson) -> &mut Self {
        name.write(self);
        self.finish();
        self.out.push(b':');
        self
    }

    #[inline(always)]
    pub fn value(&mut self, value: impl ToJson) -> &mut Self {
        value.write(self);
        self
    }

    #[inline(always)]
    pub fn field(&mut self, name: &'static str, value: impl ToJson) -> &mut Self {
        self.key(name).value(value)
    }

    /// Writes the field only if there is a value.
    #[inline(always)]
    pub fn optional(&mut self, name: &'static str, value: Option<impl ToJson>) -> &mut Self {
        match value {
            Some(value) => self.field(name, value),
            None => self,
        }
    }

    #[inline]
    pub fn object<R>(&mut self, members: impl FnOnce(&mut Self) -> R) -> R {
        self.enclose(b'{', b'}', members)
    }

    #[inline]
    pub fn array<R>(&mut self, items: impl FnOnce(&mut Self) -> R) -> R {
        self.enclose(b'[', b']', items)
    }

    /// Writes an array of values.
    pub fn list(&mut self, items: impl IntoIterator<Item = impl ToJson>) -> &mut Self {
        self.array(|w| items.into_iter().for_each(|item| item.write(w)));
        self
    }

    /// Copies members or items that another, unfinished, writer produced.
    #[inline]
    pub fn splice(&mut self, written: &[u8]) -> &mut Self {
        self.out.extend_from_slice(written);
        self
    }

    /// Writes a string whose characters need no escaping.
    #[inline(always)]
    pub fn plain_string(&mut self, characters: impl FnOnce(&mut Vec<u8>)) {
        self.out.push(b'"');
        characters(self.out);
        self.out.extend_from_slice(b"\",");
    }

    #[inline(always)]
    fn enclose<R>(&mut self, open: u8, close: u8, contents: impl FnOnce(&mut Self) -> R) -> R {
        self.out.push(open);
        let result = contents(self);
        self.finish();
        self.out.extend_from_slice(&[close, b',']);
        result
    }

    #[inline(always)]
    fn token(&mut self, token: &str) {
        self.out.extend_from_slice(token.as_bytes());
        self.out.push(b',');
    }
}

/// Bytes as a string of upper-case hex.
pub struct Hex<'a>(pub &'a [u8]);

/// An integer as a string, as the API has every count of drops.
pub struct Quoted<T>(pub T);

pub struct Null;

impl ToJson for Hex<'_> {
    #[inline]
    fn write(&self, w: &mut Writer<'_>) {
        w.plain_string(|out| hex::encode(self.0, out));
    }
}

impl<T: itoa::Integer> ToJson for Quoted<T> {
    #[inline]
    fn write(&self, w: &mut Writer<'_>) {
        w.plain_string(|out| out.extend_from_slice(itoa::Buffer::new().format(self.0).as_bytes()));
    }
}

impl ToJson for AccountId {
    fn write(&self, w: &mut Writer<'_>) {
        w.out.push(b'"');
        w.addresses.write(self, w.out);
        w.out.extend_from_slice(b"\",");
    }
}

impl ToJson for Null {
    fn write(&self, w: &mut Writer<'_>) {
        w.token("null");
    }
}

impl ToJson for bool {
    #[inline]
    fn write(&self, w: &mut Writer<'_>) {
        if *self { w.token("true") } else { w.token("false") }
    }
}

macro_rules! integers {
    ($($integer:ty),*) => {$(
        impl ToJson for $integer {
            #[inline]
            fn write(&self, w: &mut Writer<'_>) {
                w.token(itoa::Buffer::new().format(*self));
            }
        }
    )*};
}

integers!(u8, u16, u32, u64, usize, i16, i32, i64);

impl ToJson for f64 {
    fn write(&self, w: &mut Writer<'_>) {
        if self.is_finite() {
            // Writing to a Vec cannot fail.
            let _ = write!(w.out, "{self},");
        } else {
            Null.write(w);
        }
    }
}

impl ToJson for str {
    fn write(&self, w: &mut Writer<'_>) {
        w.plain_string(|out| {
            let mut rest = self.as_bytes();
            while let Some(at) = rest.iter().position(|&byte| byte < 0x20 || byte == b'"' || byte == b'\\') {
                out.extend_from_slice(&rest[..at]);
                match rest[at] {
                    quoted @ (b'"' | b'\\') => out.extend_from_slice(&[b'\\', quoted]),
                    b'\n' => out.extend_from_slice(b"\\n"),
                    control => {
                        out.extend_from_slice(b"\\u00");
                        hex::encode(&[control], out);
                    }
                }
                rest = &rest[at + 1..];
            }
            out.extend_from_slice(rest);
        });
    }
}

impl ToJson for String {
    fn write(&self, w: &mut Writer<'_>) {
        self.as_str().write(w);
    }
}

impl<T: ToJson + ?Sized> ToJson for &T {
    #[inline(always)]
    fn write(&self, w: &mut Writer<'_>) {
        (**self).write(w);
    }
}

impl ToJson for serde_json::Value {
    fn write(&self, w: &mut Writer<'_>) {
        // Writing a Value to a Vec cannot fail.
        let _ = serde_json::to_writer(&mut *w.out, self);
        w.out.push(b',');
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn document(members: impl FnOnce(&mut Writer<'_>)) -> String {
        let mut out = Vec::new();
        Writer::document(&mut out, members);
        String::from_utf8(out).unwrap()
    }

    #[test]
    fn commas_fall_only_between_values() {
        let text = document(|w| {
            w.key("empty").object(|_| ());
            w.key("none").array(|_| ());
            w.key("some").list([1u32, 2]).field("text", "a,").optional("absent", None::<u32>);
            w.key_from("made").value(Quoted(-5i64)).field("ratio", 0.00001);
        });
        assert_eq!(text, r#"{"empty":{},"none":[],"some":[1,2],"text":"a,","made":"-5","ratio":0.00001}"#);
    }

    #[test]
    fn any_text_reads_back_as_written() {
        let awkward: String = (0..=0x7F).map(char::from).chain("é\u{2028}🦀".chars()).collect();
        let text = document(|w| _ = w.field("text", &awkward));
        assert_eq!(serde_json::from_str::<serde_json::Value>(&text).unwrap()["text"], awkward);
    }

    #[test]
    fn rewinding_forgets_what_came_after() {
        let text = document(|w| {
            let position = w.field("kept", true).position();
            w.key("lost").list([Null]).rewind(position);
        });
        assert_eq!(text, r#"{"kept":true}"#);
    }
}
