//! A frame is its payload's length (4 bytes) and type (2), then the payload. A compressed one has 9 in the
//! length's top nibble, and the uncompressed length (4) before a payload that is one LZ4 block.

use bytes::{Buf, Bytes, BytesMut};

use crate::kind::MAX_FRAME_BYTES;
use crate::{Kind, Malformed, Message, TraceContext, decode};

pub(crate) const HEADER_BYTES: usize = 6;
const LZ4_HEADER_BYTES: usize = 10;
const LZ4_MARK: u32 = 0x9000_0000;
const LENGTH_BITS: u32 = (1 << 26) - 1;
const LZ4_MAX_RATIO: usize = 255;
const MIN_COMPRESSED_PAYLOAD_BYTES: usize = 71;

/// Nothing after this point can be read.
#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum BrokenStream {
    #[error("a frame's header is not of this protocol")]
    Header,
    #[error("a frame is compressed, which was not agreed")]
    Compressed,
}

#[derive(Clone, Debug)]
pub struct Frame {
    /// `None` for a type that we do not take.
    pub kind: Option<Kind>,
    pub wire_bytes: usize,
    /// The size of the payload once uncompressed.
    pub payload_bytes: usize,
    is_compressed: bool,
    /// Absent when the frame is being skipped.
    payload: Option<Bytes>,
}

impl Frame {
    pub fn decode(self) -> Result<Message, Malformed> {
        let (kind, payload) = self.open()?;
        decode::message(kind, payload)
    }

    /// Also gives the trace that a transaction, a proposal or a validation carries.
    pub fn decode_traced(self) -> Result<(Message, Option<TraceContext>), Malformed> {
        let (kind, payload) = self.open()?;
        let may_carry = matches!(kind, Kind::Transaction | Kind::Proposal | Kind::Validation);
        let carrier = may_carry.then(|| payload.clone());
        Ok((decode::message(kind, payload)?, carrier.and_then(TraceContext::read)))
    }

    fn open(self) -> Result<(Kind, Bytes), Malformed> {
        let kind = self.kind.ok_or(Malformed::Unknown)?;
        let payload = self.payload.ok_or(Malformed::TooLarge)?;
        if !self.is_compressed {
            return Ok((kind, payload));
        }
        let is_possible = self.payload_bytes / LZ4_MAX_RATIO <= payload.len();
        let length = i32::try_from(self.payload_bytes).ok().filter(|_| is_possible);
        let inflated = length.and_then(|length| lz4::block::decompress(&payload, Some(length)).ok());
        let inflated = inflated.filter(|inflated| inflated.len() == self.payload_bytes);
        Ok((kind, inflated.ok_or(Malformed::Bad("compression"))?.into()))
    }
}

/// Cuts a stream into frames. One of an unknown type, or too large for its type, is passed over unbuffered.
#[derive(Debug)]
pub struct FrameReader {
    takes_lz4: bool,
    skip_bytes: usize,
}

impl FrameReader {
    pub fn new(takes_lz4: bool) -> Self {
        Self { takes_lz4, skip_bytes: 0 }
    }

    /// Takes the next frame off the front of `input`, if all of it is there.
    pub fn next(&mut self, input: &mut BytesMut) -> Result<Option<Frame>, BrokenStream> {
        let skipped_bytes = self.skip_bytes.min(input.len());
        input.advance(skipped_bytes);
        self.skip_bytes -= skipped_bytes;
        let Some(mut frame) = self.header(input)? else { return Ok(None) };
        let header_bytes = if frame.is_compressed { LZ4_HEADER_BYTES } else { HEADER_BYTES };
        let largest_bytes = frame.payload_bytes.max(frame.wire_bytes - header_bytes);
        if frame.kind.is_none_or(|kind| largest_bytes > kind.max_bytes()) {
            self.skip_bytes = frame.wire_bytes;
            return Ok(Some(frame));
        }
        let Some(payload) = input.get(header_bytes..frame.wire_bytes) else { return Ok(None) };
        // A copy, or else a short message that is kept would keep the whole read buffer.
        frame.payload = Some(Bytes::copy_from_slice(payload));
        input.advance(frame.wire_bytes);
        Ok(Some(frame))
    }

    fn header(&self, mut input: &[u8]) -> Result<Option<Frame>, BrokenStream> {
        let (Ok(word), Ok(code)) = (input.try_get_u32(), input.try_get_u16()) else { return Ok(None) };
        let length = (word & LENGTH_BITS) as usize;
        let (is_compressed, header_bytes, payload_bytes) = match word & !LENGTH_BITS {
            0 => (false, HEADER_BYTES, length),
            LZ4_MARK if !self.takes_lz4 => return Err(BrokenStream::Compressed),
            LZ4_MARK => match input.try_get_u32().map(|bytes| bytes as usize) {
                Ok(bytes @ ..=MAX_FRAME_BYTES) => (true, LZ4_HEADER_BYTES, bytes),
                Ok(_) => return Err(BrokenStream::Header),
                Err(_) => return Ok(None),
            },
            _ => return Err(BrokenStream::Header),
        };
        let (kind, wire_bytes) = (Kind::from_code(code), header_bytes + length);
        Ok(Some(Frame { kind, wire_bytes, payload_bytes, is_compressed, payload: None }))
    }
}

/// The compressed form of a frame from [`Message::to_frame`], if that is smaller.
pub fn compress(frame: &[u8]) -> Option<Bytes> {
    let (&[.., high, low], payload) = frame.split_first_chunk::<HEADER_BYTES>()?;
    let kind = Kind::from_code(u16::from_be_bytes([high, low]))?;
    if !kind.is_worth_compressing() || payload.len() < MIN_COMPRESSED_PAYLOAD_BYTES {
        return None;
    }
    let block = lz4::block::compress(payload, None, false).ok()?;
    (LZ4_HEADER_BYTES + block.len() < frame.len()).then(|| {
        let (word, length) = (LZ4_MARK | block.len() as u32, payload.len() as u32);
        [&word.to_be_bytes()[..], &[high, low], &length.to_be_bytes(), &block].concat().into()
    })
}
