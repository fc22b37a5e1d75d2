//! Makes keys and signs, offline.
