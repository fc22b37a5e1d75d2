//! Checked reads of the binary format, and its length prefixes.

/// Why bytes are not a valid object.
#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum DecodeError {
    #[error("the data ends in the middle of a value")]
    Truncated,
    #[error("no field has type {0} and number {1}")]
    UnknownField(u8, u8),
    #[error("field '{0}' appears twice")]
    DuplicateField(&'static str),
    #[error("Field '{0}' is required but missing.")]
    MissingField(&'static str),
    #[error("Field '{0}' found in disallowed location.")]
    MisplacedField(&'static str),
    #[error("Field '{0}' may not be explicitly set to default.")]
    ExplicitDefault(&'static str),
    #[error("{0}")]
    Invalid(&'static str),
}

/// The longest value that a length prefix can describe.
pub const MAX_SIZED_BYTES: usize = 918_744;

/// A cursor over big-endian data.
#[derive(Clone, Debug)]
pub struct Reader<'a>(&'a [u8]);

impl<'a> Reader<'a> {
    #[inline]
    pub fn new(bytes: &'a [u8]) -> Self {
        Self(bytes)
    }

    #[inline]
    pub fn rest(&self) -> &'a [u8] {
        self.0
    }

    #[inline]
    pub fn is_empty(&self) -> bool {
        self.0.is_empty()
    }

    #[inline]
    pub fn take(&mut self, count: usize) -> Result<&'a [u8], DecodeError> {
        self.0.split_off(..count).ok_or(DecodeError::Truncated)
    }

    #[inline]
    pub fn array<const N: usize>(&mut self) -> Result<[u8; N], DecodeError> {
        let (head, rest) = self.0.split_first_chunk().ok_or(DecodeError::Truncated)?;
        self.0 = rest;
        Ok(*head)
    }

    #[inline]
    pub fn u8(&mut self) -> Result<u8, DecodeError> {
        self.array().map(u8::from_be_bytes)
    }

    #[inline]
    pub fn u16(&mut self) -> Result<u16, DecodeError> {
        self.array().map(u16::from_be_bytes)
    }

    #[inline]
    pub fn u32(&mut self) -> Result<u32, DecodeError> {
        self.array().map(u32::from_be_bytes)
    }

    #[inline]
    pub fn u64(&mut self) -> Result<u64, DecodeError> {
        self.array().map(u64::from_be_bytes)
    }

    /// Reads a length prefix and then that many bytes.
    #[inline]
    pub fn sized(&mut self) -> Result<&'a [u8], DecodeError> {
        let length = match usize::from(self.u8()?) {
            first @ ..=192 => first,
            first @ ..=240 => 193 + ((first - 193) << 8) + usize::from(self.u8()?),
            first @ ..=254 => 12_481 + ((first - 241) << 16) + usize::from(self.u16()?),
            _ => return Err(DecodeError::Invalid("a length prefix cannot start with 255")),
        };
        if length > MAX_SIZED_BYTES {
            return Err(DecodeError::Invalid("a length prefix is larger than any that can be written"));
        }
        self.take(length)
    }
}

/// Writes a length prefix. Whatever builds a value keeps it within `MAX_SIZED_BYTES`.
#[inline]
pub(crate) fn write_length(out: &mut Vec<u8>, length: usize) {
    debug_assert!(length <= MAX_SIZED_BYTES);
    match length {
        ..=192 => out.push(length as u8),
        193..=12_480 => out.extend_from_slice(&((length - 193 + (193 << 8)) as u16).to_be_bytes()),
        _ => out.extend_from_slice(&((length - 12_481 + (241 << 16)) as u32).to_be_bytes()[1..]),
    }
}

/// Writes a length prefix and then the bytes.
#[inline]
pub fn write_sized(out: &mut Vec<u8>, bytes: &[u8]) {
    write_length(out, bytes.len());
    out.extend_from_slice(bytes);
}
