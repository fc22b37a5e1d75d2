//! Reading a file through io_uring.

use std::fs::File;
use std::io;
use std::os::fd::AsRawFd;

use io_uring::{IoUring, opcode, types};
use parking_lot::Mutex;

const MAX_READ_BYTES: usize = 1 << 30;

/// The rings that are not in use. There are never more than threads that have read at once.
#[derive(Default)]
pub(crate) struct Rings(Mutex<Vec<IoUring>>);

impl Rings {
    pub fn read_exact(&self, file: &File, offset: u64, length: usize) -> io::Result<Vec<u8>> {
        let idle = self.0.lock().pop();
        let mut ring = idle
            .map_or_else(|| IoUring::new(2), Ok)
            .map_err(|error| io::Error::other(format!("io_uring cannot be used: {error}")))?;
        let (mut buffer, mut filled) = (vec![0; length], 0);
        while filled < length {
            let result;
            (buffer, result) = read_once(&mut ring, file, offset + filled as u64, buffer, filled)?;
            match usize::try_from(result).map_err(|_| io::Error::from_raw_os_error(-result)) {
                Ok(0) => return Err(io::ErrorKind::UnexpectedEof.into()),
                Ok(count) => filled += count,
                Err(error) if error.kind() == io::ErrorKind::Interrupted => {}
                Err(error) => return Err(error),
            }
        }
        self.0.lock().push(ring);
        Ok(buffer)
    }
}

/// Reads into `buffer` after its first `filled` bytes, and gives it back with the kernel's result.
#[allow(unsafe_code)]
fn read_once(
    ring: &mut IoUring,
    file: &File,
    offset: u64,
    mut buffer: Vec<u8>,
    filled: usize,
) -> io::Result<(Vec<u8>, i32)> {
    let rest = &mut buffer[filled..];
    let length = rest.len().min(MAX_READ_BYTES) as u32;
    let read = opcode::Read::new(types::Fd(file.as_raw_fd()), rest.as_mut_ptr(), length).offset(offset);
    // SAFETY: the range lies within `buffer`, which is not touched until the read has completed, and is
    // leaked if that cannot be known. The kernel holds its own reference to the file.
    unsafe { ring.submission().push(&read.build()) }.map_err(io::Error::other)?;
    loop {
        match ring.submit_and_wait(1) {
            Err(error) if error.kind() != io::ErrorKind::Interrupted => {
                std::mem::forget(buffer);
                return Err(error);
            }
            _ => {}
        }
        if let Some(completion) = ring.completion().next() {
            return Ok((buffer, completion.result()));
        }
    }
}
