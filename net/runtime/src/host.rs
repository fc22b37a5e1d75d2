//! What the runtime needs from the operating system.

use rustix::process::{Resource, Rlimit, getrlimit, setrlimit};

use crate::StartError;

/// glommio refuses to start below this.
const MIN_LOCKED_BYTES: u64 = 512 * 1024;

/// Raises this process's soft limits to its hard ones and registers glommio's memory barrier.
///
/// Call it first in `main`: the registration takes tens of milliseconds once a second thread exists.
pub fn prepare_process() {
    glommio::early_init();
    for resource in [Resource::Nofile, Resource::Memlock] {
        let maximum = getrlimit(resource).maximum;
        // A limit that stays too low is reported where it bites.
        let _ = setrlimit(resource, Rlimit { current: maximum, maximum });
    }
}

/// The most connections over all ports. The rest of the descriptors stay free for the database.
pub(crate) fn connection_budget() -> usize {
    let descriptors = getrlimit(Resource::Nofile).current.unwrap_or(u64::MAX);
    usize::try_from(descriptors / 2).unwrap_or(usize::MAX)
}

/// Tries a ring before anything is made. glommio panics if it can set one up but may not enter it.
pub(crate) fn check_io_uring() -> Result<(), StartError> {
    // Some time after a ring is closed, the kernel interrupts each thread that used it, and a read with a
    // timeout then fails. So the ring gets a thread that does nothing else.
    let probe = std::thread::Builder::new().spawn(|| io_uring::IoUring::new(1)?.submit())?;
    let entered = probe.join().map_err(|_| explain("trying a ring panicked".into()))?;
    entered.map(drop).map_err(|error| explain(error.to_string()))
}

/// Turns glommio's reason for not starting an executor into advice.
pub(crate) fn explain(cause: String) -> StartError {
    let limit = getrlimit(Resource::Memlock).current.unwrap_or(u64::MAX);
    // Rings count against a limit that all of a user's processes share. glommio keeps only the text of ENOMEM.
    if limit < MIN_LOCKED_BYTES || cause.contains("os error 12") {
        StartError::LockedMemory { limit_kib: limit / 1024 }
    } else {
        StartError::IoUring { cause }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use std::io::Error;

    #[test]
    fn a_forbidden_ring_points_at_seccomp_and_a_full_one_at_the_limit() {
        assert!(explain(Error::from_raw_os_error(1).to_string()).to_string().contains("seccomp"));
        assert!(explain(Error::from_raw_os_error(12).to_string()).to_string().contains("ulimit -l"));
    }
}
