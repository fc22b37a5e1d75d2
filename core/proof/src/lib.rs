//! Checks proofs and finality certificates offline.
