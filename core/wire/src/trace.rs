//! The optional field that carries a trace to the next node. It is outside all that is signed or hashed,
//! and a node that does not know it passes over it.

use bytes::Bytes;
use prost::Message;

use crate::frame::HEADER_BYTES;

const SAMPLED: u32 = 1;

/// The sender's span, as in W3C Trace Context.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct TraceContext {
    pub trace_id: [u8; 16],
    pub span_id: [u8; 8],
    pub is_sampled: bool,
}

/// A transaction, a proposal or a validation, with nothing but this field.
#[derive(Message)]
struct Carrier {
    #[prost(message, optional, tag = "1001")]
    context: Option<Fields>,
}

#[derive(Message)]
struct Fields {
    #[prost(bytes = "bytes", tag = "1")]
    trace_id: Bytes,
    #[prost(bytes = "bytes", tag = "2")]
    span_id: Bytes,
    #[prost(uint32, tag = "3")]
    flags: u32,
}

impl TraceContext {
    /// A malformed one is as good as absent, and does not spoil its message.
    pub(crate) fn read(payload: Bytes) -> Option<Self> {
        let Fields { trace_id, span_id, flags } = Carrier::decode(payload).ok()?.context?;
        let (trace_id, span_id) = (trace_id[..].try_into().ok()?, span_id[..].try_into().ok()?);
        Some(Self { trace_id, span_id, is_sampled: flags & SAMPLED != 0 })
    }

    /// Adds this to a frame from [`Message::to_frame`](crate::Message::to_frame).
    pub fn added_to(&self, frame: &[u8]) -> Bytes {
        let fields = Fields {
            trace_id: Bytes::copy_from_slice(&self.trace_id),
            span_id: Bytes::copy_from_slice(&self.span_id),
            flags: if self.is_sampled { SAMPLED } else { 0 },
        };
        let mut frame = [frame, &Carrier { context: Some(fields) }.encode_to_vec()].concat();
        let length = (frame.len() - HEADER_BYTES) as u32;
        frame[..size_of::<u32>()].copy_from_slice(&length.to_be_bytes());
        frame.into()
    }
}
