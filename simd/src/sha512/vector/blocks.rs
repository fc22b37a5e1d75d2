//! Cuts a message in parts into padded blocks.

pub(super) const BLOCK_BYTES: usize = 128;
const LENGTH_BYTES: usize = 16;
const END_MARK: u8 = 0x80;

pub(super) type Block = [u8; BLOCK_BYTES];

#[derive(PartialEq)]
enum Stage {
    Message,
    /// The end mark left no room for the length.
    Length,
    Finished,
}

pub(super) struct Blocks<'a> {
    part: &'a [u8],
    later_parts: &'a [&'a [u8]],
    /// Of the parts begun so far.
    length_bytes: u64,
    stage: Stage,
}

impl<'a> Blocks<'a> {
    #[inline]
    pub(super) fn new(parts: &'a [&'a [u8]]) -> Self {
        let mut blocks = Self { part: &[], later_parts: parts, length_bytes: 0, stage: Stage::Message };
        blocks.begin_next_part();
        blocks
    }

    #[inline]
    pub(super) fn is_finished(&self) -> bool {
        self.stage == Stage::Finished
    }

    /// A block that lies within one part is read in place. Any other is put together in `spare`.
    #[inline]
    pub(super) fn next<'b>(&mut self, spare: &'b mut Block) -> &'b Block
    where
        'a: 'b,
    {
        if let Some((block, rest)) = self.part.split_first_chunk() {
            self.part = rest;
            return block;
        }
        self.assemble(spare);
        spare
    }

    #[inline]
    fn assemble(&mut self, block: &mut Block) {
        *block = [0; BLOCK_BYTES];
        let mut room = &mut block[..];
        loop {
            if let Some((head, rest)) = self.part.split_at_checked(room.len()) {
                room.copy_from_slice(head);
                self.part = rest;
                return;
            }
            let (filled, rest) = room.split_at_mut(self.part.len());
            filled.copy_from_slice(self.part);
            room = rest;
            if !self.begin_next_part() {
                return self.pad(room);
            }
        }
    }

    #[inline]
    fn begin_next_part(&mut self) -> bool {
        let next = self.later_parts.split_off_first();
        self.part = next.copied().unwrap_or_default();
        self.length_bytes += self.part.len() as u64;
        next.is_some()
    }

    /// `room` is the zeroed end of a block, and not empty.
    #[inline]
    fn pad(&mut self, room: &mut [u8]) {
        if self.stage == Stage::Message {
            room[0] = END_MARK;
            self.stage = Stage::Length;
        }
        if let Some(length) = room[1..].last_chunk_mut::<LENGTH_BYTES>() {
            *length = (u128::from(self.length_bytes) * 8).to_be_bytes();
            self.stage = Stage::Finished;
        }
    }
}
