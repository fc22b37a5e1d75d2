use std::io;
use std::net::SocketAddr;

/// Why the runtime could not start. Each message names the fix.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum StartError {
    #[error("[{port}] cannot listen on {address}: {source}{}", bind_advice(.source))]
    Bind { port: String, address: SocketAddr, source: io::Error },
    #[error("[{port}] cannot set up TLS: {problem}")]
    Tls { port: String, problem: String },
    #[error(
        "the locked-memory limit ({limit_kib} KiB) leaves no room for io_uring. Raise it: `ulimit -l 65536` in \
         a shell, `LimitMEMLOCK=64M` in a systemd unit, or `--ulimit memlock=67108864` for Docker"
    )]
    LockedMemory { limit_kib: u64 },
    #[error(
        "io_uring is not available ({cause}). Millrace needs Linux 5.8 or later with io_uring allowed. In \
         Docker, use a seccomp profile that allows io_uring_setup, io_uring_enter and io_uring_register (or \
         `--security-opt seccomp=unconfined`); on a host, run `sysctl kernel.io_uring_disabled=0`"
    )]
    IoUring { cause: String },
    #[error("cannot start a thread: {0}")]
    Thread(#[from] io::Error),
}

fn bind_advice(error: &io::Error) -> &'static str {
    match error.kind() {
        io::ErrorKind::AddrInUse => ". Stop the program that uses it, or choose another `port`",
        io::ErrorKind::AddrNotAvailable => ". Set `ip` to an address of this machine",
        io::ErrorKind::PermissionDenied => ". Choose a `port` above 1023, or grant CAP_NET_BIND_SERVICE",
        _ => "",
    }
}
