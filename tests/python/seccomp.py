"""Filters of system calls for a child process, made with libseccomp as systemd and Docker make theirs."""

import ctypes
import errno

ALLOW, REFUSE = 0x7FFF0000, 0x00050000 | errno.EPERM
LIBRARY = ctypes.CDLL("libseccomp.so.2")
LIBRARY.seccomp_init.restype = ctypes.c_void_p


def only(names):
    return _filter(REFUSE, ALLOW, names)


def without(names):
    return _filter(ALLOW, REFUSE, names)


def _filter(usual, action, names):
    """A `preexec_fn`. Names that this machine lacks are passed over."""
    context = ctypes.c_void_p(LIBRARY.seccomp_init(ctypes.c_uint32(usual)))
    for name in names:
        if (number := LIBRARY.seccomp_syscall_resolve_name(name.encode())) >= 0:
            assert LIBRARY.seccomp_rule_add(context, ctypes.c_uint32(action), number, 0) == 0

    def load():
        assert LIBRARY.seccomp_load(context) == 0

    return load
