//! The ledger's copy-on-write Merkle tree.
