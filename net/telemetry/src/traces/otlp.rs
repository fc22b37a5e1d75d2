//! OTLP's protobuf, written straight into the buffer that is posted, so that a span allocates nothing.

use millrace_protocol::Hash256;
use prost::encoding::{encode_varint, encoded_len_varint};

use super::{Role, Span};

const VARINT: u8 = 0;
const FIXED_64: u8 = 1;
const SIZED: u8 = 2;
const STATUS_ERROR: u8 = 2;
/// A span's texts are names from our source, so this cuts none. It keeps a span's length to two bytes.
const MAX_TEXT_BYTES: usize = 256;
/// What a batch leaves free before its first span, for [`Envelope::wrap`].
pub(super) const HEADROOM: usize = 12;

const fn key(field: u8, wire_type: u8) -> u8 {
    field << 3 | wire_type
}

/// Inlined, as its callers are, so that the lengths of names from our source become constants.
#[inline(always)]
fn head(out: &mut Vec<u8>, field: u8, length: usize) {
    if length < 0x80 {
        return out.extend_from_slice(&[key(field, SIZED), length as u8]);
    }
    out.push(key(field, SIZED));
    encode_varint(length as u64, out);
}

#[inline(always)]
fn bytes(out: &mut Vec<u8>, field: u8, value: &[u8]) {
    head(out, field, value.len());
    out.extend_from_slice(value);
}

/// The size of a field of this length.
#[inline]
fn sized(length: usize) -> usize {
    1 + encoded_len_varint(length as u64) + length
}

/// Describes a span, or the node. Nothing that a client or a peer wrote belongs here.
pub struct Attributes<'a> {
    out: &'a mut Vec<u8>,
    field: u8,
}

impl Attributes<'_> {
    #[inline(always)]
    pub fn text(&mut self, name: &str, value: &str) -> &mut Self {
        self.ascii(name, &value.as_bytes()[..value.floor_char_boundary(MAX_TEXT_BYTES)])
    }

    pub fn hash(&mut self, name: &str, value: &Hash256) -> &mut Self {
        let digit = |nibble: u8| b"0123456789ABCDEF"[usize::from(nibble)];
        self.ascii(name, value.0.map(|byte| [digit(byte >> 4), digit(byte & 15)]).as_flattened())
    }

    pub fn number(&mut self, name: &str, value: impl TryInto<i64>) -> &mut Self {
        self.varint(name, 3, value.try_into().unwrap_or(i64::MAX) as u64)
    }

    pub fn flag(&mut self, name: &str, value: bool) -> &mut Self {
        self.varint(name, 2, value.into())
    }

    /// Gives the span an error status, for a reason such as an error's token.
    pub fn fail(&mut self, reason: &'static str) -> &mut Self {
        head(self.out, 15, sized(reason.len()) + 2);
        bytes(self.out, 2, reason.as_bytes());
        self.out.extend([key(3, VARINT), STATUS_ERROR]);
        self
    }

    #[inline(always)]
    fn ascii(&mut self, name: &str, value: &[u8]) -> &mut Self {
        self.begin(name, sized(value.len()));
        bytes(self.out, 1, value);
        self
    }

    fn varint(&mut self, name: &str, field: u8, value: u64) -> &mut Self {
        self.begin(name, 1 + encoded_len_varint(value));
        self.out.push(key(field, VARINT));
        encode_varint(value, self.out);
        self
    }

    #[inline(always)]
    fn begin(&mut self, name: &str, value_bytes: usize) {
        head(self.out, self.field, sized(name.len()) + sized(value_bytes));
        bytes(self.out, 1, name.as_bytes());
        head(self.out, 2, value_bytes);
    }
}

/// Appends one item of `ScopeSpans.spans`.
pub(super) fn write_span(
    out: &mut Vec<u8>,
    span: &Span,
    name: [&str; 2],
    end_ns: u64,
    describe: impl FnOnce(&mut Attributes<'_>),
) {
    out.extend([key(2, SIZED), 0, 0]);
    let start = out.len();
    bytes(out, 1, &span.context.trace_id);
    bytes(out, 2, &span.context.span_id);
    if span.parent_id != [0; 8] {
        bytes(out, 4, &span.parent_id);
    }
    head(out, 5, name[0].len() + name[1].len());
    name.iter().for_each(|part| out.extend_from_slice(part.as_bytes()));
    let kind = match span.role {
        Role::Internal => 1,
        Role::Server => 2,
        Role::Producer => 4,
        Role::Consumer => 5,
    };
    out.extend([key(6, VARINT), kind]);
    for (field, time_ns) in [(7, span.start_ns), (8, end_ns.max(span.start_ns))] {
        out.push(key(field, FIXED_64));
        out.extend_from_slice(&time_ns.to_le_bytes());
    }
    describe(&mut Attributes { out, field: 9 });
    let length = out.len() - start;
    out[start - 2..start].copy_from_slice(&[length as u8 | 0x80, (length >> 7) as u8]);
}

/// What goes with the spans in each `ExportTraceServiceRequest`.
pub(super) struct Envelope {
    resource: Vec<u8>,
    scope: Vec<u8>,
}

impl Envelope {
    pub fn new(describe: impl FnOnce(&mut Attributes<'_>)) -> Self {
        let (mut resource, mut scope) = (Vec::new(), Vec::new());
        describe(&mut Attributes { out: &mut resource, field: 1 });
        bytes(&mut scope, 1, b"millrace");
        bytes(&mut scope, 2, env!("CARGO_PKG_VERSION").as_bytes());
        Self { resource, scope }
    }

    /// Makes a request of spans that follow [`HEADROOM`], without moving them: the scope and the resource go
    /// after them, and the two lengths before them take five bytes each.
    pub fn wrap(&self, out: &mut Vec<u8>) {
        for (at, field, description) in [(HEADROOM / 2, 2, &self.scope), (0, 1, &self.resource)] {
            bytes(out, 1, description);
            let length = out.len() - at - HEADROOM / 2;
            let digit = |place: usize| (length >> (7 * place)) as u8 | 0x80;
            let head = [key(field, SIZED), digit(0), digit(1), digit(2), digit(3), digit(4) & 0x7F];
            out[at..][..head.len()].copy_from_slice(&head);
        }
    }
}
