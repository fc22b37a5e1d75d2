/// A place in a trace, as W3C Trace Context has it.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Context {
    pub trace_id: [u8; 16],
    /// All zeros in a trace that has no span yet.
    pub span_id: [u8; 8],
    pub is_sampled: bool,
}

impl Context {
    /// Reads a `traceparent`. One that is malformed is as good as absent.
    pub fn parse(traceparent: &str) -> Option<Self> {
        let mut parts = traceparent.trim().split('-');
        let [version] = hex(parts.next()?)?;
        let (trace_id, span_id, [flags]) = (hex(parts.next()?)?, hex(parts.next()?)?, hex(parts.next()?)?);
        // A later version may add parts.
        let is_whole = version != 0xFF && (version > 0 || parts.next().is_none());
        Self::remote(trace_id, span_id, flags & 1 == 1).filter(|_| is_whole)
    }

    /// Another process's span. `None` if either ID is zero.
    pub fn remote(trace_id: [u8; 16], span_id: [u8; 8], is_sampled: bool) -> Option<Self> {
        (trace_id != [0; 16] && span_id != [0; 8]).then_some(Self { trace_id, span_id, is_sampled })
    }

    pub(super) fn root(trace_id: [u8; 16]) -> Self {
        Self { trace_id, span_id: [0; 8], is_sampled: true }
    }
}

fn hex<const N: usize>(text: &str) -> Option<[u8; N]> {
    let is_hex = text.len() == 2 * N && text.bytes().all(|digit| matches!(digit, b'0'..=b'9' | b'a'..=b'f'));
    let number = u128::from_str_radix(text, 16).ok().filter(|_| is_hex)?;
    number.to_be_bytes().last_chunk().copied()
}
