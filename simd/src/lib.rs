//! Vector kernels for hashing, hex and signature verification, each with a portable twin.
