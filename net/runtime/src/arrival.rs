//! How much room the WebSocket message that is arriving takes. tungstenite makes room for a whole frame as soon
//! as it has the header, and does not tell.

use std::io::Cursor;

use tungstenite::protocol::frame::FrameHeader;
use tungstenite::protocol::frame::coding::OpCode;

const MAX_HEADER_BYTES: usize = 14;
/// From RFC 6455. tungstenite refuses a longer one only when all of it has come.
const MAX_CONTROL_BYTES: u64 = 125;

/// Follows the frames in all that a client sends.
#[derive(Default)]
pub(crate) struct Arrival {
    /// The start of a header whose rest has not come.
    header: Vec<u8>,
    /// The frame whose payload is arriving, and how much of that is missing.
    frame: Option<(FrameHeader, u64)>,
    is_within_message: bool,
    /// What the frames of the message so far have announced.
    message_bytes: usize,
    /// The most that `message_bytes` has been.
    pub peak_bytes: usize,
}

impl Arrival {
    pub fn follow(&mut self, mut input: &[u8]) {
        while let Some((header, missing)) = self.frame.take().or_else(|| self.begin_frame(&mut input)) {
            let count = input.len().min(missing.try_into().unwrap_or(usize::MAX));
            let is_data = matches!(header.opcode, OpCode::Data(_));
            input = &input[count..];
            self.is_within_message |= is_data;
            if missing > count as u64 {
                self.frame = Some((header, missing - count as u64));
                return;
            }
            if is_data && header.is_final {
                (self.message_bytes, self.is_within_message) = (0, false);
            }
        }
    }

    fn begin_frame(&mut self, input: &mut &[u8]) -> Option<(FrameHeader, u64)> {
        let (header, length) = self.read_header(input)?;
        if matches!(header.opcode, OpCode::Data(_)) || length > MAX_CONTROL_BYTES {
            self.message_bytes = self.message_bytes.saturating_add(length.try_into().unwrap_or(usize::MAX));
            self.peak_bytes = self.peak_bytes.max(self.message_bytes);
        }
        Some((header, length))
    }

    /// A header that cannot be read ends the connection, since tungstenite meets it too.
    fn read_header(&mut self, input: &mut &[u8]) -> Option<(FrameHeader, u64)> {
        let held = self.header.len();
        self.header.extend_from_slice(&input[..input.len().min(MAX_HEADER_BYTES - held)]);
        let mut cursor = Cursor::new(&self.header);
        let frame = FrameHeader::parse(&mut cursor).ok()??;
        *input = input.get((cursor.position() as usize).checked_sub(held)?..)?;
        self.header.clear();
        Some(frame)
    }

    pub fn is_between_messages(&self) -> bool {
        self.header.is_empty() && self.frame.is_none() && !self.is_within_message
    }
}
